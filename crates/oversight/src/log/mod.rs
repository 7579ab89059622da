//! Reading and searching the audit log.

mod disclosures;
mod proofs;

pub use disclosures::{Accounting, Disclosure};
use jiff::Timestamp;
use wardkey_audit::{Detail, Event, Filter, Leaf, Page, Traffic};
use wardkey_door::{Caller, Error, Recheck, Role, inside};
use wardkey_store::Transaction;

use crate::Oversight;

/// A bounded piece of a search, in one direction or the other.
type Step = fn(&Filter, &mut Transaction<'_>, u64, usize) -> Result<Page, wardkey_store::Error>;

impl Oversight {
    /// How many entries the log has.
    pub async fn audit_size(&self, caller: &Caller) -> Result<u64, Error> {
        self.require_auditor(caller).await?;
        Ok(self.door.store().read(wardkey_audit::size).await?)
    }

    /// At most `limit` entries from the index `from` on, each exactly as it is hashed.
    pub async fn audit_leaves(
        &self,
        caller: &Caller,
        from: u64,
        limit: u64,
    ) -> Result<Vec<Leaf>, Error> {
        self.require_auditor(caller).await?;
        Ok(self.door.store().read(move |tx| wardkey_audit::leaves(tx, from, limit)).await?)
    }

    /// At most `limit` entries that match, from the index `from` on. Only the last page has no `next`.
    pub async fn search_audit(
        &self,
        caller: &Caller,
        filter: &Filter,
        from: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        self.require_auditor(caller).await?;
        Recheck::start()
            .during(self.find_entries(filter, from, limit), || self.door.confirm(caller))
            .await
    }

    pub(crate) async fn find_entries(
        &self,
        filter: &Filter,
        from: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        self.gather(Filter::search, filter, from, limit).await
    }

    async fn gather(
        &self,
        search: Step,
        filter: &Filter,
        from: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        let mut page = Page::default();
        page.next = Some(from);
        while let Some(from) = page.next.filter(|_| page.leaves.len() < limit) {
            let (filter, room) = (filter.clone(), limit - page.leaves.len());
            let step = self.door.store().read(move |tx| search(&filter, tx, from, room)).await?;
            page.leaves.extend(step.leaves);
            page.next = step.next;
        }
        Ok(page)
    }

    /// As [`Self::search_audit`], but newest first, below the index `before`.
    pub async fn search_audit_back(
        &self,
        caller: &Caller,
        filter: &Filter,
        before: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        self.require_auditor(caller).await?;
        let search = self.gather(Filter::search_back, filter, before, limit);
        Recheck::start().during(search, || self.door.confirm(caller)).await
    }

    /// How many decisions were logged from a time on, and whether the newest have been counted.
    pub async fn traffic(
        &self,
        caller: &Caller,
        since: Timestamp,
    ) -> Result<(Traffic, bool), Error> {
        self.require_auditor(caller).await?;
        Ok(self.door.store().read(move |tx| Traffic::since(tx, since)).await?)
    }

    /// Logs a backup, or a restore, with the time of that backup.
    pub async fn note_backup(
        &self,
        caller: &Caller,
        event: Event,
        taken: Timestamp,
    ) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "take backups").await?;
        inside::write_without_site(&self.door, caller, move |tx| {
            tx.log(&tx.entry(event).with(Detail::Backup, taken));
            Ok(())
        })
        .await
    }

    async fn require_auditor(&self, caller: &Caller) -> Result<(), Error> {
        self.door.require(caller, Role::Auditor, "read the audit log").await
    }
}
