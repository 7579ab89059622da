//! The sections `[ledger]` and `[sharing]`.

use std::time::Duration;

use wardkey_broker::Site;
use wardkey_ledger::{B256, Chain, Key};
use wardkey_policy::Problem;
use wardkey_sharing::Options;

use super::written::{LedgerSection, SharingSection};
use super::{File, seconds};
use crate::input::read_text;

const EMBEDDED: &str = "embedded";
const URL: [&str; 2] = ["WARDKEY_LEDGER_URL", EMBEDDED];
/// A use makes two transactions at most, and its request has ten minutes.
const MOST_PATIENCE: Duration = Duration::from_mins(4);

impl File<'_> {
    pub(super) fn sharing(
        &self,
        ledger: &LedgerSection,
        section: &SharingSection,
        site: &Site,
    ) -> Result<Options, Problem> {
        let mut options = Options::default();
        let chain = |url: &str| {
            (url != EMBEDDED).then(|| Chain::new(url)).transpose().map_err(Problem::new)
        };
        options.chain = self.url(&ledger.url, URL, chain)?;
        let address = |text: &str| {
            text.parse().map_err(|_| Problem::new("an address is 0x and 40 hexadecimal digits"))
        };
        options.contract = self.parse(&ledger.contract, address)?;
        let key = |name: &str| {
            Key::parse(read_text(&site.root().join(name))?.text())
                .map_err(|error| Problem::new(format!("{name}: {error}")))
        };
        let patience = |text: &str| {
            Some(seconds(text)?)
                .filter(|time| *time <= MOST_PATIENCE)
                .ok_or_else(|| Problem::new("it may be 4m at most"))
        };
        let (account, patience) =
            (self.parse(&ledger.key_file, key)?, self.parse(&ledger.patience, patience)?);
        if let Some(chain) = &mut options.chain {
            chain.account = account;
            chain.confirmations = ledger.confirmations.unwrap_or(chain.confirmations);
            chain.patience = patience.unwrap_or(chain.patience);
        }
        options.grant_lasts =
            self.parse(&section.grant_lasts, seconds)?.unwrap_or(options.grant_lasts);
        options.request_lasts =
            self.parse(&section.request_lasts, seconds)?.unwrap_or(options.request_lasts);
        for agent in &section.agents {
            let measurement = agent.get_ref().parse::<B256>();
            let measurement = measurement.map_err(|_| {
                self.problem(agent.span().start, "a measurement is 64 hexadecimal digits")
            })?;
            options.appraisal.agents.push(format!("{measurement:x}"));
        }
        options.appraisal.leeway = section.allow;
        Ok(options)
    }
}
