//! The settings that drivers ask about. SQL can change none that matters.

use std::time::Duration;

use datafusion::sql::sqlparser::ast::Expr;

use crate::Error;

/// The PostgreSQL whose catalogue is imitated.
const VERSION: &str = concat!("15.0 (Wardkey ", env!("CARGO_PKG_VERSION"), ")");

/// Each with whether it is reported when a connection opens.
const FIXED: [(&str, &str, bool); 14] = [
    ("server_version", VERSION, true),
    ("server_version_num", "150000", false),
    ("server_encoding", "UTF8", true),
    ("client_encoding", "UTF8", true),
    ("DateStyle", "ISO, MDY", true),
    ("IntervalStyle", "postgres", true),
    ("integer_datetimes", "on", true),
    ("standard_conforming_strings", "on", true),
    ("is_superuser", "off", true),
    ("search_path", "public", false),
    ("transaction_isolation", "read committed", false),
    ("default_transaction_isolation", "read committed", false),
    ("max_identifier_length", "63", false),
    ("max_index_keys", "32", false),
];

/// Those that a session keeps, with their defaults. Only the last two have an effect.
const OWN: [(&str, &str); 4] = [
    ("application_name", ""),
    ("extra_float_digits", "1"),
    ("client_min_messages", "notice"),
    ("statement_timeout", "0"),
];

pub(super) struct Settings {
    zone: String,
    own: [String; 4],
    /// It can only shorten the site's limit.
    pub(super) timeout: Option<Duration>,
}

impl Settings {
    pub(super) fn new(zone: &str) -> Self {
        Self {
            zone: zone.to_owned(),
            own: OWN.map(|(_, default)| default.to_owned()),
            timeout: None,
        }
    }

    pub(super) fn reported(&self) -> impl Iterator<Item = (&str, &str)> {
        let fixed = FIXED.into_iter().filter(|(.., is_reported)| *is_reported);
        fixed.map(|(name, value, _)| (name, value)).chain([("TimeZone", self.zone.as_str())])
    }

    pub(super) fn wants_notices(&self) -> bool {
        !["warning", "error"].iter().any(|level| self.own[2].eq_ignore_ascii_case(level))
    }

    pub(super) fn show(&self, name: &str) -> Result<&str, Error> {
        let name = match name {
            "time zone" => "timezone",
            "transaction isolation level" => "transaction_isolation",
            other => other,
        };
        let own = OWN.iter().zip(&self.own).map(|((name, _), value)| (*name, value.as_str()));
        let mut all = FIXED
            .into_iter()
            .map(|(name, value, _)| (name, value))
            .chain(own)
            .chain([("timezone", self.zone.as_str())]);
        let found = all.find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value).ok_or_else(|| {
            Error::new("42704", format!("unrecognized configuration parameter {name:?}"))
        })
    }

    /// One that is fixed can be set only to what it is.
    pub(super) fn set(&mut self, name: &str, value: Option<&str>) -> Result<(), Error> {
        if let Some(at) = OWN.iter().position(|(setting, _)| *setting == name) {
            if let (3, value) = (at, value.unwrap_or("0")) {
                let millis = value.parse().ok().map(Duration::from_millis);
                let time =
                    millis.or_else(|| value.parse::<jiff::SignedDuration>().ok()?.try_into().ok());
                let time = time.ok_or_else(|| {
                    Error::new("22023", "statement_timeout takes a time, such as '5s'")
                })?;
                self.timeout = Some(time).filter(|time| !time.is_zero());
            }
            self.own[at] = value.unwrap_or(OWN[at].1).chars().take(63).collect();
            return Ok(());
        }
        if name == "all" {
            *self = Self::new(&self.zone);
            return Ok(());
        }
        let (now, plain) = (self.show(name)?, |text: &str| text.to_lowercase().replace('-', ""));
        let is_same = |value: &str| match name {
            "datestyle" => plain(value).starts_with("iso"),
            "search_path" => value.split(',').any(|schema| schema.trim() == now),
            _ => plain(value) == plain(now),
        };
        if value.is_none_or(is_same) {
            Ok(())
        } else {
            Err(Error::new("55P02", format!("{name} is {now}, and cannot be changed")))
        }
    }
}

/// The value of a function that asks about the session.
pub(super) fn function(
    name: &str,
    argument: Option<&Expr>,
    [user, zone]: [&str; 2],
) -> Result<Option<String>, Error> {
    Ok(Some(match (name, argument) {
        ("version", None) => format!("PostgreSQL {VERSION}"),
        ("current_user" | "session_user" | "user" | "current_role", None) => user.to_owned(),
        ("current_database" | "current_catalog", None) => "wardkey".to_owned(),
        ("current_schema", None) => "public".to_owned(),
        ("current_setting", Some(Expr::Value(name))) => {
            Settings::new(zone).show(&name.clone().into_string().unwrap_or_default())?.to_owned()
        }
        _ => return Ok(None),
    }))
}
