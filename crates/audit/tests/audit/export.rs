//! CSV and FHIR.

use jiff::Timestamp;
use serde_json::{Value as Json, json};
use wardkey_audit::{Appender, Entry, Event, Export, Format, Glass};
use wardkey_testing::Database;

use crate::open;

async fn export(format: Format, events: &[(Event, &str)]) -> Vec<u8> {
    let entry = |(event, reason): &(Event, &str)| {
        let mut entry = Entry::new(*event, Timestamp::UNIX_EPOCH, 1);
        (entry.principal, entry.resource) =
            (Some(r#"User::"ana""#.into()), Some(r#"Record::"r""#.into()));
        (entry.within, entry.policies) =
            (vec![r#"Patient::"p""#.into(), r#"Ward::"w""#.into()], vec!["a b".into()]);
        entry.glass = Some(Glass::new(1, reason.to_string()));
        entry.draft()
    };
    let (database, drafts) = (Database::sqlite(), Vec::from_iter(events.iter().map(entry)));
    let store = open(&database).await;
    let leaves = store.write(move |tx| {
        Appender::default().append(tx, &drafts)?;
        wardkey_audit::leaves(tx, 0, 99)
    });
    let mut bytes = Vec::new();
    let mut export = Export::start(&mut bytes, format, "Patient").unwrap();
    leaves.await.unwrap().iter().for_each(|leaf| export.write(leaf).unwrap());
    export.finish().unwrap();
    bytes
}

#[tokio::test]
async fn no_cell_of_the_csv_becomes_a_formula() {
    let cases = [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-2+3", "'-2+3"),
        ("@SUM(A1)", "'@SUM(A1)"),
        (" \t=1", " \t'=1"),
        ("a;=1\n=2", "a;'=1\n'=2"),
        ("said \"1+1=2\", é", "said \"1+1=2\", é"),
    ];
    let bytes = export(Format::Csv, &cases.map(|(typed, _)| (Event::Decision, typed))).await;
    let mut reader = csv::Reader::from_reader(&bytes[..]);
    let reason = reader.headers().unwrap().iter().position(|name| name == "reason").unwrap();
    let cells: Vec<_> = reader.records().map(|row| row.unwrap()[reason].to_owned()).collect();
    assert_eq!(cells, cases.map(|(_, written)| written));
}

#[tokio::test]
async fn fhir_has_the_override_codes_the_purpose_and_the_patient() {
    let events =
        [Event::GlassBroken, Event::Decision, Event::GlassClosed].map(|event| (event, "fell\0"));
    let bundle: Json = serde_json::from_slice(&export(Format::Fhir, &events).await).unwrap();
    let field = |pointer: &str| {
        Json::from_iter((0..3).map(|n| bundle["entry"][n]["resource"].pointer(pointer).cloned()))
    };
    assert_eq!(field("/type/code"), json!(["110113", "110110", "110113"]));
    assert_eq!(field("/subtype/0/code"), json!(["110127", "decision", "110138"]));
    for (pointer, expected) in [
        ("/purposeOfEvent/0/coding/0/code", "BTG"),
        ("/agent/0/purposeOfUse/0/coding/1/code", "ETREAT"),
        ("/purposeOfEvent/0/text", "fell\u{fffd}"),
        ("/agent/0/policy/0", "urn:wardkey:policy:a%20b"),
        ("/entity/1/role/display", "Patient"),
    ] {
        assert_eq!(field(pointer), json!([expected, expected, expected]));
    }
    let empty: Json = serde_json::from_slice(&export(Format::Fhir, &[]).await).unwrap();
    assert_eq!(empty, json!({"resourceType": "Bundle", "type": "collection"}));
}
