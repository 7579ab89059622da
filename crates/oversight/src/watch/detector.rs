//! Counts patients and denials for each person, as the log grows.

use std::collections::VecDeque;

use foldhash::HashMap;
use jiff::Timestamp;
use wardkey_audit::{Alert, Detail, Entry, Event};
use wardkey_door::inside::before;
use wardkey_policy::Outcome;

use super::alerts::{Excess, Subject};
use crate::{Settings, Threshold};

pub(super) struct Detector {
    patient_type: String,
    patients: Rule,
    denials: Rule,
}

impl Detector {
    pub(super) fn new(settings: &Settings, patient_type: &str) -> Self {
        let rule = |name: Alert, threshold: Threshold| Rule {
            name,
            threshold,
            recent: HashMap::default(),
            excesses: HashMap::default(),
        };
        Self {
            patient_type: patient_type.to_owned(),
            patients: rule(Alert::ManyPatients, settings.many_patients),
            denials: rule(Alert::Denials, settings.denials),
        }
    }

    pub(super) fn observe(&mut self, entry: &Entry) {
        let subject = &match (&entry.principal, entry.detail(Detail::Address)) {
            (Some(principal), _) => Subject::Entity(principal.clone()),
            (None, Some(address)) => Subject::Address(address.to_owned()),
            (None, None) => return,
        };
        match (entry.event, entry.outcome()) {
            (Event::Decision, Some(Outcome::Permit)) => {
                for patient in entry.touches(&self.patient_type) {
                    self.patients.count(subject, Some(patient), entry.time);
                }
            }
            (
                Event::Decision | Event::GlassRefused | Event::CallRefused | Event::SignInFailed,
                _,
            ) => {
                self.denials.count(subject, None, entry.time);
            }
            _ => {}
        }
    }

    /// Who has been past a threshold since the last call. Forgets what is older than `now` needs.
    pub(super) fn excesses(&mut self, now: Timestamp) -> Vec<Excess> {
        let take = |rule: &mut Rule| {
            let start = before(now, rule.threshold.within);
            rule.recent.retain(|_, recent| recent.back().is_some_and(|(time, _)| *time > start));
            std::mem::take(&mut rule.excesses).into_values().flatten()
        };
        [&mut self.patients, &mut self.denials].into_iter().flat_map(take).collect()
    }
}

struct Rule {
    name: Alert,
    threshold: Threshold,
    /// For each subject, the latest things counted, as many as the threshold at most.
    recent: HashMap<Subject, VecDeque<(Timestamp, Option<String>)>>,
    excesses: HashMap<Subject, Vec<Excess>>,
}

impl Rule {
    /// A thing with a name counts once, however often it comes.
    fn count(&mut self, subject: &Subject, name: Option<&String>, time: Timestamp) {
        let (Threshold { count, within }, rule) = (self.threshold, self.name);
        if count == 0 {
            return;
        }
        let (recent, start) =
            (self.recent.entry(subject.clone()).or_default(), before(time, within));
        recent.retain(|(then, other)| *then > start && (name.is_none() || other.as_ref() != name));
        recent.push_back((time, name.cloned()));
        if recent.len() > count as usize {
            recent.pop_front();
        }
        if recent.len() == count as usize {
            let spells = self.excesses.entry(subject.clone()).or_default();
            match spells.last_mut().filter(|spell| spell.last > start) {
                Some(spell) => spell.last = spell.last.max(time),
                None => {
                    let (subject, threshold) = (subject.clone(), self.threshold);
                    spells.push(Excess { rule, subject, threshold, first: time, last: time });
                }
            }
        }
    }
}
