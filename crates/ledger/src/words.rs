//! The contract's enumerations, as they are written for programs and for people.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::contract::{Evidence, Outcome, Reason};

macro_rules! named {
    ($type:ident: $($variant:ident = $name:literal),+ $(,)?) => {
        impl $type {
            /// Its name in JSON.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ Self::__Invalid => "invalid" }
            }

            /// The one of that name.
            pub fn named(name: &str) -> Option<Self> {
                match name { $($name => Some(Self::$variant),)+ _ => None }
            }

            /// The one that a record's `detail` means.
            pub fn numbered(detail: u32) -> Self {
                u8::try_from(detail).ok().and_then(|n| n.try_into().ok()).unwrap_or(Self::__Invalid)
            }
        }

        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let name = String::deserialize(deserializer)?;
                Self::named(&name).ok_or_else(|| de::Error::unknown_variant(&name, &[$($name),+]))
            }
        }
    };
}

named!(Evidence: Tdx = "tdx", Simulated = "simulated");
named!(Outcome:
    Finished = "finished", Failed = "failed", Stopped = "stopped", NeverReceived = "never-received",
);
named!(Reason:
    None = "none", Unknown = "unknown", Withdrawn = "withdrawn", Lapsed = "lapsed", Terms = "terms",
    Spent = "spent", Simulated = "simulated", Overdue = "overdue", Ended = "ended",
    BadEvidence = "bad-evidence", Policy = "policy",
);

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::None => "nothing stands in the way",
            Self::Unknown | Self::__Invalid => "the ledger has no such grant",
            Self::Withdrawn => "the owner has withdrawn",
            Self::Lapsed => "the grant lapsed unused",
            Self::Terms => {
                "the owner's terms do not permit this program, purpose, evidence or time"
            }
            Self::Spent => "the uses that the owner allowed are spent",
            Self::Simulated => "the owner's terms do not accept simulated evidence",
            Self::Overdue => "a deletion receipt is overdue",
            Self::Ended => "the time for this use is over",
            Self::BadEvidence => "the evidence is not acceptable",
            Self::Policy => "the organisation's policy does not permit it",
        })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Finished => "the program finished",
            Self::Failed | Self::__Invalid => "the program failed",
            Self::Stopped => "the use was stopped",
            Self::NeverReceived => "the data never arrived",
        })
    }
}
