//! The settings of the console, and of signing in to it through an identity provider.

use wardkey_broker::{Config, Issuer, Site};
use wardkey_identity::Login;
use wardkey_policy::Problem;
#[cfg(feature = "console")]
use wardkey_server::ConsoleOptions;

use super::written::{ConsoleSection, LoginSection};
use super::{File, seconds, secret_in};

impl File<'_> {
    pub(super) fn sessions(
        &self,
        section: &ConsoleSection,
        broker: &mut Config,
    ) -> Result<(), Problem> {
        broker.session_idle = self.parse(&section.idle, seconds)?.unwrap_or(broker.session_idle);
        broker.session_lasts =
            self.parse(&section.session_lasts, seconds)?.unwrap_or(broker.session_lasts);
        Ok(())
    }

    pub(super) fn login(
        &self,
        section: LoginSection,
        issuer: &Issuer,
        broker: &Config,
        site: &Site,
    ) -> Result<Login, Problem> {
        let (name, at) = (section.name.get_ref(), section.name.span().start);
        if broker
            .issuers
            .iter()
            .filter_map(|other| other.login.as_ref())
            .any(|other| other.name == *name)
        {
            return Err(self.problem(at, "another issuer has this name"));
        }
        let mut login = Login::new(issuer, name).map_err(|problem| self.problem(at, problem))?;
        login.label = section.label.unwrap_or(login.label);
        login.scope = section.scope.unwrap_or(login.scope);
        login.secret = self.parse(&section.secret_file, |name| secret_in(name, site))?;
        Ok(login)
    }
}

#[cfg(feature = "console")]
pub(super) fn options(section: ConsoleSection) -> ConsoleOptions {
    let mut options = ConsoleOptions::default();
    options.patient_columns = section.patient_columns.unwrap_or(options.patient_columns);
    options.series_columns = section.series_columns.unwrap_or(options.series_columns);
    options.uncharted_columns = section.uncharted_columns.unwrap_or(options.uncharted_columns);
    options
}
