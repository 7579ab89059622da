//! Refuses to compare text with a number, as PostgreSQL does. DataFusion would take the ids `00810`
//! and `810` for the same.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator};

use crate::Error;
use crate::error::code;

/// For the two sides of one comparison, each with its type.
pub(super) fn check_comparable([left, right]: [(&Expr, &DataType); 2]) -> Result<()> {
    // A quoted literal takes the type of the other side.
    let is_text = |(side, kind): (&Expr, &DataType)| {
        kind.is_string() && (side.any_column_refs() || side.contains_outer())
    };
    if (is_text(left) && right.1.is_numeric()) || (is_text(right) && left.1.is_numeric()) {
        let why = "text cannot be compared with a number; cast one of them";
        return Err(Error::new(code::NO_FUNCTION, why).into());
    }
    Ok(())
}

/// For the comparisons that are not planned as operators: `IN`, `BETWEEN`, `IS DISTINCT FROM`,
/// `CASE x WHEN`, `NULLIF` and `USING`.
pub(super) fn check(plan: &LogicalPlan) -> Result<()> {
    let visited = plan.apply_with_subqueries(|node| {
        let schema = std::cell::LazyCell::new(|| merge_schema(&node.inputs()));
        if let LogicalPlan::Join(join) = node {
            join.on.iter().try_for_each(|(left, right)| check_each(left, [right], &schema))?;
        }
        node.apply_expressions(|root| {
            root.apply(|expr| {
                match expr {
                    Expr::InList(list) => check_each(&list.expr, &list.list, &schema)?,
                    Expr::Between(range) => {
                        check_each(&range.expr, [&*range.low, &*range.high], &schema)?
                    }
                    Expr::BinaryExpr(pair)
                        if matches!(
                            pair.op,
                            Operator::IsDistinctFrom | Operator::IsNotDistinctFrom
                        ) =>
                    {
                        check_each(&pair.left, [&*pair.right], &schema)?;
                    }
                    Expr::ScalarFunction(call)
                        if let ("nullif", [subject, other]) = (call.name(), &call.args[..]) =>
                    {
                        check_each(subject, [other], &schema)?;
                    }
                    Expr::Case(case) if let Some(subject) = &case.expr => {
                        check_each(
                            subject,
                            case.when_then_expr.iter().map(|(when, _)| &**when),
                            &schema,
                        )?;
                    }
                    Expr::InSubquery(within) if let Ok(kind) = within.expr.get_type(&*schema) => {
                        for (table, field) in within.subquery.subquery.schema().iter() {
                            check_comparable([
                                (&within.expr, &kind),
                                (&Expr::from((table, field)), field.data_type()),
                            ])?;
                        }
                    }
                    _ => {}
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    });
    visited.map(drop)
}

fn check_each<'a>(
    subject: &Expr,
    others: impl IntoIterator<Item = &'a Expr>,
    schema: &DFSchema,
) -> Result<()> {
    let Ok(kind) = subject.get_type(schema) else { return Ok(()) };
    others.into_iter().try_for_each(|other| match other.get_type(schema) {
        Ok(other_kind) => check_comparable([(subject, &kind), (other, &other_kind)]),
        Err(_) => Ok(()),
    })
}
