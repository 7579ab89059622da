//! Functions that apply another across bags.

use super::{Function, Machine, Operand, decide};
use crate::status::Status;
use crate::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Higher {
    /// Whether it holds for some choice of one value from each operand.
    Any,
    /// Whether it holds for every such choice.
    All,
    AllOfAny,
    AnyOfAll,
    Map,
}

impl Higher {
    pub(super) fn call(
        self,
        machine: &mut Machine,
        applied: &Function,
        operands: &[Operand],
    ) -> Result<Operand, Status> {
        let bags: Vec<_> = operands.iter().map(Operand::values).collect();
        if self == Self::Map {
            let mapped = choices(&bags).map(|values| machine.on_values(applied, &values));
            return mapped.collect::<Result<_, _>>().map(Operand::Bag);
        }
        // An error does not end the search, so the budget must: the rest is not even visited.
        let spent = std::cell::Cell::new(false);
        let mut test = |values: &[&Value]| {
            let result = machine.test(applied, values);
            spent.set(machine.budget.is_spent());
            result
        };
        let holds = match (self, bags.as_slice()) {
            (Self::AllOfAny | Self::AnyOfAll, [first, second]) => {
                let any = self == Self::AnyOfAll;
                let inner = |a| decide(!any, *second, |b| test(&[a, b]));
                decide(any, first.iter().take_while(|_| !spent.get()), inner)
            }
            _ => {
                let choices = choices(&bags).take_while(|_| !spent.get());
                decide(self == Self::Any, choices, |values| test(&values))
            }
        };
        machine.budget.spend(bags.first().map_or(0, |bag| bag.len()))?;
        Ok(Operand::One(Value::Boolean(holds?)))
    }
}

/// Every way to take one value from each bag.
fn choices<'a>(bags: &[&'a [Value]]) -> impl Iterator<Item = Vec<&'a Value>> {
    let count = bags.iter().fold(1_usize, |count, bag| count.saturating_mul(bag.len()));
    (0..count).map(move |mut number| {
        let pick = |bag: &&'a [Value]| {
            let at = number % bag.len();
            number /= bag.len();
            bag.get(at)
        };
        bags.iter().filter_map(pick).collect()
    })
}
