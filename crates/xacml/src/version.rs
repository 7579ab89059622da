//! The versions of policies, and which of them a reference accepts.

use crate::Error;
use crate::element::Element;
use crate::error::quoted;

/// Numbers, compared one by one: 1.10 follows 1.9, and 1.0 follows 1.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Version(Vec<u64>);

/// The `Version`, `EarliestVersion` and `LatestVersion` of a reference.
pub(crate) struct Wanted {
    exact: Option<Vec<Part>>,
    earliest: Option<Version>,
    latest: Option<Version>,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Number(u64),
    /// `*`: any one number.
    Any,
    /// `+`: one or more numbers, at the end.
    Rest,
}

impl Version {
    pub(crate) fn of(policy: Element) -> Result<Self, Error> {
        let text = policy.required("Version")?;
        let wrong = || policy.error(format!("`Version` is {}: write it as 1.0", quoted(text)));
        text.split('.').map(number).collect::<Option<_>>().map(Self).ok_or_else(wrong)
    }
}

impl Wanted {
    pub(crate) const ATTRIBUTES: [&str; 3] = ["Version", "EarliestVersion", "LatestVersion"];

    pub(crate) fn of(reference: Element) -> Result<Self, Error> {
        let [exact, earliest, latest] = Self::ATTRIBUTES.map(|name| {
            let wrong = |text| format!("`{name}` is {}: write it as 1.0, 1.* or 1.+", quoted(text));
            let read = |text| pattern(text).ok_or_else(|| reference.error(wrong(text)));
            reference.optional(name).map(read).transpose()
        });
        let bound = |parts: Vec<Part>, wild: u64| {
            let number = |part| if let Part::Number(number) = part { number } else { wild };
            Version(parts.into_iter().map(number).collect())
        };
        Ok(Self {
            exact: exact?,
            earliest: earliest?.map(|parts| bound(parts, 0)),
            latest: latest?.map(|parts| bound(parts, u64::MAX)),
        })
    }

    pub(crate) fn accepts(&self, version: &Version) -> bool {
        let numbers = &version.0;
        let matches = |parts: &Vec<Part>| {
            let open = parts.last() == Some(&Part::Rest) && numbers.len() > parts.len();
            let differs =
                |(part, number): (&Part, _)| matches!(part, Part::Number(n) if n != number);
            (open || numbers.len() == parts.len()) && !parts.iter().zip(numbers).any(differs)
        };
        self.exact.as_ref().is_none_or(matches)
            && self.earliest.as_ref().is_none_or(|earliest| earliest <= version)
            && self.latest.as_ref().is_none_or(|latest| version <= latest)
    }
}

fn pattern(text: &str) -> Option<Vec<Part>> {
    let last = text.matches('.').count();
    let part = |(at, part)| match part {
        "*" => Some(Part::Any),
        "+" if at == last => Some(Part::Rest),
        _ => number(part).map(Part::Number),
    };
    text.trim().split('.').enumerate().map(part).collect()
}

fn number(text: &str) -> Option<u64> {
    text.parse().ok().filter(|_| !text.starts_with('+'))
}
