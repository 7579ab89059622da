//! Gives operators and type names the meaning that they have in PostgreSQL.

use super::comparisons::check_comparable;
use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::DFSchema;
use datafusion::error::Result;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr, TypePlanner};
use datafusion::logical_expr::{Expr, ExprSchemable, ScalarUDF, cast, lit};
use datafusion::sql::sqlparser::ast::{self, BinaryOperator};

use super::functions::{AS_TEXT, CHECKED, EXACT, JOIN, NONZERO};
use super::time::{EXTRACT, READ_INTERVAL, SCALED, is_interval};

use crate::Kind;
use crate::value::data_type;

#[derive(Debug)]
pub(super) struct Operators {
    pub(super) functions: HashMap<String, Arc<ScalarUDF>>,
    pub(super) zone: Arc<str>,
}

impl Operators {
    pub(super) fn call(&self, name: &str, arguments: Vec<Expr>) -> Expr {
        self.functions[name].call(arguments)
    }

    fn plan_time(
        &self,
        expr: RawBinaryExpr,
        [a, b]: [&DataType; 2],
    ) -> PlannerResult<RawBinaryExpr> {
        use BinaryOperator::{Divide, Minus, Multiply, Plus};
        let RawBinaryExpr { op, mut left, mut right } = expr;
        let is_moment =
            |kind: &DataType| matches!(kind, DataType::Date32 | DataType::Timestamp(..));
        let timestamp = |side: Expr| cast(side, data_type(Kind::Timestamp, &self.zone));
        let scaled = |arguments: Vec<Expr>| PlannerResult::Planned(self.call(SCALED, arguments));
        match op {
            Multiply if is_interval(a) => return scaled(vec![left, right, lit(1)]),
            Multiply if is_interval(b) => return scaled(vec![right, left, lit(1)]),
            Divide if is_interval(a) => return scaled(vec![left, lit(1), right]),
            Plus | Minus if is_moment(a) && b.is_string() => {
                let is_date = |text: &str| text.as_bytes().get(4) == Some(&b'-');
                match right.as_literal().and_then(|value| value.try_as_str().flatten()) {
                    Some(text) if is_date(text) => right = cast(right, a.clone()),
                    _ => (left, right) = (timestamp(left), self.call(READ_INTERVAL, vec![right])),
                }
            }
            Plus | Minus if *a == DataType::Date32 && is_interval(b) => left = timestamp(left),
            Plus if *b == DataType::Date32 && is_interval(a) => right = timestamp(right),
            _ => {}
        }
        PlannerResult::Original(RawBinaryExpr { op, left, right })
    }
}

impl ExprPlanner for Operators {
    fn plan_extract(&self, arguments: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        Ok(PlannerResult::Planned(self.call(EXTRACT, arguments)))
    }

    /// DataFusion would call its own, which is not bounded.
    fn plan_overlay(&self, arguments: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        Ok(PlannerResult::Planned(self.call("overlay", arguments)))
    }

    fn plan_binary_op(
        &self,
        expr: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        use BinaryOperator::{
            Divide, Eq, Gt, GtEq, Lt, LtEq, Minus, Multiply, NotEq, Plus, StringConcat,
        };
        let compares = matches!(expr.op, Eq | NotEq | Lt | LtEq | Gt | GtEq);
        if !compares && !matches!(expr.op, Plus | Minus | Multiply | Divide | StringConcat) {
            return Ok(PlannerResult::Original(expr));
        }
        let (Ok(a), Ok(b)) = (expr.left.get_type(schema), expr.right.get_type(schema)) else {
            return Ok(PlannerResult::Original(expr));
        };
        if compares {
            check_comparable([(&expr.left, &a), (&expr.right, &b)])?;
        }
        if expr.op != StringConcat && (a.is_temporal() || b.is_temporal()) {
            return Ok(self.plan_time(expr, [&a, &b]));
        }
        let (RawBinaryExpr { op, left, right }, are_whole) =
            (expr, a.is_integer() && b.is_integer());
        Ok(PlannerResult::Planned(match op {
            Plus if are_whole => self.call(CHECKED[0], vec![left, right]),
            Minus if are_whole => self.call(CHECKED[1], vec![left, right]),
            Multiply if are_whole => self.call(CHECKED[2], vec![left, right]),
            Divide if a.is_floating() || b.is_floating() => left / self.call(NONZERO, vec![right]),
            Divide if a.is_decimal() || b.is_decimal() => self.call(EXACT, vec![left]) / right,
            StringConcat => self.call(
                JOIN,
                [left, right]
                    .map(|side| cast(self.call(AS_TEXT, vec![side]), DataType::Utf8))
                    .into(),
            ),
            op => return Ok(PlannerResult::Original(RawBinaryExpr { op, left, right })),
        }))
    }
}

impl TypePlanner for Operators {
    fn plan_type_field(&self, name: &ast::DataType) -> Result<Option<FieldRef>> {
        let kind = match name {
            ast::DataType::Timestamp(..) => Kind::Timestamp,
            ast::DataType::Float(_) => Kind::Float,
            _ => return Ok(None),
        };
        Ok(Some(Arc::new(Field::new("", data_type(kind, &self.zone), true))))
    }
}
