//! `wardkey.toml`.

mod console;
#[cfg(feature = "documents")]
mod documents;
mod keys;
#[cfg(feature = "sharing")]
mod sharing;
mod written;

use std::env::{self, VarError};
use std::net::SocketAddr;
use std::time::Duration;

use jiff::tz::TimeZone;
pub(crate) use keys::{KeySource, OWN_KEY};
use wardkey_broker::{Config, Issuer, Secret, Site, Threshold, Webhook};
use wardkey_policy::{EntityId, Problem, Source, duration};
#[cfg(feature = "sql")]
use wardkey_records::Limits;
use wardkey_store::Location;
pub(crate) use written::TlsFiles;
use written::{OidcSection, TablesSection, Text, ThresholdSection, WebhookSection, Written};

use crate::arguments::{Tables, address};
use crate::failure::Failure;

pub(crate) const FILE: &str = "wardkey.toml";
/// For each store, the variable that overrides its setting, and its default.
const STORE_URL: [&str; 2] = ["WARDKEY_STORE_URL", "sqlite:.wardkey/store.db"];
const RECORDS_URL: [&str; 2] = ["WARDKEY_RECORDS_URL", "sqlite:.wardkey/records.db"];
const SITE_SECRET: &str = ".wardkey/webhook.key";

/// A site's settings, checked.
pub(crate) struct Settings {
    pub(crate) store: Location,
    pub(crate) records: Location,
    #[cfg(feature = "sql")]
    pub(crate) limits: Limits,
    #[cfg(feature = "devices")]
    pub(crate) devices: wardkey_devices::Options,
    #[cfg(feature = "documents")]
    pub(crate) documents: wardkey_documents::Options,
    #[cfg(feature = "sharing")]
    pub(crate) sharing: wardkey_sharing::Options,
    #[cfg(feature = "console")]
    pub(crate) console: wardkey_server::ConsoleOptions,
    pub(crate) broker: Config,
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) sql_listen: Option<SocketAddr>,
    pub(crate) metrics_listen: Option<SocketAddr>,
    pub(crate) key_source: KeySource,
    pub(crate) public_url: Option<String>,
    pub(crate) tls: Option<TlsFiles>,
    pub(crate) tokens_last: Duration,
    pub(crate) tables: Tables,
}

impl Settings {
    pub(crate) fn read(source: &Source, site: &Site) -> Result<Self, Failure> {
        let file = File(source);
        let written: Written = toml::from_str(source.text()).map_err(|error| {
            let cause = error.message().replace("unknown field", "unknown setting");
            file.problem(error.span().unwrap_or_default().start, cause)
        })?;
        if let Some(format) = written.format.filter(|format| *format.get_ref() != 1) {
            return Err(file.problem(format.span().start, "this Wardkey reads format 1").into());
        }
        let mut broker = Config::default();
        let zone = |name: &str| TimeZone::get(name).map_err(|_| unknown_zone(name));
        broker.time_zone = file.parse(&written.time_zone, zone)?.unwrap_or(broker.time_zone);
        broker.glass_lasts =
            file.parse(&written.glass.lasts, duration)?.unwrap_or(broker.glass_lasts);
        broker.log_every_decision = written.audit.every_decision;
        broker.patient_type =
            file.parse(&written.audit.patient_type, type_name)?.unwrap_or(broker.patient_type);
        broker.review_due = file.parse(&written.review.due, duration)?.unwrap_or(broker.review_due);
        file.adjust(&mut broker.repeated_glass, &written.detection.repeated_glass)?;
        file.adjust(&mut broker.many_patients, &written.detection.many_patients)?;
        file.adjust(&mut broker.denials, &written.detection.denials)?;
        for mut section in written.oidc {
            let login = section.console.take();
            let mut issuer = file.issuer(section, site)?;
            issuer.login =
                login.map(|login| file.login(login, &issuer, &broker, site)).transpose()?;
            broker.issuers.push(issuer);
        }
        file.sessions(&written.console, &mut broker)?;
        let (master_key, key_source) = file.master_key(&written.keys, site)?;
        broker.master_key = master_key;
        for section in written.webhooks {
            if broker.webhooks.iter().any(|webhook| webhook.name() == section.name.get_ref()) {
                return Err(file
                    .problem(section.name.span().start, "duplicate webhook name")
                    .into());
            }
            broker.webhooks.push(file.webhook(section, site)?);
        }
        let tokens_last = file.parse(&written.tokens.last, duration)?;
        let address = |text: &str| address(text).map_err(Problem::new);
        let location = |url: &str| Location::parse(url, site.root()).map_err(Problem::new);
        Ok(Self {
            store: file.url(&written.store.url, STORE_URL, location)?,
            records: file.url(&written.records.url, RECORDS_URL, location)?,
            #[cfg(feature = "documents")]
            documents: file.documents(&written.documents, site)?,
            #[cfg(feature = "sharing")]
            sharing: file.sharing(&written.ledger, &written.sharing, site)?,
            #[cfg(feature = "console")]
            console: console::options(written.console),
            #[cfg(feature = "sql")]
            limits: file.limits(&written.records)?,
            #[cfg(feature = "devices")]
            devices: file.devices(&written.devices)?,
            sql_listen: file.parse(&written.server.sql_listen, address)?,
            metrics_listen: file.parse(&written.server.metrics_listen, address)?,
            key_source,
            broker,
            listen: file.parse(&written.server.listen, address)?,
            public_url: file.parse(&written.server.public_url, public_url)?,
            tls: written.server.tls,
            tables: file.tables(written.tables)?,
            tokens_last: tokens_last.unwrap_or(Duration::from_hours(90 * 24)),
        })
    }
}

struct File<'a>(&'a Source);

impl File<'_> {
    fn parse<T>(
        &self,
        text: &Text,
        parse: impl FnOnce(&str) -> Result<T, Problem>,
    ) -> Result<Option<T>, Problem> {
        let Some(text) = text else { return Ok(None) };
        parse(text.get_ref()).map(Some).map_err(|p| self.problem(text.span().start, p.in_full()))
    }

    fn url<T>(
        &self,
        url: &Text,
        [variable, default]: [&str; 2],
        parse: impl Fn(&str) -> Result<T, Problem>,
    ) -> Result<T, Problem> {
        let written = self.parse(url, &parse)?;
        match env::var(variable) {
            Ok(url) if !url.is_empty() => {
                parse(&url).map_err(|problem| Problem::new(format!("{variable}: {problem}")))
            }
            Err(error @ VarError::NotUnicode(_)) => {
                Err(Problem::new(format!("{variable}: {error}")))
            }
            _ => written.map_or_else(|| parse(default), Ok),
        }
    }

    #[cfg(feature = "sql")]
    fn limits(&self, section: &written::RecordsSection) -> Result<Limits, Problem> {
        let mut limits = Limits::default();
        limits.time = self
            .parse(&section.statement_time, duration)?
            .map_or(limits.time, |time| time.min(Duration::from_hours(24)));
        limits.memory =
            section.statement_megabytes.map_or(limits.memory, |size| (size.get() as usize) << 20);
        Ok(limits)
    }

    #[cfg(feature = "devices")]
    fn devices(
        &self,
        section: &written::DevicesSection,
    ) -> Result<wardkey_devices::Options, Problem> {
        let mut devices = wardkey_devices::Options::default();
        devices.ticket_life =
            self.parse(&section.ticket_life, seconds)?.unwrap_or(devices.ticket_life);
        devices.offline_for =
            self.parse(&section.offline_for, seconds)?.unwrap_or(devices.offline_for);
        Ok(devices)
    }

    fn webhook(&self, section: WebhookSection, site: &Site) -> Result<Webhook, Failure> {
        let read = |name: &str| secret_in(name, site);
        let own = section.secret_file.filter(|name| name.get_ref() != SITE_SECRET);
        let secret = self.parse(&own, read)?.map_or_else(|| Webhook::site_secret(site), Ok)?;
        let webhook =
            Webhook::new(section.name.get_ref(), section.url.get_ref(), section.channels, &secret);
        Ok(webhook.map_err(|problem| self.problem(section.url.span().start, problem))?)
    }

    fn adjust(&self, threshold: &mut Threshold, section: &ThresholdSection) -> Result<(), Problem> {
        threshold.count = section.count.unwrap_or(threshold.count);
        threshold.within = self.parse(&section.within, duration)?.unwrap_or(threshold.within);
        Ok(())
    }

    fn issuer(&self, section: OidcSection, site: &Site) -> Result<Issuer, Problem> {
        let issuer =
            Issuer::new(&section.issuer, &section.audience, section.jwks.get_ref(), site.root());
        let mut issuer =
            issuer.map_err(|problem| self.problem(section.jwks.span().start, problem))?;
        issuer.entity_type =
            self.parse(&section.entity_type, type_name)?.unwrap_or(issuer.entity_type);
        issuer.id_claim = section.id_claim.unwrap_or(issuer.id_claim);
        issuer.role = self.parse(&section.role, str::parse)?.unwrap_or(issuer.role);
        issuer.attributes = section.attributes;
        if let Some(groups) = section.groups {
            let group_type = self.parse(&groups.r#type, type_name)?;
            issuer.groups = Some((groups.claim, group_type.unwrap_or_else(|| "Group".to_owned())));
        }
        Ok(issuer)
    }

    fn tables(&self, section: TablesSection) -> Result<Tables, Problem> {
        Ok(Tables {
            delimiter: self
                .parse(&section.delimiter, |text| Tables::delimiter(text).map_err(Problem::new))?,
            date_order: self
                .parse(&section.date_order, |text| text.parse().map_err(Problem::new))?,
            decimal_mark: self
                .parse(&section.decimal_mark, |text| text.parse().map_err(Problem::new))?,
            encoding: section.encoding,
            header_line: section.header_line,
            sheet: section.sheet,
            first_year: section.first_year,
            null: section.null,
            totals: self.parse(&section.totals, |text| text.parse().map_err(Problem::new))?,
        })
    }

    /// The line itself is not shown, since a URL on it may hold a password.
    fn problem(&self, offset: usize, cause: impl std::fmt::Display) -> Problem {
        Problem::new(format!("{}: {cause}", self.0.place(offset)))
    }
}

fn secret_in(name: &str, site: &Site) -> Result<Secret, Problem> {
    let path = site.root().join(name);
    let bytes = crate::input::read_bytes(&path)?;
    let source =
        Source::decode(name, &bytes).map_err(|_| Problem::new(format!("{name} is not text")))?;
    if source.text().trim().is_empty() {
        return Err(Problem::new(format!("{name} is empty")));
    }
    Ok(Secret::new(source.text().to_owned()))
}

fn seconds(text: &str) -> Result<Duration, Problem> {
    let length = Some(duration(text)?).filter(|length| length.as_secs() > 0);
    length.ok_or_else(|| Problem::new("it must be a second at least"))
}

fn unknown_zone(name: &str) -> Problem {
    Problem::new(format!("unknown time zone {name:?}")).with_help("write it as Europe/London")
}

fn public_url(text: &str) -> Result<String, Problem> {
    let is_base = |url: &reqwest::Url| {
        matches!(url.scheme(), "http" | "https") && url.query().or(url.fragment()).is_none()
    };
    let url = reqwest::Url::parse(text).ok().filter(is_base);
    url.map(String::from)
        .ok_or_else(|| Problem::new("not a URL such as https://access.example.org"))
}

fn type_name(text: &str) -> Result<String, Problem> {
    EntityId::new(text, "").map(|_| text.to_owned())
}
