//! Terms from a few options.

use std::time::Duration;

use jiff::civil::Time;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::condition::{ENVIRONMENT, RESOURCE, SUBJECT};
use super::duties::{DELETE, NOTIFY};
use crate::Error;

const TEMPLATE: &str = include_str!("draft.xml");
const FUNCTION: &str = "urn:oasis:names:tc:xacml:1.0:function:";
const SCHEMA: &str = "http://www.w3.org/2001/XMLSchema#";
const CLOCK: &str = "urn:oasis:names:tc:xacml:1.0:environment:current-";
const MOST_CLOCK_CHANGES: usize = 10;

/// The options from which an XACML policy is written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Draft {
    names: [String; 4],
    /// How many times. The default is once.
    pub uses: u32,
    /// How long the consumer may hold the data. The default is an hour.
    pub retention: Duration,
    /// Whether the data must be gone as soon as there is a result, as it must by default.
    pub delete_after_use: bool,
    /// Whether the owner is told of each use, as by default.
    pub notify: bool,
    /// Whether simulated evidence, which proves nothing, will do. By default only TDX does.
    pub accept_simulated: bool,
    /// Not before this.
    pub from: Option<Timestamp>,
    /// Only before this.
    pub until: Option<Timestamp>,
    /// Only from the first time of day to just before the second. It needs `from` and `until`,
    /// since XACML knows offsets and not time zones.
    pub hours: Option<(Time, Time, TimeZone)>,
}

impl Draft {
    /// For this consumer, data, purpose and program's hash.
    pub fn new(consumer: &str, data: &str, purpose: &str, program: &str) -> Self {
        Self {
            names: [consumer, data, purpose, program].map(escaped),
            uses: 1,
            retention: Duration::from_hours(1),
            delete_after_use: true,
            notify: true,
            accept_simulated: false,
            from: None,
            until: None,
            hours: None,
        }
    }

    /// The policy.
    pub fn to_xacml(&self) -> Result<String, Error> {
        if self.from.zip(self.until).is_some_and(|(from, until)| from >= until) {
            return Err(Error::Terms("the terms would end before they begin".to_owned()));
        }
        let kinds = ["tdx"].into_iter().chain(self.accept_simulated.then_some("simulated"));
        let kinds = apply("string-bag", kinds.map(|kind| value("string", kind)));
        let mut conditions = vec![
            apply("string-is-in", [attribute("string", SUBJECT, "urn:wardkey:evidence"), kinds]),
            apply(
                "integer-less-than",
                [attribute("integer", RESOURCE, "urn:wardkey:uses"), value("integer", self.uses)],
            ),
        ];
        conditions.extend(between(self.from, self.until));
        conditions.extend(self.hours.as_ref().map(|hours| self.daily(hours)).transpose()?);
        let obligations = [(self.delete_after_use, DELETE), (self.notify, NOTIFY)]
            .into_iter()
            .filter(|(is_set, _)| *is_set);
        let obligations = obligations.map(|(_, id)| {
            format!("    <ObligationExpression ObligationId=\"{id}\" FulfillOn=\"Permit\"/>\n")
        });
        let [consumer, data, purpose, program] = self.names.clone();
        let parts = [
            ("{consumer}", consumer),
            ("{data}", data),
            ("{purpose}", purpose),
            ("{program}", program),
            ("{conditions}", indented(&conditions.concat(), 8)),
            ("{retention}", self.retention.as_secs().to_string()),
            ("{obligations}", obligations.collect()),
        ];
        Ok(parts.iter().fold(TEMPLATE.to_owned(), |text, (mark, part)| text.replace(mark, part)))
    }

    /// One range of hours for each stretch of time in which the zone keeps its offset.
    fn daily(&self, (opens, closes, zone): &(Time, Time, TimeZone)) -> Result<String, Error> {
        let refuse = |why: &str| Error::Terms(why.to_owned());
        let (from, until) =
            self.from.zip(self.until).ok_or_else(|| refuse("hours need a start and an end"))?;
        if opens == closes {
            return Err(refuse("the hours must end at another time than they begin"));
        }
        let changes =
            zone.following(from).map(|change| change.timestamp()).take_while(|at| *at < until);
        let starts: Vec<Timestamp> =
            [from].into_iter().chain(changes.take(MOST_CLOCK_CHANGES + 1)).collect();
        if starts.len() > MOST_CLOCK_CHANGES + 1 {
            return Err(refuse("terms with hours may last five years"));
        }
        let last = closes.wrapping_sub(SignedDuration::from_secs(1));
        let stretch = |(at, start): (usize, &Timestamp)| {
            let ends =
                [*opens, last].map(|time| value("time", zoned(time, zone.to_offset(*start))));
            let now = attribute("time", ENVIRONMENT, &format!("{CLOCK}time"));
            let hours =
                apply("time-in-range", [now].into_iter().chain(ends)).replacen(":1.0:", ":2.0:", 1);
            apply(
                "and",
                between((at > 0).then_some(*start), starts.get(at + 1).copied()).chain([hours]),
            )
        };
        Ok(apply("or", starts.iter().enumerate().map(stretch)))
    }
}

fn between(from: Option<Timestamp>, until: Option<Timestamp>) -> impl Iterator<Item = String> {
    let ends = [("dateTime-greater-than-or-equal", from), ("dateTime-less-than", until)];
    ends.into_iter().filter_map(|(function, end)| {
        let end = value("dateTime", end?.strftime("%Y-%m-%dT%H:%M:%SZ"));
        Some(apply(
            function,
            [attribute("dateTime", ENVIRONMENT, &format!("{CLOCK}dateTime")), end],
        ))
    })
}

fn zoned(time: Time, offset: Offset) -> String {
    let (sign, minutes) =
        (if offset.is_negative() { '-' } else { '+' }, offset.seconds().abs() / 60);
    format!("{}{sign}{:02}:{:02}", time.strftime("%H:%M:%S"), minutes / 60, minutes % 60)
}

fn apply(function: &str, arguments: impl IntoIterator<Item = String>) -> String {
    let arguments = indented(&arguments.into_iter().collect::<String>(), 2);
    format!("<Apply FunctionId=\"{FUNCTION}{function}\">\n{arguments}</Apply>\n")
}

fn attribute(kind: &str, category: &str, id: &str) -> String {
    let designator = format!(
        "<AttributeDesignator AttributeId=\"{id}\"\n    Category=\"{category}\"\n    \
         DataType=\"{SCHEMA}{kind}\" MustBePresent=\"true\"/>\n"
    );
    apply(&format!("{kind}-one-and-only"), [designator])
}

fn value(kind: &str, text: impl std::fmt::Display) -> String {
    format!("<AttributeValue DataType=\"{SCHEMA}{kind}\">{text}</AttributeValue>\n")
}

fn indented(text: &str, by: usize) -> String {
    text.lines().map(|line| format!("{:by$}{line}\n", "")).collect()
}

/// A brace too, so that no text can be taken for a mark of the template.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '<' | '>' | '&' | '{' | '\r' => format!("&#{};", c as u32),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}
