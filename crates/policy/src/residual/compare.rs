//! Joining residuals, and telling which of them and which resources are alike.

use std::sync::Arc;

use super::{Residual, Rule};
use crate::expr::{Expr, Var};
use crate::operators::Binary;
use crate::{EntityId, Reach, Value};

#[doc(hidden)]
impl Residual {
    /// The entities that deciding it can look at.
    pub fn reach(&self) -> Reach {
        Reach::of(self.clauses())
    }

    /// The same, except that it also forbids whatever a forbid of the other does.
    #[must_use]
    pub fn with_forbids_of(mut self, other: Self) -> Self {
        for new in other.rules.into_iter().filter(|rule| rule.policy.forbids) {
            match self.rules.iter_mut().find(|rule| Arc::ptr_eq(&rule.policy, &new.policy)) {
                None => self.rules.push(new),
                Some(same) if same.clauses == new.clauses || same.clauses.is_empty() => {}
                Some(same) if new.clauses.is_empty() => *same = new,
                Some(same) => {
                    let either = [std::mem::take(&mut same.clauses), new.clauses].map(Expr::All);
                    same.clauses = vec![Expr::Any(either.into())];
                }
            }
        }
        self
    }

    /// Whether it compares the resource with something that is still open. If not, two resources
    /// that it does not name are decided alike when their attributes and parents are alike.
    pub fn compares_resource(&self) -> bool {
        let is_resource = |expr: &Expr| *expr == Expr::Var(Var::Resource);
        let (mut uses, mut plain_uses) = (0, 0);
        let mut count = |expr: &Expr| {
            uses += usize::from(is_resource(expr));
            plain_uses += usize::from(match expr {
                Expr::Has(one, _) | Expr::KnownIn(_, one) => is_resource(one),
                Expr::In(two) => is_resource(&two[0]) && two[1].value().is_some(),
                Expr::Binary(Binary::Equal | Binary::NotEqual | Binary::Contains, two) => {
                    two.iter().any(is_resource) && two.iter().any(|side| side.value().is_some())
                }
                _ => false,
            });
        };
        self.clauses().for_each(|clause| clause.walk(&mut count));
        uses > plain_uses
    }

    /// The same, with other names for the entities that `rename` gives one for.
    #[must_use]
    pub fn renamed(&self, rename: &dyn Fn(&EntityId) -> Option<EntityId>) -> Self {
        let rule = |rule: &Rule| Rule {
            policy: rule.policy.clone(),
            clauses: rule.clauses.iter().map(|clause| renamed(clause, rename)).collect(),
        };
        Self { rules: self.rules.iter().map(rule).collect(), actions: self.actions.clone() }
    }

    /// Two residuals with the same fingerprint decide alike, even if they are of different engines.
    pub fn fingerprint(&self) -> String {
        let mut text = self.to_string();
        for clause in self.clauses() {
            clause.walk(&mut |expr| {
                if let Expr::KnownIn(lineage, _) = expr {
                    text.extend(lineage.iter().map(ToString::to_string).chain([";".to_owned()]));
                }
            });
        }
        text
    }

    fn clauses(&self) -> impl Iterator<Item = &Expr> {
        self.rules.iter().flat_map(|rule| &rule.clauses)
    }
}

fn renamed(expr: &Expr, rename: &dyn Fn(&EntityId) -> Option<EntityId>) -> Expr {
    match expr {
        Expr::Value(value) => Expr::Value(renamed_value(value, rename)),
        Expr::KnownIn(lineage, groups) => Expr::KnownIn(
            lineage.iter().map(|id| rename(id).unwrap_or_else(|| id.clone())).collect(),
            Box::new(renamed(groups, rename)),
        ),
        _ => expr.map_operands(|operand| renamed(operand, rename)),
    }
}

fn renamed_value(value: &Value, rename: &dyn Fn(&EntityId) -> Option<EntityId>) -> Value {
    let inner = |value: &Value| renamed_value(value, rename);
    match value {
        Value::Entity(id) => rename(id).map_or_else(|| value.clone(), Value::Entity),
        Value::Set(set) => Value::Set(set.iter().map(inner).collect()),
        Value::Record(record) => {
            Value::Record(record.iter().map(|(name, field)| (name, inner(field))).collect())
        }
        _ => value.clone(),
    }
}
