//! Every mandatory function of section 10.2.8, and the deprecated ones of 10.2.9.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::signature::{Bagged, Signature};
use super::{Arithmetic, Bags, Function, Higher, Operation, Text};
use crate::error::quoted;
use crate::value::DataType::{self, *};
use crate::value::Type::{self, Bag, One};

const V1: &str = "1.0";
const V2: &str = "2.0";
const V3: &str = "3.0";

static CATALOG: LazyLock<Catalog> = LazyLock::new(|| {
    let mut catalog = Catalog::default();
    DataType::ALL.into_iter().for_each(|data_type| catalog.bags_and_equality(data_type));
    catalog.comparisons();
    catalog.logic();
    catalog.arithmetic();
    catalog.dates();
    catalog.text();
    catalog.conversions();
    catalog.higher_order();
    catalog
});

#[derive(Default)]
struct Catalog(BTreeMap<std::string::String, Function>);

impl Function {
    pub(crate) fn find(urn: &str) -> Result<&'static Self, std::string::String> {
        CATALOG.0.get(urn).ok_or_else(|| {
            let name = urn.rsplit(':').next().unwrap_or_default();
            match CATALOG.0.values().rfind(|known| known.name().eq_ignore_ascii_case(name)) {
                Some(meant) => format!("unknown function {}: write `{}`", quoted(urn), meant.urn),
                None if name.starts_with("xpath-") || name == "access-permitted" => {
                    format!("the function {} is optional in XACML, and not supported", quoted(name))
                }
                None => format!("unknown function {}", quoted(urn)),
            }
        })
    }
}

impl Catalog {
    fn bags_and_equality(&mut self, t: DataType) {
        let versions: &[_] = match t {
            DayTimeDuration | YearMonthDuration => &[V1, V3],
            IpAddress | DnsName => &[V2],
            _ => &[V1],
        };
        let (one, bag, boolean) = (One(t), Bag(t), One(Boolean));
        for version in versions {
            let mut add = |name, fixed: &[Type], more, result, operation| {
                let signature = Signature::Plain { fixed: fixed.to_vec(), more, result };
                self.insert(version, &format!("{t}-{name}"), signature, Operation::Bags(operation));
            };
            add("one-and-only", &[bag], None, one, Bags::OneAndOnly);
            add("bag-size", &[bag], None, One(Integer), Bags::Size);
            add("bag", &[], Some(one), bag, Bags::Make);
            if matches!(t, IpAddress | DnsName) {
                continue;
            }
            add("is-in", &[one, bag], None, boolean, Bags::IsIn);
            add("intersection", &[bag, bag], None, bag, Bags::Intersection);
            add("at-least-one-member-of", &[bag, bag], None, boolean, Bags::Overlap);
            add("union", &[bag, bag], Some(bag), bag, Bags::Union);
            add("subset", &[bag, bag], None, boolean, Bags::Subset);
            add("set-equals", &[bag, bag], None, boolean, Bags::SetEquals);
            self.fixed(version, &format!("{t}-equal"), &[t, t], Boolean, Operation::Equal);
        }
    }

    fn comparisons(&mut self) {
        for t in [Integer, Double, String, Time, Date, DateTime] {
            for (name, orders) in [
                ("greater-than", &[Greater][..]),
                ("greater-than-or-equal", &[Greater, Equal]),
                ("less-than", &[Less]),
                ("less-than-or-equal", &[Less, Equal]),
            ] {
                self.fixed(
                    V1,
                    &format!("{t}-{name}"),
                    &[t, t],
                    Boolean,
                    Operation::Compare(orders),
                );
            }
        }
        self.fixed(V2, "time-in-range", &[Time; 3], Boolean, Operation::TimeInRange);
        self.fixed(V1, "x500Name-match", &[X500Name; 2], Boolean, Operation::X500NameMatch);
        let mail = Operation::Rfc822NameMatch;
        self.fixed(V1, "rfc822Name-match", &[String, Rfc822Name], Boolean, mail);
        for t in [String, AnyUri, IpAddress, DnsName, Rfc822Name, X500Name] {
            let (version, name) = (if t == String { V1 } else { V2 }, format!("{t}-regexp-match"));
            self.fixed(version, &name, &[String, t], Boolean, Operation::RegexpMatch);
        }
    }

    fn logic(&mut self) {
        self.variadic(V1, "and", &[], Boolean, Boolean, Operation::And);
        self.variadic(V1, "or", &[], Boolean, Boolean, Operation::Or);
        self.variadic(V1, "n-of", &[Integer], Boolean, Boolean, Operation::NOf);
        self.fixed(V1, "not", &[Boolean], Boolean, Operation::Not);
    }

    fn arithmetic(&mut self) {
        let of = Operation::Arithmetic;
        for t in [Integer, Double] {
            self.variadic(V1, &format!("{t}-add"), &[t, t], t, t, of(Arithmetic::Add));
            self.variadic(V1, &format!("{t}-multiply"), &[t, t], t, t, of(Arithmetic::Multiply));
            self.fixed(V1, &format!("{t}-subtract"), &[t, t], t, of(Arithmetic::Subtract));
            self.fixed(V1, &format!("{t}-divide"), &[t, t], t, of(Arithmetic::Divide));
            self.fixed(V1, &format!("{t}-abs"), &[t], t, of(Arithmetic::Abs));
        }
        self.fixed(V1, "integer-mod", &[Integer; 2], Integer, of(Arithmetic::Mod));
        self.fixed(V1, "round", &[Double], Double, of(Arithmetic::Round));
        self.fixed(V1, "floor", &[Double], Double, of(Arithmetic::Floor));
        self.fixed(V1, "double-to-integer", &[Double], Integer, of(Arithmetic::Convert));
        self.fixed(V1, "integer-to-double", &[Integer], Double, of(Arithmetic::Convert));
    }

    fn dates(&mut self) {
        for version in [V1, V3] {
            for (verb, operation) in [("add", Arithmetic::Add), ("subtract", Arithmetic::Subtract)]
            {
                let operation = Operation::Arithmetic(operation);
                for (t, by) in [
                    (DateTime, DayTimeDuration),
                    (DateTime, YearMonthDuration),
                    (Date, YearMonthDuration),
                ] {
                    self.fixed(version, &format!("{t}-{verb}-{by}"), &[t, by], t, operation);
                }
            }
        }
    }

    fn text(&mut self) {
        let of = Operation::Text;
        self.fixed(V3, "string-equal-ignore-case", &[String; 2], Boolean, of(Text::SameLetters));
        self.fixed(V1, "string-normalize-space", &[String], String, of(Text::Trim));
        self.fixed(V1, "string-normalize-to-lower-case", &[String], String, of(Text::Lower));
        let join = of(Text::Concatenate);
        self.variadic(V2, "string-concatenate", &[String; 2], String, String, join);
        self.variadic(V2, "uri-string-concatenate", &[AnyUri, String], String, AnyUri, join);
        for t in [String, AnyUri] {
            for (name, test) in [
                ("starts-with", Text::StartsWith),
                ("ends-with", Text::EndsWith),
                ("contains", Text::Contains),
            ] {
                self.fixed(V3, &format!("{t}-{name}"), &[String, t], Boolean, of(test));
            }
            let name = format!("{t}-substring");
            self.fixed(V3, &name, &[t, Integer, Integer], String, of(Text::Substring));
        }
    }

    fn conversions(&mut self) {
        for t in DataType::ALL {
            if !matches!(t, String | HexBinary | Base64Binary) {
                self.fixed(V3, &format!("{t}-from-string"), &[String], t, Operation::FromString(t));
                let write = Operation::Text(Text::Write);
                self.fixed(V3, &format!("string-from-{t}"), &[t], String, write);
            }
        }
    }

    fn higher_order(&mut self) {
        for (version, name, bagged, higher) in [
            (V3, "any-of", Bagged::ExactlyOne, Higher::Any),
            (V3, "all-of", Bagged::ExactlyOne, Higher::All),
            (V3, "any-of-any", Bagged::Any, Higher::Any),
            (V3, "map", Bagged::ExactlyOne, Higher::Map),
            (V1, "any-of", Bagged::Second, Higher::Any),
            (V1, "all-of", Bagged::Second, Higher::All),
            (V1, "any-of-any", Bagged::Both, Higher::Any),
            (V1, "all-of-any", Bagged::Both, Higher::AllOfAny),
            (V1, "any-of-all", Bagged::Both, Higher::AnyOfAll),
            (V1, "all-of-all", Bagged::Both, Higher::All),
            (V1, "map", Bagged::Only, Higher::Map),
        ] {
            self.insert(version, name, Signature::Higher(bagged), Operation::Higher(higher));
        }
    }

    fn fixed(&mut self, version: &str, name: &str, from: &[DataType], to: DataType, by: Operation) {
        let fixed = from.iter().copied().map(One).collect();
        self.insert(version, name, Signature::Plain { fixed, more: None, result: One(to) }, by);
    }

    fn variadic(
        &mut self,
        version: &str,
        name: &str,
        from: &[DataType],
        more: DataType,
        to: DataType,
        by: Operation,
    ) {
        let (fixed, more) = (from.iter().copied().map(One).collect(), Some(One(more)));
        self.insert(version, name, Signature::Plain { fixed, more, result: One(to) }, by);
    }

    fn insert(&mut self, version: &str, name: &str, signature: Signature, operation: Operation) {
        let urn = format!("urn:oasis:names:tc:xacml:{version}:function:{name}");
        self.0.insert(urn.clone(), Function { urn, signature, operation });
    }
}
