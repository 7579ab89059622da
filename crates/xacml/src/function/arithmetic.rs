//! Arithmetic on numbers and dates. A result out of range is an error, never a wrapped value.

use crate::status::Status;
use crate::value::Value::{
    self, Date, DateTime, DayTimeDuration, Double, Integer, YearMonthDuration,
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Mod,
    Abs,
    Round,
    Floor,
    /// From integer to double, or back.
    Convert,
}

impl Arithmetic {
    pub(super) fn call(self, values: &[&Value]) -> Result<Value, Status> {
        let result = match (self, values) {
            (Self::Divide | Self::Mod, [_, Integer(0) | Double(0.0)]) => {
                return Err(Status::processing("division by zero"));
            }
            (_, []) => None,
            (_, [value]) => self.unary(value),
            (_, [first, rest @ ..]) => {
                rest.iter().try_fold((*first).clone(), |left, right| self.binary(&left, right))
            }
        };
        result.ok_or_else(|| Status::processing("the result is out of range"))
    }

    fn unary(self, value: &Value) -> Option<Value> {
        const LIMIT: f64 = -(i64::MIN as f64);
        match (self, value) {
            (Self::Abs, Integer(a)) => a.checked_abs().map(Integer),
            (Self::Abs, Double(a)) => Some(Double(a.abs())),
            (Self::Round, Double(a)) => Some(Double(a.round_ties_even())),
            (Self::Floor, Double(a)) => Some(Double(a.floor())),
            (Self::Convert, Integer(a)) => Some(Double(*a as f64)),
            (Self::Convert, Double(a)) => (-LIMIT..LIMIT).contains(a).then_some(Integer(*a as i64)),
            _ => None,
        }
    }

    fn binary(self, left: &Value, right: &Value) -> Option<Value> {
        let sign: i8 = if self == Self::Subtract { -1 } else { 1 };
        match (self, left, right) {
            (Self::Add, Integer(a), Integer(b)) => a.checked_add(*b).map(Integer),
            (Self::Subtract, Integer(a), Integer(b)) => a.checked_sub(*b).map(Integer),
            (Self::Multiply, Integer(a), Integer(b)) => a.checked_mul(*b).map(Integer),
            (Self::Divide, Integer(a), Integer(b)) => a.checked_div(*b).map(Integer),
            (Self::Mod, Integer(_), Integer(-1)) => Some(Integer(0)),
            (Self::Mod, Integer(a), Integer(b)) => a.checked_rem(*b).map(Integer),
            (Self::Add, Double(a), Double(b)) => Some(Double(a + b)),
            (Self::Subtract, Double(a), Double(b)) => Some(Double(a - b)),
            (Self::Multiply, Double(a), Double(b)) => Some(Double(a * b)),
            (Self::Divide, Double(a), Double(b)) => Some(Double(a / b)),
            (_, DateTime(at), DayTimeDuration(by)) => {
                at.plus_nanos(by.in_nanos() * i128::from(sign)).map(DateTime)
            }
            (_, DateTime(at), YearMonthDuration(by)) => {
                at.plus_months(by.checked_mul(sign.into())?).map(DateTime)
            }
            (_, Date(at), YearMonthDuration(by)) => {
                at.plus_months(by.checked_mul(sign.into())?).map(Date)
            }
            _ => None,
        }
    }
}
