//! One client's messages, from its first statement on.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pgwire::messages::PgWireFrontendMessage as Message;
use pgwire::messages::extendedquery::{CloseComplete, TARGET_TYPE_BYTE_STATEMENT};
use pgwire::messages::response::{
    CommandComplete, EmptyQueryResponse, ReadyForQuery, TransactionStatus,
};
use pgwire::messages::startup::{Authentication, BackendKeyData, ParameterStatus, SecretKey};
use tokio::sync::watch;
use wardkey_broker::Caller;
use wardkey_records::{Block, Error, Prepared, SqlSession, Statement, Value};

use super::Listed;
use super::portal::{Cursor, Formats, Named, Portal};
use super::startup::{Credentials, SignedIn};
use super::wire::{Fault, Incoming, Wire, violation};

const LARGEST_MESSAGE: usize = 16 << 20;
/// How long a client may hold the write lock.
const TIME_TO_WRITE: Duration = Duration::from_mins(5);
/// How long a client may be silent while it holds the write lock, and while it has a result open.
const TIME_IDLE: [Duration; 2] = [Duration::from_secs(20), Duration::from_mins(10)];

pub(super) struct Conversation {
    pub(super) wire: Wire,
    pub(super) credentials: Credentials,
    pub(super) listed: Listed,
    pub(super) session: SqlSession,
    pub(super) statements: HashMap<String, Arc<Named>>,
    pub(super) portals: HashMap<String, Portal>,
    /// After an error in an extended query, everything is passed over until `Sync`.
    pub(super) is_skipping: bool,
}

impl Conversation {
    pub(super) fn new(SignedIn { wire, credentials, entity }: SignedIn, listed: Listed) -> Self {
        let (session, (statements, portals)) =
            (listed.front.records.session(entity), Default::default());
        Self { wire, credentials, listed, session, statements, portals, is_skipping: false }
    }

    pub(super) async fn hold(mut self, mut stopped: watch::Receiver<()>) {
        let (mut going, mut writing_since) = (self.greet().await, None);
        let fault = loop {
            if let Err(fault) = going {
                break fault;
            }
            writing_since =
                self.session.is_writing().then(|| writing_since.unwrap_or_else(Instant::now));
            if writing_since.is_some_and(|since: Instant| since.elapsed() > TIME_TO_WRITE) {
                break Fault::Fatal(Error::new(
                    "25P04",
                    "the transaction has lasted too long, and has been undone",
                ));
            }
            let patience = if self.session.is_writing() {
                Some(TIME_IDLE[0])
            } else {
                (!self.portals.is_empty()).then_some(TIME_IDLE[1])
            };
            let incoming = tokio::select! {
                biased;
                incoming = self.wire.receive(LARGEST_MESSAGE) => incoming,
                _ = stopped.changed() => Err(Fault::Fatal(Error::new("57P01", "the server is stopping"))),
                () = async { tokio::time::sleep(patience.unwrap_or_default()).await }, if patience.is_some() => {
                    Err(Fault::Fatal(Error::new("25P03", "the transaction was idle for too long, and has been undone")))
                }
            };
            going = match incoming {
                Ok(incoming) => self.take(incoming).await,
                Err(fault) => Err(fault),
            };
        };
        drop((self.portals, self.session));
        self.wire.close(fault).await;
    }

    async fn greet(&mut self) -> Result<(), Fault> {
        self.wire.send(Authentication::Ok)?;
        for (name, value) in self.session.settings() {
            self.wire.send(ParameterStatus::new(name.to_owned(), value.to_owned()))?;
        }
        self.wire
            .send(BackendKeyData::new(self.listed.key[0], SecretKey::I32(self.listed.key[1])))?;
        self.ready().await
    }

    async fn take(&mut self, incoming: Incoming) -> Result<(), Fault> {
        let is_last = match &incoming {
            Incoming::Message(Message::Terminate(_)) => return Err(Fault::Gone),
            Incoming::Message(Message::Sync(_)) => true,
            _ if self.is_skipping => return Ok(()),
            other => {
                matches!(other, Incoming::Message(Message::Query(_)) | Incoming::Garbled(true))
            }
        };
        let done = match incoming {
            Incoming::Garbled(_) => Err(Error::new("22021", "the statement is not UTF-8").into()),
            // A commit is never cancelled, since no one would know whether it had happened.
            Incoming::Message(Message::Sync(_)) => self.session.commit().await.map_err(Fault::from),
            Incoming::Message(message) => self.carry_out(message).await,
        };
        match done {
            Err(Fault::Refused(error)) => {
                self.portals.clear();
                self.session.fail();
                self.wire.error("ERROR", &error);
                self.is_skipping = true;
                if !is_last {
                    self.wire.flush().await?;
                }
            }
            other => other?,
        }
        if is_last { self.ready().await } else { self.wire.flush_if_full().await }
    }

    async fn carry_out(&mut self, message: Message) -> Result<(), Fault> {
        match message {
            Message::Query(query) => self.simple(&query.query).await,
            Message::Parse(parse) => self.parse(parse).await,
            Message::Bind(bind) => self.bind(bind),
            Message::Describe(describe) => self.describe(describe),
            Message::Execute(execute) => self.execute(execute).await,
            Message::Close(close) => {
                let name = close.name.unwrap_or_default();
                if close.target_type == TARGET_TYPE_BYTE_STATEMENT {
                    drop(self.statements.remove(&name))
                } else {
                    drop(self.portals.remove(&name))
                }
                self.wire.send(CloseComplete::new())
            }
            Message::Flush(_) => self.wire.flush().await,
            Message::CopyData(_) | Message::CopyDone(_) | Message::CopyFail(_) => Ok(()),
            _ => Err(violation("the message is out of place")),
        }
    }

    /// The statements of one message are one transaction, unless they say otherwise.
    async fn simple(&mut self, text: &str) -> Result<(), Fault> {
        let statements = Statement::parse(text)?;
        if statements.is_empty() {
            return self.wire.send(EmptyQueryResponse::new());
        }
        for (left, statement) in (0..statements.len()).rev().zip(statements) {
            let caller = self.caller().await?;
            let prepared = self.session.prepare(&caller, statement, &[]).await?;
            if !prepared.parameters().is_empty() {
                return Err(Error::new("42P02", "there is no parameter $1").into());
            }
            let (mut cursor, formats) =
                (self.start(&caller, &prepared, Vec::new()).await?, Formats::default());
            if cursor.reply.fields().is_some() {
                formats.describe(cursor.reply.fields(), &mut self.wire)?;
            }
            self.send(&mut cursor, usize::MAX, &formats).await?;
            if left == 0 {
                self.session.commit().await?;
            }
            self.wire.send(CommandComplete::new(cursor.reply.tag()))?;
        }
        Ok(())
    }

    pub(super) async fn start(
        &mut self,
        caller: &Caller,
        prepared: &Prepared,
        values: Vec<Value<'_>>,
    ) -> Result<Cursor, Fault> {
        let (statement, execute) =
            (prepared.statement(), self.session.execute(caller, prepared, values));
        let reply = match statement.controls_transaction() {
            true => execute.await?,
            false => unless_cancelled(&self.listed, async { Ok(execute.await?) }).await?,
        };
        if statement.controls_transaction() && self.session.block() == Block::Outside {
            self.portals.clear();
        }
        if reply.tag() == "DEALLOCATE" {
            self.statements.retain(|name, _| name.is_empty() || !statement.forgets(name));
        }
        reply.notices().iter().try_for_each(|notice| self.wire.notice(notice))?;
        Ok(Cursor::new(reply))
    }

    pub(super) async fn send(
        &mut self,
        cursor: &mut Cursor,
        most: usize,
        formats: &Formats,
    ) -> Result<bool, Fault> {
        let zone = self.listed.front.records.broker().door().time_zone();
        unless_cancelled(&self.listed, cursor.send(most, formats, zone, &mut self.wire)).await
    }

    async fn ready(&mut self) -> Result<(), Fault> {
        self.is_skipping = false;
        self.wire.send(ReadyForQuery::new(match self.session.block() {
            Block::Open => TransactionStatus::Transaction,
            Block::Failed => TransactionStatus::Error,
            Block::Outside => {
                self.portals.clear();
                TransactionStatus::Idle
            }
        }))?;
        self.wire.flush().await
    }

    pub(super) async fn caller(&mut self) -> Result<Caller, Fault> {
        self.credentials.check(self.listed.front.records.broker()).await
    }
}

async fn unless_cancelled<T>(
    listed: &Listed,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    let cancelled = listed.cancelled.notified();
    tokio::select! {
        biased;
        done = work => done,
        () = cancelled => Err(Error::new("57014", "canceling statement due to user request").into()),
    }
}
