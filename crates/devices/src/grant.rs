//! What a ticket grants, part by part, and the rules that those parts are packed into.

use std::collections::{BTreeMap, BTreeSet};

use minicbor::{Decode, Encode};
use wardkey_door::offline::Entitlement;
use wardkey_policy::{Obligation, Offline};
use wardkey_ticket::{Op, Packed, Refusal, Rule, Term};

use crate::registry::naming;
use crate::values::seconds;

#[derive(Clone, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Grant {
    /// The devices that it was asked for.
    #[n(0)] pub(crate) devices: Packed,
    #[n(1)] pub(crate) parts: Vec<Part>,
}

/// What is left of one policy for one function, on one device or on any.
#[derive(Clone, PartialEq, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Part {
    #[n(0)] pub(crate) function: String,
    /// The schema's own part has none.
    #[n(1)] pub(crate) policy: Option<String>,
    #[n(2)] pub(crate) forbids: bool,
    #[n(3)] pub(crate) condition: Packed,
    #[n(4)] pub(crate) obligations: Vec<String>,
    #[n(5)] pub(crate) device: Option<String>,
    #[n(6)] pub(crate) uses: Option<u32>,
    /// `@ticket_life`, in seconds.
    #[n(7)] pub(crate) life: Option<i64>,
}

/// The devices that have a function, and may meet a condition.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Reach {
    #[n(0)] pub(crate) function: String,
    #[n(1)] pub(crate) condition: Packed,
}

/// The numbers that stand for policies.
pub(crate) type RightNumbers = BTreeMap<String, u32>;

impl Part {
    pub(crate) fn all(entitlement: &Entitlement) -> Vec<Self> {
        let blank = |condition: Packed| Self {
            function: entitlement.function().to_owned(),
            policy: None,
            forbids: true,
            condition,
            obligations: Vec::new(),
            device: entitlement.device().map(str::to_owned),
            uses: None,
            life: None,
        };
        let part = |Offline { policy, condition }: &Offline| Self {
            policy: Some(policy.id().to_owned()),
            forbids: policy.forbids(),
            obligations: policy.obligations().iter().map(ToString::to_string).collect(),
            uses: policy.uses().filter(|_| !policy.forbids()),
            life: policy.ticket_life().filter(|_| !policy.forbids()).map(seconds),
            ..blank(condition.clone())
        };
        let fitting = entitlement.fitting().into_iter().filter(|fits| fits.0 != Term::TRUE.bytes());
        entitlement
            .rules()
            .iter()
            .map(part)
            .chain(fitting.map(|fits| blank(Packed::call(Op::Not, [fits.clone()]))))
            .collect()
    }

    pub(crate) fn right(&self, numbers: &RightNumbers) -> u32 {
        self.policy.as_ref().and_then(|policy| numbers.get(policy)).copied().unwrap_or(0)
    }

    /// Whether a newer part permits all that this one does, on the same terms.
    pub(crate) fn is_kept_by(&self, newer: &Self) -> bool {
        (&self.policy, self.forbids, &self.obligations)
            == (&newer.policy, newer.forbids, &newer.obligations)
            && self.uses.unwrap_or(u32::MAX) <= newer.uses.unwrap_or(u32::MAX)
            && matches!((self.condition.term(), newer.condition.term()), (Ok(old), Ok(new)) if implies(old, new))
    }

    fn flags(&self) -> u8 {
        let alarms = self.obligations.contains(&Obligation::Alarm.to_string());
        let flags = [
            (self.forbids, Rule::FORBIDS),
            (!self.obligations.is_empty(), Rule::RECORDS),
            (alarms, Rule::ALARMS),
        ];
        flags.into_iter().filter(|(is_set, _)| *is_set).map(|(_, flag)| flag).sum()
    }
}

impl Grant {
    pub(crate) fn permits(&self) -> impl Iterator<Item = &Part> {
        self.parts.iter().filter(|part| !part.forbids)
    }

    pub(crate) fn functions(&self) -> BTreeSet<&str> {
        self.permits().map(|part| part.function.as_str()).collect()
    }

    /// The devices on which a permit could hold, and with `unless` only those where that could deny.
    pub(crate) fn reach(&self, permit: &Part, unless: Option<&Part>) -> Reach {
        let denies = unless.map(|forbid| Packed::call(Op::Denies, [forbid.condition.clone()]));
        let condition = match &permit.device {
            Some(id) => naming([id.as_str()]),
            None => Packed::all(
                [self.devices.clone(), permit.condition.clone()].into_iter().chain(denies),
            ),
        };
        Reach { function: permit.function.clone(), condition }
    }

    pub(crate) fn reads_clocks(&self) -> bool {
        fn reads(term: Term<'_>) -> bool {
            matches!(term.op(), Some(Op::TimeOfDay | Op::Weekday)) || term.operands().any(reads)
        }
        self.parts.iter().any(|part| part.condition.term().is_ok_and(reads))
    }

    /// The rules, with parts that say the same put together.
    pub(crate) fn rules(&self, numbers: &RightNumbers) -> Result<Vec<Packed>, Refusal> {
        let functions: Vec<&str> = self.functions().into_iter().collect();
        let devices: BTreeSet<Option<&str>> =
            self.permits().map(|part| part.device.as_deref()).collect();
        let mut places: BTreeMap<_, BTreeSet<u16>> = BTreeMap::new();
        for part in &self.parts {
            let place = functions
                .binary_search(&part.function.as_str())
                .ok()
                .and_then(|at| u16::try_from(at).ok());
            let says = (part.right(numbers), part.flags(), part.uses, &part.condition);
            places
                .entry((says, part.device.as_deref()))
                .or_default()
                .insert(place.ok_or(Refusal::Malformed)?);
        }
        let mut alike: BTreeMap<_, BTreeSet<Option<&str>>> = BTreeMap::new();
        for ((says, device), own) in places {
            alike.entry((says, own)).or_default().insert(device);
        }
        let mut rules = Vec::new();
        for (((right, flags, uses, condition), own), ids) in alike {
            let named = (ids != devices).then(|| naming(ids.into_iter().flatten()));
            let condition = Packed::all(named.into_iter().chain([condition.clone()]));
            let listed = Packed::list(own.iter().filter(|_| own.len() < functions.len()));
            rules.push(Packed::new(&Rule {
                right,
                flags,
                functions: listed.items()?,
                condition: condition.term()?,
                uses,
            }));
        }
        Ok(rules)
    }
}

/// Whether `new` is sure to hold where `old` does: it is the same, or its sets have grown.
fn implies(old: Term<'_>, new: Term<'_>) -> bool {
    let [before, after]: [Vec<Term<'_>>; 2] = [old, new].map(|term| term.operands().collect());
    let has_grown = |old: Term<'_>, new: Term<'_>| {
        [old.op(), new.op()] == [Some(Op::Set); 2]
            && old.operands().all(|member| new.operands().any(|operand| operand == member))
    };
    let is_entities = |set: Term<'_>| {
        set.operands()
            .all(|member| matches!(member.value(), Some(wardkey_ticket::Value::Entity(..))))
    };
    old == new
        || new == Term::TRUE
        || match (old.op().filter(|op| new.op() == Some(*op)), &before[..], &after[..]) {
            (Some(Op::All), ..) => {
                after.iter().all(|needed| before.iter().any(|held| implies(*held, *needed)))
            }
            (Some(Op::In), [old], [new]) => has_grown(*old, *new) && is_entities(*new),
            (Some(Op::Contains | Op::Among), [old, a], [new, b]) => a == b && has_grown(*old, *new),
            _ => false,
        }
}
