//! The audit log, and the notices of its entries.

use std::ops::Range;

use jiff::Timestamp;
use wardkey_audit::{Checkpoint, ConsistencyProof, Filter, InclusionProof, Leaf, Page, Verified};
use wardkey_policy::EntityId;

use crate::{Accounting, Broker, Caller, Error, Notice};

impl Broker {
    /// How many entries the log has.
    pub async fn audit_size(&self, caller: &Caller) -> Result<u64, Error> {
        self.0.oversight.audit_size(caller).await
    }

    /// At most `limit` entries from the index `from` on, each exactly as it is hashed.
    pub async fn audit_leaves(
        &self,
        caller: &Caller,
        from: u64,
        limit: u64,
    ) -> Result<Vec<Leaf>, Error> {
        self.0.oversight.audit_leaves(caller, from, limit).await
    }

    /// At most `limit` entries that match, from the index `from` on. Only the last page has no `next`.
    pub async fn search_audit(
        &self,
        caller: &Caller,
        filter: &Filter,
        from: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        self.0.oversight.search_audit(caller, filter, from, limit).await
    }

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
        self.0.oversight.disclosures(caller, patient, time, from, limit).await
    }

    /// The public key that verifies the log's checkpoints.
    pub async fn audit_key(&self, caller: &Caller) -> Result<String, Error> {
        self.0.oversight.audit_key(caller).await
    }

    /// Signs the log as it stands. It refuses if that does not extend what was last signed.
    pub async fn checkpoint(&self, caller: &Caller) -> Result<String, Error> {
        self.0.oversight.checkpoint(caller).await
    }

    /// Proves that the entry `seq` is among the first `size`.
    pub async fn prove_inclusion(
        &self,
        caller: &Caller,
        seq: u64,
        size: u64,
    ) -> Result<InclusionProof, Error> {
        self.0.oversight.prove_inclusion(caller, seq, size).await
    }

    /// Proves that the first `from` entries are the start of the first `to`.
    pub async fn prove_consistency(
        &self,
        caller: &Caller,
        from: u64,
        to: u64,
    ) -> Result<ConsistencyProof, Error> {
        self.0.oversight.prove_consistency(caller, from, to).await
    }

    /// Reads the whole log, and holds it to the store's latest checkpoint and to these.
    pub async fn verify_audit(
        &self,
        caller: &Caller,
        earlier: Vec<Checkpoint>,
    ) -> Result<Verified, Error> {
        self.0.oversight.verify_audit(caller, earlier).await
    }

    /// At most `limit` notices after the number `after`, oldest first.
    ///
    /// An admin or an auditor reads every channel. Anyone else reads their own, which is named as
    /// their entity is, and those that the policy permits: the action `readInbox` on `Channel::"name"`.
    pub async fn inbox(
        &self,
        caller: &Caller,
        channel: Option<&str>,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Notice>, Error> {
        self.0.oversight.inbox(caller, channel, after, limit).await
    }

    /// Delivers the outbox, for ever. A notice is tried until its webhook answers with success.
    pub async fn deliver_notices(&self) {
        self.0.oversight.deliver_notices().await
    }

    /// Watches the log and the review queue, for ever. Failures go to the diagnostic log.
    pub async fn keep_watch(&self) {
        self.0.oversight.keep_watch().await
    }
}
