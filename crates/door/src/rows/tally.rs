//! The obligations of a statement's rows: their audit entries and notices.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use wardkey_audit::{Detail, Entry, Event};
use wardkey_policy::{Entity, Obligation, Outcome};

use super::judge::Grant;
use super::{Clearance, JudgedRows, Outlook, RowPermit, Ruling, Table};
use crate::log::{Batch, note_recipient, note_supplied};
use crate::world::above;
use crate::{Duties, Error};

const ROWS_IN_AN_ENTRY: usize = 1000;

/// Gathers the rows of one statement on one table, and does their obligations.
pub struct Tally {
    clearance: Arc<Clearance>,
    columns: Vec<usize>,
    lines: Vec<Line>,
    /// The policies whose notices have gone out. That is once, however many entries there are.
    notified: Arc<Mutex<BTreeSet<Vec<String>>>>,
}

/// The rows that were ruled alike, and that were either all released or all withheld.
struct Line {
    ruling: Arc<Ruling>,
    is_permit: bool,
    pages: Vec<Page>,
}

#[derive(Default)]
struct Page {
    rows: Vec<String>,
    within: BTreeSet<String>,
}

impl Tally {
    /// For a statement that uses these columns.
    pub fn new(clearance: Arc<Clearance>, columns: Vec<usize>) -> Self {
        Self { clearance, columns, lines: Vec::new(), notified: Arc::default() }
    }

    /// A tally for other rows of the same statement.
    #[must_use]
    pub fn branch(&self) -> Self {
        Self {
            notified: self.notified.clone(),
            ..Self::new(self.clearance.clone(), self.columns.clone())
        }
    }

    /// Whether a row with this ruling must be [`released`](Self::released) by name.
    pub fn owes_for_release(&self, ruling: &Ruling) -> bool {
        let is_owed =
            |grant: &Grant| self.clearance.logs_everything() || !grant.obligations.is_empty();
        self.grants(ruling, true).any(|(_, grant)| is_owed(grant))
    }

    /// Whether a forbid has obligations for asking about a row with this ruling.
    pub fn owes_for_denial(&self, ruling: &Ruling) -> bool {
        self.grants(ruling, false).any(|(_, grant)| !grant.obligations.is_empty())
    }

    /// Notes that the first row's permitted cells are about to be used. The others are the rows
    /// that it leads to.
    pub fn released(&mut self, ruling: &Arc<Ruling>, rows: &[Entity]) {
        self.add(ruling, true, rows);
    }

    /// Notes that the first row was asked for, and that cells of it are withheld.
    pub fn denied(&mut self, ruling: &Arc<Ruling>, rows: &[Entity]) {
        self.add(ruling, false, rows);
    }

    /// Does the obligations of these rows, and then gives leave to release them. It fails if any was
    /// judged under another clearance, may not be seen, or owes an entry and has not been noted.
    pub async fn permit<T: JudgedRows>(&mut self, rows: T) -> Result<RowPermit<T>, Error> {
        let is_covered = |(ruling, count): (&Arc<Ruling>, u64)| {
            Arc::ptr_eq(&ruling.clearance, &self.clearance)
                && ruling.permits_any()
                && (!self.owes_for_release(ruling) || self.noted(ruling) >= count)
        };
        if self.clearance.is_rehearsal() || !rows.rulings().all(is_covered) {
            return Err(Error::Unavailable(
                "rows were about to leave without their obligations".to_owned(),
            ));
        }
        self.settle().await?;
        Ok(RowPermit { clearance: self.clearance.clone(), columns: self.columns.clone(), rows })
    }

    /// Makes the entries and notices for what has been noted durable, where no row is to leave.
    pub async fn settle(&mut self) -> Result<(), Error> {
        let mut batch = Batch::default();
        for Line { ruling, is_permit, pages } in std::mem::take(&mut self.lines) {
            let (common, duties) = self.entry(self.grants(&ruling, is_permit).collect());
            let mut notified = self.notified.lock().unwrap_or_else(PoisonError::into_inner);
            for Page { rows, within } in pages {
                let mut entry = common.clone();
                if let [only] = &rows[..] {
                    entry.resource = Some(only.clone());
                }
                (entry.rows, entry.within) = (rows, within.into_iter().collect());
                if notified.insert(entry.policies.clone()) {
                    batch.fulfil(&entry, &duties);
                } else {
                    batch.log(&entry);
                }
            }
        }
        self.commit(batch).await
    }

    /// Logs that the columns were searched and gave no row, if reading them could be audited: an
    /// empty answer tells something too.
    pub async fn settle_search(&self) -> Result<(), Error> {
        let clearance = &self.clearance;
        let used = self.columns.iter().filter(|at| clearance.outlook(**at) != Outlook::Never);
        let policies =
            used.flat_map(|at| clearance.class(*at).calm.policies()).map(|(policy, _)| policy);
        let is_audited = |policy: &&Arc<wardkey_policy::Policy>| {
            !policy.forbids() && (clearance.logs_everything() || !policy.obligations().is_empty())
        };
        let audited: BTreeSet<&str> =
            policies.filter(is_audited).map(|policy| policy.id()).collect();
        if audited.is_empty() && !clearance.has_glass() {
            return Ok(());
        }
        let mut entry =
            self.entry_of(Event::Search, self.columns.iter().copied()).with(Detail::Found, 0);
        entry.policies = audited.into_iter().map(str::to_owned).collect();
        let mut batch = Batch::default();
        batch.log(&entry);
        self.commit(batch).await
    }

    /// Logs the denial of a statement of which the residual alone says that it can have nothing,
    /// and does the obligations of the forbids that say so.
    pub async fn settle_refusal(&self) -> Result<(), Error> {
        let clearance = &self.clearance;
        let columns = || self.columns.iter().copied().chain(self.columns.is_empty().then_some(0));
        let left = columns().flat_map(|at| clearance.class(at).calm.policies());
        let forbids: Vec<_> =
            left.filter(|(policy, is_certain)| policy.forbids() && *is_certain).collect();
        let obligations: Vec<Obligation> =
            distinct(forbids.iter().flat_map(|(policy, _)| policy.obligations().to_vec()));
        let mut entry = self.entry_of(Event::Decision, self.columns.iter().copied());
        let outcome = if columns().any(|at| clearance.glass_could_help(at)) {
            Outcome::BreakGlass
        } else {
            Outcome::Deny
        };

        entry.policies = distinct(forbids.iter().map(|(policy, _)| policy.id().to_owned()));
        entry.obligations = obligations.iter().map(ToString::to_string).collect();
        let entry = entry.with_outcome(outcome).with_some(Detail::Errors, clearance.misfit());
        let mut batch = Batch::default();
        batch.fulfil(&entry, &Duties::of(&obligations));
        self.commit(batch).await
    }

    async fn commit(&self, batch: Batch) -> Result<(), Error> {
        if self.clearance.is_rehearsal() {
            return Ok(());
        }
        self.clearance.view.door.0.recorder.commit(batch).await
    }

    /// How many rows with this ruling wait to be logged as released.
    fn noted(&self, ruling: &Arc<Ruling>) -> u64 {
        let lines =
            self.lines.iter().filter(|line| line.is_permit && Arc::ptr_eq(&line.ruling, ruling));
        lines.flat_map(|line| &line.pages).map(|page| page.rows.len() as u64).sum()
    }

    fn add(&mut self, ruling: &Arc<Ruling>, is_permit: bool, rows: &[Entity]) {
        let same = |line: &Line| Arc::ptr_eq(&line.ruling, ruling) && line.is_permit == is_permit;
        let at = self.lines.iter().position(same).unwrap_or_else(|| {
            self.lines.push(Line { ruling: ruling.clone(), is_permit, pages: Vec::new() });
            self.lines.len() - 1
        });
        let pages = &mut self.lines[at].pages;
        if pages.last().is_none_or(|page| page.rows.len() == ROWS_IN_AN_ENTRY) {
            pages.push(Page::default());
        }
        let (Some(page), Some(row)) = (pages.last_mut(), rows.first()) else { return };
        let view = &self.clearance.view;
        let mut within = Vec::from_iter(above(row.id(), rows, &view.snapshot.directory));
        let is_patient = |id: &&wardkey_policy::EntityId| id.is_of(view.door.patient_type());
        if !within.iter().copied().chain([row.id()]).any(|id| is_patient(&id)) {
            within.extend(row.references().into_iter().filter(is_patient));
        }
        page.rows.push(row.id().to_string());
        page.within.extend(within.into_iter().map(ToString::to_string));
    }

    /// The grants that permit, or else those that do not, each with its column. A row of which no
    /// permitted column is used is still seen to exist, or not.
    fn grants<'r>(
        &'r self,
        ruling: &'r Ruling,
        is_permit: bool,
    ) -> impl Iterator<Item = (Option<usize>, &'r Grant)> {
        let used = self.columns.iter().filter(move |at| ruling.permits(**at) == is_permit);
        let whole_row: &[Arc<Grant>] = match (used.clone().next(), is_permit) {
            (None, true) => ruling.existence.as_slice(),
            (None, false) if !ruling.permits_any() => &ruling.grants,
            _ => &[],
        };
        used.map(|at| (Some(*at), &*ruling.grants[*at]))
            .chain(whole_row.iter().map(|grant| (None, &**grant)))
    }

    fn entry(&self, grants: Vec<(Option<usize>, &Grant)>) -> (Entry, Duties) {
        let mut entry =
            self.entry_of(Event::Decision, grants.iter().filter_map(|(column, _)| *column));
        let grants = || grants.iter().map(|(_, grant)| *grant);
        let obligations = distinct(grants().flat_map(|grant| grant.obligations.clone()));
        entry.decision =
            grants().map(|grant| grant.outcome).min().map(|outcome| outcome.to_string());
        entry.policies = distinct(grants().flat_map(|grant| grant.policies.clone()));
        entry.obligations = obligations.iter().map(ToString::to_string).collect();
        entry.glass = grants().find_map(|grant| grant.glass.as_ref()).map(|glass| glass.for_log());
        (entry, Duties::of(&obligations))
    }

    fn entry_of(&self, event: Event, columns: impl Iterator<Item = usize>) -> Entry {
        let Clearance { view, request, supplied, .. } = &*self.clearance;
        let table = self.clearance.table();
        let mut entry =
            view.snapshot.entry(event, view.now, &view.caller, Some(&request.principal));
        note_supplied(&mut entry, &request.principal, supplied);
        (entry.action, entry.resource) =
            (Some(request.action.to_string()), Some(Table::in_log(&table.name)));
        entry.columns = columns.map(|at| table.columns[at].name.clone()).collect();
        if let Some(loan) = &view.caller.loan {
            note_recipient(&mut entry, &request.action, &loan.context);
        }
        entry.with(Detail::Table, &table.name)
    }
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}
