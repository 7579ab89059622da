//! Functions on bags, and on bags taken as sets.

use std::collections::HashSet;

use super::Operand;
use crate::status::Status;
use crate::value::Value;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Bags {
    OneAndOnly,
    Size,
    Make,
    IsIn,
    Intersection,
    Overlap,
    Union,
    Subset,
    SetEquals,
}

impl Bags {
    pub(super) fn call(self, operands: &[Operand]) -> Result<Operand, Status> {
        let bags: Vec<_> = operands.iter().map(Operand::values).collect();
        let all = bags.iter().copied().flatten();
        let boolean = |truth| Operand::One(Value::Boolean(truth));
        Ok(match (self, bags.as_slice()) {
            (Self::OneAndOnly, [[value]]) => Operand::One(value.clone()),
            (Self::OneAndOnly, [bag]) => {
                return Err(Status::processing(format!("the bag has {} values, not 1", bag.len())));
            }
            (Self::Size, [bag]) => {
                Operand::One(Value::Integer(bag.len().try_into().unwrap_or(i64::MAX)))
            }
            (Self::Make, _) => Operand::Bag(all.cloned().collect()),
            (Self::IsIn, [[value], bag]) => boolean(bag.contains(value)),
            (Self::Union, _) => {
                let mut seen = HashSet::new();
                Operand::Bag(all.filter(|value| seen.insert(*value)).cloned().collect())
            }
            (Self::Intersection, [a, b]) => {
                let mut left = set(b);
                Operand::Bag(a.iter().filter(|value| left.remove(value)).cloned().collect())
            }
            (Self::Overlap, [a, b]) => boolean(!set(a).is_disjoint(&set(b))),
            (Self::Subset, [a, b]) => boolean(set(a).is_subset(&set(b))),
            (Self::SetEquals, [a, b]) => boolean(set(a) == set(b)),
            _ => return Err(Status::ill_typed()),
        })
    }
}

fn set(bag: &[Value]) -> HashSet<&Value> {
    bag.iter().collect()
}
