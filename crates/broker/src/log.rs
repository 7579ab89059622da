//! Reading the audit log.

use wardkey_audit::Leaf;

use crate::{Broker, Caller, Error, Role};

impl Broker {
    /// How many entries the log has.
    pub async fn audit_size(&self, caller: &Caller) -> Result<u64, Error> {
        self.require(caller, Role::Auditor, "read the audit log").await?;
        Ok(self.0.store.read(wardkey_audit::size).await?)
    }

    /// At most `limit` entries from the index `from` on, each exactly as it is hashed.
    pub async fn audit_leaves(
        &self,
        caller: &Caller,
        from: u64,
        limit: u64,
    ) -> Result<Vec<Leaf>, Error> {
        self.require(caller, Role::Auditor, "read the audit log").await?;
        Ok(self.0.store.read(move |tx| wardkey_audit::leaves(tx, from, limit)).await?)
    }
}
