//! What the site says of a device.

use minicbor::{Decode, Encode};

use crate::{Command, Items, Kind, Message, Refusal, Term, Value};

/// A device: which it is, where it is, and what it can do.
#[derive(Clone, Copy, Debug, Encode, Decode)]
#[rustfmt::skip]
pub struct Profile<'a> {
    /// Its id, as a [`Profile::TYPE`].
    #[b(0)] pub id: &'a str,
    /// It rises with each change.
    #[n(1)] pub number: u64,
    /// What people call it.
    #[b(2)] pub name: &'a str,
    /// The set of all the entities that it is in.
    #[b(3)] pub within: Term<'a>,
    /// Its attributes in the directory.
    #[b(4)] pub attributes: Items<'a, (&'a str, Term<'a>)>,
    /// What it can be told to do.
    #[b(5)] pub functions: Items<'a, Function<'a>>,
    /// The certificates of the leaders that may answer for it. A leader's is its own.
    #[b(6)] pub leaders: Items<'a, u64>,
    /// For a member that has enrolled, its key.
    #[cbor(n(7), with = "minicbor::bytes")] pub key: Option<[u8; 32]>,
    /// If another node used to remember its commands: when that ended, in seconds since 1970.
    #[n(8)] pub handed_over: Option<i64>,
}

/// Something that a device can be told to do.
#[derive(Clone, Copy, Debug, Encode, Decode)]
#[rustfmt::skip]
pub struct Function<'a> {
    /// Its name, which is also the action's.
    #[b(0)] pub name: &'a str,
    /// What it takes.
    #[b(1)] pub parameters: Items<'a, Parameter<'a>>,
}

/// One of a function's parameters.
#[derive(Clone, Copy, Debug, Encode, Decode)]
#[rustfmt::skip]
pub struct Parameter<'a> {
    /// Its name in `context.args`.
    #[b(0)] pub name: &'a str,
    /// Its type.
    #[n(1)] pub kind: ParameterKind,
    /// Whether a command must give it.
    #[n(2)] pub required: bool,
    /// The only values that it takes, unless there are none.
    #[b(3)] pub choices: Items<'a, Term<'a>>,
    /// For a decimal, in ten-thousandths.
    #[n(4)] pub least: Option<i64>,
    /// Likewise.
    #[n(5)] pub most: Option<i64>,
}

/// A parameter's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
#[non_exhaustive]
#[rustfmt::skip]
pub enum ParameterKind {
    /// A Bool.
    #[n(0)] Boolean,
    /// A Long.
    #[n(1)] Integer,
    /// A decimal. A whole number is taken as one.
    #[n(2)] Decimal,
    /// A String.
    #[n(3)] Text,
    /// Any JSON, which is a String to the policy.
    #[n(4)] Json,
}

impl Message for Profile<'_> {
    const KIND: Kind = Kind::Profile;
}

impl<'a> Profile<'a> {
    /// The entity type of every device.
    pub const TYPE: &'static str = "Device";

    /// The attribute of this name.
    pub fn attribute(&self, name: &str) -> Option<Term<'a>> {
        self.attributes.iter().find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    /// The function of this name.
    pub fn function(&self, name: &str) -> Option<Function<'a>> {
        self.functions.iter().find(|function| function.name == name)
    }

    /// Whether the holder of this certificate may answer for it.
    pub fn is_led_by(&self, certificate: u64) -> bool {
        self.leaders.iter().any(|leader| leader == certificate)
    }

    /// Whether it is this entity, or is in it.
    pub fn is_in(&self, place: Term<'_>) -> bool {
        let mut own = self.within.members().chain([Value::Entity(Self::TYPE, self.id)]);
        place.value().is_some_and(|place| own.any(|entity| entity == place))
    }
}

impl Function<'_> {
    /// A command's argument, with the type that its parameter has.
    pub fn argument<'c>(&self, command: &Command<'c>, name: &str) -> Option<Value<'c>> {
        let (_, given) = command.arguments.iter().find(|(key, _)| *key == name)?;
        self.parameters.iter().find(|parameter| parameter.name == name)?.take(given.value()?)
    }

    /// Fails unless each argument is given once, is a parameter, and has a value that it takes.
    pub fn check(&self, command: &Command<'_>) -> Result<(), Refusal> {
        let mut taken = 0;
        for parameter in self.parameters.iter() {
            match self.argument(command, parameter.name) {
                None if parameter.required => return Err(Refusal::BadArguments),
                given => taken += usize::from(given.is_some()),
            }
        }
        if taken == command.arguments.iter().count() { Ok(()) } else { Err(Refusal::BadArguments) }
    }
}

impl Parameter<'_> {
    fn take<'v>(&self, given: Value<'v>) -> Option<Value<'v>> {
        use ParameterKind::{Boolean, Decimal, Integer, Json, Text};
        let value = match (self.kind, given) {
            (Decimal, Value::Long(whole)) => Value::Decimal(whole.checked_mul(10_000)?),
            (Boolean, Value::Bool(_))
            | (Integer, Value::Long(_))
            | (Decimal, Value::Decimal(_))
            | (Text | Json, Value::Text(_)) => given,
            _ => return None,
        };
        if let Value::Long(number) | Value::Decimal(number) = value
            && !(self.least.unwrap_or(i64::MIN)..=self.most.unwrap_or(i64::MAX)).contains(&number)
        {
            return None;
        }
        let is_chosen = self.choices.iter().filter_map(Term::value).any(|choice| choice == value);
        (is_chosen || self.choices.is_empty()).then_some(value)
    }
}
