//! The site at one moment, for one statement.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use wardkey_policy::EntityId;

use super::{Shape, Table};
use crate::recorder::Records;
use crate::sharing::Errand;
use crate::state::Snapshot;
use crate::{Broker, Caller, Error, Role};

/// The policy, the directory, the glass and the tables, as they are when a statement starts.
#[derive(Clone)]
pub struct View {
    pub(super) broker: Broker,
    pub(crate) snapshot: Arc<Snapshot>,
    pub(super) caller: Caller,
    pub(crate) now: Timestamp,
    /// If the rows are being fetched for a consumer.
    pub(crate) errand: Option<Arc<Errand>>,
}

/// The directory from the top down.
pub(super) struct Hierarchy {
    children: HashMap<EntityId, Vec<EntityId>>,
    /// The types of the entities that have children.
    types: HashSet<String>,
}

#[doc(hidden)]
impl Broker {
    /// The site as it is now. It may lag behind another process by the usual 100 ms.
    pub async fn view(&self, caller: &Caller) -> Result<View, Error> {
        Ok(self.view_of(self.snapshot_for(caller).await?, caller))
    }

    /// The site with every change that has been committed.
    pub async fn fresh_view(&self, caller: &Caller) -> Result<View, Error> {
        self.0.live.expire();
        self.view(caller).await
    }

    /// The same, for an admin.
    pub async fn admin_view(&self, caller: &Caller) -> Result<View, Error> {
        self.require(caller, Role::Admin, "manage the records").await?;
        self.fresh_view(caller).await
    }

    /// The site's time zone.
    pub fn time_zone(&self) -> &TimeZone {
        &self.0.config.time_zone
    }

    pub(crate) fn view_of(&self, snapshot: Arc<Snapshot>, caller: &Caller) -> View {
        View {
            broker: self.clone(),
            snapshot,
            caller: caller.clone(),
            now: self.now(),
            errand: None,
        }
    }
}

impl View {
    /// The broker.
    pub fn broker(&self) -> &Broker {
        &self.broker
    }

    /// Who is asking.
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// The moment.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// As [`Broker::revision`].
    pub fn revision(&self) -> u64 {
        self.snapshot.revision
    }

    /// The number of the policy's version.
    pub fn version(&self) -> u64 {
        self.snapshot.version.number
    }

    /// The tables, by name.
    pub fn tables(&self) -> &[Arc<Table>] {
        &self.snapshot.tables.all
    }

    /// The table of that name.
    pub fn table(&self, name: &str) -> Option<&Arc<Table>> {
        self.tables().iter().find(|table| table.name == name)
    }

    /// The tables whose rows are of this type.
    pub fn tables_of<'a>(&'a self, type_name: &'a str) -> impl Iterator<Item = &'a Arc<Table>> {
        self.snapshot.tables.of_type(type_name)
    }

    /// Fails, and logs that, unless the caller is the principal or an enforcer.
    pub async fn require_standing(&self, principal: &EntityId) -> Result<(), Error> {
        if self
            .errand
            .as_ref()
            .map_or(self.caller.speaks_for(principal), |errand| errand.owner() == principal)
        {
            return Ok(());
        }
        let why = format!("only an enforcer may run SQL as {principal}");
        Err(Box::pin(self.broker.refuse(&self.caller, why)).await)
    }

    /// The directory's entities that are directly in this one.
    pub fn children(&self, group: &EntityId) -> &[EntityId] {
        self.hierarchy().children.get(group).map_or(&[], Vec::as_slice)
    }

    /// Whether any row or entity can be in one of this type.
    pub fn holds_others(&self, type_name: &str) -> bool {
        let mut columns = self.tables().iter().flat_map(|table| &table.columns);
        columns.any(|column| column.parent.as_deref() == Some(type_name))
            || self.hierarchy().types.contains(type_name)
    }

    /// Whether the directory may give a row of this table the attribute, where its cell is NULL.
    pub fn lists_attribute(&self, table: &Table, name: &str) -> bool {
        self.listed(table).is_some_and(|names| names.contains(name))
    }

    /// The shapes of the other tables that could have a row for the same entity as this one.
    pub fn shapes_beside<'a>(&'a self, table: &'a Table) -> impl Iterator<Item = &'a Shape> {
        self.snapshot.shapes_beside(table)
    }

    /// Each table's shape.
    pub fn shapes(&self) -> &[Shape] {
        self.snapshot.shapes()
    }

    /// The attributes of the directory's entities of the table's type. `None` if it has none.
    pub(super) fn listed(&self, table: &Table) -> Option<&HashSet<String>> {
        let listed = self.snapshot.tables.listed.get_or_init(|| {
            let mut listed: HashMap<String, HashSet<String>> = HashMap::default();
            for table in self.tables() {
                let entities = self.snapshot.directory.iter();
                let mut alike = entities.filter(|e| e.id().is_of(&table.entity_type)).peekable();
                if alike.peek().is_some() {
                    let names: HashSet<&str> = alike
                        .flat_map(|entity| entity.attributes().map(|(name, _)| name))
                        .collect();
                    let names = names.into_iter().map(str::to_owned).collect();
                    listed.insert(table.entity_type.clone(), names);
                }
            }
            listed
        });
        listed.get(&table.entity_type)
    }

    fn hierarchy(&self) -> &Hierarchy {
        self.snapshot.tables.hierarchy.get_or_init(|| {
            let mut children: HashMap<EntityId, Vec<EntityId>> = HashMap::default();
            for entity in self.snapshot.directory.iter() {
                for parent in entity.parents() {
                    children.entry(parent.clone()).or_default().push(entity.id().clone());
                }
            }
            Hierarchy {
                types: children.keys().map(|id| id.type_name().to_owned()).collect(),
                children,
            }
        })
    }

    pub(super) async fn commit(&self, records: Records) -> Result<(), Error> {
        if self.errand.as_ref().is_some_and(|errand| errand.is_rehearsal()) {
            return Ok(());
        }
        self.broker.0.recorder.commit(records).await
    }
}
