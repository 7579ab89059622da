//! What a consumer asks for.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use wardkey_door::Error::Refused;
use wardkey_policy::{EntityId, Problem};

use crate::stored::StoredConsent;
use crate::{Consent, ConsentSession, Error, State, Step, stored};

const LONGEST_PURPOSE: usize = 200;
const LONGEST_NAME: usize = 1100;
const LONGEST_RETENTION: u32 = 366 * 86_400;
/// So that no consumer can flood an owner.
const MOST_WAITING: usize = 5;

/// A request for an owner's data.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Request {
    /// What.
    pub data: Data,
    /// What for, in words that the owner will read.
    pub purpose: String,
    /// The SHA-256 of the program that is to run, in lower-case hexadecimal.
    pub program: String,
    /// How many times. The default is once.
    #[serde(default = "once")]
    pub uses: u32,
    /// How long each use may hold the data. The default is an hour.
    #[serde(default = "an_hour")]
    pub retention_seconds: u32,
    /// Whether the consumer has only simulated evidence, which proves nothing.
    #[serde(default)]
    pub simulated: bool,
}

/// Data that can be shared, written `records:TABLE`, `records:TABLE(COLUMN,...)` or `document:NAME`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum Data {
    /// The rows of a table that the owner may read and share.
    Records {
        /// Its name.
        table: String,
        /// None means all.
        columns: Vec<String>,
    },
    /// One document, by its name.
    Document(String),
}

impl ConsentSession {
    /// Asks an owner, who is told. It is refused if the organisation's policy could never agree.
    pub async fn ask(&self, owner: EntityId, request: Request) -> Result<Consent, Error> {
        let (parts, party) = (&self.sharing.0, &self.party);
        let consumer = party
            .entity()
            .ok_or_else(|| Refused("only a user may ask for data".to_owned()))?
            .clone();
        request.check()?;
        let share = self.propose([&owner, &consumer], &request.purpose, request.evidence().name());
        let entity_type = parts.source.entity_type(&share, &request.data).await?;
        let entity_type = entity_type
            .ok_or_else(|| Error::invalid(format!("the site has no {}", request.data)))?;
        if !share.is_conceivable(&entity_type).await? {
            let why = format!(
                "the policy does not let {owner} share {} with {consumer} for this purpose",
                request.data
            );
            return Err(self.refuse(why).await);
        }
        let lasts = parts.options.request_lasts;
        let stored = self.sharing.write(Some(party), move |tx| {
            let now = tx.now();
            let earlier = stored::between(tx, &owner, &consumer)?;
            if earlier.into_iter().filter(|stored| stored.state(now) == State::Asked).count()
                >= MOST_WAITING
            {
                let why =
                    format!("{MOST_WAITING} of your requests already wait for this owner's answer");
                return Err(wardkey_door::Error::Conflict(why));
            }
            let lapses = now.checked_add(lasts).unwrap_or(now);
            let mut stored =
                StoredConsent::new(stored::next_id(tx)?, [owner, consumer], request, now..lapses);
            stored.note(tx, Step::Asked, None)?;
            stored.save(tx).map(|()| stored)
        });
        Ok(stored.await?.shown(parts.door.now()))
    }
}

impl Request {
    /// For one use of an hour at most, with TDX evidence.
    pub fn new(data: Data, purpose: &str, program: &str) -> Self {
        let (purpose, program) = (purpose.to_owned(), program.to_owned());
        Self {
            data,
            purpose,
            program,
            uses: once(),
            retention_seconds: an_hour(),
            simulated: false,
        }
    }

    pub(crate) fn evidence(&self) -> wardkey_ledger::contract::Evidence {
        use wardkey_ledger::contract::Evidence::{Simulated, Tdx};
        if self.simulated { Simulated } else { Tdx }
    }

    fn check(&self) -> Result<(), Problem> {
        check_words(&self.purpose, &self.program)?;
        self.data.to_string().parse::<Data>()?;
        check_amounts(self.uses, self.retention_seconds)
    }
}

pub(crate) fn check_words(purpose: &str, program: &str) -> Result<(), Problem> {
    if purpose.trim().is_empty() || purpose.chars().count() > LONGEST_PURPOSE || !is_plain(purpose)
    {
        return Err(Problem::new(format!(
            "the purpose must be one line of 1 to {LONGEST_PURPOSE} characters"
        )));
    }
    if program.len() != 64 || !program.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
    {
        return Err(Problem::new(
            "the program is named by its SHA-256, as 64 lower-case hexadecimal digits",
        ));
    }
    Ok(())
}

pub(crate) fn check_amounts(uses: u32, retention_seconds: u32) -> Result<(), Problem> {
    if uses == 0 {
        return Err(Problem::new("the number of uses must be 1 at least"));
    }
    if !(1..=LONGEST_RETENTION).contains(&retention_seconds) {
        return Err(Problem::new("the retention must be from a second to 366 days"));
    }
    Ok(())
}

/// Nothing in it could make the owner read something other than what is stored.
fn is_plain(text: &str) -> bool {
    let is_odd = |c: char| matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}');
    !text.chars().any(|c| c.is_control() || is_odd(c))
}

fn once() -> u32 {
    1
}

fn an_hour() -> u32 {
    3600
}

impl FromStr for Data {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let name = |name: &str| {
            let name = name.trim();
            (!name.is_empty() && !name.contains(['(', ')', ','])).then(|| name.to_owned())
        };
        let read = || match text
            .split_once(':')
            .filter(|_| is_plain(text) && text.len() <= LONGEST_NAME)?
        {
            ("document", name) if !name.is_empty() => Some(Self::Document(name.to_owned())),
            ("records", rest) => Some(match rest.split_once('(') {
                None => Self::Records { table: name(rest)?, columns: Vec::new() },
                Some((table, list)) => {
                    let columns: Vec<String> = list
                        .trim_end()
                        .strip_suffix(')')?
                        .split(',')
                        .map(name)
                        .collect::<Option<_>>()?;
                    let is_repeated =
                        (1..columns.len()).any(|at| columns[..at].contains(&columns[at]));
                    Self::Records { table: name(table).filter(|_| !is_repeated)?, columns }
                }
            }),
            _ => None,
        };
        read().ok_or_else(|| {
            Problem::new("the data is records:TABLE, records:TABLE(COLUMN,...) or document:NAME")
        })
    }
}

impl fmt::Display for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Records { table, columns } if columns.is_empty() => write!(f, "records:{table}"),
            Self::Records { table, columns } => write!(f, "records:{table}({})", columns.join(",")),
            Self::Document(name) => write!(f, "document:{name}"),
        }
    }
}

impl TryFrom<String> for Data {
    type Error = Problem;

    fn try_from(text: String) -> Result<Self, Problem> {
        text.parse()
    }
}

impl From<Data> for String {
    fn from(data: Data) -> Self {
        data.to_string()
    }
}
