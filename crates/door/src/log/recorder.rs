//! Makes audit entries and their notices durable, many to one commit.

use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::{mpsc, oneshot};
use wardkey_audit::{Appender, Draft, Entry};
use wardkey_store::{Store, Transaction};

use super::notices::{self, Posting};
use crate::{Duties, Error};

/// How many calls may wait for a commit, and how many one commit takes.
const WAITING_CALLS: usize = 1024;

/// Entries and notices that are committed together or not at all.
#[derive(Default)]
pub(crate) struct Batch {
    entries: Vec<Draft>,
    postings: Vec<Posting>,
}

impl Batch {
    pub(crate) fn log(&mut self, entry: &Entry) {
        self.entries.push(entry.draft());
    }

    /// Does Wardkey's share of a decision's obligations: adds its entry, and tells their channels.
    pub(crate) fn fulfil(&mut self, entry: &Entry, duties: &Duties) {
        self.notify(entry, duties.channels().to_vec());
    }

    /// Adds an entry, and a notice of it for each channel.
    pub(crate) fn notify(&mut self, entry: &Entry, mut channels: Vec<String>) {
        channels.sort_unstable();
        channels.dedup();
        let offset = self.entries.len() as u64;
        let posting = |channel: String| Posting { channel, offset, entry: entry.clone() };
        self.postings.extend(channels.into_iter().map(posting));
        self.log(entry);
    }

    pub(crate) fn append(&mut self, later: Self) {
        let shift = self.entries.len() as u64;
        let shifted = |posting: Posting| Posting { offset: posting.offset + shift, ..posting };
        self.postings.extend(later.postings.into_iter().map(shifted));
        self.entries.extend(later.entries);
    }
}

#[derive(Default)]
struct Writer(Mutex<Appender>);

impl Writer {
    fn write(&self, tx: &mut Transaction<'_>, batch: Batch) -> Result<(), Error> {
        if batch.entries.is_empty() {
            return Ok(());
        }
        let mut appender = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let first = appender.append(tx, &batch.entries)?;
        notices::post(tx, first, batch.postings)
    }
}

type Call = (Batch, oneshot::Sender<Result<(), Error>>);

pub(crate) struct Recorder {
    calls: mpsc::Sender<Call>,
    writer: Arc<Writer>,
}

impl Recorder {
    pub(crate) fn start(store: Store) -> Self {
        let (calls, queue) = mpsc::channel(WAITING_CALLS);
        let writer = Arc::new(Writer::default());
        tokio::spawn(commit_in_groups(store, writer.clone(), queue));
        Self { calls, writer }
    }

    /// Returns once the batch is durable.
    pub(crate) async fn commit(&self, batch: Batch) -> Result<(), Error> {
        if batch.entries.is_empty() {
            return Ok(());
        }
        let stopped = || Error::Unavailable("the audit log has stopped".to_owned());
        let (reply, result) = oneshot::channel();
        self.calls.send((batch, reply)).await.map_err(|_| stopped())?;
        result.await.map_err(|_| stopped())?
    }

    /// Writes the batch as part of a change.
    pub(crate) fn write(&self, tx: &mut Transaction<'_>, batch: Batch) -> Result<(), Error> {
        self.writer.write(tx, batch)
    }
}

/// Calls that arrive during one commit all go into the next.
async fn commit_in_groups(store: Store, writer: Arc<Writer>, mut queue: mpsc::Receiver<Call>) {
    let mut calls = Vec::new();
    while queue.recv_many(&mut calls, WAITING_CALLS).await > 0 {
        let (mut group, mut replies) = (Batch::default(), Vec::with_capacity(calls.len()));
        for (batch, reply) in calls.drain(..) {
            group.append(batch);
            replies.push(reply);
        }
        let writer = writer.clone();
        let result = store.write(move |tx| writer.write(tx, group)).await;

        for reply in replies {
            _ = reply.send(result.clone());
        }
    }
}
