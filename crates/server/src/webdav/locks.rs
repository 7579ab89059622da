//! Exclusive locks on documents, without which some systems mount a share read-only.
//!
//! They are kept in this server's memory, and hold only among its WebDAV clients.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use futures::stream;
use wardkey_broker::Caller;
use wardkey_documents::{Condition, Name, WriteOptions};
use wardkey_policy::EntityId;
use wardkey_web::failure::Failure;
use wardkey_web::transfer::text;

use super::xml::{self, Element, element};
use super::{Visit, href};

const TOKEN: &str = "urn:uuid:";
const LONGEST: Duration = Duration::from_hours(1);
const MOST_FOR_ONE: usize = 1000;

#[derive(Default)]
pub(crate) struct Locks(Mutex<HashMap<Name, Lock>>);

#[derive(Clone)]
struct Lock {
    token: String,
    holder: Option<EntityId>,
    until: Instant,
}

impl Visit {
    /// Takes a lock, or with no body renews one. A name that is free gets an empty document.
    pub(super) async fn lock(&self, request: &[Element]) -> Result<Response, Failure> {
        if self.name.is_folder() || xml::has(request, "shared") {
            return Err(Failure::new(
                StatusCode::FORBIDDEN,
                "only a document can be locked, by one holder",
            ));
        }
        let mut status = StatusCode::OK;
        if !self.session.may_write(&self.name).await? {
            self.require_parent(&self.name).await?;
            let mut terms = WriteOptions::default();
            terms.condition = Condition::Absent;
            self.session.put(&self.name, stream::empty(), terms).await?;
            status = StatusCode::CREATED;
        }
        let seconds = text(&self.headers, "timeout")
            .and_then(|list| list.split(',').next()?.strip_prefix("Second-")?.parse().ok());
        let until = Instant::now() + seconds.map_or(LONGEST, Duration::from_secs).min(LONGEST);
        let holder = self.caller.entity().cloned();
        let mut live = self.locks.live();
        let token = match live.get(&self.name) {
            Some(lock) if request.is_empty() && self.holds(lock) => lock.token.clone(),
            Some(_) => return Err(locked()),
            None if request.is_empty() => return Err(lapsed()),
            None if live.values().filter(|lock| lock.holder == holder).count() >= MOST_FOR_ONE => {
                return Err(Failure::new(StatusCode::TOO_MANY_REQUESTS, "you hold too many locks"));
            }
            None => new_token()?,
        };
        live.insert(self.name.clone(), Lock { token: token.clone(), holder, until });
        drop(live);
        let described = element("lockdiscovery", &self.locks.describe(&self.name, &self.caller));
        Ok(([("lock-token", format!("<{token}>"))], xml::response(status, "prop", &described))
            .into_response())
    }

    pub(super) fn unlock(&self) -> Result<Response, Failure> {
        let (token, mut live) =
            (text(&self.headers, "lock-token").unwrap_or_default(), self.locks.live());
        let is_own = |lock: &Lock| {
            token.contains(&lock.token) && lock.holder.as_ref() == self.caller.entity()
        };
        if !live.get(&self.name).is_some_and(is_own) {
            return Err(Failure::new(StatusCode::CONFLICT, "you hold no such lock on it"));
        }
        live.remove(&self.name);
        Ok(StatusCode::NO_CONTENT.into_response())
    }

    /// Fails if the request relies on a lock that has lapsed, or another has the document, or one
    /// in the folder. A lock on what the caller cannot know of tells them nothing.
    pub(super) async fn require_unlocked(&self, name: &Name) -> Result<(), Failure> {
        let others: Vec<Name> = {
            let (live, lists) = (self.locks.live(), text(&self.headers, "if").unwrap_or_default());
            let is_live =
                |token: &str| live.values().any(|lock| lock.token == token && self.holds(lock));
            if !has_true_list(lists, is_live) {
                return Err(lapsed());
            }
            let others =
                live.iter().filter(|(locked, lock)| is_under(locked, name) && !self.holds(lock));
            others.map(|(locked, _)| locked.clone()).collect()
        };
        for other in others {
            if self.session.may_write(&other).await? || self.session.find(&other).await?.is_some() {
                return Err(locked());
            }
        }
        Ok(())
    }

    fn holds(&self, lock: &Lock) -> bool {
        text(&self.headers, "if").is_some_and(|lists| lists.contains(&lock.token))
            && lock.holder.as_ref() == self.caller.entity()
    }
}

impl Locks {
    /// The content of `lockdiscovery`. Only its holder is shown a lock's token.
    pub(super) fn describe(&self, name: &Name, caller: &Caller) -> String {
        let lock = self.0.lock().unwrap_or_else(PoisonError::into_inner).get(name).cloned();
        let Some(lock) = lock.filter(|lock| lock.until > Instant::now()) else {
            return String::new();
        };
        let left = lock.until.saturating_duration_since(Instant::now()).as_secs_f64().ceil();
        let mut content =
            kind() + &element("depth", "0") + &element("timeout", &format!("Second-{left}"));
        if lock.holder.as_ref() == caller.entity() {
            content += &element("locktoken", &element("href", &lock.token));
        }
        element("activelock", &(content + &element("lockroot", &element("href", &href(name)))))
    }

    /// Ends the caller's locks on a document or in a folder, which is gone.
    pub(super) fn release_all(&self, name: &Name, caller: &Caller) {
        self.live().retain(|locked, lock| {
            !is_under(locked, name) || lock.holder.as_ref() != caller.entity()
        });
    }

    fn live(&self) -> MutexGuard<'_, HashMap<Name, Lock>> {
        let (mut all, now) =
            (self.0.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        all.retain(|_, lock| lock.until > now);
        all
    }
}

/// The one kind of lock that there is.
pub(super) fn kind() -> String {
    element("lockscope", &element("exclusive", "")) + &element("locktype", &element("write", ""))
}

/// Whether the header `If` is absent, or one of its lists is right about every lock that it names.
fn has_true_list(header: &str, is_live: impl Fn(&str) -> bool) -> bool {
    let is_true = |list: &str| {
        let mut conditions = list.split('>').filter_map(|condition| condition.rsplit_once('<'));
        conditions.all(|(before, token)| is_live(token) != before.trim_end().ends_with("Not"))
    };
    let mut lists = header.split('(').skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
    header.is_empty() || lists.any(is_true)
}

fn is_under(name: &Name, top: &Name) -> bool {
    name == top || (top.is_folder() && name.as_str().starts_with(top.as_str()))
}

/// A UUID of version 4.
fn new_token() -> Result<String, Failure> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| Failure::new(StatusCode::SERVICE_UNAVAILABLE, error))?;
    let hex = format!("{:032x}", u128::from_be_bytes(bytes));
    Ok(format!(
        "{TOKEN}{}-{}-4{}-8{}-{}",
        &hex[..8],
        &hex[8..12],
        &hex[13..16],
        &hex[17..20],
        &hex[20..]
    ))
}

fn locked() -> Failure {
    Failure::new(StatusCode::LOCKED, "someone has it locked")
}

fn lapsed() -> Failure {
    Failure::new(StatusCode::PRECONDITION_FAILED, "the lock has lapsed")
}
