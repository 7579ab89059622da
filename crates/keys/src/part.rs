//! One part's handle on its own keys.

use std::fmt::Display;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use wardkey_door::Error;
use wardkey_store::{Row, Transaction, statements};
use zeroize::Zeroizing;

use crate::wrapping::wrong_key;
use crate::{Key, Keys, Secret};

statements!("keys.sql": GET = "get", ADD = "add", PUT = "put", FORGET = "forget", IN_SCOPE = "in-scope");

/// The keys within one scope. Each is bound to its full name, `SCOPE/NAME`, or `SCOPE` alone if its
/// name is empty, so a handle can open nothing that was wrapped through another.
#[derive(Clone)]
pub struct PartKeys {
    keys: Keys,
    scope: &'static str,
}

impl Keys {
    /// The handle for a scope, which is a word with no `/`.
    pub fn scoped(&self, scope: &'static str) -> PartKeys {
        PartKeys { keys: self.clone(), scope }
    }
}

impl PartKeys {
    /// The stored key of this name.
    pub fn get(
        &self,
        tx: &mut Transaction<'_>,
        name: impl Display,
    ) -> Result<Option<Zeroizing<Vec<u8>>>, Error> {
        let wrapped: Option<Vec<u8>> =
            tx.query(GET, &[(&self.full(&name)).into()], Row::take)?.pop();
        wrapped.map(|wrapped| self.unwrap(name, &wrapped)).transpose()
    }

    /// The same, for one that is text.
    pub fn get_text(
        &self,
        tx: &mut Transaction<'_>,
        name: impl Display,
    ) -> Result<Option<Secret>, Error> {
        let Some(bytes) = self.get(tx, name)? else { return Ok(None) };
        Ok(Some(Secret::new(str::from_utf8(&bytes).map_err(|_| wrong_key())?.to_owned())))
    }

    /// Stores a key, in the place of any of that name.
    pub fn put(
        &self,
        tx: &mut Transaction<'_>,
        name: impl Display,
        key: &[u8],
    ) -> Result<(), Error> {
        let wrapped = self.wrap(tx, &name, key)?;
        tx.execute(PUT, &[(&self.full(name)).into(), wrapped[..].into()])?;
        Ok(())
    }

    /// Destroys a stored key.
    pub fn forget(&self, tx: &mut Transaction<'_>, name: impl Display) -> Result<(), Error> {
        tx.execute(FORGET, &[(&self.full(name)).into()])?;
        Ok(())
    }

    /// The scope's one secret, which is made with `make` if the store has none.
    pub async fn get_or_make(
        &self,
        make: impl FnOnce() -> Zeroizing<String>,
    ) -> Result<Secret, Error> {
        let store = self.keys.door.store();
        let part = self.clone();
        if let Some(secret) = store.read(move |tx| part.get_text(tx, "")).await? {
            return Ok(secret);
        }
        let part = self.clone();
        let fresh = make();
        // Of several processes that make it at once, the first to write wins.
        let first = store.write(move |tx| {
            let wrapped = part.wrap(tx, "", fresh.as_bytes())?;
            tx.execute(ADD, &[part.scope.into(), wrapped[..].into()])?;
            part.get_text(tx, "")?.ok_or_else(wrong_key)
        });
        first.await
    }

    /// Whether any key is stored in the scope.
    pub async fn has_any(&self) -> Result<bool, Error> {
        let scope = self.scope;
        let found =
            self.keys.door.store().read(move |tx| tx.query(IN_SCOPE, &[scope.into()], |_| Ok(())));
        Ok(!found.await?.is_empty())
    }

    /// Wraps a key that is to be kept with a table's definition.
    pub fn wrap(
        &self,
        tx: &mut Transaction<'_>,
        name: impl Display,
        key: &[u8],
    ) -> Result<Vec<u8>, Error> {
        self.keys.wrap_new(tx, &self.full(name), key)
    }

    /// The reverse.
    pub fn unwrap(&self, name: impl Display, wrapped: &[u8]) -> Result<Zeroizing<Vec<u8>>, Error> {
        Ok(self.keys.unwrap(&self.full(name), wrapped)?.secret)
    }

    /// Derives a key from the master key, so that it needs no store. Those that its predecessors
    /// give come with it.
    pub fn derive(&self, name: impl Display) -> Result<(Key, Vec<Key>), Error> {
        Ok(self.keys.master()?.derive(&self.full(name)))
    }

    /// Text for a link, which its reader can neither read nor make up.
    pub fn seal(&self, text: &str) -> Result<String, Error> {
        // Padded, so that its length says little.
        let mut padded = text.as_bytes().to_vec();
        padded.resize(text.len().next_multiple_of(64), 0);
        Ok(URL_SAFE_NO_PAD.encode(self.keys.wrap(&self.full("link"), &padded)?))
    }

    /// The reverse.
    pub fn unseal(&self, sealed: &str) -> Option<String> {
        let padded = self.unwrap("link", &URL_SAFE_NO_PAD.decode(sealed).ok()?).ok()?;
        Some(str::from_utf8(&padded).ok()?.trim_end_matches('\0').to_owned())
    }

    fn full(&self, name: impl Display) -> String {
        match name.to_string().as_str() {
            "" => self.scope.to_owned(),
            name => format!("{}/{name}", self.scope),
        }
    }
}
