//! One compiled policy, and what its annotations say.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;
use std::time::Duration;

use serde::{Serialize, Serializer};
use smol_str::SmolStr;

use crate::expr::Expr;
use crate::{Place, Problem, Source};

/// A `permit` or a `forbid`, static or linked from a template.
#[derive(Debug)]
pub struct Policy {
    pub(crate) id: SmolStr,
    /// Its place in the order of all policies, in which results are reported.
    pub(crate) position: usize,
    pub(crate) forbids: bool,
    pub(crate) annotations: Annotations,
    /// The scope and the conditions, in the order that Cedar evaluates them. All must hold.
    pub(crate) clauses: Vec<Expr>,
    /// Where each clause is written.
    pub(crate) clause_spans: Vec<Range<usize>>,
    pub(crate) source: Source,
    pub(crate) start: usize,
    pub(crate) span: Range<usize>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Annotations {
    pub(crate) obligations: Vec<Obligation>,
    pub(crate) glass_lasts: Option<Duration>,
    pub(crate) max_age: Option<Duration>,
    pub(crate) uses: Option<u32>,
    pub(crate) ticket_life: Option<Duration>,
}

impl Policy {
    /// Its `@id`, its link's id, or else `policy0`, `policy1` and so on through the files.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// Whether it is a `forbid`.
    pub fn forbids(&self) -> bool {
        self.forbids
    }

    /// Whether both say the same, wherever and however they are written.
    pub fn means_the_same_as(&self, other: &Self) -> bool {
        (self.forbids, &self.annotations, &self.clauses)
            == (other.forbids, &other.annotations, &other.clauses)
    }

    /// Where it is written.
    pub fn place(&self) -> Place {
        self.source.place(self.start)
    }

    /// As it is written, with its annotations and without the closing `;`. A link gives its template.
    pub fn text(&self) -> &str {
        &self.source.text()[self.span.clone()]
    }

    /// `@obligations`: what must be done when this policy decides.
    pub fn obligations(&self) -> &[Obligation] {
        &self.annotations.obligations
    }

    /// `@glass_lasts`: how long broken glass stays open under this policy.
    pub fn glass_lasts(&self) -> Option<Duration> {
        self.annotations.glass_lasts
    }

    /// `@max_age`: how long what is read under this permit may be cached.
    pub fn max_age(&self) -> Option<Duration> {
        self.annotations.max_age
    }

    /// `@uses`: how often one holder may use this right on one device.
    pub fn uses(&self) -> Option<u32> {
        self.annotations.uses
    }

    /// `@ticket_life`: how long a ticket for this right lasts.
    pub fn ticket_life(&self) -> Option<Duration> {
        self.annotations.ticket_life
    }
}

/// Something that must be done along with a decision.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Obligation {
    /// `audit`: the log holds the decision before the answer leaves.
    Audit,
    /// `notify:<channel>`: a notice goes to the channel.
    Notify(SmolStr),
    /// `alarm`: a notice goes to the channel `alarm`.
    Alarm,
    /// `custom:<name>`: for the caller to do.
    Custom(SmolStr),
}

/// What an [`Obligation`] asks for, and of whom. Unlike that, it can be matched without a wildcard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duty<'a> {
    /// Wardkey logs the decision.
    Log,
    /// Wardkey logs the decision, and posts a notice of it on this channel.
    Notify(&'a str),
    /// Whoever asked must do what goes by this name.
    Custom(&'a str),
}

impl Obligation {
    /// What it asks for.
    #[doc(hidden)]
    pub fn duty(&self) -> Duty<'_> {
        match self {
            Self::Audit => Duty::Log,
            Self::Notify(channel) => Duty::Notify(channel),
            Self::Alarm => Duty::Notify("alarm"),
            Self::Custom(name) => Duty::Custom(name),
        }
    }
}

impl FromStr for Obligation {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let is_name = |name: &str| {
            (1..=100).contains(&name.len())
                && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
        };
        match text.split_once(':').map(|(kind, name)| (kind.trim(), name.trim())) {
            None if text == "audit" => Ok(Self::Audit),
            None if text == "alarm" => Ok(Self::Alarm),
            Some(("notify", name)) if is_name(name) => Ok(Self::Notify(name.into())),
            Some(("custom", name)) if is_name(name) => Ok(Self::Custom(name.into())),
            _ => Err(Problem::new(format!("unknown obligation {text:?}")).with_help(
                "list `audit`, `alarm`, `notify:<channel>` or `custom:<name>`, with commas \
                 between them; a name has letters, digits, `-`, `_` and `.`",
            )),
        }
    }
}

impl fmt::Display for Obligation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Audit => f.write_str("audit"),
            Self::Notify(channel) => write!(f, "notify:{channel}"),
            Self::Alarm => f.write_str("alarm"),
            Self::Custom(name) => write!(f, "custom:{name}"),
        }
    }
}

/// As it is written in a policy.
impl Serialize for Obligation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
