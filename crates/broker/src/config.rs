//! The broker's part of a site's settings.

use std::time::Duration;

use jiff::tz::TimeZone;

use crate::{Clock, Webhook};

/// How a broker behaves.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// The zone of `context.time_of_day` and `context.weekday`.
    pub time_zone: TimeZone,
    /// How long broken glass stays open under a policy that has no `@glass_lasts`.
    pub glass_lasts: Duration,
    /// Whether permits that carry no obligation are logged too.
    pub log_every_decision: bool,
    /// Where notices go besides the inbox.
    pub webhooks: Vec<Webhook>,
    /// The time.
    pub clock: Clock,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            time_zone: TimeZone::UTC,
            glass_lasts: Duration::from_mins(30),
            log_every_decision: false,
            webhooks: Vec::new(),
            clock: Clock::default(),
        }
    }
}
