//! Checks a statement against the tables, and finds the types of its parameters and its result.

use std::sync::Arc;

use wardkey_door::View;

use super::prepared::Signature;
use super::statement::Command;
use super::{Field, Parameter, Prepared, SqlSession, Statement, catalogue};
use crate::{Error, Kind};

impl SqlSession {
    pub(super) fn describe(
        &self,
        view: &View,
        statement: Statement,
        declared: &[Option<Kind>],
    ) -> Result<Prepared, Error> {
        let (planner, command) = (&self.records.planner, &statement.0.command);
        let mut kinds: Vec<Option<Kind>> = declared.to_vec();
        kinds.resize(statement.0.parameters.max(declared.len()), None);
        let plan = |kinds: &[Option<Kind>]| {
            let kinds: Vec<Option<Kind>> =
                kinds.iter().copied().chain([Some(Kind::Timestamp)]).collect();
            let lengths = (kinds.len() == 1).then(Vec::new);
            planner.plan(view, &self.principal, &statement, Signature { kinds, lengths })
        };
        let one = |name: &str| Some(Arc::from([Field::new(name, Kind::Text)]));
        let (mut lists, mut fields) = (Vec::new(), None);
        match command {
            Command::Refused(error) => return Err(error.clone()),
            Command::Show(name) => {
                fields = self
                    .settings
                    .show(name)
                    .map(|_| one(&name.replace(" isolation level", "_isolation")))?
            }
            Command::Catalogue(query) => {
                fields = Some(catalogue::ask(view, self.names(), query, None)?.0)
            }
            Command::Query(_) | Command::Change(_) | Command::Explain(_) => {
                if let Command::Change(change) = command {
                    let (table, columns) = change.target(view)?;
                    for (parameter, at) in &change.assigned {
                        kinds[*parameter] = kinds[*parameter]
                            .or(columns.get(*at).map(|at| table.columns[*at].kind));
                    }
                }
                if kinds.contains(&None) {
                    let inferred =
                        plan(&kinds).map(|plan| plan.inferred.clone()).unwrap_or_default();
                    kinds = kinds
                        .iter()
                        .enumerate()
                        .map(|(at, kind)| {
                            kind.or(inferred.get(at).copied().flatten()).or(Some(Kind::Text))
                        })
                        .collect();
                }
                let plan = plan(&kinds)?;
                lists.clone_from(&plan.lists);
                fields = match command {
                    Command::Query(_) => Some(plan.fields.clone()),
                    Command::Explain(_) => one("QUERY PLAN"),
                    _ => None,
                };
            }
            _ => {}
        }
        let parameter = |(at, kind): (usize, Option<Kind>)| Parameter {
            kind: kind.unwrap_or(Kind::Text),
            is_list: lists.contains(&at),
        };
        Ok(Prepared {
            parameters: kinds.into_iter().enumerate().map(parameter).collect(),
            statement,
            fields,
        })
    }
}
