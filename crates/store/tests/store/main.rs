//! The store, on SQLite and on PostgreSQL.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

use wardkey_store::{Error, Location, Param, Row, Store, statements};
use wardkey_testing::{Database, on_both_stores};

statements!("statements.sql": PUT = "put", ALL = "all", COUNT = "count");

on_both_stores!(
    values_come_back_as_they_went_in,
    a_write_that_fails_or_panics_is_undone,
    writes_from_separate_handles_are_serial,
    a_read_sees_one_moment,
    a_store_from_a_newer_version_is_refused,
);

async fn open(database: &Database) -> Result<Store, Error> {
    Store::open(Location::parse(&database.url(), database.folder())?).await
}

/// A new store with a table to try statements on.
async fn with_samples(database: &Database) -> Store {
    let store = open(database).await.unwrap();
    database.tamper(
        "CREATE TABLE samples (id BIGINT PRIMARY KEY, words TEXT, bytes BYTEA, number BIGINT)",
    );
    store
}

fn row(id: u64) -> [Param<'static>; 4] {
    [id.into(), Param::Null, (&b""[..]).into(), Param::Null]
}

async fn count(store: &Store) -> u64 {
    store.read(|tx| tx.value(COUNT, &[])).await.unwrap()
}

async fn values_come_back_as_they_went_in(database: Database) {
    const TEXT: &str = "'); DROP TABLE samples; -- ?1 é";
    let store = with_samples(&database).await;
    let mut rows: Vec<_> = (1..=150).map(row).collect();
    rows.push([0_u64.into(), TEXT.into(), (&b"\0\xff"[..]).into(), i64::MIN.into()]);
    store.write(move |tx| tx.insert_all(PUT, &rows)).await.unwrap();

    let read = |row: &mut Row| Ok((row.take()?, row.take()?, row.take()?));
    let all: Vec<(Option<String>, Vec<u8>, Option<i64>)> =
        open(&database).await.unwrap().read(move |tx| tx.query(ALL, &[], read)).await.unwrap();
    assert_eq!(all.len(), 151);
    assert_eq!(all[0], (Some(TEXT.to_owned()), vec![0, 255], Some(i64::MIN)));
    assert_eq!(all[150], (None, vec![], None));
}

async fn a_write_that_fails_or_panics_is_undone(database: Database) {
    let store = with_samples(&database).await;
    let twice = store.write(|tx| tx.insert_all(PUT, &[row(1), row(2), row(1)])).await;
    assert!(matches!(twice, Err(Error::Database(_))));
    let panicked: Result<(), Error> =
        store.write(|tx| tx.execute(PUT, &row(3)).map(|_| panic!("on purpose"))).await;
    assert!(panicked.is_err());
    store.write(|tx| tx.execute(PUT, &row(4))).await.unwrap();
    assert_eq!(count(&store).await, 1);
}

async fn writes_from_separate_handles_are_serial(database: Database) {
    let (a, b, c) = tokio::join!(open(&database), open(&database), open(&database));
    with_samples(&database).await;
    let append = async |store: Store| {
        for _ in 0..40 {
            let next = store.write(|tx| {
                let next = tx.value(COUNT, &[])?;
                tx.execute(PUT, &row(next))
            });
            next.await.unwrap();
        }
    };
    tokio::join!(append(a.unwrap()), append(b.unwrap()), append(c.unwrap()));
    assert_eq!(count(&open(&database).await.unwrap()).await, 120);
}

async fn a_read_sees_one_moment(database: Database) {
    let store = with_samples(&database).await;
    let (writer, runtime) = (store.clone(), tokio::runtime::Handle::current());
    let counts = store.read(move |tx| {
        let before: u64 = tx.value(COUNT, &[])?;
        runtime.block_on(writer.write(|tx| tx.execute(PUT, &row(1))))?;
        Ok::<_, Error>((before, tx.value::<u64>(COUNT, &[])?))
    });
    assert_eq!((counts.await.unwrap(), count(&store).await), ((0, 0), 1));
}

async fn a_store_from_a_newer_version_is_refused(database: Database) {
    open(&database).await.unwrap();
    database.tamper("INSERT INTO migrations (number) VALUES (9999)");
    assert!(matches!(open(&database).await, Err(Error::Newer { found: 9999, .. })));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
async fn a_lost_connection_is_made_again() {
    let database = Database::postgres();
    let store = with_samples(&database).await;
    database.tamper(
        "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
         WHERE datname = current_database() AND pid <> pg_backend_pid()",
    );
    store.write(|tx| tx.execute(PUT, &row(1))).await.unwrap();
    assert_eq!(count(&store).await, 1);
}

#[test]
fn a_location_is_checked_and_never_shows_its_password() {
    let parse =
        |url| Location::parse(url, "/site".as_ref()).map(|location| format!("{location:?}"));
    assert_eq!(parse("sqlite:a.db").unwrap(), "sqlite:/site/a.db");
    assert_eq!(parse("sqlite:///var/a.db").unwrap(), "sqlite:/var/a.db");
    assert_eq!(parse("postgres://me:hunter2@db/site").unwrap(), "postgres:site");
    for url in ["a.db", "sqlite:", "mysql://me:hunter2@db", "postgres://me:hunter2@db:port/x"] {
        assert!(matches!(parse(url), Err(Error::BadUrl)), "{url}");
    }
}
