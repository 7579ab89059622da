//! A decimal beside a float or a double.

use crate::{facts, swrl, turtle};

/// Whether the atoms hold, where `?v` is the value.
fn holds(value: &str, atoms: &str) -> bool {
    let data = turtle(&format!(":dose a owl:DatatypeProperty . :ana :dose {value} ."));
    facts(&[data, swrl(&format!("dose(?p, ?v) ^ {atoms} -> Found(?p)"))]).contains("ana type Found")
}

#[test]
fn a_decimal_is_equal_to_the_float_and_the_double_of_the_same_digits() {
    for digits in ["37.3", "0.1", "-7.35", "16777217", "0.9265358979323847"] {
        for kind in ["float", "double", "decimal"] {
            let value = format!("\"{digits}\"^^xsd:{kind}");
            for (test, expected) in [
                ("equal", true),
                ("lessThanOrEqual", true),
                ("greaterThanOrEqual", true),
                ("notEqual", false),
                ("lessThan", false),
                ("greaterThan", false),
            ] {
                for arguments in [format!("?v, {digits}"), format!("{digits}, ?v")] {
                    let atom = format!("swrlb:{test}({arguments})");
                    assert_eq!(holds(&value, &atom), expected, "{atom} of {value}");
                }
            }
            let difference = format!("swrlb:subtract(0, ?v, {digits})");
            assert!(holds(&value, &difference), "{difference} of {value}");
        }
    }
    assert!(holds("\"37.3\"^^xsd:float", "swrlb:lessThan(?v, 37.30001)"));
}

#[test]
fn a_decimal_bound_admits_the_float_of_the_same_digits() {
    let ontology = turtle(
        r#":dose a owl:DatatypeProperty . :ana :dose "37.3"^^xsd:float .
        [ a owl:Restriction ; owl:onProperty :dose ; rdfs:subClassOf :High ;
          owl:someValuesFrom [ a rdfs:Datatype ; owl:onDatatype xsd:float ;
                               owl:withRestrictions ( [ xsd:minInclusive 37.3 ] ) ] ] ."#,
    );
    assert!(facts(&[ontology]).contains("ana type High"));
}
