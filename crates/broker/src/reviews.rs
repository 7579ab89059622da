//! Reviewing the glass.

use wardkey_audit::Page;
use wardkey_policy::EntityId;

use crate::{Broker, Caller, Error, Judgement, Review};

impl Broker {
    /// At most `limit` broken glass after the number `after`: those that wait, or all.
    pub async fn reviews(
        &self,
        caller: &Caller,
        all: bool,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Review>, Error> {
        self.0.oversight.reviews(caller, all, after, limit).await
    }

    /// One broken glass, judged or not.
    pub async fn review(&self, caller: &Caller, id: u64) -> Result<Review, Error> {
        self.0.oversight.review(caller, id).await
    }

    /// At most `limit` of the accesses that only this glass permitted, from the index `from` on.
    pub async fn accessed(
        &self,
        caller: &Caller,
        review: &Review,
        from: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        self.0.oversight.accessed(caller, review, from, limit).await
    }

    /// Judges a glass, once. Misuse closes it. With `suspend`, misuse also closes the holder's
    /// other glass, and keeps them from breaking more until the suspension is lifted.
    pub async fn judge(
        &self,
        caller: &Caller,
        id: u64,
        judgement: Judgement,
        suspend: bool,
    ) -> Result<(), Error> {
        self.0.oversight.judge(caller, id, judgement, suspend).await
    }

    /// Who may not break the glass, each with the number of the glass that they misused.
    pub async fn suspensions(&self, caller: &Caller) -> Result<Vec<(EntityId, u64)>, Error> {
        self.0.oversight.suspensions(caller).await
    }

    /// Lets someone break the glass again. `reviewer` is as in a [`Judgement`].
    pub async fn lift_suspension(
        &self,
        caller: &Caller,
        holder: EntityId,
        reviewer: EntityId,
    ) -> Result<(), Error> {
        self.0.oversight.lift_suspension(caller, holder, reviewer).await
    }
}
