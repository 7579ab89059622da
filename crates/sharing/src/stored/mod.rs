//! Consents in the trusted store. Each body is JSON, with its version as `v`.

mod consent;
mod usage;

pub(crate) use consent::{StoredConsent, VIOLATIONS};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
pub(crate) use usage::{Usage, facts};
use wardkey_door::{Caller, Error, LoggedTransaction};
use wardkey_enclave::messages::Version;
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::Sharing;
use crate::party::Party;

statements!("stored.sql": NEXT_ID = "next-id", BETWEEN = "between");

#[derive(Serialize, Deserialize)]
struct Body<T> {
    v: Version,
    #[serde(flatten)]
    content: T,
}

impl Sharing {
    pub(crate) async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Transaction<'_>) -> Result<T, wardkey_store::Error> + Send + 'static,
    ) -> Result<T, crate::Error> {
        Ok(self.0.door.store().read(work).await?)
    }

    /// Changes consents, and writes the log with them. With no party, it is the ledger or the clock that acts.
    pub(crate) async fn write<T: Send + 'static>(
        &self,
        party: Option<&Party>,
        work: impl FnOnce(&mut LoggedTransaction<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, crate::Error> {
        let caller = party.map_or(&Caller::UNATTENDED, |party| &party.caller);
        let result = self.0.door.write(caller, work).await;
        self.0.verdicts.expire();
        Ok(result?)
    }
}

pub(crate) fn next_id(tx: &mut Transaction<'_>) -> Result<u64, wardkey_store::Error> {
    tx.value(NEXT_ID, &[])
}

/// The newest consents of one owner to one consumer.
pub(crate) fn between(
    tx: &mut Transaction<'_>,
    owner: &EntityId,
    consumer: &EntityId,
) -> Result<Vec<StoredConsent>, wardkey_store::Error> {
    tx.query(BETWEEN, &[(&owner.to_string()).into(), (&consumer.to_string()).into()], body)
}

pub(crate) fn body<T: DeserializeOwned>(row: &mut Row) -> Result<T, wardkey_store::Error> {
    let body = serde_json::from_str::<Body<T>>(&row.take::<String>()?);
    body.map(|body| body.content)
        .map_err(|_| wardkey_store::Error::Damaged("a consent cannot be read"))
}

pub(crate) fn to_body(content: &impl Serialize) -> String {
    serde_json::json!(Body { v: Version, content }).to_string()
}
