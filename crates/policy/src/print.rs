//! Expressions written back as Cedar.

use std::fmt;

use crate::entity_id::is_identifier;
use crate::expr::{Expr, Var};
use crate::operators::{Binary, Comparison, Pattern, Unary};
use crate::value::time::{HOUR, MINUTE, SECOND};
use crate::value::{Kind, Value, joined};

const RESERVED: [&str; 10] =
    ["true", "false", "if", "then", "else", "in", "is", "like", "has", "__cedar"];

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value(value) => write!(f, "{value}"),
            // Cedar has no word for an error, so this writes something that always is one.
            Self::Fail(_) => f.write_str("{}.error"),
            Self::Var(var) => write!(f, "{var}"),
            Self::Context => f.write_str("context"),
            Self::VarAttr(var, name) => write!(f, "{var}{}", access(name)),
            Self::ContextAttr(name) => write!(f, "context{}", access(name)),
            Self::Attr(subject, name) => write!(f, "{}{}", Operand(subject), access(name)),
            Self::Has(subject, path) => match &**path {
                [name] if !is_plain(name) => write!(f, "{} has {name:?}", Operand(subject)),
                _ => write!(f, "{} has {}", Operand(subject), joined(path, ".")),
            },
            Self::Unary(operator, operand) => unary(f, *operator, operand),
            Self::Binary(operator, operands) => binary(f, *operator, operands),
            Self::In(two) => write!(f, "{} in {}", Operand(&two[0]), Operand(&two[1])),
            Self::KnownIn(lineage, groups) => write!(f, "{} in {}", lineage[0], Operand(groups)),
            Self::HasTag(two) => write!(f, "{}.hasTag({})", Operand(&two[0]), two[1]),
            Self::Tag(two) => write!(f, "{}.getTag({})", Operand(&two[0]), two[1]),
            Self::Like(subject, pattern) => write!(f, "{} like {pattern}", Operand(subject)),
            Self::Is(subject, name, None) => write!(f, "{} is {name}", Operand(subject)),
            Self::Is(subject, name, Some(group)) => {
                write!(f, "{} is {name} in {}", Operand(subject), Operand(group))
            }
            // `&&` and `||` check that their operands are Bools, which one alone would not.
            Self::All(one) | Self::Any(one) if one.len() == 1 => {
                write!(f, "{} && true", Operand(&one[0]))
            }
            Self::All(many) => f.write_str(&joined(many.iter().map(Operand), " && ")),
            Self::Any(many) => f.write_str(&joined(many.iter().map(Operand), " || ")),
            Self::If(three) => write!(f, "if {} then {} else {}", three[0], three[1], three[2]),
            Self::Set(many) => write!(f, "[{}]", joined(many, ", ")),
            Self::Record(fields) => {
                let fields = fields.iter().map(|(name, value)| format!("{name:?}: {value}"));
                write!(f, "{{{}}}", joined(fields, ", "))
            }
        }
    }
}

impl fmt::Display for Var {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["principal", "action", "resource"][*self as usize])
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pieces =
            self.0.iter().map(|piece| piece.escape_debug().to_string().replace('*', "\\*"));
        write!(f, "\"{}\"", joined(pieces, "*"))
    }
}

/// An expression in brackets, unless it needs none.
struct Operand<'a>(&'a Expr);

impl fmt::Display for Operand<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Expr::Value(Value::Long(..0)) => write!(f, "({})", self.0),
            Expr::Attr(..) | Expr::Set(_) | Expr::Record(_) => self.0.fmt(f),
            leaf if leaf.operands().is_empty() => leaf.fmt(f),
            other => write!(f, "({other})"),
        }
    }
}

fn unary(f: &mut fmt::Formatter<'_>, operator: Unary, operand: &Expr) -> fmt::Result {
    let method = match operator {
        Unary::Not => return write!(f, "!{}", Operand(operand)),
        Unary::Negate => return write!(f, "-({operand})"),
        Unary::Construct(Kind::Decimal) => return write!(f, "decimal({operand})"),
        Unary::Construct(Kind::Ip) => return write!(f, "ip({operand})"),
        Unary::Construct(Kind::Datetime) => return write!(f, "datetime({operand})"),
        Unary::Construct(_) => return write!(f, "duration({operand})"),
        Unary::IsEmpty => "isEmpty",
        Unary::IsIpv4 => "isIpv4",
        Unary::IsIpv6 => "isIpv6",
        Unary::IsLoopback => "isLoopback",
        Unary::IsMulticast => "isMulticast",
        Unary::ToDate => "toDate",
        Unary::ToTime => "toTime",
        Unary::ToUnits(1) => "toMilliseconds",
        Unary::ToUnits(SECOND) => "toSeconds",
        Unary::ToUnits(MINUTE) => "toMinutes",
        Unary::ToUnits(HOUR) => "toHours",
        Unary::ToUnits(_) => "toDays",
    };
    write!(f, "{}.{method}()", Operand(operand))
}

fn binary(f: &mut fmt::Formatter<'_>, operator: Binary, [a, b]: &[Expr; 2]) -> fmt::Result {
    let name = match operator {
        Binary::Equal => "==",
        Binary::NotEqual => "!=",
        Binary::Compare(Comparison::Less) => "<",
        Binary::Compare(Comparison::LessOrEqual) => "<=",
        Binary::Compare(Comparison::Greater) => ">",
        Binary::Compare(Comparison::GreaterOrEqual) => ">=",
        Binary::Add => "+",
        Binary::Subtract => "-",
        Binary::Multiply => "*",
        Binary::CompareDecimals(Comparison::Less) => "lessThan",
        Binary::CompareDecimals(Comparison::LessOrEqual) => "lessThanOrEqual",
        Binary::CompareDecimals(Comparison::Greater) => "greaterThan",
        Binary::CompareDecimals(Comparison::GreaterOrEqual) => "greaterThanOrEqual",
        Binary::Contains => "contains",
        Binary::ContainsAll => "containsAll",
        Binary::ContainsAny => "containsAny",
        Binary::Offset => "offset",
        Binary::DurationSince => "durationSince",
        Binary::IsInRanges => {
            let set = b.to_string();
            let ranges = set.strip_prefix('[').and_then(|set| set.strip_suffix(']'));
            return write!(f, "{}.isInRange({})", Operand(a), ranges.unwrap_or(&set));
        }
    };
    if is_identifier(name) {
        write!(f, "{}.{name}({b})", Operand(a))
    } else {
        write!(f, "{} {name} {}", Operand(a), Operand(b))
    }
}

fn access(name: &str) -> String {
    if is_plain(name) { format!(".{name}") } else { format!("[{name:?}]") }
}

fn is_plain(name: &str) -> bool {
    is_identifier(name) && !RESERVED.contains(&name)
}
