//! The folder that holds a key, and the state that must survive a reboot.

use std::fs::{self, File, OpenOptions};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::Duration;

use minicbor::{Decode, Encode};
use rusqlite::{CachedStatement, Connection, OptionalExtension, Transaction, TransactionBehavior};
use wardkey_mesh::{Bytes, Certificate, Keyring, decode, encode, new_key};
use wardkey_ticket::{Message, Signed, SigningKey};
use zeroize::Zeroizing;

use crate::Error;

const KEY: &str = "key";
const KEY_START: &[u8] = b"wknode1_";
const STATE: &str = "state.db";
const IDENTITY: &str = "identity";

/// An enrolled key with its state. Clones share everything.
#[derive(Clone)]
pub(crate) struct Home {
    pub(crate) folder: PathBuf,
    pub(crate) key: SigningKey,
    /// What the certificate says, apart from when it expires.
    pub(crate) own: Certificate,
    identity: Arc<RwLock<Arc<Identity>>>,
    pub(crate) state: State,
}

#[derive(Clone, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Identity {
    #[n(0)] pub(crate) server: String,
    /// PEM certificates to trust for the server, in the place of the system's.
    #[n(1)] pub(crate) roots: Option<Bytes>,
    #[n(2)] pub(crate) keyring: Keyring,
    #[n(3)] pub(crate) certificate: Bytes,
}

#[derive(Clone)]
pub(crate) struct State(Arc<Mutex<Connection>>);

/// A transaction on the state.
pub(crate) struct Tx<'a>(Transaction<'a>);

impl Home {
    pub(crate) fn open(folder: &Path) -> Result<Self, Error> {
        let missing = || {
            Error::Invalid(format!(
                "{} has no enrolled key; run `enrol` first, or name another folder with --home",
                folder.display()
            ))
        };
        let key = read_key(folder)?.ok_or_else(missing)?;
        let state = State::open(folder)?;
        let identity: Identity = state.now(|tx| tx.get(IDENTITY))?.ok_or_else(missing)?;
        let own = Signed::read(&identity.certificate)?.unverified()?;
        Ok(Self {
            folder: folder.to_owned(),
            key,
            own,
            identity: Arc::new(RwLock::new(Arc::new(identity))),
            state,
        })
    }

    /// The key of a folder that is not enrolled yet, which is made if there is none.
    pub(crate) fn prepare(folder: &Path) -> Result<(SigningKey, State), Error> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(folder).map_err(|error| at(folder, &error))?;
        let state = State::open(folder)?;
        if state.now(|tx| tx.get::<Identity>(IDENTITY))?.is_some() {
            return Err(Error::Invalid(format!(
                "{} is enrolled already; name another folder with --home",
                folder.display()
            )));
        }
        if let Some(key) = read_key(folder)? {
            return Ok((key, state));
        }
        let (key, unfinished) = (new_key()?, folder.join("key.new"));
        let mut file = private(&unfinished)?;
        file.write_all(&Zeroizing::new([KEY_START, key.as_bytes()].concat()))?;
        file.sync_all()?;
        fs::rename(unfinished, folder.join(KEY))?;
        #[cfg(unix)]
        File::open(folder)?.sync_all()?;
        Ok((key, state))
    }

    /// Keeps a second node from running on the same state, for as long as the file is held.
    pub(crate) fn lock(&self) -> Result<File, Error> {
        let file = private(&self.folder.join("lock"))?;
        file.try_lock().map_err(|_| {
            Error::Invalid(format!("a node is already running on {}", self.folder.display()))
        })?;
        Ok(file)
    }

    pub(crate) fn identity(&self) -> Arc<Identity> {
        self.identity.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn sign(&self, message: &(impl Message + Encode<()>)) -> Vec<u8> {
        message.sign(self.own.number, &self.key)
    }

    /// Takes the sets of keys that follow its own, and its certificate if that is newly signed. It
    /// says whether there were new keys.
    pub(crate) async fn learn(
        &self,
        keys: &Keyring,
        certificate: Option<&Bytes>,
        now: i64,
    ) -> Result<bool, Error> {
        let (mut next, held) = ((*self.identity()).clone(), self.identity());
        let has_keys = next.keyring.learn(keys);
        let expiry = |bytes: &Bytes| {
            next.keyring
                .verify::<Certificate>(bytes, now)
                .ok()
                .filter(|certificate| certificate.key == self.own.key)
                .map(|certificate| certificate.expires)
        };
        let signer = |bytes: &Bytes| Signed::read(bytes).map_or(0, |signed| signed.signer);
        // One that is a day newer is worth a write to flash.
        let is_newer = |new: &&Bytes| {
            expiry(new).is_some_and(|until| {
                signer(new) > signer(&held.certificate)
                    || expiry(&held.certificate).is_none_or(|old| until > old + 86_400)
            })
        };
        let renewed = certificate.filter(is_newer).cloned();
        if has_keys || renewed.is_some() {
            next.certificate = renewed.unwrap_or(next.certificate);
            let shared = self.identity.clone();
            let save = self.state.later(move |tx| {
                let mut held = shared.write().unwrap_or_else(PoisonError::into_inner);
                next.keyring.learn(&held.keyring);
                tx.put_identity(&next).map(|()| *held = Arc::new(next))
            });
            save.await?;
        }
        Ok(has_keys)
    }
}

impl State {
    fn open(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(STATE);
        // Closing another handle on the file would drop this process's locks on it.
        if !path.exists() {
            private(&path)?;
        }
        let connection = Connection::open(&path)?;
        connection.busy_timeout(Duration::from_secs(10))?;
        connection.execute_batch(statement("open"))?;
        let state = Self(Arc::new(Mutex::new(connection)));
        state.now(|tx| {
            match tx.0.pragma_query_value(None, "user_version", |row| row.get::<_, i64>(0))? {
                0 => Ok(tx.0.execute_batch(include_str!("home.sql"))?),
                1 => Ok(()),
                _ => Err(Error::Invalid(format!(
                    "{} is from a later version of Wardkey",
                    path.display()
                ))),
            }
        })?;
        Ok(state)
    }

    /// Runs one transaction, which is durable when this returns.
    pub(crate) fn now<T>(
        &self,
        work: impl FnOnce(&Tx<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut connection = lock(&self.0);
        let tx = Tx(connection.transaction_with_behavior(TransactionBehavior::Immediate)?);
        let value = work(&tx)?;
        tx.0.commit()?;
        Ok(value)
    }

    /// The same, off the threads that answer datagrams.
    pub(crate) async fn later<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Tx<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let state = self.clone();
        tokio::task::spawn_blocking(move || state.now(work))
            .await
            .map_err(|error| Error::System(error.to_string()))?
    }
}

impl Tx<'_> {
    /// The statement of this name in `statements.sql`.
    pub(crate) fn sql(&self, name: &str) -> Result<CachedStatement<'_>, Error> {
        Ok(self.0.prepare_cached(statement(name))?)
    }

    pub(crate) fn get<T: for<'b> Decode<'b, ()>>(&self, name: &str) -> Result<Option<T>, Error> {
        let value: Option<Vec<u8>> =
            self.sql("get-state")?.query_row([name], |row| row.get(0)).optional()?;
        Ok(value.map(|value| decode(&value)).transpose()?)
    }

    pub(crate) fn put(&self, name: &str, value: &impl Encode<()>) -> Result<(), Error> {
        Ok(self.sql("put-state")?.execute((name, encode(value))).map(drop)?)
    }

    pub(crate) fn put_identity(&self, identity: &Identity) -> Result<(), Error> {
        self.put(IDENTITY, identity)
    }
}

fn statement(name: &str) -> &'static str {
    let mut all =
        include_str!("statements.sql").split("-- ").filter_map(|part| part.split_once('\n'));
    all.find(|(key, _)| key.trim() == name).map_or("", |(_, text)| text)
}

fn read_key(folder: &Path) -> Result<Option<SigningKey>, Error> {
    let path = folder.join(KEY);
    let bytes = match fs::read(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => Zeroizing::new(other.map_err(|error| at(&path, &error))?),
    };
    let key = bytes.strip_prefix(KEY_START).and_then(|secret| SigningKey::try_from(secret).ok());
    key.map(Some)
        .ok_or_else(|| Error::Invalid(format!("{} is not a key of Wardkey's", path.display())))
}

/// Opens a file that only its owner can read.
fn private(path: &Path) -> Result<File, Error> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create(true).truncate(false).open(path).map_err(|error| at(path, &error))
}

pub(crate) fn at(path: &Path, error: &std::io::Error) -> Error {
    Error::System(format!("{}: {error}", path.display()))
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) fn nonce() -> Result<u64, Error> {
    Ok(u64::from_be_bytes(wardkey_mesh::random()?))
}
