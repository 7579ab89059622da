//! The store on PostgreSQL, in a schema named `wardkey_records`. It needs no extension.

use std::ops::Range;
use std::time::Instant;

use async_trait::async_trait;
use foldhash::{HashMap, HashSet};
use futures::FutureExt;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row, Statement};
use wardkey_store::{Remote, Sql, statements};

use super::{CREATE_FORMAT, Chunk, Connection, FORMAT, Posting, Wanted, busy, text};
use crate::Error;

statements!("store.sql":
    HEAD = "head", PUT_HEAD = "put-head", ROWS_BETWEEN = "rows-between", FORGET_TAGS = "forget-tags",
);
statements!("postgresql.sql":
    SESSION = "session", BEGIN_READ = "begin-read", BEGIN_WRITE = "begin-write", LOCK = "lock",
    HAS_SCHEMA = "has-schema", HAS_FORMAT = "has-format", CREATE_SCHEMA = "create-schema",
    CREATE_ROWS = "create-rows", CREATE_TAGS = "create-tags", ROWS = "rows", ROWS_BY_KEY = "rows-by-key",
    INSERT = "insert", TAKEN = "taken", UPDATE = "update", DELETE = "delete", POSTINGS = "postings",
    PUT_POSTINGS = "put-postings", DELETE_POSTINGS = "delete-postings",
);

const POSTINGS_IN_A_STATEMENT: usize = 4096;

pub(super) struct Postgres {
    client: Client,
    prepared: HashMap<(&'static str, i64), Statement>,
    is_in_transaction: bool,
    /// When the server was last known to be the primary.
    was_primary: Instant,
}

pub(super) async fn connect(remote: &Remote) -> Result<Postgres, Error> {
    let (client, connection) = remote.config.connect(remote.tls.clone()).await?;
    tokio::spawn(connection);
    client.batch_execute(SESSION.text()).await?;
    Ok(Postgres {
        client,
        prepared: HashMap::default(),
        is_in_transaction: false,
        was_primary: Instant::now(),
    })
}

impl Postgres {
    async fn insist_on_primary(&mut self) -> Result<(), Error> {
        if self.was_primary.elapsed() < Remote::PRIMARY_LEASE {
            return Ok(());
        }
        if !self.client.query_one(Remote::IS_PRIMARY.text(), &[]).await?.try_get::<_, bool>(0)? {
            return Err(Error::Store(Remote::NOT_PRIMARY.to_owned()));
        }
        self.was_primary = Instant::now();
        Ok(())
    }

    async fn query(
        &mut self,
        sql: Sql,
        table: i64,
        params: &[&(dyn ToSql + Sync)],
    ) -> Result<Vec<Row>, Error> {
        if !self.prepared.contains_key(&(sql.text(), table)) {
            self.prepared
                .insert((sql.text(), table), self.client.prepare(&text(sql, table)).await?);
        }
        Ok(self.client.query(&self.prepared[&(sql.text(), table)], params).await?)
    }

    async fn number(&mut self, sql: Sql) -> Result<i64, Error> {
        Ok(self.client.query_one(sql.text(), &[]).await?.try_get(0)?)
    }

    async fn write_rows(&mut self, sql: Sql, table: i64, rows: &Chunk) -> Result<(), Error> {
        let (ids, keys): (Vec<i64>, Vec<i64>) =
            rows.rows.iter().map(|row| (row.id as i64, row.key)).unzip();
        let sealed: Vec<&[u8]> = rows.iter().map(|(_, sealed)| sealed).collect();
        self.query(sql, table, &[&ids, &keys, &sealed]).await.map(drop)
    }
}

#[async_trait]
impl Connection for Postgres {
    async fn begin(&mut self, writing: bool) -> Result<(), Error> {
        self.insist_on_primary().await?;
        self.is_in_transaction = true;
        let begin = if writing {
            format!("{};{}", BEGIN_WRITE.text(), LOCK.text())
        } else {
            BEGIN_READ.text().to_owned()
        };
        Ok(self.client.batch_execute(&begin).await?)
    }

    async fn commit(&mut self) -> Result<(), Error> {
        self.client.batch_execute("COMMIT").await?;
        self.is_in_transaction = false;
        Ok(())
    }

    /// The first poll queues the request, and later ones follow it, so no one need wait for it.
    fn reset(&mut self) -> bool {
        if std::mem::take(&mut self.is_in_transaction) {
            _ = self.client.batch_execute("ROLLBACK").now_or_never();
        }
        !self.client.is_closed()
    }

    async fn format(&mut self) -> Result<i64, Error> {
        if self.number(HAS_FORMAT).await? == 0 { Ok(0) } else { self.number(FORMAT).await }
    }

    /// `IF NOT EXISTS` would need the right to create a schema even where one has been provided.
    async fn run(&mut self, sql: Sql, table: i64) -> Result<(), Error> {
        if sql.text() == CREATE_FORMAT.text() && self.number(HAS_SCHEMA).await? == 0 {
            self.client.batch_execute(CREATE_SCHEMA.text()).await?;
        }
        Ok(self.client.batch_execute(&text(sql, table)).await?)
    }

    async fn create(&mut self, table: i64) -> Result<(), Error> {
        self.run(CREATE_ROWS, table).await?;
        self.run(CREATE_TAGS, table).await
    }

    async fn head(&mut self, table: i64) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.query(HEAD, table, &[]).await?.first().map(|row| row.try_get(0)).transpose()?)
    }

    async fn put_head(&mut self, table: i64, sealed: &[u8]) -> Result<(), Error> {
        self.query(PUT_HEAD, table, &[&sealed]).await.map(drop)
    }

    async fn rows(&mut self, table: i64, wanted: Wanted<'_>) -> Result<Chunk, Error> {
        let rows = match wanted {
            Wanted::Between(span) => {
                self.query(ROWS_BETWEEN, table, &[&(span.start as i64), &(span.end as i64)]).await
            }
            Wanted::Numbered(ids) => self.query(ROWS, table, &[&signed(ids)]).await,
            Wanted::Keyed(keys) => self.query(ROWS_BY_KEY, table, &[&keys]).await,
        };
        let mut chunk = Chunk::default();
        for row in rows? {
            chunk.push(row.try_get::<_, i64>(0)? as u64, row.try_get(1)?, row.try_get(2)?);
        }
        Ok(chunk)
    }

    async fn insert(&mut self, table: i64, rows: &Chunk) -> Result<Option<usize>, Error> {
        let keys: Vec<i64> = rows.rows.iter().map(|row| row.key).collect();
        let taken = self.query(TAKEN, table, &[&keys]).await?;
        let mut taken: HashSet<i64> =
            taken.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?;
        match keys.iter().position(|key| !taken.insert(*key)) {
            None => self.write_rows(INSERT, table, rows).await.map(|()| None),
            first => Ok(first),
        }
    }

    async fn update(&mut self, table: i64, rows: &Chunk) -> Result<(), Error> {
        self.write_rows(UPDATE, table, rows).await
    }

    async fn delete(&mut self, table: i64, ids: &[u64]) -> Result<(), Error> {
        self.query(DELETE, table, &[&signed(ids)]).await.map(drop)
    }

    async fn postings(
        &mut self,
        table: i64,
        tags: &[i64],
        blocks: Range<u64>,
    ) -> Result<Vec<Posting>, Error> {
        let rows = self
            .query(POSTINGS, table, &[&tags, &(blocks.start as i64), &(blocks.end as i64)])
            .await?;
        let read = |row: &Row| {
            Ok(Posting {
                tag: row.try_get(0)?,
                block: row.try_get::<_, i64>(1)? as u64,
                members: row.try_get(2)?,
            })
        };
        rows.iter().map(read).collect()
    }

    async fn put_postings(&mut self, table: i64, postings: &[Posting]) -> Result<(), Error> {
        let places = |some: &[&Posting]| -> (Vec<i64>, Vec<i64>) {
            some.iter().map(|posting| (posting.tag, posting.block as i64)).unzip()
        };
        for some in postings.chunks(POSTINGS_IN_A_STATEMENT) {
            let (gone, kept): (Vec<&Posting>, Vec<&Posting>) =
                some.iter().partition(|posting| posting.members.is_empty());
            let members: Vec<&[u8]> = kept.iter().map(|posting| &posting.members[..]).collect();
            let (tags, blocks) = places(&kept);
            self.query(PUT_POSTINGS, table, &[&tags, &blocks, &members]).await?;
            if !gone.is_empty() {
                let (tags, blocks) = places(&gone);
                self.query(DELETE_POSTINGS, table, &[&tags, &blocks]).await?;
            }
        }
        Ok(())
    }

    async fn forget_tags(&mut self, table: i64, tags: Range<i64>) -> Result<(), Error> {
        self.query(FORGET_TAGS, table, &[&tags.start, &tags.end]).await.map(drop)
    }
}

fn signed(ids: &[u64]) -> Vec<i64> {
    ids.iter().map(|id| *id as i64).collect()
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        if error.code() == Some(&SqlState::LOCK_NOT_AVAILABLE) {
            return busy();
        }
        match wardkey_store::Error::from(error) {
            wardkey_store::Error::Database(cause) => Self::Store(cause),
            other => Self::Store(other.to_string()),
        }
    }
}
