//! Signing in and out. The store holds only the hash of a session's cookie, and is asked on every
//! request, so a session ends on all servers at once.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use jiff::Timestamp;
use wardkey_audit::{Detail, Entry, Event};
use wardkey_door::inside::{
    self, Claims, Credential, Proof, SessionCheck, after, before, from_column, parse_column,
    to_column,
};
use wardkey_door::{Caller, Door, Error, LoggedTransaction, Role};
use wardkey_keys::{Secret, digest};
use wardkey_policy::{Entity, EntityId, Outcome};
use wardkey_store::{Row, Transaction, statements};

use super::attempts::Attempt;
use super::{Account, Browser, password, plain};
use crate::Authenticator;

statements!("session.sql":
    OPEN = "open", FIND = "find", TOUCH = "touch", CLOSE = "close", CLOSE_ALL = "close-all",
    FORGET_IDLE = "forget-idle",
);

/// A use is noted only once this part of the idle time has passed, so most requests write nothing.
const NOTED_EVERY: u32 = 30;

/// Someone who is signed in.
#[derive(Clone)]
pub struct Session {
    pub caller: Caller,
    pub entity: EntityId,
    pub role: Role,
    /// Its name, unless the sign-in was by OIDC.
    pub account: Option<String>,
    /// How long it has left, if it is not used again.
    pub left: Duration,
    digest: [u8; 32],
}

/// A session's cookie, as one request presented it.
#[derive(Clone, Copy, Debug)]
struct Cookie {
    digest: [u8; 32],
    /// Whether work for this request puts off the idle time-out.
    is_use: bool,
    idle: Duration,
    lasts: Duration,
}

impl Authenticator {
    /// Gives a new session's cookie. A wrong name and a wrong password fail alike.
    pub async fn sign_in(
        &self,
        name: &str,
        password: Secret,
        browser: Browser,
    ) -> Result<Secret, Error> {
        let (account, attempt) = self.check_password(name, password, browser).await?;
        self.open_account(account, browser, move |tx, account| account.confirm(tx, &attempt)).await
    }

    /// Sets a password by a one-time link, and signs in.
    pub async fn accept_invitation(
        &self,
        code: &str,
        password: Secret,
        browser: Browser,
    ) -> Result<Secret, Error> {
        let (account, link) =
            (self.invited(code).await?.with_password(password).await?, digest(code));
        self.open_account(account, browser, move |tx, account| {
            let now = tx.now();
            Account::find_link(tx, &link, now)?;
            account.store(tx, None)
        })
        .await
    }

    /// Replaces the session's own password. Every session of the account ends, and a new one begins.
    pub async fn change_password(
        &self,
        session: &Session,
        [old, new]: [Secret; 2],
        browser: Browser,
    ) -> Result<Secret, Error> {
        let name = session
            .account
            .as_deref()
            .ok_or_else(|| Error::invalid("your password is your identity provider's"))?;
        let (was, attempt) = self.check_password(name, old, browser).await?;
        self.open_account(was.clone().with_password(new).await?, browser, move |tx, account| {
            was.confirm(tx, &attempt)?;
            account.store(tx, None)
        })
        .await
    }

    /// The session that has this cookie. Only a request that `is_use` puts off its idle time-out.
    pub async fn resume(&self, cookie: &str, is_use: bool) -> Result<Session, Error> {
        let crate::Settings { session_idle: idle, session_lasts: lasts, .. } = self.settings;
        Cookie { digest: digest(cookie), is_use, idle, lasts }.find(&self.door).await
    }

    pub async fn sign_out(&self, session: &Session) -> Result<(), Error> {
        let digest = session.digest;
        inside::write_without_site(&self.door, &session.caller, move |tx| {
            tx.execute(CLOSE, &[digest[..].into()])?;
            tx.log(&tx.entry(Event::SignedOut));
            Ok(())
        })
        .await
    }

    /// Signs someone out everywhere, and says how many sessions they had.
    pub async fn end_sessions(&self, caller: &Caller, entity: EntityId) -> Result<u64, Error> {
        self.door.require(caller, Role::Admin, "sign others out").await?;
        let idle = self.settings.session_idle;
        inside::write_without_site(&self.door, caller, move |tx| {
            let count = tx.execute(
                CLOSE_ALL,
                &[(&entity.to_string()).into(), to_column(before(tx.now(), idle))],
            )?;
            tx.log(
                &tx.entry(Event::SignedOut)
                    .with(Detail::Entity, entity)
                    .with(Detail::Sessions, count),
            );
            Ok(count)
        })
        .await
    }

    /// Begins a session for whom the token stands for, once `prepare` has succeeded.
    pub(crate) async fn open_session(
        &self,
        token: Credential,
        (account, address): (Option<String>, IpAddr),
        prepare: impl FnOnce(&mut LoggedTransaction<'_>) -> Result<(), Error> + Send + 'static,
    ) -> Result<Secret, Error> {
        let (cookie, idle) = (Secret::random()?, self.settings.session_idle);
        let digest = digest(cookie.expose());
        let (entity, role, by) = (token.entity.to_string(), token.role.name(), token.id.clone());
        let claims = token
            .claims
            .as_ref()
            .map(|claims| serde_json::json!(claims.added_to(None, &token.entity)).to_string());
        let caller = inside::caller(Arc::new(Credential { id: id_of(&digest), ..token }));
        let opened = inside::write_without_site(&self.door, &caller, move |tx| {
            prepare(tx)?;
            tx.execute(FORGET_IDLE, &[to_column(before(tx.now(), idle))])?;
            let (account, claims, now) =
                (account.as_ref().into(), claims.as_ref().into(), to_column(tx.now()));
            tx.execute(
                OPEN,
                &[digest[..].into(), (&entity).into(), role.into(), account, claims, now],
            )?;
            tx.log(&tx.entry(Event::SignedIn).with(Detail::By, by).with(Detail::Address, address));
            Ok(())
        });
        opened.await.map(|()| cookie)
    }

    /// Logs a failure, and gives the error to return.
    pub(crate) async fn sign_in_failed(
        &self,
        who: Option<&EntityId>,
        cause: &str,
        address: IpAddr,
    ) -> Error {
        let mut entry = Entry::new(
            Event::SignInFailed,
            self.door.now(),
            inside::last_snapshot(&self.door).version.number,
        );
        entry.principal = who.map(ToString::to_string);
        let entry = entry
            .with_outcome(Outcome::Deny)
            .with(Detail::Cause, cause)
            .with(Detail::Address, address);
        inside::record(&self.door, &entry).await.err().unwrap_or(Error::Unauthenticated)
    }

    async fn check_password(
        &self,
        name: &str,
        password: Secret,
        browser: Browser,
    ) -> Result<(Account, Attempt), Error> {
        let (name, now) = (plain(name), self.door.now());
        // Those who are past their limit are turned away without the write lock.
        let typed = name.clone();
        self.door.store().read(move |tx| Attempt::admit(tx, &typed, browser, now)).await?;
        let counted = self.door.store().write(move |tx| {
            let attempt = Attempt::admit(tx, &name, browser, now)?;
            attempt.count(tx, now)?;
            Ok::<_, Error>((Account::find(tx, &name)?, attempt))
        });
        let (account, attempt) = counted.await?;
        let is_right =
            password::matches(password, account.as_ref().and_then(|account| account.hash.clone()))
                .await?;
        match account {
            Some(account) if is_right => Ok((account, attempt)),
            Some(account) => Err(self
                .sign_in_failed(Some(&account.entity), "a wrong password", browser.address)
                .await),
            // The name is not logged: people type their password there by mistake.
            None => Err(self.sign_in_failed(None, "an unknown name", browser.address).await),
        }
    }

    async fn open_account(
        &self,
        account: Account,
        browser: Browser,
        prepare: impl FnOnce(&mut LoggedTransaction<'_>, &Account) -> Result<(), Error> + Send + 'static,
    ) -> Result<Secret, Error> {
        let (Account { name, entity, role, .. }, now) = (account.clone(), self.door.now());
        let token = Credential {
            id: "password".to_owned(),
            entity,
            role,
            issued: now,
            expires: now,
            claims: None,
            proof: Proof::Password,
        };
        self.open_session(token, (Some(name), browser.address), move |tx| {
            prepare(tx, &account)?;
            let now = tx.now();
            browser.remember(tx, &account.name, now)
        })
        .await
    }
}

impl Cookie {
    async fn find(self, door: &Door) -> Result<Session, Error> {
        let Self { digest, is_use, idle, lasts } = self;
        let read = move |row: &mut Row| {
            let entity: EntityId = parse_column(row.take()?)?;
            let role = parse_column(row.take()?)?;
            let account: Option<String> = row.take()?;
            let claims = row
                .take::<Option<String>>()?
                .map(|json| read_claims(&entity, &json))
                .transpose()?;
            let issued = from_column(row.take()?)?;
            let credential = Credential {
                id: id_of(&digest),
                entity,
                role,
                issued,
                expires: after(issued, lasts),
                claims,
                proof: Proof::Session(Arc::new(self)),
            };
            Ok((credential, account, from_column(row.take()?)?))
        };
        let now = door.now();
        let found =
            door.store().read(move |tx| tx.query(FIND, &[digest[..].into()], read)).await?.pop();
        let (credential, account, mut seen) = found.ok_or(Error::Unauthenticated)?;

        let ends = |seen: Timestamp| credential.expires.min(after(seen, idle));
        // One that was last used in the future would outlive its limits, now that the clock is set back.
        if now >= ends(seen) || seen > after(now, idle) {
            return Err(Error::Unauthenticated);
        }
        if is_use && now >= after(seen, idle / NOTED_EVERY) {
            door.store()
                .write(move |tx| tx.execute(TOUCH, &[digest[..].into(), to_column(now)]))
                .await?;
            seen = now;
        }
        Ok(Session {
            entity: credential.entity.clone(),
            role: credential.role,
            left: ends(seen).duration_since(now).unsigned_abs(),
            caller: inside::caller(Arc::new(credential)),
            account,
            digest,
        })
    }
}

impl SessionCheck for Cookie {
    fn confirm<'a>(&'a self, door: &'a Door) -> BoxFuture<'a, Result<(), Error>> {
        Box::pin(async { self.find(door).await.map(drop) })
    }

    fn is_open(&self, tx: &mut Transaction<'_>) -> Result<bool, Error> {
        Ok(!tx.query(FIND, &[self.digest[..].into()], |_| Ok(()))?.is_empty())
    }
}

impl Account {
    /// Fails if it was reset or removed while its password was being checked.
    fn confirm(&self, tx: &mut Transaction<'_>, attempt: &Attempt) -> Result<(), Error> {
        Self::find(tx, &self.name)?
            .filter(|now| now.hash == self.hash)
            .ok_or(Error::Unauthenticated)?;
        attempt.refund(tx)
    }
}

/// What the log calls a session.
fn id_of(digest: &[u8; 32]) -> String {
    format!("session-{}", const_hex::encode(&digest[..8]))
}

fn read_claims(id: &EntityId, json: &str) -> Result<Claims, wardkey_store::Error> {
    let damaged = |_| wardkey_store::Error::Damaged("a session's claims cannot be read");
    let entity = Entity::from_json(id, json, None).map_err(damaged)?;
    let attributes = entity.attributes().map(|(name, value)| (name, value.clone())).collect();
    Ok(Claims { attributes, groups: entity.parents().to_vec() })
}
