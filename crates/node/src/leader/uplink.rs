//! Keeps a request open at the server: lists come down it, and records go up.

use std::sync::Arc;
use std::time::Duration;

use wardkey_mesh::{Sync, SyncReply, Synced, decode, route};
use wardkey_ticket::{Refusal, Signed, Standing};

use super::Leader;
use crate::Error;
use crate::home::{lock, nonce};
use crate::kept::{AllKept, Kept};

const WAIT: u32 = 20;
/// After a failure, at first and at most.
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(5)];

impl Leader {
    pub(super) async fn keep_in_touch(self: Arc<Self>) {
        let (mut pause, mut trouble, mut is_in_touch) = (PAUSES[0], None, false);
        loop {
            match self.sync(is_in_touch).await {
                Ok(()) => {
                    if !std::mem::replace(&mut is_in_touch, true) {
                        tracing::info!("in touch with the server; devices: {}", self.kept().len());
                    }
                    (pause, trouble) = (PAUSES[0], None);
                }
                Err(error) => {
                    if trouble.replace(error.to_string()) != trouble {
                        tracing::warn!("{error}");
                    }
                    // Spread out, so that a server that comes back is not met by all at once.
                    tokio::time::sleep(pause + pause * (nonce().unwrap_or(0) % 64) as u32 / 128)
                        .await;
                    (pause, is_in_touch) = ((pause * 2).min(PAUSES[1]), false);
                }
            }
        }
    }

    async fn sync(self: &Arc<Self>, may_wait: bool) -> Result<(), Error> {
        let home = &self.parts.home;
        let read = |row: &rusqlite::Row<'_>| Ok((row.get(0)?, row.get(1)?, row.get(2)?));
        let posted: Vec<(i64, String, Vec<u8>)> = home
            .state
            .later(move |tx| {
                Ok(tx.sql("posted")?.query_map([], read)?.collect::<Result<_, _>>()?)
            })
            .await?;
        let untold = lock(&self.members.untold).clone();
        let mut request = Sync {
            nonce: nonce()?,
            time: self.now(),
            wait: if may_wait && posted.is_empty() && untold.is_empty() { WAIT } else { 0 },
            address: Some(self.parts.endpoint.address().to_string()),
            held: self.kept().values().filter_map(|kept| kept.held().ok()).collect(),
            bindings: untold.values().cloned().collect(),
            ..Sync::default()
        };
        for (_, device, body) in &posted {
            if device.is_empty() {
                request.complaints.push(body.clone().into())
            } else {
                request.records.push(decode(body)?)
            }
        }
        let Synced { keys, reply } = tokio::select! {
            synced = self.server.call(route::SYNC, home.sign(&request)) => synced?,
            () = self.news.notified(), if request.wait > 0 => return Ok(()),
        };
        if home.learn(&keys, None, self.now()).await? {
            self.pass_keys_on();
        }
        // Only the newest key will do, since an older one may have been retired for being stolen.
        let keyring = home.identity().keyring.clone();
        let is_newest = Signed::read(&reply)?.signer == keyring.keys()?.number;
        let reply = Some(keyring.verify::<SyncReply>(&reply, self.now())?)
            .filter(|reply| is_newest && reply.nonce == request.nonce);
        let SyncReply { time, certificate, dossiers, gone, .. } = reply.ok_or(Refusal::Forged)?;
        self.parts.book.time.confirm(time);
        home.learn(&keys, certificate.as_ref(), time).await?;

        let (before, is_in_service) = (self.kept(), certificate.is_some());
        let verify = move || {
            let verify = |dossier: wardkey_mesh::Dossier| {
                let id =
                    Signed::read(&dossier.list)?.unverified::<Standing<'_>>()?.device.to_owned();
                Kept::verify(dossier, before.get(&id).map(|held| &**held), &keyring, time)
                    .map(Arc::new)
            };
            dossiers.into_iter().map(verify).collect::<Vec<Result<Arc<Kept>, Refusal>>>()
        };
        let verified = tokio::task::spawn_blocking(verify)
            .await
            .map_err(|error| Error::System(error.to_string()))?;
        let (fault, fresh): (Option<Refusal>, Vec<Arc<Kept>>) = (
            verified.iter().find_map(|result| result.as_ref().err().copied()),
            verified.into_iter().flatten().collect(),
        );

        let next = Arc::new(updated(&self.kept(), &fresh, &gone));
        *lock(&self.kept) = next;
        let save = home.state.later(move |tx| {
            fresh.iter().try_for_each(|kept| kept.store(tx))?;
            gone.iter().try_for_each(|id| {
                tx.sql("drop-kept")?.execute([id]).map(drop).map_err(Error::from)
            })?;
            posted.iter().try_for_each(|(number, ..)| {
                Ok(tx.sql("delivered")?.execute([number]).map(drop)?)
            })
        });
        if let Err(error) = save.await {
            // With nothing in hand it acts on nothing, and is sent everything again.
            *lock(&self.kept) = Arc::default();
            return Err(error);
        }
        lock(&self.members.untold).retain(|member, binding| untold.get(member) != Some(binding));
        match (is_in_service, fault) {
            (false, _) => Err(Error::Refused(
                "this leader has been revoked or removed, and serves no device".to_owned(),
            )),
            (_, Some(why)) => {
                Err(Error::Refused(format!("a list from the server was not taken: {why}")))
            }
            _ => Ok(()),
        }
    }
}

fn updated(before: &AllKept, fresh: &[Arc<Kept>], gone: &[String]) -> AllKept {
    let (mut next, number) =
        (before.clone(), |kept: &Kept| kept.held().map_or(0, |held| held.number));
    for kept in fresh {
        let (had, has) =
            (next.insert(kept.id.clone(), kept.clone()).map(|old| number(&old)), number(kept));
        match had.filter(|had| *had < has) {
            Some(had) if has - had > 1 => tracing::warn!(
                "{:?} missed {} of its lists, and has caught up with list {has}",
                kept.id,
                has - had - 1
            ),
            Some(_) => tracing::info!("{:?} has list {has}", kept.id),
            None => {}
        }
    }
    gone.iter().for_each(|id| _ = next.remove(id));
    next
}
