//! The check of a transaction's changes, before they commit.

use std::sync::Arc;

use wardkey_door::Recheck;
use wardkey_door::rows::{Access, Clearance, Ruling};
use wardkey_policy::EntityId;

use super::rejudge::{Rejudge, renew};
use super::{RowNumbers, Used};
use crate::Error;
use crate::store::{Purpose, Shared, Wanted};
use crate::vault::{Opened, Vault};

/// The rights that a transaction's changes have used: to write rows, and to read those from which
/// it found or computed them.
pub(crate) struct Changes {
    /// Started with the first change.
    recheck: Recheck,
    claims: Vec<Claim>,
}

/// Cells on which one clearance was used.
struct Claim {
    clearance: Arc<Clearance>,
    access: Access,
    columns: Vec<usize>,
    rows: RowNumbers,
}

/// The records before the transaction or after it, with a judge for then and one for now.
struct Side {
    opened: Arc<Opened>,
    earlier: Rejudge,
    now: Rejudge,
}

impl Changes {
    pub(crate) fn new() -> Self {
        Self { recheck: Recheck::start(), claims: Vec::new() }
    }

    pub(crate) fn note_read(&mut self, used: &Used) {
        for chunk in used.since(0).0 {
            let numbers = chunk.by_ruling.iter().flat_map(|(_, numbers)| numbers.iter());
            self.note(&chunk.clearance, Access::Read, &chunk.columns, numbers);
        }
    }

    /// Statements that differ only in their rows share a claim, so a long transaction keeps little.
    pub(crate) fn note(
        &mut self,
        clearance: &Arc<Clearance>,
        access: Access,
        columns: &[usize],
        numbers: impl Iterator<Item = u64>,
    ) {
        let revision = clearance.view().revision();
        let mut recent = self
            .claims
            .iter_mut()
            .rev()
            .take_while(|claim| claim.clearance.view().revision() == revision);
        let is_alike = |claim: &&mut Claim| {
            claim.columns == columns && claim.clearance.differs_only_in_time(clearance)
        };
        if let Some(claim) = recent.find(is_alike) {
            return claim.rows.extend(numbers);
        }
        let mut rows = RowNumbers::default();
        rows.extend(numbers);
        self.claims.push(Claim {
            clearance: clearance.clone(),
            access,
            columns: columns.to_vec(),
            rows,
        });
    }

    /// Fails unless every token that made a change is still good, and could still make it.
    ///
    /// The transaction holds the write lock, so no one else has changed a row meanwhile.
    pub(crate) async fn confirm(
        &self,
        vault: &Arc<Vault>,
        writing: &Shared,
        principal: &EntityId,
    ) -> Result<(), Error> {
        let mut has_rejudged = false;
        for claim in &self.claims {
            let view = claim.clearance.view().renewed().await?;
            if !self.recheck.is_due() && view.revision() == claim.clearance.view().revision() {
                continue;
            }
            let renewed = renew(&claim.clearance, &view, principal, claim.access).await?;
            if renewed.rules_like(&claim.clearance) {
                continue;
            }
            has_rejudged = true;
            if !Box::pin(claim.still_holds(&renewed, vault, writing)).await? {
                return Err(renewed.lapsed().await.into());
            }
        }
        // Judging many rows takes long enough for a token to end.
        for claim in self.claims.iter().filter(|_| has_rejudged) {
            claim.clearance.view().renewed().await?;
        }
        Ok(())
    }
}

impl Claim {
    /// The transaction may itself have changed what a ruling rests on. So a row need be permitted
    /// only before it or after it, but on neither side may the new rights grant less than the old.
    async fn still_holds(
        &self,
        renewed: &Arc<Clearance>,
        vault: &Arc<Vault>,
        writing: &Shared,
    ) -> Result<bool, Error> {
        let committed = vault.store.begin(Purpose::Recheck).await?;
        let mut sides = [&committed, writing].map(|store| {
            let open = |clearance: &Clearance| {
                let view = clearance.view().clone();
                Arc::new(Opened::new(vault.clone(), view, Purpose::Recheck, Some(store.clone())))
            };
            let opened = open(renewed);
            let earlier = Rejudge::new(&self.clearance, &open(&self.clearance));
            Side { earlier, now: Rejudge::new(renewed, &opened), opened }
        });
        let mut numbers: Vec<u64> = self.rows.iter().collect();
        numbers.sort_unstable();
        numbers.dedup();
        let step = sides[1].opened.table(renewed.table()).await?.rows_in_a_chunk();
        for some in numbers.chunks(step) {
            // `None` for a row that the transaction both added and deleted.
            let mut is_permitted: Vec<Option<bool>> = vec![None; some.len()];
            for side in &mut sides {
                let stored = side.opened.table(renewed.table()).await?;
                let chunk = stored.fetch(Wanted::Numbered(some)).await?;
                for row in stored.rows(&chunk) {
                    let ruling = side.now.rule(&row).await?;
                    if !ruling.upholds(&*side.earlier.rule(&row).await?, &self.columns) {
                        return Ok(false);
                    }
                    let at = some.partition_point(|number| *number < row.id);
                    *is_permitted[at].get_or_insert(false) |= self.is_met_by(&ruling);
                }
            }
            if is_permitted.contains(&Some(false)) {
                return Ok(false);
            }
            tokio::task::yield_now().await;
        }
        Ok(true)
    }

    /// A cell that was read may have been withheld, but none that was written.
    fn is_met_by(&self, ruling: &Ruling) -> bool {
        match self.access {
            Access::Write => self.columns.iter().all(|column| ruling.permits(*column)),
            Access::Read | Access::Share => ruling.permits_any(),
        }
    }
}
