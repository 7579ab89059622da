//! The site at one moment, and what is left of its policy when part of a request is open.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;
use wardkey_policy::{Directory, Engine, EntityId, Open, Residual, Schema};

use crate::rows::{Shape, Table};
use crate::state::Snapshot;
use crate::world::World;
use crate::{Caller, Door, Error, Glass, Question};

/// The policy, the directory, the glass and the tables, at one moment and for one caller.
#[derive(Clone)]
pub struct View {
    pub(crate) door: Door,
    pub(crate) snapshot: Arc<Snapshot>,
    pub(crate) caller: Caller,
    pub(crate) now: Timestamp,
}

/// The directory from the top down.
pub(crate) struct Hierarchy {
    children: HashMap<EntityId, Vec<EntityId>>,
    /// The types of the entities that have children.
    types: HashSet<String>,
}

impl Door {
    /// The site as it is now. It may lag behind another process by the usual 100 ms.
    pub async fn view(&self, caller: &Caller) -> Result<View, Error> {
        Ok(self.view_of(self.snapshot_for(caller).await?, caller))
    }

    /// The site with every change that has been committed.
    pub async fn fresh_view(&self, caller: &Caller) -> Result<View, Error> {
        self.0.live.expire();
        self.view(caller).await
    }

    pub(crate) fn view_of(&self, snapshot: Arc<Snapshot>, caller: &Caller) -> View {
        View { door: self.clone(), snapshot, caller: caller.clone(), now: self.now() }
    }
}

impl View {
    /// What is left of the policy when these parts of a question are open. The principal may not be.
    /// If the question does not fit the schema, nothing is left that could permit.
    ///
    /// It grants nothing and is not logged. Narrow a list by it, and then authorize what is released.
    pub async fn residual(
        &self,
        question: &Question,
        open: &[Open<'_>],
    ) -> Result<Residual, Error> {
        self.door.require_standing(&self.caller, &question.principal).await?;
        if open.iter().any(|part| matches!(part, Open::Principal | Open::AnyPrincipal)) {
            return Err(Error::invalid("to find who can do something, use a search"));
        }
        let world = World::new(self.clone());
        let case = world.resolve(|| world.prepare(question.clone(), open)).await?;
        Ok(match case.fit {
            Ok(()) => case.residual(&self.snapshot.leaving(open)),
            Err(_) => Engine::default().residual(&case.request, &[], self.directory()),
        })
    }

    /// The site as it is now, for the same caller. Fails if their token or session has ended.
    pub async fn renewed(&self) -> Result<Self, Error> {
        self.door.view(&self.caller).await
    }

    /// The door.
    pub fn door(&self) -> &Door {
        &self.door
    }

    /// Who is asking.
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// The moment.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// A number that rises whenever the policy, the directory, the glass, a token or a table changes.
    pub fn revision(&self) -> u64 {
        self.snapshot.revision
    }

    /// The number of the policy's version.
    pub fn version(&self) -> u64 {
        self.snapshot.version.number
    }

    /// The policy's schema, if it has one.
    pub fn schema(&self) -> Option<&Schema> {
        self.snapshot.version.engine.schema()
    }

    /// Whether the version has a policy of this id.
    pub fn has_policy(&self, id: &str) -> bool {
        self.snapshot.version.engine.policies().any(|policy| policy.id() == id)
    }

    /// The entities of the files and the API, with what the ontologies add. It has no rows, so decide
    /// nothing from it.
    pub fn directory(&self) -> &Directory {
        &self.snapshot.directory
    }

    /// The same, without what the ontologies add. An entity that is to be edited comes from here.
    pub fn asserted(&self) -> &Directory {
        &self.snapshot.asserted
    }

    /// The glass that someone has open. None counts for a consumer, since sharing is never an emergency.
    pub(crate) fn glass_of(
        &self,
        holder: &EntityId,
    ) -> impl Iterator<Item = &Arc<Glass>> + use<'_> {
        self.snapshot.glass.held(holder, self.now).filter(|_| self.caller.loan.is_none())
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
    pub(crate) fn listed(&self, table: &Table) -> Option<&HashSet<String>> {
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
}
