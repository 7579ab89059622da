//! The accounting of disclosures: who was permitted a patient's data, when and why.

use std::ops::Range;

use jiff::Timestamp;
use serde::Serialize;
use wardkey_audit::{Detail, Event, Filter, Leaf};
use wardkey_door::{Caller, Error, Question, Recheck, Role};
use wardkey_policy::{EntityId, Outcome};

use super::Step;
use crate::Oversight;

const OWN_ACTION: &str = "readDisclosures";

const COVERAGE: &str = "This lists the access that Wardkey permitted and logged, to this patient and \
    to whatever Wardkey then knew to be theirs. It does not list access under a policy that asks for \
    no audit, unless the site then logged every decision, nor access that never asked Wardkey.";

/// A page of a patient's disclosures, oldest first.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Accounting {
    /// Whose.
    pub patient: EntityId,
    /// What the list does and does not cover, in words for its reader.
    pub coverage: &'static str,
    /// The disclosures.
    pub disclosures: Vec<Disclosure>,
    /// Where the next page starts, unless this is the last.
    pub next: Option<u64>,
}

/// One permitted access. Entities are named as in Cedar.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Disclosure {
    /// The entry's index in the log.
    pub seq: u64,
    /// When.
    pub time: Timestamp,
    /// Who.
    pub who: Option<String>,
    /// Their role.
    pub role: Option<String>,
    /// What they did.
    pub action: Option<String>,
    /// To what.
    pub resource: Option<String>,
    /// The column, if one was named; for a table, the columns.
    pub column: Option<String>,
    /// Why: the policies that permitted it.
    pub policies: Vec<String>,
    /// Why: the reason given for breaking the glass, if it took that.
    pub emergency: Option<String>,
    /// With whom it was shared, if it was.
    pub consumer: Option<String>,
    /// For what purpose.
    pub purpose: Option<String>,
}

impl Oversight {
    /// At most `limit` of a patient's disclosures within a time, from the index `from` on.
    ///
    /// It is for an auditor, for the patient's own token, and for whomever the policy permits
    /// `readDisclosures` on the patient.
    pub async fn disclosures(
        &self,
        caller: &Caller,
        patient: EntityId,
        time: Range<Option<Timestamp>>,
        from: u64,
        limit: usize,
    ) -> Result<Accounting, Error> {
        self.account_for(caller, patient, time, (Filter::search, from, limit)).await
    }

    /// The same, newest first, below the index `before`.
    pub async fn newest_disclosures(
        &self,
        caller: &Caller,
        patient: EntityId,
        before: u64,
        limit: usize,
    ) -> Result<Accounting, Error> {
        self.account_for(caller, patient, None..None, (Filter::search_back, before, limit)).await
    }

    async fn account_for(
        &self,
        caller: &Caller,
        patient: EntityId,
        time: Range<Option<Timestamp>>,
        (search, from, limit): (Step, u64, usize),
    ) -> Result<Accounting, Error> {
        self.require_accounting(caller, &patient).await?;
        let mut recheck = Recheck::start();
        let mut filter = Filter::default();
        (filter.patient, filter.outcome) =
            (Some(patient.to_string()), Some(Outcome::Permit.to_string()));
        (filter.event, filter.since, filter.until) = (Some(Event::Decision), time.start, time.end);
        let search = self.gather(search, &filter, from, limit);
        let page = Recheck::start().during(search, || self.door.confirm(caller)).await?;
        // The policy is asked again only at the end, since each of its answers may be logged.
        recheck.if_due(|| self.require_accounting(caller, &patient)).await?;
        let disclosures = page.leaves.iter().map(disclosure).collect::<Result<_, _>>()?;
        Ok(Accounting { patient, coverage: COVERAGE, disclosures, next: page.next })
    }

    async fn require_accounting(&self, caller: &Caller, patient: &EntityId) -> Result<(), Error> {
        let is_own =
            caller.entity() == Some(patient) && patient.type_name() == self.door.patient_type();
        let Some(reader) = caller.entity().filter(|_| !is_own && !caller.has(Role::Auditor)) else {
            return self.door.confirm(caller).await;
        };
        let question = Question::new(reader.clone(), EntityId::action(OWN_ACTION), patient.clone());
        self.door.authorize(caller, question).await?;
        Ok(())
    }
}

fn disclosure(leaf: &Leaf) -> Result<Disclosure, Error> {
    let entry = leaf.entry()?;
    let detail = |detail: Detail| entry.detail(detail).map(str::to_owned);
    let [column, consumer, purpose] =
        [Detail::Column, Detail::Consumer, Detail::Purpose].map(detail);
    Ok(Disclosure {
        seq: leaf.seq,
        time: entry.time,
        who: entry.principal,
        role: entry.role,
        action: entry.action,
        resource: entry.resource,
        column: column.or(Some(entry.columns.join(", ")).filter(|names| !names.is_empty())),
        consumer,
        purpose,
        policies: entry.policies,
        emergency: entry.glass.map(|glass| glass.reason),
    })
}
