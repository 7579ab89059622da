//! The check of a call's types, at load.

use super::{Function, Higher, Operation};
use crate::value::{DataType, Type};

/// The arguments that a function takes.
pub(super) enum Signature {
    /// The `fixed` ones, then any number of `more`.
    Plain { fixed: Vec<Type>, more: Option<Type>, result: Type },
    /// A function, then its arguments, some of them as bags.
    Higher(Bagged),
}

/// Which arguments of a higher-order function are bags.
#[derive(Clone, Copy)]
pub(super) enum Bagged {
    Any,
    ExactlyOne,
    Only,
    Second,
    Both,
}

impl Function {
    /// The type of the result, or what is wrong with the call.
    pub(crate) fn check(&self, applied: Option<&Self>, given: &[Type]) -> Result<Type, String> {
        let name = self.name();
        match (&self.signature, applied) {
            (Signature::Plain { fixed, more, result }, None) => {
                if given.len() < fixed.len() || (given.len() > fixed.len() && more.is_none()) {
                    let (least, given) = (fixed.len(), given.len());
                    let bound = if more.is_some() { "at least " } else { "" };
                    let plural = if least == 1 { "" } else { "s" };
                    return Err(format!(
                        "`{name}` takes {bound}{least} argument{plural}, not {given}"
                    ));
                }
                let wanted = fixed.iter().chain(more.iter().cycle());
                match wanted.zip(given).enumerate().find(|(_, (wanted, given))| wanted != given) {
                    Some((at, (wanted, given))) => Err(mismatch(name, at, *wanted, *given)),
                    None => Ok(*result),
                }
            }
            (Signature::Higher(bagged), Some(applied)) => {
                bagged.check(given).map_err(|wanted| format!("`{name}` takes {wanted}"))?;
                let single: Vec<_> = given.iter().map(|t| Type::One(t.data_type())).collect();
                let maps = self.operation == Operation::Higher(Higher::Map);
                match applied.check(None, &single)? {
                    Type::One(data_type) if maps => Ok(Type::Bag(data_type)),
                    result @ Type::One(DataType::Boolean) => Ok(result),
                    result => Err(format!(
                        "`{name}` cannot apply `{}`, whose result is of type {result}",
                        applied.name()
                    )),
                }
            }
            (Signature::Higher(_), None) => {
                Err(format!("`{name}` takes a <Function> as its first argument"))
            }
            (Signature::Plain { .. }, Some(_)) => Err(format!("`{name}` takes no <Function>")),
        }
    }
}

impl Bagged {
    fn check(self, given: &[Type]) -> Result<(), &'static str> {
        let bags: Vec<_> = given.iter().map(|given| given.is_bag()).collect();
        let (fits, wanted) = match self {
            Self::Any => (!bags.is_empty(), "a function and at least one value or bag"),
            Self::ExactlyOne => (
                bags.iter().filter(|bag| **bag).count() == 1,
                "a function and its arguments, of which exactly one is a bag",
            ),
            Self::Only => (bags == [true], "a function and a bag"),
            Self::Second => (bags == [false, true], "a function, a value and a bag"),
            Self::Both => (bags == [true, true], "a function and two bags"),
        };
        if fits { Ok(()) } else { Err(wanted) }
    }
}

fn mismatch(name: &str, at: usize, wanted: Type, given: Type) -> String {
    let hint = match (wanted, given) {
        (Type::One(a), Type::Bag(b)) if a == b => format!(": wrap it in `{a}-one-and-only`"),
        (Type::Bag(a), Type::One(b)) if a == b => format!(": wrap it in `{a}-bag`"),
        _ => String::new(),
    };
    format!("argument {} of `{name}` must be of type {wanted}, not {given}{hint}", at + 1)
}
