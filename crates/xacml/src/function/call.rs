//! Calls a function on arguments that have been evaluated.

use std::rc::Rc;

use super::{Function, Operation, at_least, decide};
use crate::budget::Budget;
use crate::pattern::Patterns;
use crate::status::Status;
use crate::value::{Value, mail_matches};

/// The result of an expression.
#[derive(Clone)]
pub(crate) enum Operand {
    One(Value),
    Bag(Rc<[Value]>),
}

/// What the calls of one evaluation share.
pub(crate) struct Machine<'a> {
    pub(crate) budget: Budget,
    loaded: &'a Patterns,
    made: Patterns,
}

impl Operand {
    pub(crate) fn values(&self) -> &[Value] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Bag(values) => values,
        }
    }

    pub(crate) fn truth(&self) -> Result<bool, Status> {
        match self {
            Self::One(value) => truth(value),
            Self::Bag(_) => Err(Status::ill_typed()),
        }
    }
}

impl<'a> Machine<'a> {
    pub(crate) fn new(loaded: &'a Patterns) -> Self {
        Self { budget: Budget::default(), loaded, made: Patterns::default() }
    }

    pub(crate) fn call(
        &mut self,
        function: &Function,
        applied: Option<&Function>,
        operands: &[Operand],
    ) -> Result<Operand, Status> {
        let values = operands.iter().flat_map(Operand::values);
        match (function.operation, applied) {
            (Operation::Higher(higher), Some(applied)) => higher.call(self, applied, operands),
            (Operation::Bags(bags), _) => {
                values.into_iter().try_for_each(|value| self.budget.spend(value.weight()))?;
                bags.call(operands)
            }
            _ => self.on_values(function, &values.collect::<Vec<_>>()).map(Operand::One),
        }
    }

    /// Calls a predicate.
    pub(crate) fn test(&mut self, function: &Function, values: &[&Value]) -> Result<bool, Status> {
        truth(&self.on_values(function, values)?)
    }

    /// Calls a function that neither takes nor gives a bag.
    pub(super) fn on_values(
        &mut self,
        function: &Function,
        values: &[&Value],
    ) -> Result<Value, Status> {
        self.budget.spend(values.iter().map(|value| value.weight()).sum())?;
        let holds = match (function.operation, values) {
            (Operation::Arithmetic(arithmetic), _) => return arithmetic.call(values),
            (Operation::Text(text), _) => return text.call(values),
            (Operation::FromString(data_type), [Value::String(text)]) => {
                return Value::parse(data_type, text)
                    .map_err(|why| Status::SyntaxError(why.into()));
            }
            (Operation::Equal, [a, b]) => a == b,
            (Operation::Compare(orders), [a, b]) => {
                a.order(b).is_some_and(|order| orders.contains(&order))
            }
            (Operation::And, _) => decide(false, values.iter().copied(), truth)?,
            (Operation::Or, _) => decide(true, values.iter().copied(), truth)?,
            (Operation::NOf, [count, rest @ ..]) => at_least(count, rest, |value| truth(value))?,
            (Operation::Not, [value]) => !truth(value)?,
            (Operation::TimeInRange, [Value::Time(time), Value::Time(from), Value::Time(to)]) => {
                time.in_range(*from, *to)
            }
            (Operation::X500NameMatch, [Value::Name(end), Value::Name(name)]) => {
                name.parts.ends_with(&end.parts)
            }
            (Operation::Rfc822NameMatch, [Value::String(pattern), Value::Name(name)]) => {
                mail_matches(pattern, name)
            }
            (Operation::RegexpMatch, [Value::String(pattern), value]) => {
                let pattern = match self.loaded.get(pattern) {
                    Some(pattern) => pattern,
                    None => self.made.make(pattern, &mut self.budget)?,
                };
                pattern.is_match(&value.text(), &mut self.budget)?
            }
            _ => return Err(Status::ill_typed()),
        };
        Ok(Value::Boolean(holds))
    }
}

fn truth(value: &Value) -> Result<bool, Status> {
    match value {
        Value::Boolean(truth) => Ok(*truth),
        _ => Err(Status::ill_typed()),
    }
}
