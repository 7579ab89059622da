//! Signing in and out. The store holds only the hash of a session's cookie, and is asked on every
//! request, so a session ends on all servers at once.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use wardkey_audit::{Entry, Event};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use super::attempts::Attempt;
use super::{Account, Browser, password, plain};
use crate::broker::Change;
use crate::clock::{after, before, from_column, to_column};
use crate::credential::Credential;
use crate::oidc::Claims;
use crate::secret::{digest, hex};
use crate::state::parse_column;
use crate::{Broker, Caller, Config, Error, Role, Secret, Token};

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

#[doc(hidden)]
impl Broker {
    /// Gives a new session's cookie. A wrong name and a wrong password fail alike.
    pub async fn sign_in(
        &self,
        name: &str,
        password: Secret,
        browser: Browser,
    ) -> Result<Secret, Error> {
        let (account, attempt) = self.check_password(name, password, browser).await?;
        self.open_account(account, browser, move |tx, _, account| account.confirm(tx, &attempt))
            .await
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
        self.open_account(account, browser, move |tx, change, account| {
            Account::find_link(tx, &link, change.now)?;
            account.store(tx, change, None)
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
        self.open_account(
            was.clone().with_password(new).await?,
            browser,
            move |tx, change, account| {
                was.confirm(tx, &attempt)?;
                account.store(tx, change, None)
            },
        )
        .await
    }

    /// The session that has this cookie. Only a request that `is_use` puts off its idle time-out.
    pub async fn resume(&self, cookie: &str, is_use: bool) -> Result<Session, Error> {
        self.find_session(digest(cookie), is_use).await
    }

    pub(crate) async fn find_session(
        &self,
        digest: [u8; 32],
        is_use: bool,
    ) -> Result<Session, Error> {
        let now = self.now();
        let Config { session_idle, session_lasts, .. } = self.0.config;
        let read = move |row: &mut Row| {
            let (entity, role): (EntityId, Role) =
                (parse_column(row.take()?)?, parse_column(row.take()?)?);
            let account: Option<String> = row.take()?;
            let claims = row
                .take::<Option<String>>()?
                .map(|json| Claims::from_json(&entity, &json))
                .transpose()?;
            let (created, seen) = (from_column(row.take()?)?, from_column(row.take()?)?);
            let expires = after(created, session_lasts);
            let (id, credential) = (id_of(&digest), Credential::Session { digest, is_use });
            let token =
                Token { id, entity, role, created, expires, revoked: None, claims, credential };
            Ok((token, account, seen))
        };
        let found =
            self.0.store.read(move |tx| tx.query(FIND, &[digest[..].into()], read)).await?.pop();
        let (token, account, mut seen) = found.ok_or(Error::Unauthenticated)?;
        let ends = |seen: Timestamp| token.expires.min(after(seen, session_idle));
        // One that was last used in the future would outlive its limits, now that the clock is set back.
        if now >= ends(seen) || seen > after(now, session_idle) {
            return Err(Error::Unauthenticated);
        }
        if is_use && now >= after(seen, session_idle / NOTED_EVERY) {
            self.0
                .store
                .write(move |tx| tx.execute(TOUCH, &[digest[..].into(), to_column(now)]))
                .await?;
            seen = now;
        }
        let (entity, role, left) =
            (token.entity.clone(), token.role, ends(seen).duration_since(now).unsigned_abs());
        Ok(Session { caller: Caller(Some(Arc::new(token))), entity, role, account, left, digest })
    }

    pub async fn sign_out(&self, session: &Session) -> Result<(), Error> {
        let digest = session.digest;
        self.change(&session.caller, move |tx, change| {
            tx.execute(CLOSE, &[digest[..].into()])?;
            change.revises = false;
            change.log(&change.entry(Event::SignedOut));
            Ok(())
        })
        .await
    }

    /// Signs someone out everywhere, and says how many sessions they had.
    pub async fn end_sessions(&self, caller: &Caller, entity: EntityId) -> Result<u64, Error> {
        self.require(caller, Role::Admin, "sign others out").await?;
        let idle = self.0.config.session_idle;
        self.change(caller, move |tx, change| {
            let count = tx.execute(
                CLOSE_ALL,
                &[(&entity.to_string()).into(), to_column(before(change.now, idle))],
            )?;
            change.revises = false;
            change.log(
                &change
                    .entry(Event::SignedOut)
                    .with_detail("entity", entity)
                    .with_detail("sessions", count),
            );
            Ok(count)
        })
        .await
    }

    /// Begins a session for whom the token stands for, once `prepare` has succeeded.
    pub(crate) async fn open_session(
        &self,
        token: Token,
        (account, address): (Option<String>, IpAddr),
        prepare: impl FnOnce(&mut Transaction<'_>, &mut Change) -> Result<(), Error> + Send + 'static,
    ) -> Result<Secret, Error> {
        let (cookie, idle) = (Secret::random()?, self.0.config.session_idle);
        let digest = digest(cookie.expose());
        let (entity, role, by) = (token.entity.to_string(), token.role.name(), token.id.clone());
        let claims = token.claims.as_ref().map(|claims| claims.to_json(&token.entity));
        let caller = Caller(Some(Arc::new(Token { id: id_of(&digest), ..token })));
        let opened = self.change(&caller, move |tx, change| {
            prepare(tx, change)?;
            tx.execute(FORGET_IDLE, &[to_column(before(change.now, idle))])?;
            let (account, claims, now) =
                (account.as_ref().into(), claims.as_ref().into(), to_column(change.now));
            tx.execute(
                OPEN,
                &[digest[..].into(), (&entity).into(), role.into(), account, claims, now],
            )?;
            change.revises = false;
            change.log(
                &change
                    .entry(Event::SignedIn)
                    .with_detail("by", by)
                    .with_detail("address", address),
            );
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
        let mut entry =
            Entry::new(Event::SignInFailed, self.now(), self.0.live.last().version.number);
        (entry.principal, entry.decision) = (who.map(ToString::to_string), Some("deny".to_owned()));
        let entry = entry.with_detail("cause", cause).with_detail("address", address);
        self.record(&entry).await.err().unwrap_or(Error::Unauthenticated)
    }

    async fn check_password(
        &self,
        name: &str,
        password: Secret,
        browser: Browser,
    ) -> Result<(Account, Attempt), Error> {
        let (name, now) = (plain(name), self.now());
        // Those who are past their limit are turned away without the write lock.
        let own = name.clone();
        self.0.store.read(move |tx| Attempt::admit(tx, &own, browser, now)).await?;
        let counted = self.0.store.write(move |tx| {
            let attempt = Attempt::admit(tx, &name, browser, now)?;
            attempt.count(tx, now)?;
            Ok::<_, Error>((Account::find(tx, &name)?, attempt))
        });
        let (account, attempt) = counted.await?;
        let is_right =
            password::matches(password, account.as_ref().and_then(|own| own.hash.clone())).await?;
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
        prepare: impl FnOnce(&mut Transaction<'_>, &mut Change, &Account) -> Result<(), Error>
        + Send
        + 'static,
    ) -> Result<Secret, Error> {
        let (Account { name, entity, role, .. }, now) = (account.clone(), self.now());
        let token = Token {
            id: "password".to_owned(),
            entity,
            role,
            created: now,
            expires: now,
            revoked: None,
            claims: None,
            credential: Credential::Password,
        };
        self.open_session(token, (Some(name), browser.address), move |tx, change| {
            prepare(tx, change, &account)?;
            browser.remember(tx, &account.name, change.now)
        })
        .await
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

/// Whether a session has been neither ended nor forgotten.
pub(crate) fn is_open(tx: &mut Transaction<'_>, digest: &[u8; 32]) -> Result<bool, Error> {
    Ok(!tx.query(FIND, &[digest[..].into()], |_| Ok(()))?.is_empty())
}

/// What the log calls a session.
fn id_of(digest: &[u8; 32]) -> String {
    format!("session-{}", hex(&digest[..8]))
}
