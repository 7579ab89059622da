//! Brings a store to this version's format.

use crate::{Error, Transaction, statements};

statements!("migrations.sql": CREATE = "create", LATEST = "latest", RECORD = "record");

/// Numbered from 1. One that has been released never changes; a change is a new file.
const MIGRATIONS: [&str; 10] = [
    include_str!("../migrations/0001_site.sql"),
    include_str!("../migrations/0002_tables.sql"),
    include_str!("../migrations/0003_devices.sql"),
    include_str!("../migrations/0004_documents.sql"),
    include_str!("../migrations/0005_sharing.sql"),
    include_str!("../migrations/0006_console.sql"),
    include_str!("../migrations/0007_restores.sql"),
    include_str!("../migrations/0008_proofs.sql"),
    include_str!("../migrations/0009_vacancies_and_departures.sql"),
    include_str!("../migrations/0010_owners_and_keys.sql"),
];

/// Applies what is missing, all or nothing. A store that is ahead is left untouched.
pub(crate) fn migrate(tx: &mut Transaction<'_>) -> Result<(), Error> {
    migrate_to(tx, MIGRATIONS.len() as i64)
}

/// The same, as far as one format.
pub(crate) fn migrate_to(tx: &mut Transaction<'_>, format: i64) -> Result<(), Error> {
    tx.0.define(CREATE.0)?;
    let (found, known): (i64, i64) = (latest(tx)?.max(format), MIGRATIONS.len() as i64);
    if found > known {
        return Err(Error::Newer { found, known });
    }
    let missing = latest(tx)? + 1..=format;
    for (number, script) in (1..).zip(MIGRATIONS).filter(|(number, _)| missing.contains(number)) {
        tx.0.define(script)?;
        tx.execute(RECORD, &[i64::into(number)])?;
    }
    Ok(())
}

pub(crate) fn latest(tx: &mut Transaction<'_>) -> Result<i64, Error> {
    tx.value(LATEST, &[])
}

/// Whether they make a table of this name.
pub(crate) fn make(table: &str) -> bool {
    let definition = format!("CREATE TABLE {table} (");
    table == "migrations" || MIGRATIONS.iter().any(|script| script.contains(&definition))
}
