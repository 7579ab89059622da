//! A site's records, and what its operator does with them.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use wardkey_broker::Broker;
use wardkey_door::rows::Table;
use wardkey_door::{Caller, Door, Role, View};
use wardkey_policy::EntityId;
use wardkey_store::Location;

use crate::reader::Source;
use crate::sql::Planner;
use crate::store::Purpose;
use crate::vault::Vault;
use crate::{Error, Grouping, Kind, Search, SqlSession};

/// A site's encrypted records. Clones are cheap, and share everything.
#[derive(Clone)]
pub struct Records {
    pub(crate) broker: Broker,
    pub(crate) vault: Arc<Vault>,
    pub(crate) planner: Arc<Planner>,
    pub(crate) limits: Limits,
}

/// What one statement may use.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Time at work, not counting the time in which the caller does not ask for more rows.
    pub time: Duration,
    /// Bytes for its joins, groups and sorts, and for the rows that it changes.
    pub memory: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { time: Duration::from_secs(25), memory: 512 << 20 }
    }
}

/// A table, without its rows.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TableSummary {
    /// Its name.
    pub name: String,
    /// The type of the entities that its rows are.
    pub entity: String,
    /// The column that holds each row's id.
    pub key: Option<String>,
    /// Which of its keys is in use, from 1.
    pub key_generation: u32,
    /// Whether a rotation of its key has begun and not ended.
    pub rotating: bool,
    /// Whether its labels are those that the policy in force calls for.
    pub labelled: bool,
    /// Its columns.
    pub columns: Vec<ColumnSummary>,
}

/// A column, and what the store is given of it besides ciphertext.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// Its name.
    pub name: String,
    /// Its type.
    #[serde(rename = "type", serialize_with = "as_text")]
    pub kind: Kind,
    /// The type of the entity that it puts a row in.
    pub parent: Option<String>,
    /// The searches that it has tags for.
    pub searches: Vec<Search>,
    /// Whether it has a label.
    pub label: bool,
}

impl Records {
    /// The records at `location`, which is not touched until a table needs it. From now on the
    /// door looks there for the facts that rows hold.
    pub fn new(broker: &Broker, location: Location, limits: Limits) -> Self {
        let vault = Arc::new(Vault::new(location, broker.keys().scoped(Table::KEYS)));
        broker.door().find_rows_in(Arc::new(Source(vault.clone())));
        Self {
            broker: broker.clone(),
            vault,
            planner: Arc::new(Planner::new(broker.door().time_zone(), limits.time)),
            limits,
        }
    }

    /// The broker that decides for them.
    pub fn broker(&self) -> &Broker {
        &self.broker
    }

    /// A series of statements, to which the policy applies as to this principal.
    pub fn session(&self, principal: EntityId) -> SqlSession {
        SqlSession::new(self.clone(), principal)
    }

    /// Every table, by name. It is for an admin.
    pub async fn tables(&self, caller: &Caller) -> Result<Vec<TableSummary>, Error> {
        let view = self.admin_view(caller).await?;
        let mut summaries = Vec::new();
        for table in view.tables() {
            let stored = self
                .vault
                .open(&view, table, &self.vault.store.begin(Purpose::Query).await?)
                .await?;
            let column = |(at, column): (usize, &wardkey_door::rows::Column)| {
                let indexes = || stored.head.indexes.iter().filter(move |index| index.column == at);
                let mut searches: Vec<Search> =
                    indexes().filter(|index| !index.is_label).map(|index| index.search).collect();
                searches.dedup();
                let (name, parent) = (column.name.clone(), column.parent.clone());
                ColumnSummary {
                    name,
                    kind: column.kind,
                    parent,
                    searches,
                    label: indexes().any(|index| index.is_label),
                }
            };
            summaries.push(TableSummary {
                name: table.name.clone(),
                entity: table.entity_type.clone(),
                key: table.key.map(|key| table.columns[key].name.clone()),
                key_generation: stored.head.generation,
                rotating: table.generations().count() > 1,
                labelled: stored.is_tidy(&view)?,
                columns: table.columns.iter().enumerate().map(column).collect(),
            });
        }
        Ok(summaries)
    }

    /// The groups that the policy's clauses form, and what each may read. It is for an admin.
    pub async fn groups(&self, caller: &Caller) -> Result<Grouping, Error> {
        Ok(self.admin_view(caller).await?.grouping()?)
    }

    /// Destroys a table's keys, and then removes its rows. It is for an admin.
    pub async fn drop_table(&self, caller: &Caller, name: &str) -> Result<(), Error> {
        let (_, table) = self.latest(caller, name).await?;
        self.forget_table(caller, &table).await?;
        self.remove(table.id).await
    }

    pub(crate) fn door(&self) -> &Door {
        self.broker.door()
    }

    /// The site with every change that has been committed, for an admin.
    pub(crate) async fn admin_view(&self, caller: &Caller) -> Result<View, Error> {
        self.door().require(caller, Role::Admin, "manage the records").await?;
        Ok(self.door().fresh_view(caller).await?)
    }

    /// Removes the rows of a table that the site no longer has.
    pub(crate) async fn remove(&self, table: i64) -> Result<(), Error> {
        self.door().settle().await;
        let store = self.vault.store.begin(Purpose::Write).await?;
        let mut store = store.lock().await;
        store.drop_table(table).await?;
        store.commit().await
    }

    /// A table as it is this instant, for an admin.
    pub(crate) async fn latest(
        &self,
        caller: &Caller,
        name: &str,
    ) -> Result<(View, Arc<Table>), Error> {
        let view = self.admin_view(caller).await?;
        let table = view.table(name).ok_or_else(|| Error::no_table(name))?.clone();
        Ok((view, table))
    }
}

fn as_text<S: serde::Serializer>(kind: &Kind, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(kind)
}
