//! PostgreSQL's protocol, version 3.0. `pgwire` encodes and decodes its messages.
//!
//! The user name is the entity's id, the password is its token, and the database is `wardkey`.

mod conversation;
mod extended;
mod parameters;
mod portal;
mod startup;
mod types;
mod wire;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use conversation::Conversation;
use tokio::net::TcpStream;
use tokio::sync::{Notify, watch};
use wardkey_records::Records;

use crate::Tls;

const TIME_TO_SIGN_IN: Duration = Duration::from_secs(20);

/// What a client must quote to cancel a connection's statement. Both halves are random.
type CancelKey = [i32; 2];

pub(crate) struct Front {
    records: Records,
    tls: Option<Tls>,
    running: Mutex<HashMap<CancelKey, Arc<Notify>>>,
}

/// A connection's entry among those that can be cancelled.
struct Listed {
    front: Arc<Front>,
    key: CancelKey,
    cancelled: Arc<Notify>,
}

impl Front {
    pub(crate) fn new(records: Records, tls: Option<Tls>) -> Self {
        Self { records, tls, running: Mutex::default() }
    }

    pub(crate) async fn serve(
        self: Arc<Self>,
        stream: std::net::TcpStream,
        peer: IpAddr,
        stopped: watch::Receiver<()>,
    ) {
        _ = stream.set_nodelay(true);
        let Ok(stream) = TcpStream::from_std(stream) else { return };
        if let Ok(Ok(Some(signed_in))) =
            tokio::time::timeout(TIME_TO_SIGN_IN, startup::sign_in(&self, stream, peer)).await
            && let Some(listed) = self.list()
        {
            Conversation::new(signed_in, listed).hold(stopped).await;
        }
    }

    fn list(self: Arc<Self>) -> Option<Listed> {
        let (random, cancelled) = (getrandom::u64().ok()?, Arc::new(Notify::new()));
        let key = [(random >> 33) as i32, random as i32];
        self.running().insert(key, cancelled.clone());
        Some(Listed { front: self, key, cancelled })
    }

    fn cancel(&self, key: CancelKey) {
        self.running().get(&key).inspect(|cancelled| cancelled.notify_waiters());
    }

    fn running(&self) -> MutexGuard<'_, HashMap<CancelKey, Arc<Notify>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Listed {
    fn drop(&mut self) {
        self.front.running().remove(&self.key);
    }
}
