//! Making, replacing and dropping the site's tables, and their keys. Each is logged.

use wardkey_audit::{Detail, Event};
use wardkey_door::rows::Table;
use wardkey_door::{Caller, Error, LoggedTransaction, Role};
use zeroize::Zeroizing;

use crate::Records;

/// A change to a table, as the log has it.
struct Change {
    name: String,
    /// The id of the table that must have that name until then, if any.
    expected: Option<i64>,
    what: &'static str,
    rows: Option<u64>,
}

impl Records {
    /// Makes a table the site's, in the place of `replaced` if there is one.
    pub(crate) async fn put_table(
        &self,
        caller: &Caller,
        table: Table,
        replaced: Option<&Table>,
        rows: u64,
    ) -> Result<(), Error> {
        let change = Change {
            name: table.name.clone(),
            expected: replaced.map(|old| old.id),
            what: if replaced.is_some() { "replaced" } else { "imported" },
            rows: Some(rows),
        };
        self.change(caller, change, move |tx, _| tx.put_table(&table)).await
    }

    /// Logs that the operator is adding rows to a table.
    pub(crate) async fn note_import(
        &self,
        caller: &Caller,
        table: &Table,
        rows: u64,
    ) -> Result<(), Error> {
        self.edit(caller, Change { rows: Some(rows), ..Change::to(table, "appended") }, |_| {})
            .await
    }

    /// Forgets a table and its keys, so that its rows can never be read again.
    pub(crate) async fn forget_table(&self, caller: &Caller, table: &Table) -> Result<(), Error> {
        let name = table.name.clone();
        self.change(caller, Change::to(table, "dropped"), move |tx, _| tx.remove_table(&name)).await
    }

    /// Gives a table the key of the next generation, unless it has two already.
    pub(crate) async fn add_table_key(&self, caller: &Caller, table: &Table) -> Result<(), Error> {
        let next = table.generations().next_back().unwrap_or(0) + 1;
        let wrapped = self.new_key(table, next).await?;
        let add = move |table: &mut Table| {
            if table.generations().eq([next - 1]) {
                table.set_wrapped_key(next, &wrapped);
            }
        };
        self.edit(caller, Change::to(table, "key added"), add).await
    }

    /// Forgets a table's keys before this generation.
    pub(crate) async fn retire_table_keys(
        &self,
        caller: &Caller,
        table: &Table,
        before: u32,
    ) -> Result<(), Error> {
        self.edit(caller, Change::to(table, "key retired"), move |table| table.retire_keys(before))
            .await
    }

    /// A random key for one generation of a table, wrapped.
    pub(crate) async fn new_key(&self, table: &Table, generation: u32) -> Result<Vec<u8>, Error> {
        let mut key = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *key).map_err(|error| Error::Unavailable(error.to_string()))?;
        let keys = self.vault.keys.clone();
        let name = table.key_name(generation);
        self.door().store().read(move |tx| keys.wrap(tx, name, &*key)).await
    }

    async fn edit(
        &self,
        caller: &Caller,
        change: Change,
        edit: impl FnOnce(&mut Table) + Send + 'static,
    ) -> Result<(), Error> {
        let work = |tx: &mut LoggedTransaction<'_>, kept: Option<Table>| {
            let Some(mut table) = kept else { return Ok(()) };
            edit(&mut table);
            tx.put_table(&table)
        };
        self.change(caller, change, work).await
    }

    /// `work` is given the table as it is.
    async fn change(
        &self,
        caller: &Caller,
        Change { name, expected, what, rows }: Change,
        work: impl FnOnce(&mut LoggedTransaction<'_>, Option<Table>) -> Result<(), Error>
        + Send
        + 'static,
    ) -> Result<(), Error> {
        self.door().require(caller, Role::Admin, "change tables").await?;
        let changed = self.door().write(caller, move |tx| {
            let kept = tx.view().table(&name).map(|table| Table::clone(table));
            if kept.as_ref().map(|table| table.id) != expected {
                return Err(Error::Conflict(format!(
                    "someone else has just changed the table {name}"
                )));
            }
            work(tx, kept)?;
            let mut entry = tx.entry(Event::TableChanged).with(Detail::Change, what);
            entry.resource = Some(Table::in_log(&name));
            tx.log(&entry.with_some(Detail::Count, rows));
            Ok(())
        });
        changed.await
    }
}

impl Change {
    fn to(table: &Table, what: &'static str) -> Self {
        Self { name: table.name.clone(), expected: Some(table.id), what, rows: None }
    }
}
