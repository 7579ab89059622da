//! The terms that an owner offers: a few choices, or XACML of their own.

use std::time::Duration;

use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use wardkey_ledger::contract::Fact;
use wardkey_ledger::{Draft, Terms};
use wardkey_policy::Problem;

use crate::request::{check_amounts, check_words};
use crate::{Consent, Error};

/// Hours are written for each stretch between two changes of the clocks, so they need an end.
const HOURS_LAST: SignedDuration = SignedDuration::from_hours(366 * 24);

/// An owner's terms.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Offer {
    /// Generated from these.
    Choices(Choices),
    /// An XACML policy.
    Xacml(Vec<u8>),
}

/// What is left out stays as it was last chosen, or else as the consumer asked.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Choices {
    /// How many uses in all.
    pub uses: Option<u32>,
    /// How long each may hold the data.
    pub retention_seconds: Option<u32>,
    /// Whether the data must be gone as soon as there is a result. At first, it must.
    pub delete_after_use: Option<bool>,
    /// Whether the owner is told of each use. At first, they are.
    pub notify: Option<bool>,
    /// Whether simulated evidence, which proves nothing, will do. At first, it will not.
    pub accept_simulated: Option<bool>,
    /// The hash of another program than the one that was asked for.
    pub program: Option<String>,
    /// The first day, in the site's zone, or a time with its offset. `any` removes it.
    pub from: Option<String>,
    /// The last day, likewise.
    pub until: Option<String>,
    /// As `09:00-17:00`, in the site's zone. `any` removes them.
    pub hours: Option<String>,
    /// Whether these may take the place of XACML that the owner wrote, of which nothing is then kept.
    #[serde(skip_serializing)]
    pub replace: bool,
}

/// What terms come to.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The hash of the program that they name.
    pub program: String,
    /// The agent's measurement, if they name one.
    pub measurement: Option<String>,
    /// How long a use may hold the data.
    pub retention_seconds: u32,
    /// Whether the data must be gone as soon as there is a result.
    pub delete_after_use: bool,
    /// Whether the owner is told of each use.
    pub notify: bool,
    /// Whether simulated evidence, which proves nothing, will do.
    pub accept_simulated: bool,
    /// What they were generated from, unless the owner wrote them.
    pub choices: Option<Choices>,
}

impl Offer {
    /// The policy's text, its translation, and what it comes to.
    pub(crate) fn settle(
        self,
        consent: &Consent,
        now: Timestamp,
        zone: &TimeZone,
    ) -> Result<(Vec<u8>, Terms, Summary), Error> {
        let (xacml, choices) = match self {
            Self::Xacml(xacml) => (xacml, None),
            Self::Choices(choices) => {
                if consent.terms.as_ref().is_some_and(|terms| terms.choices.is_none())
                    && !choices.replace
                {
                    return Err(Error::conflict(
                        "these terms are the owner's own XACML, which choices would discard; give new XACML, or say `replace`",
                    ));
                }
                let earlier = consent.terms.as_ref().and_then(|terms| terms.choices.clone());
                let mut choices = choices.or(earlier.unwrap_or_default());
                (choices.draft(consent, now, zone)?.to_xacml()?.into_bytes(), Some(choices))
            }
        };
        let terms = Terms::read(&xacml)?;
        let (programs, request) = (terms.programs()?, &consent.request);
        let program =
            programs.iter().find(|allowed| **allowed == request.program).or(programs.first());
        let (consumer, data) = (consent.consumer.to_string(), request.data.to_string());
        // Every use would be refused, and counted as the consumer's violation.
        for (fact, name, asked) in [
            (Fact::Consumer, "consumer", &consumer),
            (Fact::Data, "data", &data),
            (Fact::Purpose, "purpose", &request.purpose),
        ] {
            if !terms.could_permit(&[(fact, asked)]) {
                return Err(Error::invalid(format!(
                    "the terms can never permit this request, whose {name} is written: {asked}"
                )));
            }
        }
        let summary = Summary {
            program: program.copied().unwrap_or_default().to_owned(),
            measurement: terms
                .pinned(Fact::Measurement)
                .and_then(|all| Some((*all.first()?).to_owned())),
            retention_seconds: terms.duties().retention,
            delete_after_use: terms.deletes_after_use(),
            notify: terms.notifies(),
            accept_simulated: terms.accepts_simulated(),
            choices,
        };
        Ok((xacml, terms, summary))
    }
}

impl Choices {
    fn or(self, earlier: Self) -> Self {
        let kept = |chosen: Option<String>, earlier: Option<String>| {
            chosen.or(earlier).filter(|text| text != "any")
        };
        Self {
            uses: self.uses.or(earlier.uses),
            retention_seconds: self.retention_seconds.or(earlier.retention_seconds),
            delete_after_use: self.delete_after_use.or(earlier.delete_after_use),
            notify: self.notify.or(earlier.notify),
            accept_simulated: self.accept_simulated.or(earlier.accept_simulated),
            program: self.program.or(earlier.program),
            from: kept(self.from, earlier.from),
            until: kept(self.until, earlier.until),
            hours: kept(self.hours, earlier.hours),
            replace: false,
        }
    }

    /// It also fills in what was left out.
    fn draft(
        &mut self,
        consent: &Consent,
        now: Timestamp,
        zone: &TimeZone,
    ) -> Result<Draft, Problem> {
        let request = &consent.request;
        let program = self.program.get_or_insert_with(|| request.program.clone());
        check_words(&request.purpose, program)?;
        let mut draft = Draft::new(
            &consent.consumer.to_string(),
            &request.data.to_string(),
            &request.purpose,
            program,
        );
        draft.uses = *self.uses.get_or_insert(request.uses);
        let retention = *self.retention_seconds.get_or_insert(request.retention_seconds);
        check_amounts(draft.uses, retention)?;
        draft.retention = Duration::from_secs(retention.into());
        draft.delete_after_use = *self.delete_after_use.get_or_insert(true);
        draft.notify = *self.notify.get_or_insert(true);
        draft.accept_simulated = *self.accept_simulated.get_or_insert(false);
        draft.from = self.from.as_deref().map(|text| instant(text, false, zone)).transpose()?;
        if let Some(text) = &self.hours {
            let ends = text
                .split_once(['-', '–'])
                .and_then(|(opens, closes)| clock(opens).zip(clock(closes)));
            let (opens, closes) =
                ends.ok_or_else(|| Problem::new("the hours are written as 09:00-17:00"))?;
            draft.hours = Some((opens, closes, zone.clone()));
            let from = *draft.from.insert(draft.from.unwrap_or(consent.asked));
            draft.until = from.max(now).checked_add(HOURS_LAST).ok();
        }
        draft.until = self
            .until
            .as_deref()
            .map(|text| instant(text, true, zone))
            .transpose()?
            .or(draft.until);
        if draft.until.is_some_and(|until| until <= now) {
            return Err(Problem::new("the terms would end in the past; withdraw instead"));
        }
        Ok(draft)
    }
}

/// A day stands for its start, or for its end.
fn instant(text: &str, is_end: bool, zone: &TimeZone) -> Result<Timestamp, Problem> {
    let of_day = || {
        let day: Date = text.parse().ok().filter(|_| text.len() == 10)?;
        let day = if is_end { day.tomorrow().ok()? } else { day };
        Some(day.to_zoned_datetime(zone.clone()).ok()?.timestamp())
    };
    let instant =
        text.parse().ok().or_else(of_day).filter(|instant| *instant >= Timestamp::UNIX_EPOCH);
    instant.ok_or_else(|| {
        Problem::new(format!(
            "{text:?} is not a day, as 2026-03-01, or a time, as 2026-03-01T09:30:00Z"
        ))
    })
}

fn clock(text: &str) -> Option<Time> {
    let (hour, minute) = text.trim().split_once(':')?;
    match (hour.parse().ok()?, minute.parse().ok()?) {
        (24, 0) => Some(Time::midnight()),
        (hour, minute) => Time::new(hour, minute, 0, 0).ok(),
    }
}
