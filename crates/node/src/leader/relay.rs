//! Passes an envelope on to the neighbours, once, and gathers what comes back for whoever sent it.

use std::net::SocketAddr;
use std::num::NonZero;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lru::LruCache;
use sha2::{Digest, Sha256};
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};
use wardkey_mesh::{
    Answer, Certificate, Envelope, Finding, Flood, MOST_HOPS, MOST_ROUNDS, Page, Path, decode,
    encode,
};
use wardkey_ticket::{LARGEST_COMMAND, LARGEST_TICKET, Refusal, Term};

use super::Leader;
use crate::home::{lock, nonce};

/// How long a request for a page waits for something to put on it. One that is not to be relayed
/// waits for the end, so that a plain CoAP client needs only the one request.
const HOLD: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(4)];
const LONGEST_FLOOD: Duration = Duration::from_secs(60);
/// A page is kept to what one frame carries, unless a single finding is larger.
const PAGE: usize = 1100;
const FINDINGS_WAITING: usize = 64;
const MOST_SEEN: NonZero<usize> = NonZero::new(4096).unwrap();
const MOST_OPEN: NonZero<usize> = NonZero::new(256).unwrap();

pub(super) struct Floods {
    /// With the most hops that each has come with.
    seen: Mutex<LruCache<[u8; 32], u8>>,
    open: Mutex<LruCache<u64, Open>>,
    /// Room to relay what has not been checked, and what has. The first cannot crowd out the second.
    room: [Arc<Semaphore>; 2],
    /// Likewise to decide what has been found too old, and what has not.
    room_to_act: [Arc<Semaphore>; 2],
}

/// The findings that have yet to be fetched.
pub(super) struct Open {
    asker: SocketAddr,
    findings: Receiver<Finding>,
    spare: Option<Finding>,
    hold: Duration,
    started: Instant,
}

impl Default for Floods {
    fn default() -> Self {
        let rooms = || [64, MOST_OPEN.get()].map(|permits| Arc::new(Semaphore::new(permits)));
        Self {
            seen: Mutex::new(LruCache::sparse(MOST_SEEN)),
            open: Mutex::new(LruCache::sparse(MOST_OPEN)),
            room: rooms(),
            room_to_act: rooms(),
        }
    }
}

impl Floods {
    /// Reads an envelope. It is `None` if a neighbour has brought it before with as many hops left.
    pub(super) fn begin(
        &self,
        asker: SocketAddr,
        payload: &[u8],
    ) -> Result<Option<(Envelope, Sender<Finding>, Open)>, Refusal> {
        let envelope: Envelope = decode(payload)?;
        let (credential, round) = (
            envelope.credential.as_ref().map_or(&[][..], |bytes| bytes),
            envelope.round.unwrap_or(0),
        );
        if envelope.hops >= MOST_HOPS
            || round >= MOST_ROUNDS
            || envelope.message.len() > LARGEST_COMMAND
            || credential.len() > LARGEST_TICKET
        {
            return Err(Refusal::Malformed);
        }
        // With the credential, so that a copy with a spoilt ticket cannot stand in for the real one.
        let id: [u8; 32] =
            Sha256::digest(encode(&(&envelope.message, &envelope.credential, round))).into();
        let mut seen = lock(&self.seen);
        let before = seen.get(&id).copied();
        if envelope.is_relayed == Some(true) && before >= Some(envelope.hops) {
            return Ok(None);
        }
        seen.put(id, envelope.hops.max(before.unwrap_or(0)));
        let (sender, findings) = mpsc::channel(FINDINGS_WAITING);
        let hold = HOLD[usize::from(envelope.hops == 0 && envelope.is_relayed.is_none())];
        Ok(Some((
            envelope,
            sender,
            Open { asker, findings, spare: None, hold, started: Instant::now() },
        )))
    }

    pub(super) fn room(&self, is_checked: bool) -> Option<OwnedSemaphorePermit> {
        self.room[usize::from(is_checked)].clone().try_acquire_owned().ok()
    }

    pub(super) fn room_to_act(&self, is_timely: bool) -> Option<OwnedSemaphorePermit> {
        self.room_to_act[usize::from(is_timely)].clone().try_acquire_owned().ok()
    }

    pub(super) async fn more(&self, asker: SocketAddr, payload: &[u8]) -> Result<Vec<u8>, Refusal> {
        let open = lock(&self.open).pop(&decode(payload)?).filter(|open| open.asker == asker);
        self.page(open.ok_or(Refusal::Untimely)?).await
    }

    pub(super) async fn page(&self, mut open: Open) -> Result<Vec<u8>, Refusal> {
        let (mut page, mut size, mut deadline) = (Page::default(), 0, Instant::now() + open.hold);
        let is_over = loop {
            let finding = match open.spare.take() {
                Some(spare) => spare,
                None => match timeout_at(deadline, open.findings.recv()).await {
                    Ok(Some(finding)) => finding,
                    ended => break ended.is_ok(),
                },
            };
            size += encode(&finding).len();
            if size > PAGE && !page.findings.is_empty() {
                open.spare = Some(finding);
                break false;
            }
            page.findings.push(finding);
            if open.hold == HOLD[0] {
                // It takes what is there already, and waits no longer.
                tokio::task::yield_now().await;
                if open.findings.is_empty() && !open.findings.is_closed() {
                    break false;
                }
                deadline = Instant::now() + HOLD[0];
            }
        };
        if !is_over {
            let (handle, mut all) = (nonce().map_err(|_| Refusal::CannotSave)?, lock(&self.open));
            while all.peek_lru().is_some_and(|(_, oldest)| oldest.started.elapsed() > LONGEST_FLOOD)
            {
                all.pop_lru();
            }
            all.put(handle, open);
            page.next = Some(handle);
        }
        Ok(encode(&page))
    }
}

impl Leader {
    /// Whether to pass an envelope on. The first leader does wherever it is, and the rest only `within`.
    pub(super) fn relays(&self, envelope: &Envelope, within: Option<Term<'_>>) -> bool {
        let is_in = |place: Term<'_>| {
            self.kept()
                .get(&self.parts.home.own.id)
                .is_some_and(|kept| kept.device().is_ok_and(|device| device.profile.is_in(place)))
        };
        envelope.hops > 0 && (envelope.is_relayed.is_none() || within.is_none_or(is_in))
    }

    pub(super) fn relay(
        self: &Arc<Self>,
        (path, from): (Path, SocketAddr),
        envelope: &Envelope,
        out: &Sender<Finding>,
        room: OwnedSemaphorePermit,
    ) {
        let onward = Envelope {
            hops: envelope.hops.saturating_sub(1),
            is_relayed: Some(true),
            ..envelope.clone()
        };
        let (leader, out) = (self.clone(), out.clone());
        tokio::spawn(async move {
            let gather = async |neighbour: SocketAddr| {
                let mut flood = Flood::new(&leader.parts.endpoint, neighbour, path, &onward);
                while let Ok(Some(findings)) = flood.next().await {
                    for finding in findings.into_iter().filter(|finding| leader.passes(finding)) {
                        // Even if no one listens any more, the neighbour has been told.
                        out.send(finding).await.ok()?;
                    }
                }
                Some(())
            };
            let others = leader
                .parts
                .options
                .neighbours
                .iter()
                .copied()
                .filter(|neighbour| *neighbour != from);
            _ = timeout(LONGEST_FLOOD, futures::future::join_all(others.map(gather))).await;
            drop(room);
        });
    }

    /// The en-route check of an answer. One under a key that this leader lacks is left to its receiver.
    fn passes(&self, finding: &Finding) -> bool {
        let (Finding::Answer { certificate, answer }, true) = (finding, self.guard.is_on()) else {
            return true;
        };
        let leader =
            self.parts.home.identity().keyring.verify::<Certificate>(certificate, self.now());
        match leader.and_then(|leader| leader.verify::<Answer>(answer)) {
            Ok(_) | Err(Refusal::UnknownKey) => true,
            Err(why) => {
                self.note_bad(why);
                false
            }
        }
    }
}
