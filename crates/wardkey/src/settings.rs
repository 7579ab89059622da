//! `wardkey.toml`.

use std::env::{self, VarError};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use jiff::tz::TimeZone;
use serde::Deserialize;
use toml::Spanned;
use wardkey_broker::{Config, Secret, Site, Webhook};
use wardkey_policy::{Problem, Source, duration};
use wardkey_store::Location;

use crate::arguments::address;
use crate::failure::{Failure, unusable};

pub(crate) const FILE: &str = "wardkey.toml";
const STORE_URL: &str = "WARDKEY_STORE_URL";
const SITE_SECRET: &str = ".wardkey/webhook.key";

/// A site's settings, checked.
pub(crate) struct Settings {
    pub(crate) store: Location,
    pub(crate) broker: Config,
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) public_url: Option<String>,
    pub(crate) tls: Option<TlsFiles>,
    pub(crate) tokens_last: Duration,
}

type Text = Option<Spanned<String>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Written {
    format: Option<Spanned<u32>>,
    time_zone: Text,
    store: StoreSection,
    server: ServerSection,
    glass: GlassSection,
    audit: AuditSection,
    tokens: TokensSection,
    webhooks: Vec<WebhookSection>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoreSection {
    url: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct ServerSection {
    listen: Text,
    public_url: Text,
    tls: Option<TlsFiles>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TlsFiles {
    pub(crate) certificate: PathBuf,
    pub(crate) key: PathBuf,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct GlassSection {
    lasts: Text,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct AuditSection {
    every_decision: bool,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct TokensSection {
    last: Text,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WebhookSection {
    name: Spanned<String>,
    url: Spanned<String>,
    channels: Option<Vec<String>>,
    secret_file: Text,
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
        for section in written.webhooks {
            if broker.webhooks.iter().any(|webhook| webhook.name() == section.name.get_ref()) {
                return Err(file
                    .problem(section.name.span().start, "duplicate webhook name")
                    .into());
            }
            broker.webhooks.push(file.webhook(section, site)?);
        }
        let tokens_last = file.parse(&written.tokens.last, duration)?;
        Ok(Self {
            store: file.store(&written.store.url, site)?,
            broker,
            listen: file
                .parse(&written.server.listen, |text| address(text).map_err(Problem::new))?,
            public_url: file.parse(&written.server.public_url, public_url)?,
            tls: written.server.tls,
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

    fn store(&self, url: &Text, site: &Site) -> Result<Location, Problem> {
        let parse = |url: &str| Location::parse(url, site.root()).map_err(Problem::new);
        let written = self.parse(url, parse)?;
        match env::var(STORE_URL) {
            Ok(url) if !url.is_empty() => {
                parse(&url).map_err(|problem| Problem::new(format!("{STORE_URL}: {problem}")))
            }
            Err(error @ VarError::NotUnicode(_)) => {
                Err(Problem::new(format!("{STORE_URL}: {error}")))
            }
            _ => written.map_or_else(|| parse("sqlite:.wardkey/store.db"), Ok),
        }
    }

    fn webhook(&self, section: WebhookSection, site: &Site) -> Result<Webhook, Failure> {
        let read = |name: &str| {
            let path = site.root().join(name);
            std::fs::read_to_string(&path).map(Secret::new).map_err(|e| unusable(&path, &e))
        };
        let own = section.secret_file.filter(|name| name.get_ref() != SITE_SECRET);
        let secret = self.parse(&own, read)?.map_or_else(|| Webhook::site_secret(site), Ok)?;
        let webhook =
            Webhook::new(section.name.get_ref(), section.url.get_ref(), section.channels, &secret);
        Ok(webhook.map_err(|problem| self.problem(section.url.span().start, problem))?)
    }

    /// The line itself is not shown, since a URL on it may hold a password.
    fn problem(&self, offset: usize, cause: impl std::fmt::Display) -> Problem {
        Problem::new(format!("{}: {cause}", self.0.place(offset)))
    }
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
