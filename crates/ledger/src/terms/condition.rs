//! From XACML's matches and expressions to tests on the facts of a use.

use wardkey_xacml::tree::{DataType, Designator, Expression, Function, Match, Moment, Node, Value};

use super::Test;
use super::translate::{refusal, too_long};
use crate::Error;
use crate::contract::{Evidence, Fact};

const DAY: i128 = 86_400;
const END: i128 = u64::MAX as i128;
/// Variables can make a short policy stand for a vast expression.
const MOST_NODES: usize = 2000;

pub(super) const SUBJECT: &str = "urn:oasis:names:tc:xacml:1.0:subject-category:access-subject";
pub(super) const RESOURCE: &str = "urn:oasis:names:tc:xacml:3.0:attribute-category:resource";
const ACTION: &str = "urn:oasis:names:tc:xacml:3.0:attribute-category:action";
pub(super) const ENVIRONMENT: &str = "urn:oasis:names:tc:xacml:3.0:attribute-category:environment";

const ATTRIBUTES: [(&str, &str, DataType, Attribute); 11] = [
    (
        SUBJECT,
        "urn:oasis:names:tc:xacml:1.0:subject:subject-id",
        DataType::String,
        Attribute::Text(Fact::Consumer),
    ),
    (SUBJECT, "urn:wardkey:program", DataType::String, Attribute::Hash(Fact::Program)),
    (SUBJECT, "urn:wardkey:measurement", DataType::String, Attribute::Hash(Fact::Measurement)),
    (SUBJECT, "urn:wardkey:evidence", DataType::String, Attribute::Evidence),
    (
        RESOURCE,
        "urn:oasis:names:tc:xacml:1.0:resource:resource-id",
        DataType::String,
        Attribute::Text(Fact::Data),
    ),
    (RESOURCE, "urn:wardkey:uses", DataType::Integer, Attribute::Number(Fact::Uses)),
    (ACTION, "urn:oasis:names:tc:xacml:1.0:action:action-id", DataType::String, Attribute::Action),
    (
        ACTION,
        "urn:oasis:names:tc:xacml:2.0:action:purpose",
        DataType::String,
        Attribute::Text(Fact::Purpose),
    ),
    (
        ENVIRONMENT,
        "urn:oasis:names:tc:xacml:1.0:environment:current-dateTime",
        DataType::DateTime,
        Attribute::Number(Fact::Time),
    ),
    (
        ENVIRONMENT,
        "urn:oasis:names:tc:xacml:1.0:environment:current-date",
        DataType::Date,
        Attribute::Date,
    ),
    (
        ENVIRONMENT,
        "urn:oasis:names:tc:xacml:1.0:environment:current-time",
        DataType::Time,
        Attribute::Number(Fact::TimeOfDay),
    ),
];

#[derive(Clone, Copy, PartialEq)]
enum Attribute {
    Text(Fact),
    Hash(Fact),
    Number(Fact),
    Evidence,
    /// Always `use`.
    Action,
    Date,
}

/// An attribute is a bag of one, so a bag and its members need not be told apart.
enum Operand<'a> {
    Attribute(Attribute),
    Constants(Vec<&'a Value>),
}

#[derive(Default)]
pub(super) struct Translator {
    nodes: usize,
}

impl Translator {
    pub(super) fn matching(&mut self, one: &Match) -> Result<Test, Error> {
        self.count(one.line, "<Match>")?;
        let operands =
            [Operand::Constants(vec![&one.value]), Operand::Attribute(attribute(&one.designator)?)];
        compare(name(one.function), &operands).map_err(|why| {
            refusal(one.line, &format!("<Match MatchId=\"{}\">", one.function.urn()), why)
        })
    }

    pub(super) fn condition(&mut self, expression: &Expression) -> Result<Test, Error> {
        self.count(expression.line, "<Apply>")?;
        let (function, applied, arguments) = match &expression.node {
            Node::Constant { value, .. } => {
                return Ok(Test::Constant(matches!(value, Value::Boolean(true))));
            }
            Node::Variable(variable) => return self.condition(&variable.definition),
            Node::Designator(designator) => return Err(unknown(designator)),
            Node::Apply { function, applied, arguments } => (*function, *applied, arguments),
        };
        let refuse = |why: &str| unfit(expression.line, function, why);
        if let connective @ ("and" | "or" | "not") = name(function) {
            let tests: Vec<Test> = arguments
                .iter()
                .map(|argument| self.condition(argument))
                .collect::<Result<_, _>>()?;
            return Ok(match connective {
                "and" => Test::all(tests),
                "or" => Test::any(tests),
                _ => Test::all(tests).negated(),
            });
        }
        let relation = match (name(function), applied) {
            ("any-of" | "any-of-any", Some(applied)) => name(applied),
            (own, _) => own,
        };
        let operands: Vec<Operand<'_>> =
            arguments.iter().map(|argument| self.operand(argument)).collect::<Result<_, _>>()?;
        compare(relation, &operands).map_err(refuse)
    }

    fn operand<'a>(&mut self, expression: &'a Expression) -> Result<Operand<'a>, Error> {
        self.count(expression.line, "<Apply>")?;
        let (function, arguments) = match &expression.node {
            Node::Constant { value, .. } => return Ok(Operand::Constants(vec![value])),
            Node::Designator(designator) => return attribute(designator).map(Operand::Attribute),
            Node::Variable(variable) => return self.operand(&variable.definition),
            Node::Apply { function, arguments, .. } => (*function, arguments),
        };
        let computed = || {
            unfit(
                expression.line,
                function,
                "the contract computes nothing; compare an attribute with constants",
            )
        };
        let (is_only, is_bag) =
            (name(function).ends_with("-one-and-only"), name(function).ends_with("-bag"));
        if !is_only && !is_bag {
            return Err(computed());
        }
        let mut constants = Vec::new();
        for argument in arguments {
            match self.operand(argument)? {
                attribute @ Operand::Attribute(_) if is_only => return Ok(attribute),
                Operand::Constants(values) if is_bag => constants.extend(values),
                _ => return Err(computed()),
            }
        }
        Ok(Operand::Constants(constants))
    }

    fn count(&mut self, line: u32, element: &str) -> Result<(), Error> {
        self.nodes += 1;
        if self.nodes > MOST_NODES { Err(too_long(line, element)) } else { Ok(()) }
    }
}

/// Whether the function holds between the attribute and any of the constants.
fn compare(function: &str, operands: &[Operand<'_>]) -> Result<Test, &'static str> {
    use Operand::{Attribute as Given, Constants};
    let relation = function.split_once('-').map_or("", |(_, relation)| relation);
    // The attribute less the constant is from the first to the second.
    let (least, most) = match relation {
        "equal" | "is-in" | "at-least-one-member-of" => (0, 0),
        "less-than" => (-2 * END, -1),
        "less-than-or-equal" => (-2 * END, 0),
        "greater-than" => (1, 2 * END),
        "greater-than-or-equal" => (0, 2 * END),
        "in-range" => {
            return match operands {
                [Given(_), Constants(from), Constants(to)] if from.len() == 1 && to.len() == 1 => {
                    hours(from[0], to[0])
                }
                _ => Err("it must compare current-time with two constants"),
            };
        }
        _ => {
            return Err(
                "the contract has and, or, not, equality, membership, order and time-in-range",
            );
        }
    };
    let (attribute, constants, least, most) = match operands {
        [Given(attribute), Constants(constants)] => (attribute, constants, least, most),
        [Constants(constants), Given(attribute)] => (attribute, constants, -most, -least),
        _ => return Err("it must compare one attribute with constants"),
    };
    let tests: Result<Vec<Test>, _> =
        constants.iter().map(|constant| test(*attribute, constant, least, most)).collect();
    tests.map(Test::any)
}

fn test(
    attribute: Attribute,
    constant: &Value,
    least: i128,
    most: i128,
) -> Result<Test, &'static str> {
    let is_hash = |text: &str| {
        text.len() == 64 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
    };
    match (attribute, constant) {
        (_, Value::String(_)) if (least, most) != (0, 0) => {
            Err("text is on the ledger as a commitment, which has no order")
        }
        (Attribute::Hash(_), Value::String(text)) if !is_hash(text) => {
            Err("a hash is 64 lower-case hexadecimal digits")
        }
        (Attribute::Text(fact) | Attribute::Hash(fact), Value::String(text)) => {
            Ok(Test::Is(fact, text.to_string()))
        }
        (Attribute::Action, Value::String(text)) => Ok(Test::Constant(&**text == "use")),
        (Attribute::Evidence, Value::String(text)) => {
            let kind = Evidence::named(text).ok_or("the evidence is tdx or simulated")? as u64;
            Ok(Test::Within(Fact::Evidence, kind, kind))
        }
        (Attribute::Number(fact), _) => {
            number(constant).map(|at| Test::within(fact, at + least, at + most))
        }
        // The date is the day's first instant, so this is every day that begins in the range.
        _ => number(constant).map(|at| {
            let midnight = |second: i128| second.div_euclid(DAY) * DAY;
            Test::within(Fact::Time, midnight(at + least + DAY - 1), midnight(at + most) + DAY - 1)
        }),
    }
}

/// The end is at most a day after the start, and may be past midnight.
fn hours(from: &Value, to: &Value) -> Result<Test, &'static str> {
    let (from, to) = (number(from)?.rem_euclid(DAY), number(to)?.rem_euclid(DAY));
    Ok(match from <= to {
        true => Test::within(Fact::TimeOfDay, from, to),
        false => Test::any([
            Test::within(Fact::TimeOfDay, from, END),
            Test::within(Fact::TimeOfDay, 0, to),
        ]),
    })
}

fn number(value: &Value) -> Result<i128, &'static str> {
    match value {
        Value::Integer(number) => Ok((*number).into()),
        Value::Time(moment) | Value::Date(moment) | Value::DateTime(moment) => match moment {
            Moment { seconds, nanos: 0, .. } => Ok((*seconds).into()),
            _ => Err("the ledger's clock has whole seconds"),
        },
        _ => Err("the contract compares text, integers, dates and times"),
    }
}

fn attribute(designator: &Designator) -> Result<Attribute, Error> {
    let Designator { category, id, data_type, issuer, .. } = designator;
    let known = ATTRIBUTES
        .iter()
        .find(|attribute| (attribute.0, attribute.1, attribute.2) == (category, id, *data_type));
    known
        .filter(|_| issuer.is_none())
        .map(|attribute| attribute.3)
        .ok_or_else(|| unknown(designator))
}

fn unknown(designator: &Designator) -> Error {
    let why = match ATTRIBUTES.iter().find(|attribute| attribute.1 == designator.id) {
        Some((category, _, data_type, _)) => {
            format!("it is a {} in the category {category}, with no Issuer", data_type.name())
        }
        None => "the contract is not told this attribute".to_owned(),
    };
    refusal(
        designator.line,
        &format!("<AttributeDesignator AttributeId={:?}>", designator.id),
        &why,
    )
}

fn unfit(line: u32, function: &Function, why: &str) -> Error {
    refusal(line, &format!("<Apply FunctionId=\"{}\">", function.urn()), why)
}

fn name(function: &'static Function) -> &'static str {
    function.urn().rsplit(':').next().unwrap_or_default()
}
