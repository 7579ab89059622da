//! Transactions for `wardkey-sharing`, each with its entries and notices.

use jiff::Timestamp;
use wardkey_audit::{Entry, Event};
use wardkey_policy::EntityId;
use wardkey_store::Transaction;
use zeroize::Zeroizing;

use crate::broker::Change;
use crate::secret::{hex, random};
use crate::{Broker, Caller, Error, Role, Secret, entries};

/// An owner or a consumer, or else someone who oversees consents and can act on none.
#[derive(Clone, Debug)]
pub struct Party {
    pub(super) caller: Caller,
    entity: Option<EntityId>,
}

/// Writes the log of one transaction.
pub struct Registrar<'a> {
    change: &'a mut Change,
    party: Option<Party>,
}

#[doc(hidden)]
impl Broker {
    /// A user acts for itself, and the operator for anyone.
    pub fn party(&self, caller: &Caller, acting_as: Option<EntityId>) -> Result<Party, Error> {
        let entity = match (caller.entity(), acting_as) {
            (None, anyone) => anyone,
            (Some(own), None) if caller.has(Role::User) => Some(own.clone()),
            (Some(_), None) if !caller.has(Role::Enforcer) => None,
            _ => {
                return Err(Error::Refused(
                    "consents are for their owners and consumers".to_owned(),
                ));
            }
        };
        Ok(Party { caller: caller.clone(), entity })
    }

    /// Logs the refusal, and gives the error to return.
    pub async fn turn_away(&self, party: &Party, why: String) -> Error {
        self.refuse(&party.caller, why).await
    }

    /// Changes the store and writes the log in one transaction. With no party, it is the ledger
    /// or the clock that acts.
    pub async fn register<T: Send + 'static>(
        &self,
        party: Option<&Party>,
        work: impl FnOnce(&mut Transaction<'_>, &mut Registrar<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let (caller, party) =
            (party.map_or_else(|| self.operator(), |own| own.caller.clone()), party.cloned());
        let changed = self.change(&caller, move |tx, change| {
            change.revises = false;
            work(tx, &mut Registrar { change, party })
        });
        changed.await
    }

    pub fn wrap_seed(
        &self,
        tx: &mut Transaction<'_>,
        consent: u64,
        seed: &[u8],
    ) -> Result<Vec<u8>, Error> {
        self.wrap_new(tx, &seed_name(consent), seed)
    }

    pub fn unwrap_seed(&self, consent: u64, wrapped: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        self.unwrap(&seed_name(consent), wrapped)
    }

    /// For the account that sends transactions, if the site names none.
    pub async fn ledger_key(&self) -> Result<Secret, Error> {
        let fresh = Zeroizing::new(hex(&*random::<32>()?));
        self.secret("ledger account", || fresh).await
    }
}

impl Party {
    pub fn entity(&self) -> Option<&EntityId> {
        self.entity.as_ref()
    }

    pub fn is(&self, entity: &EntityId) -> bool {
        self.entity.as_ref() == Some(entity)
    }
}

impl Registrar<'_> {
    pub fn now(&self) -> Timestamp {
        self.change.now
    }

    /// An entry about what `principal` did.
    pub fn entry(&self, event: Event, principal: &EntityId) -> Entry {
        let Change { now, version, .. } = *self.change;
        let mut entry = match &self.party {
            Some(party) => entries::by(&party.caller, event, now, version),
            None => Entry::new(event, now, version),
        };
        entry.principal = Some(principal.to_string());
        entry
    }

    pub fn log(&mut self, entry: &Entry, channels: Vec<String>) {
        self.change.records.add(entry, channels);
    }
}

pub(crate) fn seed_name(consent: u64) -> String {
    format!("consent/{consent}")
}
