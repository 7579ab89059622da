//! Keys that have been enrolled, and ending them.

use jiff::Timestamp;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_door::{Error, Holding, Holdings, LoggedTransaction};
use wardkey_mesh::Certificate;
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Profile, Refusal};

use crate::failures::damaged;
use crate::registry::count_edit;

statements!("certificates.sql":
    GET = "get",
    REVOKE_ALL = "revoke-all",
    WITHDRAW = "withdraw-invitations",
    HELD = "held",
    REVOKE_HELD = "revoke-held",
);

/// An enrolled key.
#[derive(Clone)]
pub(crate) struct Enrollee {
    pub(crate) number: u64,
    pub(crate) entity: EntityId,
    pub(crate) key: [u8; 32],
    pub(crate) is_revoked: bool,
}

/// People's keys and unused codes, which end when they leave the directory. A device's key ends when
/// the device is removed.
pub(crate) struct EnrolledKeys;

impl Enrollee {
    pub(crate) fn load(tx: &mut Transaction<'_>, number: u64) -> Result<Option<Self>, Error> {
        Ok(tx.query(GET, &[number.min(i64::MAX as u64).into()], Self::read)?.pop())
    }

    pub(crate) fn read(row: &mut Row) -> Result<Self, wardkey_store::Error> {
        let wrong = || damaged(Refusal::Malformed);
        Ok(Self {
            number: row.take()?,
            entity: row.take::<String>()?.parse().map_err(|_| wrong())?,
            key: row.take::<Vec<u8>>()?.try_into().map_err(|_| wrong())?,
            is_revoked: row.take::<Option<i64>>()?.is_some(),
        })
    }

    pub(crate) fn certificate(&self, expires: i64) -> Certificate {
        let (type_name, id) = (self.entity.type_name().to_owned(), self.entity.id().to_owned());
        Certificate { number: self.number, type_name, id, key: self.key, expires }
    }

    /// An entry about `principal`, on the word of this key's holder.
    pub(crate) fn entry(
        &self,
        tx: &LoggedTransaction<'_>,
        event: Event,
        principal: &EntityId,
    ) -> Entry {
        let role = if self.entity.is_of(Profile::TYPE) { "device" } else { "holder" };
        let certificate = format!("certificate-{}", self.number);
        let mut entry = tx.entry_about(event, principal);
        entry.caller = Some(wardkey_audit::Caller::new(
            role.to_owned(),
            Some(self.entity.to_string()),
            Some(certificate),
        ));
        entry
    }
}

impl Holdings for EnrolledKeys {
    fn name(&self) -> &'static str {
        "enrolled keys"
    }

    fn held(
        &self,
        tx: &mut Transaction<'_>,
        now: Timestamp,
    ) -> Result<Vec<(EntityId, Holding)>, Error> {
        let read = |row: &mut Row| {
            let holder = row.take::<String>()?.parse().map_err(|_| damaged(Refusal::Malformed))?;
            Ok((holder, Holding::Key))
        };
        Ok(tx.query(HELD, &[now.as_second().into()], read)?)
    }

    fn end(
        &self,
        tx: &mut LoggedTransaction<'_>,
        holder: &EntityId,
        cause: &str,
    ) -> Result<(), Error> {
        let name = holder.to_string();
        let params = [(&name).into(), tx.now().as_second().into()];
        tx.execute(WITHDRAW, &params)?;
        for number in tx.query(REVOKE_HELD, &params, Row::take::<u64>)? {
            let mut entry = tx.entry(Event::DevicesChanged).with(Detail::Cause, cause);
            entry.resource = Some(name.clone());
            tx.log(&entry.with(Detail::Change, "revoked").with(Detail::Certificate, number));
        }
        // The lists must follow, even if the directory is as it was.
        count_edit(tx).map(drop)
    }
}

/// Revokes an entity's certificates, and withdraws its codes.
pub(crate) fn revoke_all(tx: &mut LoggedTransaction<'_>, entity: &EntityId) -> Result<(), Error> {
    let now = tx.now().as_second();
    let name = entity.to_string();
    [REVOKE_ALL, WITHDRAW].into_iter().try_for_each(|statement| {
        Ok(tx.execute(statement, &[(&name).into(), now.into()]).map(drop)?)
    })
}
