//! The site's tables and their keys, in the trusted store.

use std::sync::{Arc, Mutex, OnceLock};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use foldhash::{HashMap, HashSet};
use wardkey_audit::Event;
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};
use zeroize::Zeroizing;

use super::rights::Prepared;
use super::view::Hierarchy;
use super::{Column, Shape, Table};
use crate::secret::random;
use crate::{Broker, Caller, Error, Role};

statements!("catalogue.sql": ALL = "all", ONE = "one", PUT = "put", DELETE = "delete");

/// One snapshot's tables, and what has been worked out about them under it.
#[derive(Default)]
pub(crate) struct Tables {
    /// By name.
    pub(crate) all: Vec<Arc<Table>>,
    pub(super) prepared: Mutex<Prepared>,
    pub(crate) are_reasoned_over: OnceLock<bool>,
    pub(crate) shapes: OnceLock<Vec<Shape>>,
    /// For each type of row that the directory has entities of too, the names of their attributes.
    pub(super) listed: OnceLock<HashMap<String, HashSet<String>>>,
    pub(super) hierarchy: OnceLock<Hierarchy>,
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
        Ok(Self {
            all: tx.query(ALL, &[], read)?.into_iter().map(shared).collect(),
            ..Self::default()
        })
    }

    pub(crate) fn of_type<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Arc<Table>> {
        self.all.iter().filter(move |table| table.entity_type == name)
    }
}

#[doc(hidden)]
impl Broker {
    /// A table with a key of its own, if the policy can read it. It is not yet the site's.
    pub async fn draft_table(
        &self,
        caller: &Caller,
        [name, entity_type]: [&str; 2],
        columns: Vec<Column>,
        key: Option<usize>,
    ) -> Result<Table, Error> {
        self.require(caller, Role::Admin, "make tables").await?;
        let types =
            columns.iter().filter_map(|column| column.parent.as_deref()).chain([entity_type]);
        types.into_iter().try_for_each(|name| EntityId::new(name, "").map(drop))?;
        let id = i64::from_le_bytes(*random::<8>()?) & i64::MAX;
        let (name, entity_type) = (name.to_owned(), entity_type.to_owned());
        let (null_markers, keys) = Default::default();
        let mut table = Table { name, id, entity_type, columns, key, null_markers, keys };
        table.keys.insert(1, self.new_table_key(id, 1).await?);
        self.snapshot().await?.check_with(&table)?;
        Ok(table)
    }

    /// Makes a table the site's, in the place of `replaced` if there is one.
    pub async fn put_table(
        &self,
        caller: &Caller,
        table: Table,
        replaced: Option<Arc<Table>>,
        rows: u64,
    ) -> Result<(), Error> {
        self.snapshot().await?.check_with(&table)?;
        let (name, change) =
            (table.name.clone(), if replaced.is_some() { "replaced" } else { "imported" });
        self.change_table(
            caller,
            &name,
            replaced.map(|table| table.id),
            (change, Some(rows)),
            move |kept| {
                *kept = Some(table);
            },
        )
        .await
    }

    /// Logs that the operator is adding rows to a table.
    pub async fn note_import(
        &self,
        caller: &Caller,
        table: &Table,
        rows: u64,
    ) -> Result<(), Error> {
        self.change_table(caller, &table.name, Some(table.id), ("appended", Some(rows)), |_| {})
            .await
    }

    /// Forgets a table and its keys, so that its rows can never be read again.
    pub async fn drop_table(&self, caller: &Caller, table: &Table) -> Result<(), Error> {
        self.change_table(caller, &table.name, Some(table.id), ("dropped", None), |kept| {
            *kept = None
        })
        .await
    }

    /// Gives a table the key of the next generation, unless it has two already.
    pub async fn add_table_key(&self, caller: &Caller, table: &Table) -> Result<(), Error> {
        let next = table.generations().next_back().unwrap_or(0) + 1;
        let wrapped = self.new_table_key(table.id, next).await?;
        self.change_table(caller, &table.name, Some(table.id), ("key added", None), move |kept| {
            if let Some(kept) = kept.as_mut().filter(|kept| kept.generations().eq([next - 1])) {
                kept.keys.insert(next, wrapped);
            }
        })
        .await
    }

    /// Forgets a table's keys before this generation.
    pub async fn retire_table_keys(
        &self,
        caller: &Caller,
        table: &Table,
        before: u32,
    ) -> Result<(), Error> {
        self.change_table(caller, &table.name, Some(table.id), ("key retired", None), move |kept| {
            kept.iter_mut()
                .for_each(|kept| kept.keys.retain(|generation, _| *generation >= before));
        })
        .await
    }

    /// One of a table's keys.
    pub fn table_key(&self, table: &Table, generation: u32) -> Result<Zeroizing<Vec<u8>>, Error> {
        let wrapped = table.keys.get(&generation).and_then(|text| STANDARD.decode(text).ok());
        self.unwrap(&key_name(table.id, generation), &wrapped.unwrap_or_default())
    }

    async fn new_table_key(&self, table: i64, generation: u32) -> Result<String, Error> {
        let (broker, name, key) = (self.clone(), key_name(table, generation), random::<32>()?);
        Ok(STANDARD.encode(self.0.store.read(move |tx| broker.wrap_new(tx, &name, &*key)).await?))
    }

    /// Edits what goes by a name, provided that it is still the table with the `expected` id.
    async fn change_table(
        &self,
        caller: &Caller,
        name: &str,
        expected: Option<i64>,
        (what, rows): (&'static str, Option<u64>),
        edit: impl FnOnce(&mut Option<Table>) + Send + 'static,
    ) -> Result<(), Error> {
        self.require(caller, Role::Admin, "change tables").await?;
        let name = name.to_owned();
        self.change(caller, move |tx, change| {
            let mut kept = tx.query(ONE, &[(&name).into()], read)?.pop();
            if kept.as_ref().map(|table| table.id) != expected {
                return Err(Error::Conflict(format!(
                    "someone else has just changed the table {name}"
                )));
            }
            let mut entry = change.entry(Event::TableChanged).with_detail("change", what);
            entry.details.extend(rows.map(|rows| ("count".to_owned(), rows.to_string())));
            let before = kept.as_ref().map(Table::entity);
            edit(&mut kept);
            entry.resource = before.or(kept.as_ref().map(Table::entity));
            match kept {
                Some(table) => tx.execute(
                    PUT,
                    &[(&name).into(), (&serde_json::json!(table).to_string()).into()],
                )?,
                None => tx.execute(DELETE, &[(&name).into()])?,
            };
            change.log(&entry);
            Ok(())
        })
        .await
    }
}

/// Shows each table's keys to `anew`, and keeps what it gives in their place.
pub(crate) fn rewrap_tables(
    tx: &mut Transaction<'_>,
    mut anew: impl FnMut(&str, &[u8]) -> Result<Option<Vec<u8>>, Error>,
) -> Result<(), Error> {
    for was in tx.query(ALL, &[], read)? {
        let mut table = was.clone();
        for (generation, text) in &mut table.keys {
            if let Some(wrapped) =
                anew(&key_name(was.id, *generation), &STANDARD.decode(&text).unwrap_or_default())?
            {
                *text = STANDARD.encode(wrapped);
            }
        }
        if table != was {
            tx.execute(
                PUT,
                &[(&table.name).into(), (&serde_json::json!(table).to_string()).into()],
            )?;
        }
    }
    Ok(())
}

fn key_name(table: i64, generation: u32) -> String {
    format!("table/{table}/{generation}")
}

fn read(row: &mut Row) -> Result<Table, wardkey_store::Error> {
    let damaged = |_| wardkey_store::Error::Damaged("a table's definition cannot be read");
    serde_json::from_str(&row.take::<String>()?).map_err(damaged)
}
