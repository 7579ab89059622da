//! The definitions of the site's tables, in the trusted store.

use std::sync::{Arc, Mutex, OnceLock};

use foldhash::{HashMap, HashSet};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use super::rights::Prepared;
use super::{Column, Shape, Table};
use crate::inside::random;
use crate::view::Hierarchy;
use crate::{Error, LoggedTransaction, View};

statements!("catalogue.sql": ALL = "all",  PUT = "put", DELETE = "delete");

/// One snapshot's tables, and what has been worked out about them under it.
#[derive(Default)]
pub(crate) struct Tables {
    /// By name.
    pub(crate) all: Vec<Arc<Table>>,
    pub(super) prepared: Mutex<Prepared>,
    pub(crate) are_reasoned_over: OnceLock<bool>,
    pub(crate) shapes: OnceLock<Vec<Shape>>,
    /// For each type of row that the directory has entities of too, the names of their attributes.
    pub(crate) listed: OnceLock<HashMap<String, HashSet<String>>>,
    pub(crate) hierarchy: OnceLock<Hierarchy>,
}

impl Tables {
    pub(crate) fn reloaded(&self, tx: &mut Transaction<'_>) -> Result<Self, Error> {
        let shared = |table: Table| {
            self.all
                .iter()
                .find(|known| ***known == table)
                .cloned()
                .unwrap_or_else(|| Arc::new(table))
        };
        Ok(Self { all: all_tables(tx)?.into_iter().map(shared).collect(), ..Self::default() })
    }

    pub(crate) fn of_type<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Arc<Table>> {
        self.all.iter().filter(move |table| table.entity_type == name)
    }
}

impl View {
    /// A table with no key yet, if the policy can read it. It is not yet the site's.
    pub fn draft_table(
        &self,
        name: &str,
        entity_type: &str,
        columns: Vec<Column>,
        key: Option<usize>,
    ) -> Result<Table, Error> {
        for type_name in
            columns.iter().filter_map(|column| column.parent.as_deref()).chain([entity_type])
        {
            EntityId::new(type_name, "")?;
        }
        let table = Table {
            name: name.to_owned(),
            id: i64::from_le_bytes(*random::<8>()?) & i64::MAX,
            entity_type: entity_type.to_owned(),
            columns,
            key,
            null_markers: Vec::new(),
            keys: Default::default(),
        };
        self.snapshot.check_with(&table)?;
        Ok(table)
    }
}

impl LoggedTransaction<'_> {
    /// Makes a table the site's, in the place of any of its name. A new one fails if a policy reads a
    /// column of it that it cannot.
    pub fn put_table(&mut self, table: &Table) -> Result<(), Error> {
        if self.view().tables().iter().all(|known| known.id != table.id) {
            self.view().snapshot.check_with(table)?;
        }
        self.revise();
        put(self, table)
    }

    /// Forgets a table, and with it its keys.
    pub fn remove_table(&mut self, name: &str) -> Result<(), Error> {
        self.revise();
        self.execute(DELETE, &[name.into()])?;
        Ok(())
    }
}

pub(crate) fn all_tables(tx: &mut Transaction<'_>) -> Result<Vec<Table>, Error> {
    Ok(tx.query(ALL, &[], read)?)
}

/// Shows each table's keys to `anew`, with their names, and keeps what it gives in their place.
pub fn rewrap_tables(
    tx: &mut Transaction<'_>,
    mut anew: impl FnMut(&str, &[u8]) -> Result<Option<Vec<u8>>, Error>,
) -> Result<(), Error> {
    for was in all_tables(tx)? {
        let mut table = was.clone();
        for generation in was.generations() {
            if let Some(wrapped) = anew(&was.key_name(generation), &was.wrapped_key(generation))? {
                table.set_wrapped_key(generation, &wrapped);
            }
        }
        if table != was {
            put(tx, &table)?;
        }
    }
    Ok(())
}

fn put(tx: &mut Transaction<'_>, table: &Table) -> Result<(), Error> {
    tx.execute(PUT, &[(&table.name).into(), (&serde_json::json!(table).to_string()).into()])?;
    Ok(())
}

fn read(row: &mut Row) -> Result<Table, wardkey_store::Error> {
    let damaged = |_| wardkey_store::Error::Damaged("a table's definition cannot be read");
    serde_json::from_str(&row.take::<String>()?).map_err(damaged)
}
