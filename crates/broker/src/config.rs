//! The broker's part of a site's settings.

use std::time::Duration;

use jiff::tz::TimeZone;

use crate::{Clock, Issuer, Secret, Threshold, Webhook};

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
    /// What wraps the site's other keys. Without it, the log's checkpoints cannot be signed.
    pub master_key: Option<Secret>,
    /// The type of the entities that are patients.
    pub patient_type: String,
    /// How long a broken glass may wait for its review, and then between reminders.
    pub review_due: Duration,
    /// How often one person may break the glass before an alert.
    pub repeated_glass: Threshold,
    /// How many patients' data one person may reach before an alert.
    pub many_patients: Threshold,
    /// How many denials one person, or failed sign-ins one address, may have before an alert.
    pub denials: Threshold,
    /// Whose OIDC tokens are accepted.
    pub issuers: Vec<Issuer>,
    /// How long a session of the console may go unused.
    pub session_idle: Duration,
    /// How long one lasts, however busy.
    pub session_lasts: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            time_zone: TimeZone::UTC,
            glass_lasts: Duration::from_mins(30),
            log_every_decision: false,
            webhooks: Vec::new(),
            clock: Clock::default(),
            master_key: None,
            patient_type: "Patient".to_owned(),
            review_due: Duration::from_hours(72),
            repeated_glass: Threshold { count: 3, within: Duration::from_hours(24) },
            many_patients: Threshold { count: 30, within: Duration::from_mins(10) },
            denials: Threshold { count: 20, within: Duration::from_mins(5) },
            issuers: Vec::new(),
            session_idle: Duration::from_mins(15),
            session_lasts: Duration::from_hours(12),
        }
    }
}
