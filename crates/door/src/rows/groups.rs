//! The groups that the policy's clauses form, and what each may read.

use serde::Serialize;
use wardkey_policy::{Alternative, EntityId, Members, Open, Request};

use crate::question::COLUMN;
use crate::{Error, View};

/// The assignment table, and the hierarchy of its groups.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Grouping {
    /// What each policy gives to, or keeps from, which groups.
    pub assignments: Vec<Assignment>,
    /// The groups.
    pub groups: Vec<Group>,
}

/// Some cells, and the groups that one policy lets read them or forbids to.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Assignment {
    /// The table.
    pub table: String,
    /// The columns.
    pub columns: Vec<String>,
    /// Which rows, and when, as Cedar. Empty for all.
    pub condition: String,
    /// The policy's id.
    pub policy: String,
    /// Whether it is a forbid.
    pub forbids: bool,
    /// The groups' names.
    pub groups: Vec<String>,
}

/// The principals that meet one conjunction of conditions.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// `G1`, `G2` and so on.
    pub name: String,
    /// The conditions, as Cedar.
    pub members: String,
    /// The nearest groups that all its members are also in, and so whose rights it has too.
    pub includes: Vec<String>,
}

impl View {
    /// Puts each policy on reading a table in disjunctive normal form. Each different condition
    /// on the principal is a group.
    pub fn grouping(&self) -> Result<Grouping, Error> {
        let (engine, directory) = (&self.snapshot.version.engine, &self.snapshot.directory);
        let read = EntityId::action("read");
        let read = engine.schema().map_or(&read, |schema| schema.resolve_action(&read));
        let (mut members, mut assignments): (Vec<Members>, Vec<Assignment>) = Default::default();
        for table in self.tables() {
            let any = EntityId::new(&table.entity_type, "")?;
            if engine
                .schema()
                .is_some_and(|schema| !schema.applies_to(read)[1].contains(&table.entity_type))
            {
                continue;
            }
            let mut request = Request::new(any.clone(), read.clone(), any);
            for column in &table.columns {
                request.context.insert(COLUMN, column.name.as_str().into());
                let open = [Open::AnyPrincipal, Open::Resource, Open::ContextBut(COLUMN)];
                let mut own: Vec<Assignment> = Vec::new();
                for alternative in engine.residual(&request, &open, directory).alternatives() {
                    let group = name(number(&mut members, &alternative.members));
                    assign(&mut own, &table.name, alternative, group);
                }
                for assignment in own {
                    let at = assignments.iter().position(|other| {
                        other.is_like(&assignment) && other.groups == assignment.groups
                    });
                    let at = at.unwrap_or_else(|| {
                        assignments.push(assignment);
                        assignments.len() - 1
                    });
                    assignments[at].columns.push(column.name.clone());
                }
            }
        }
        let above = |a: usize, b: usize| {
            members[a].are_among(&members[b], directory)
                && (a < b || !members[b].are_among(&members[a], directory))
        };
        let group = |at: usize| {
            let below: Vec<usize> = (0..members.len()).filter(|other| above(at, *other)).collect();
            let nearest = below.iter().filter(|far| !below.iter().any(|near| above(*near, **far)));
            Group {
                name: name(at),
                members: members[at].to_string(),
                includes: nearest.copied().map(name).collect(),
            }
        };
        Ok(Grouping { assignments, groups: (0..members.len()).map(group).collect() })
    }
}

impl Assignment {
    fn is_like(&self, other: &Self) -> bool {
        (&self.table, &self.policy, &self.condition)
            == (&other.table, &other.policy, &other.condition)
    }
}

fn assign(assignments: &mut Vec<Assignment>, table: &str, alternative: Alternative, group: String) {
    let Alternative { policy, condition, .. } = alternative;
    let (table, forbids, policy) = (table.to_owned(), policy.forbids(), policy.id().to_owned());
    let new = Assignment {
        table,
        columns: Vec::new(),
        condition,
        policy,
        forbids,
        groups: vec![group.clone()],
    };
    match assignments.iter_mut().find(|other| other.is_like(&new)) {
        Some(other) if other.groups.contains(&group) => {}
        Some(other) => other.groups.push(group),
        None => assignments.push(new),
    }
}

fn number(all: &mut Vec<Members>, members: &Members) -> usize {
    all.iter().position(|known| known == members).unwrap_or_else(|| {
        all.push(members.clone());
        all.len() - 1
    })
}

fn name(at: usize) -> String {
    format!("G{}", at + 1)
}
