//! Writing terms, and refusing those that do not fit.

use jiff::Timestamp;
use jiff::civil::time;
use jiff::tz::TimeZone;
use wardkey_ledger::contract::{Fact, decideCall};
use wardkey_ledger::{Draft, Terms};

use crate::random::{apply, value};
use crate::{Grant, PROGRAM, draft, embedded, terms_of};

#[test]
fn what_cannot_go_on_the_ledger_is_refused_with_its_element_and_line() {
    let xacml = draft().to_xacml().unwrap();
    let one = value("integer", "1");
    for (from, to, named) in [
        ("function:string-equal", "function:string-regexp-match", "<Match MatchId="),
        ("function:string-equal", "function:string-less-than", "has no order"),
        (
            "urn:wardkey:program",
            "urn:example:mood",
            "<AttributeDesignator AttributeId=\"urn:example:mood\">",
        ),
        (PROGRAM, "abc", "64 lower-case"),
        (&one, &apply("integer-add", &one.repeat(2)), "function:integer-add\">"),
        ("obligation:notify-owner", "obligation:pay-me", "<ObligationExpression ObligationId="),
        ("PT3600S", "P400D", "P366D"),
    ] {
        let line = xacml.lines().position(|line| line.contains(from)).unwrap() + 1;
        let error = Terms::read(xacml.replacen(from, to, 1).as_bytes()).err().unwrap().to_string();
        let is_near = (line - 2..=line).any(|near| error.starts_with(&format!("line {near}: ")));
        assert!(error.contains(named) && is_near, "{to} on line {line}: {error}");
    }
    let ill_typed = Terms::read(xacml.replacen(&one, &value("string", "1"), 1).as_bytes());
    assert!(ill_typed.err().unwrap().to_string().contains("line "));
}

#[test]
fn what_a_consumer_typed_stays_text() {
    let purpose = "</AttributeValue> & {program} ]]> \r";
    let terms = terms_of(&Draft::new("c", "d", purpose, PROGRAM));
    assert_eq!(terms.named(Fact::Purpose).collect::<Vec<_>>(), [purpose]);
    assert!(!terms.accepts_simulated() && terms.deletes_after_use() && terms.notifies());
}

#[tokio::test]
async fn hours_follow_the_clocks_of_their_zone() {
    let (mut draft, grant) = (draft(), Grant::new(&embedded().0));
    (draft.from, draft.until) =
        ("2027-03-01T00:00Z".parse().ok(), "2027-05-01T00:00Z".parse().ok());
    draft.hours =
        Some((time(9, 0, 0, 0), time(17, 0, 0, 0), TimeZone::get("Europe/London").unwrap()));
    grant.set(&terms_of(&draft), 1).await.unwrap();
    for (at, expected) in [
        ("02-28T12:00:00", false),
        ("03-02T08:59:59", false),
        ("03-02T09:00:00", true),
        ("03-02T16:59:59", true),
        ("03-02T17:00:00", false),
        ("04-02T08:00:00", true),
        ("04-02T16:00:00", false),
        ("05-01T12:00:00", false),
    ] {
        let time = format!("2027-{at}Z").parse::<Timestamp>().unwrap().as_second() as u64;
        let call = decideCall { grant: grant.id, facts: grant.facts(), uses: 0, time };
        assert_eq!(grant.ledger.ask(grant.id, call).await.unwrap().permits, expected, "{at}");
    }
}

#[test]
fn naming_a_program_or_simulated_evidence_is_not_permitting_it() {
    let mut draft = draft();
    draft.accept_simulated = true;
    let xacml = draft.to_xacml().unwrap();
    let terms = Terms::read(xacml.as_bytes()).unwrap();
    assert!(terms.accepts_simulated() && terms.programs().unwrap() == [PROGRAM]);

    let is = |id: &str, text: &str| {
        let category = "urn:oasis:names:tc:xacml:1.0:subject-category:access-subject";
        let kind = "http://www.w3.org/2001/XMLSchema#string";
        let bag = format!(
            r#"<AttributeDesignator AttributeId="urn:wardkey:{id}" Category="{category}" DataType="{kind}" MustBePresent="true"/>"#
        );
        apply("string-is-in", &(value("string", text) + &bag))
    };
    let read = |condition: String| {
        let algorithm = "urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-overrides";
        let policy = format!(
            r#"<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="p" Version="1" RuleCombiningAlgId="{algorithm}">
            <Target/><Rule RuleId="r" Effect="Permit"><Condition>{condition}</Condition></Rule></Policy>"#
        );
        Terms::read(policy.as_bytes()).unwrap()
    };
    let (program, simulated) = (is("program", PROGRAM), is("evidence", "simulated"));
    assert!(read(apply("not", &program)).programs().is_err());
    assert!(read(apply("or", &(simulated.clone() + &program))).programs().is_err());
    assert!(!read(apply("and", &(apply("not", &simulated) + &program))).accepts_simulated());
}
