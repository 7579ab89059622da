//! A leader's side of its members: binding, their pings, and giving them orders.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::num::NonZero;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use lru::LruCache;
use wardkey_mesh::{
    Binding, Bytes, Complaint, Courted, Hello, LinkKeys, Obeyed, Order, Path, Ping, Pong, Report,
    Welcome, decode,
};
use wardkey_ticket::{Profile, Refusal};

use super::Leader;
use crate::home::lock;
use crate::kept::Kept;

const MOST_COURTED: NonZero<usize> = NonZero::new(256).unwrap();
/// How late a ping may be before the member is taken to have gone.
const GRACE: Duration = Duration::from_secs(10);

pub(super) struct Members {
    courted: Mutex<LruCache<SocketAddr, Courted>>,
    bound: Mutex<HashMap<String, Arc<Link>>>,
    /// The bindings that the server has not heard of.
    pub(super) untold: Mutex<HashMap<String, Bytes>>,
}

pub(super) struct Link {
    binding: Binding,
    /// The binding, as both signed it.
    pub(super) signed: Bytes,
    key: Option<[u8; 32]>,
    session: LinkKeys,
    heard: Mutex<Heard>,
}

#[derive(Clone, Copy)]
struct Heard {
    address: SocketAddr,
    count: u64,
    due: Instant,
}

impl Default for Members {
    fn default() -> Self {
        Self {
            courted: Mutex::new(LruCache::sparse(MOST_COURTED)),
            bound: Mutex::default(),
            untold: Mutex::default(),
        }
    }
}

impl Members {
    /// Whether any member has bound to it since it started.
    pub(super) fn has_any(&self) -> bool {
        !lock(&self.bound).is_empty()
    }

    /// The member's link, if it is alive and is with the key that the profile has now.
    pub(super) fn link(&self, member: &Profile<'_>, now: i64) -> Option<Arc<Link>> {
        let is_alive = |link: &Arc<Link>| {
            link.key == member.key
                && now < link.binding.expires
                && Instant::now() < lock(&link.heard).due
        };
        lock(&self.bound).get(member.id).cloned().filter(is_alive)
    }
}

impl Leader {
    pub(super) fn welcome(&self, from: SocketAddr, first: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (home, identity, kept) = (&self.parts.home, self.parts.home.identity(), self.kept());
        let welcome = |hello: &Hello| {
            let own = kept.get(&hello.member).ok_or(Refusal::NotAddressed)?;
            let held = own.held()?;
            let (keys, certificate) = (identity.keyring.latest(), identity.certificate.clone());
            let dossier = own.dossier(hello.profile != (held.profile, held.signer));
            Ok((
                own.device()?.profile.key.ok_or(Refusal::NotAddressed)?,
                Welcome { keys, certificate, dossier },
            ))
        };
        let (courted, second) = Courted::answer(first, (home.own.number, &home.key), welcome)?;
        lock(&self.members.courted).put(from, courted);
        Ok(second)
    }

    pub(super) fn bind(&self, from: SocketAddr, third: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (courted, kept, home) = (
            lock(&self.members.courted).pop(&from).ok_or(Refusal::Malformed)?,
            self.kept(),
            &self.parts.home,
        );
        let profile = kept.get(&courted.member).ok_or(Refusal::NotAddressed)?.device()?.profile;
        let (binding, signed, session) =
            courted.finish(third, &profile, (home.own.number, &home.key))?;
        let heard = Mutex::new(Heard { address: from, count: 0, due: Instant::now() + GRACE });
        lock(&self.members.untold).insert(binding.member.clone(), signed.clone().into());
        let link =
            Link { binding, signed: signed.clone().into(), key: profile.key, session, heard };
        lock(&self.members.bound).insert(profile.id.to_owned(), Arc::new(link));
        self.news.notify_one();
        Ok(signed)
    }

    pub(super) fn pong(&self, from: SocketAddr, payload: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (member, sealed): (String, Bytes) = decode(payload)?;
        let (link, kept) =
            (lock(&self.members.bound).get(&member).cloned(), self.kept().get(&member).cloned());
        let (link, held) =
            link.zip(kept.and_then(|kept| kept.held().ok())).ok_or(Refusal::NotAddressed)?;
        let (Ping { count, next }, mut heard) = (link.session.open(&sealed)?, lock(&link.heard));
        if count <= heard.count {
            return Err(Refusal::Untimely);
        }
        *heard = Heard {
            address: from,
            count,
            due: Instant::now() + Duration::from_secs(next.into()) + GRACE,
        };
        link.session.seal(&Pong { count, time: self.now(), latest: (held.profile, held.signer) })
    }

    /// What the member says that it did, if it says anything.
    pub(super) async fn order(&self, member: &Kept, order: &Order) -> Option<Report> {
        let link = self.members.link(&member.device().ok()?.profile, self.now())?;
        let address = lock(&link.heard).address;
        let reply = self
            .parts
            .endpoint
            .ask(address, Path::Order, &link.session.seal(order).ok()?)
            .await
            .ok()?;
        let Obeyed(id, report) = link.session.open(&reply).ok()?;
        (id == order.id && report.device == member.id).then_some(report)
    }

    pub(super) async fn take_complaint(&self, signed: &[u8]) -> Result<Vec<u8>, Refusal> {
        let kept = self.kept();
        let complaint =
            Complaint::verify(signed, |member| kept.get(member)?.device().ok()?.profile.key)?;
        // Only a member's latest waits, so that one cannot fill the outbox.
        let row = (complaint.member.into_bytes(), "", signed.to_vec(), true);
        self.parts
            .home
            .state
            .later(move |tx| Ok(tx.sql("post")?.execute(row)?))
            .await
            .map_err(|_| Refusal::CannotSave)?;
        self.news.notify_one();
        Ok(Vec::new())
    }
}
