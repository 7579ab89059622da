//! A scan's filters: compiled to run on masked rows, and read for what tags can narrow by.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::DFSchema;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::expr::{InList, Like};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};
use wardkey_door::rows::Clearance;

use super::Scan;
use crate::index::{ENDS, Narrow, trigrams, unfolded};
use crate::row::canonical;
use crate::value::value_at;
use crate::{Error, Value};

pub(super) fn compile(
    filters: &[Expr],
    schema: &SchemaRef,
) -> Result<Vec<Arc<dyn PhysicalExpr>>, Error> {
    if filters.is_empty() {
        return Ok(Vec::new());
    }
    let schema = DFSchema::try_from(schema.clone())?;
    filters.iter().map(|filter| physical(&unnormalize_col(filter.clone()), &schema)).collect()
}

/// What the filters take in, and the columns that must be readable for them to hold.
///
/// Each condition that is used is false of NULL. So it holds of a masked cell only if it holds of
/// the cell itself, and narrowing by the cell's tags loses nothing.
pub(super) fn narrow(scan: &Scan, clearance: &Clearance) -> (Narrow, Vec<usize>) {
    let (reader, mut needed) = (Reader { scan, clearance }, Vec::new());
    (Narrow::all(scan.filters.iter().map(|filter| reader.narrow(filter, &mut needed))), needed)
}

struct Reader<'a> {
    scan: &'a Scan,
    clearance: &'a Clearance,
}

impl Reader<'_> {
    fn narrow(&self, expr: &Expr, needed: &mut Vec<usize>) -> Narrow {
        let found = match expr {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => {
                return Narrow::all([left, right].map(|side| self.narrow(side, needed)));
            }
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
                return Narrow::any([left, right].map(|side| self.narrow(side, &mut Vec::new())));
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
                self.compare(left, *op, right).or_else(|| self.compare(right, op.swap()?, left))
            }
            Expr::Between(between) if !between.negated => {
                let ends = [(Operator::GtEq, &between.low), (Operator::LtEq, &between.high)];
                let [low, high] = ends.map(|(op, end)| self.compare(&between.expr, op, end));
                low.zip(high).map(|((column, low), (_, high))| (column, Narrow::all([low, high])))
            }
            Expr::InList(InList { expr, list, negated: false }) => {
                let each = list
                    .iter()
                    .map(|item| self.compare(expr, Operator::Eq, item).map(|(_, narrow)| narrow));
                self.column(expr).zip(each.collect::<Option<Vec<Narrow>>>().map(Narrow::any))
            }
            Expr::Like(like @ Like { negated: false, escape_char: None | Some('\\'), .. }) => {
                self.like(like)
            }
            Expr::Column(_) => {
                self.compare(expr, Operator::Eq, &datafusion::logical_expr::lit(true))
            }
            Expr::Not(inner) if matches!(**inner, Expr::Column(_)) => {
                self.compare(inner, Operator::Eq, &datafusion::logical_expr::lit(false))
            }
            _ => None,
        };
        let Some((column, narrow)) = found else { return Narrow::EVERYTHING };
        needed.push(column);
        // How long a lookup takes must say nothing of a column that can never be read.
        if self.clearance.may_permit(column) { narrow } else { Narrow::NOTHING }
    }

    fn compare(&self, subject: &Expr, op: Operator, other: &Expr) -> Option<(usize, Narrow)> {
        let column = self.column(subject)?;
        let (given, own_type) = (constant(other)?, self.scan.schema.field(column).data_type());
        let converted = cast(&given, own_type).ok()?;
        let is_exact =
            given.data_type() == own_type || *cast(&converted, given.data_type()).ok()? == *given;
        let value = value_at(&converted, 0).into_owned();
        let Some(at) = value.ordinal() else {
            return (is_exact && op.returns_null_on_null()).then_some((column, Narrow::NOTHING));
        };
        let slack = i64::from(!is_exact);
        let narrow = match op {
            Operator::Eq if !is_exact => {
                Narrow::Between(column, [at.saturating_sub(1), at.saturating_add(1)])
            }
            Operator::Eq if self.scan.table.key == Some(column) => {
                Narrow::Keys(vec![canonical(&value)])
            }
            Operator::Eq => Narrow::Among(column, vec![value]),
            Operator::Lt | Operator::LtEq => {
                Narrow::Between(column, [i64::MIN, at.saturating_add(slack)])
            }
            Operator::Gt | Operator::GtEq => {
                Narrow::Between(column, [at.saturating_sub(slack), i64::MAX])
            }
            _ => return None,
        };
        Some((column, narrow))
    }

    fn like(&self, like: &Like) -> Option<(usize, Narrow)> {
        let column = self
            .column(unfolded(&like.expr))
            .filter(|at| *self.scan.schema.field(*at).data_type() == DataType::Utf8)?;
        let pattern = constant(&like.pattern)?;
        let Value::Text(pattern) = value_at(&pattern, 0) else { return None };
        let (mut pieces, mut letters) = (vec![vec![ENDS[0]]], pattern.chars().chain([ENDS[1]]));
        while let Some(letter) = letters.next() {
            match letter {
                '%' | '_' => pieces.push(Vec::new()),
                '\\' => {
                    pieces.last_mut()?.push(letters.next().filter(|next| "%_\\".contains(*next))?)
                }
                other => pieces.last_mut()?.push(other),
            }
        }
        let mut grams = Vec::new();
        pieces.into_iter().for_each(|piece| trigrams(piece.into_iter(), |gram| grams.push(gram)));
        Some((column, Narrow::Contains(column, grams)))
    }

    /// A column, perhaps under a cast that keeps different values apart and in order.
    fn column(&self, expr: &Expr) -> Option<usize> {
        match expr {
            Expr::Column(column) => self.scan.table.column(&column.name),
            Expr::Cast(cast) if matches!(*cast.expr, Expr::Column(_)) => {
                let column = self.column(&cast.expr)?;
                let keeps_order =
                    match (self.scan.schema.field(column).data_type(), cast.field.data_type()) {
                        (
                            DataType::Int64,
                            DataType::Decimal128(_, to) | DataType::Decimal256(_, to),
                        ) => *to >= 0,
                        (
                            DataType::Decimal128(_, from),
                            DataType::Decimal128(_, to) | DataType::Decimal256(_, to),
                        ) => to >= from,
                        (DataType::Timestamp(from, zone), DataType::Timestamp(to, same)) => {
                            to >= from && zone == same
                        }
                        (DataType::Date32, DataType::Timestamp(..)) => true,
                        _ => false,
                    };
                keeps_order.then_some(column)
            }
            _ => None,
        }
    }
}

/// The value of an expression that reads no column, as an array of one.
fn constant(expr: &Expr) -> Option<datafusion::arrow::array::ArrayRef> {
    if let Expr::Literal(value, _) = expr {
        return value.to_array().ok();
    }
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    let batch =
        RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &one_row).ok()?;
    let compiled =
        physical(Some(expr).filter(|expr| !expr.any_column_refs())?, &DFSchema::empty()).ok()?;
    compiled.evaluate(&batch).ok()?.into_array(1).ok()
}

fn physical(expr: &Expr, schema: &DFSchema) -> Result<Arc<dyn PhysicalExpr>, Error> {
    Ok(create_physical_expr(
        expr,
        schema,
        &ExecutionProps::new(),
        &PhysicalPlanningContext::default(),
    )?)
}
