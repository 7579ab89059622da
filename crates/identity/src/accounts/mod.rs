//! The console's accounts: a name that stands for an entity in one role, and its password.

mod attempts;
mod password;
mod session;

use std::time::Duration;

pub use attempts::Browser;
use jiff::Timestamp;
pub use password::SHORTEST_PASSWORD;
use serde::Serialize;
pub use session::Session;
use unicode_normalization::UnicodeNormalization;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_door::inside::{after, from_column, parse_column, to_column};
use wardkey_door::{Caller, Error, LoggedTransaction, Role, inside};
use wardkey_keys::{Secret, digest};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::Authenticator;

statements!("accounts.sql":
    FIND = "find", FIND_LINK = "find-link", LIST = "list", PUT = "put", REMOVE = "remove",
    END_SESSIONS = "end-sessions", FORGET_BROWSERS = "forget-browsers",
);

const LONGEST_NAME: usize = 200;

/// Someone who can sign in with a password.
#[derive(Clone, Serialize)]
pub struct Account {
    pub name: String,
    pub entity: EntityId,
    pub role: Role,
    #[serde(rename = "has_password", serialize_with = "is_there")]
    hash: Option<String>,
    /// Until when its one-time link works, if it has one.
    pub link_expires: Option<Timestamp>,
}

impl Authenticator {
    /// Makes or resets an account, and gives the code of the link that sets its password, once.
    pub async fn invite(
        &self,
        caller: &Caller,
        account: Account,
        lasts: Duration,
    ) -> Result<Secret, Error> {
        self.door.require(caller, Role::Admin, "make accounts").await?;
        let code = Secret::random()?;
        let link = digest(code.expose());
        let stored = inside::write_without_site(&self.door, caller, move |tx| {
            let account =
                Account { hash: None, link_expires: Some(after(tx.now(), lasts)), ..account };
            account.store(tx, Some(&link))
        });
        stored.await.map(|()| code)
    }

    /// Makes or resets an account, with this password.
    pub async fn set_password(
        &self,
        caller: &Caller,
        account: Account,
        password: Secret,
    ) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "set passwords").await?;
        let account = account.with_password(password).await?;
        inside::write_without_site(&self.door, caller, move |tx| account.store(tx, None)).await
    }

    /// At most `limit` accounts, in the order of their names, starting after `after`.
    pub async fn accounts(
        &self,
        caller: &Caller,
        after: &str,
        limit: u64,
    ) -> Result<Vec<Account>, Error> {
        self.door.require(caller, Role::Admin, "list accounts").await?;
        let after = after.replace('\0', "?");
        Ok(self
            .door
            .store()
            .read(move |tx| tx.query(LIST, &[(&after).into(), limit.into()], Account::read))
            .await?)
    }

    /// Removes an account, and ends its sessions.
    pub async fn remove_account(&self, caller: &Caller, name: &str) -> Result<(), Error> {
        self.door.require(caller, Role::Admin, "remove accounts").await?;
        let name = plain(name);
        inside::write_without_site(&self.door, caller, move |tx| remove(tx, &name, None)).await
    }

    /// The account that a one-time link is for, while the link works.
    pub async fn invited(&self, code: &str) -> Result<Account, Error> {
        let (link, now) = (digest(code), self.door.now());
        self.door.store().read(move |tx| Account::find_link(tx, &link, now)).await
    }
}

impl Account {
    /// With no name, it is named by the entity's id. Case makes no difference to a name.
    pub fn new(entity: EntityId, role: Role, name: Option<&str>) -> Result<Self, Error> {
        let name = name.unwrap_or(entity.id());
        if name.trim().is_empty() || name.len() > LONGEST_NAME || name.contains(char::is_control) {
            return Err(Error::invalid(format!(
                "an account's name takes 1 to {LONGEST_NAME} bytes, and no control character"
            )));
        }
        if role == Role::Enforcer {
            return Err(Error::invalid("an enforcer is an application, and uses a token"));
        }
        Ok(Self { name: plain(name), entity, role, hash: None, link_expires: None })
    }

    pub fn has_password(&self) -> bool {
        self.hash.is_some()
    }

    async fn with_password(self, password: Secret) -> Result<Self, Error> {
        Ok(Self {
            hash: Some(password::hash(password, &self.name).await?),
            link_expires: None,
            ..self
        })
    }

    fn find(tx: &mut Transaction<'_>, name: &str) -> Result<Option<Self>, Error> {
        Ok(tx.query(FIND, &[name.into()], Self::read)?.pop())
    }

    fn find_link(tx: &mut Transaction<'_>, link: &[u8], now: Timestamp) -> Result<Self, Error> {
        let found = tx.query(FIND_LINK, &[link.into(), to_column(now)], Self::read)?.pop();
        found.ok_or_else(|| {
            Error::NotFound("this link has been used, or has expired; ask for a new one".to_owned())
        })
    }

    fn store(&self, tx: &mut LoggedTransaction<'_>, link: Option<&[u8]>) -> Result<(), Error> {
        let Self { name, entity, role, hash, link_expires } = self;
        if let Some(other) =
            Self::find(tx, name)?.filter(|other| (&other.entity, other.role) != (entity, *role))
        {
            return Err(Error::Conflict(format!(
                "the name {name:?} is taken, by {} as {}; choose another, or remove that account",
                other.entity, other.role
            )));
        }
        let (entity, expires) =
            (entity.to_string(), link_expires.map(|time| time.as_millisecond()));
        tx.execute(
            PUT,
            &[
                name.into(),
                (&entity).into(),
                role.name().into(),
                hash.as_ref().into(),
                link.into(),
                expires.into(),
            ],
        )?;
        self.sign_out(tx)?;
        tx.log(&self.entry(tx, if link.is_some() { "invited" } else { "password set" }));
        Ok(())
    }

    /// Whoever had the old password loses all that it gave them.
    fn sign_out(&self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        tx.execute(END_SESSIONS, &[(&self.name).into(), (&self.entity.to_string()).into()])?;
        tx.execute(FORGET_BROWSERS, &[(&self.name).into()])?;
        Ok(())
    }

    fn entry(&self, tx: &LoggedTransaction<'_>, what: &str) -> Entry {
        (tx.entry(Event::AccountChanged))
            .with(Detail::Change, what)
            .with(Detail::Account, &self.name)
            .with(Detail::Entity, &self.entity)
            .with(Detail::Role, self.role)
    }

    fn read(row: &mut Row) -> Result<Self, wardkey_store::Error> {
        Ok(Self {
            name: row.take()?,
            entity: parse_column(row.take()?)?,
            role: parse_column(row.take()?)?,
            hash: row.take()?,
            link_expires: row.take::<Option<i64>>()?.map(from_column).transpose()?,
        })
    }
}

/// Removes an account, and logs that, with the cause if no one asked for just this.
pub(crate) fn remove(
    tx: &mut LoggedTransaction<'_>,
    name: &str,
    cause: Option<&str>,
) -> Result<(), Error> {
    let missing = || Error::NotFound(format!("there is no account {name:?}"));
    let account = Account::find(tx, name)?.ok_or_else(missing)?;
    tx.execute(REMOVE, &[name.into()])?;
    account.sign_out(tx)?;
    let entry = account.entry(tx, "removed");
    tx.log(&entry.with_some(Detail::Cause, cause));
    Ok(())
}

/// A name as it is kept, whichever keyboard typed it.
fn plain(name: &str) -> String {
    name.trim().nfkc().collect::<String>().to_lowercase().replace('\0', "?")
}

fn is_there<S: serde::Serializer>(hash: &Option<String>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bool(hash.is_some())
}
