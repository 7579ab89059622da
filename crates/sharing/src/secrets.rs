//! One consent's keys and salt, which all follow from one random seed.

use wardkey_enclave::Recipient;
use wardkey_ledger::{Address, Key, Salt, Seed};
use wardkey_store::{Row, statements};

use crate::{Error, Sharing};

statements!("stored/stored.sql": KEYS = "keys", ADD_KEYS = "add-keys");

pub(crate) struct Secrets {
    /// The owner's address, which is the grant's pseudonym.
    pub(crate) grant: Address,
    seed: Seed,
}

impl Secrets {
    /// Signs only what the owner has asked for.
    pub(crate) fn owner(&self) -> Result<Key, Error> {
        Ok(self.seed.derive("owner").key()?)
    }

    /// Vouches for the facts of a use.
    pub(crate) fn keeper(&self) -> Result<Key, Error> {
        Ok(self.seed.derive("keeper").key()?)
    }

    pub(crate) fn salt(&self) -> Salt {
        Salt(self.seed.derive("salt"))
    }

    /// What one use's result is sealed to.
    pub(crate) fn result_key(&self, agent: Address) -> Recipient {
        Recipient::new(&self.seed.derive([b"result", agent.as_slice()].concat()))
    }
}

impl Sharing {
    /// None before the owner first approves, and once the consent is erased.
    pub(crate) async fn secrets(&self, id: u64) -> Result<Option<Secrets>, Error> {
        let seeds = self.0.seeds.clone();
        let kept = self.0.door.store().read(move |tx| {
            let pseudonym: Option<Vec<u8>> = tx.query(KEYS, &[id.into()], Row::take)?.pop();
            Ok::<_, Error>(pseudonym.zip(seeds.get(tx, id)?))
        });
        let Some((pseudonym, seed)) = kept.await? else { return Ok(None) };
        let seed = Seed::from_bytes(&seed);
        let secrets = seed
            .zip(Address::try_from(&pseudonym[..]).ok())
            .map(|(seed, grant)| Secrets { grant, seed });
        Ok(Some(secrets.ok_or(wardkey_store::Error::Damaged("a consent's keys cannot be read"))?))
    }

    pub(crate) async fn granted_secrets(&self, id: u64) -> Result<Secrets, Error> {
        self.secrets(id)
            .await?
            .ok_or_else(|| Error::conflict(format!("consent {id} is not on the ledger")))
    }

    pub(crate) async fn make_secrets(&self, id: u64) -> Result<Secrets, Error> {
        let mut fresh = Secrets { grant: Address::ZERO, seed: Seed::random()? };
        fresh.grant = fresh.owner()?.address();
        let seeds = self.0.seeds.clone();
        let add = self.0.door.store().write(move |tx| {
            if tx.execute(ADD_KEYS, &[id.into(), fresh.grant[..].into()])? > 0 {
                seeds.put(tx, id, fresh.seed.expose())?;
            }
            Ok::<_, Error>(())
        });
        add.await?;
        self.granted_secrets(id).await
    }
}
