//! What the policy reads of a table, and whether it can.

use wardkey_policy::{Declared, EntityId, Open, Policy, Problem, Reads, Request, Residual, Value};
use wardkey_tabular::column_name;

use super::{Column, Kind, Table};
use crate::state::Snapshot;
use crate::{Error, View};

impl View {
    /// The columns that some policy reads of a table's rows, each with whether it is compared by
    /// size there.
    pub fn columns_read(&self, table: &Table) -> Result<Vec<(usize, bool)>, Error> {
        let reads = self.snapshot.left_for(table)?.reads();
        let own = reads.attributes.iter().filter(|read| read.is_own);
        let mut columns: Vec<(usize, bool)> = own
            .filter_map(|read| {
                Some((self.snapshot.column_for(table, &read.name)?, read.is_ordered))
            })
            .collect();
        columns.sort_unstable();
        columns.dedup();
        Ok(columns)
    }
}

impl Snapshot {
    /// Fails if a policy reads a column that it cannot.
    pub fn check_tables(&self) -> Result<(), Problem> {
        let tables: Vec<&Table> = self.tables.all.iter().map(|table| &**table).collect();
        self.check_all(&tables)
    }

    /// The same, as if this table were the site's.
    pub(super) fn check_with(&self, table: &Table) -> Result<(), Problem> {
        let others =
            self.tables.all.iter().map(|other| &**other).filter(|other| other.name != table.name);
        let tables: Vec<&Table> = others.chain([table]).collect();
        self.check_all(&tables)
    }

    /// Fails if a column that is read of the table's own rows cannot be.
    pub(super) fn check(&self, table: &Table, reads: &Reads) -> Result<(), Problem> {
        let mut own = reads.attributes.iter().filter(|read| read.is_own);
        own.try_for_each(|read| self.check_column(table, &read.name, &read.policy))
    }

    fn check_all(&self, tables: &[&Table]) -> Result<(), Problem> {
        let engine = &self.version.engine;
        if let Some(reasoning) = &self.version.reasoning {
            let on_rows = reasoning.on_rows(tables.iter().copied());
            for table in tables {
                let left = self.left_for(table)?;
                reasoning.check_table(
                    table,
                    &on_rows,
                    left.policies().map(|(policy, _)| &**policy),
                )?;
            }
            engine.policies().try_for_each(|policy| on_rows.check(policy))?;
        }
        tables.iter().try_for_each(|table| self.check(table, &self.left_for(table)?.reads()))?;
        for policy in engine.policies().filter(|_| !tables.is_empty()) {
            let reach = policy.reach();
            let mut names = reach.names_beyond();
            // Without a schema, nothing says that a table's rows are ever principals.
            if engine.schema().is_some() && policy.forbids() {
                names.extend(reach.principal.attributes.into_keys());
            }
            for (table, name) in tables.iter().flat_map(|t| names.iter().map(move |n| (t, n))) {
                let is_attribute = match engine.schema() {
                    Some(schema) => schema.attribute(&table.entity_type, name).is_some(),
                    None => table.key.is_some(),
                };
                if is_attribute {
                    self.check_column(table, name, policy)?;
                }
            }
        }
        Ok(())
    }

    fn check_column(&self, table: &Table, name: &str, policy: &Policy) -> Result<(), Problem> {
        let schema = self.version.engine.schema();
        let Some(at) = self.column_for(table, name) else {
            return self.check_spelling(table, name, policy);
        };
        let declared = schema.and_then(|schema| schema.attribute(&table.entity_type, name));
        if schema.is_none() {
            check_flag(table, at, &policy.compared_with(name), policy)?;
        }
        check_kind(table, (&table.columns[at].name, table.columns[at].kind), declared, policy)
    }

    /// A column gives one attribute. Without a schema, nothing else would catch a second spelling.
    fn check_spelling(&self, table: &Table, name: &str, policy: &Policy) -> Result<(), Problem> {
        let at =
            table.column(&column_name(name)).filter(|_| self.version.engine.schema().is_none());
        at.map_or(Ok(()), |at| {
            let (place, id, usual) = (policy.place(), policy.id(), self.attribute_name(table, at));
            let column = format!("{}.{}", table.name, table.columns[at].name);
            Err(Problem::new(format!(
                "{place}: the policy {id} reads {column} as `{name}`, and another reads it as `{usual}`"
            ))
            .with_help("spell it the same way everywhere"))
        })
    }

    /// What is left of the policy on the table's rows, whoever does whatever.
    fn left_for(&self, table: &Table) -> Result<Residual, Problem> {
        let any = EntityId::new(&table.entity_type, "")?;
        let request = Request::new(any.clone(), any.clone(), any);
        let open = [Open::AnyPrincipal, Open::AnyAction, Open::Resource, Open::ContextBut("")];
        Ok(self.version.engine.residual(&request, &open, &self.directory))
    }
}

/// One stray cell makes text of a column of flags, and text is never equal to `true`.
fn check_flag(
    table: &Table,
    at: usize,
    compared: &[&Value],
    policy: &Policy,
) -> Result<(), Problem> {
    let Column { name, kind, .. } = &table.columns[at];
    let is_flag = |value: &&Value| matches!(value, Value::Bool(_));
    if *kind == Kind::Boolean || compared.is_empty() || !compared.iter().all(is_flag) {
        return Ok(());
    }
    let (place, id, table) = (policy.place(), policy.id(), &table.name);
    let cause = format!(
        "{place}: the policy {id} compares {table}.{name}, of type {kind}, with true or false"
    );
    Err(Problem::new(cause).with_help(format!("import it with --type {name}=boolean")))
}

fn check_kind(
    table: &Table,
    (name, kind): (&str, Kind),
    declared: Option<Declared>,
    policy: &Policy,
) -> Result<(), Problem> {
    let (why, help) = match (kind.to_policy(), declared) {
        (None, _) => (
            "and Cedar has no such type".to_owned(),
            "Cedar's decimals have up to four places; let the policy read a column that is rounded to those, or a whole number".to_owned(),
        ),
        (Some(Declared::Text | Declared::Long), Some(Declared::Entity(_))) => return Ok(()),
        (Some(own), Some(declared)) if own != declared => (
            format!("which is a {own:?} to a policy, but the schema declares a {declared:?}"),
            format!("change the schema, or import it with --type {name}=TYPE"),
        ),
        _ => return Ok(()),
    };
    let (place, id, table) = (policy.place(), policy.id(), &table.name);
    let cause = format!("{place}: the policy {id} reads {table}.{name}, of type {kind}, {why}");
    Err(Problem::new(cause).with_help(help))
}
