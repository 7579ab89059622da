//! The same policy on encrypted records, through the client and its cache.

use serde_json::{Value as Json, json};
use wardkey_client::{Cache, Client, Entity, Rows};

use super::cast::Cast;
use super::story::scene;
use super::tables;
use crate::failure::Failure;
use crate::output::{cell, say};
use crate::site::OpenSite;

const WEIGHT: &str =
    "SELECT weight FROM readings WHERE patient = 'alice' ORDER BY taken DESC LIMIT 1";
/// It names its patients: a join on all of them would be logged as a read of the whole ward.
const PULSES: &str = "SELECT first, pulse FROM patients JOIN readings ON patient = id WHERE id IN ('alice', 'chloe') AND taken > '2026-03-02' ORDER BY 1";

pub(super) async fn tell(cast: &Cast, site: &OpenSite) -> Result<(), Failure> {
    say("\n5. The records, in a database that sees only ciphertext")?;
    tables::import(site).await?;
    let cache = Cache::default();
    let client =
        |who: &str| Client::new(&cast.url, cast.token(who)).map(|client| client.with_cache(&cache));
    let (ana, carl, dana, dee) = (client("ana")?, client("carl")?, client("dana")?, client("dee")?);

    let three = "SELECT last, insurer, diagnosis FROM patients WHERE id IN ('alice', 'bruno', 'chloe') ORDER BY id";
    scene(&format!("Dr Dana runs {three}."), &rows(&dana.query(three, &[]).await?))?;
    let masked = carl.query(three, &[]).await?;
    scene(
        "Carl in accounts runs the same.",
        &format!("{}\n        notice: {}", rows(&masked), masked.notices.concat()),
    )?;
    let probe = "SELECT count(*) FROM patients WHERE diagnosis LIKE '%diabetes%'";
    scene(
        "He tries counting those whose diagnosis is LIKE '%diabetes%'.",
        &rows(&carl.query(probe, &[]).await?),
    )?;

    scene(
        "Nurse Ana joins Alice and Chloe to their latest pulse.",
        &rows(&ana.query(PULSES, &[]).await?),
    )?;
    let glass =
        ana.break_glass(&Entity::new("Patient", "chloe"), "Racing pulse on the monitor").await?;
    scene(
        "She breaks the glass on Chloe, and runs it again.",
        &rows(&ana.query(PULSES, &[]).await?),
    )?;
    ana.close_glass(glass.id).await?;

    scene("Carl looks up Alice's weight for a form.", &rows(&carl.query(WEIGHT, &[]).await?))?;
    let added = dana
        .ingest(
            "readings",
            &[json!({"patient": "alice", "taken": "2026-03-03T08:00:00Z", "weight": 69.8})],
        )
        .await?;
    scene("Dr Dana records a new one.", &format!("rows added: {added}"))?;
    scene("Dee, the dietician, needs it fresh.", &rows(&dee.query(WEIGHT, &[]).await?))?;
    scene("For Carl, an hour old will do.", &rows(&carl.query(WEIGHT, &[]).await?))
}

pub(super) fn rows(result: &Rows) -> String {
    let value = |value: &Json| if value.is_null() { "NULL".to_owned() } else { cell(Some(value)) };
    let rows: Vec<String> = result
        .rows
        .iter()
        .map(|row| row.iter().map(value).collect::<Vec<_>>().join(", "))
        .collect();
    let kept = result.columns.iter().map(|column| column.max_age.as_secs() / 60).min();
    match (result.is_cached, kept) {
        (true, _) => format!("{}, from the cache", rows.join(" | ")),
        (false, Some(minutes @ 1..)) => {
            format!("{}, which may be kept for {minutes} minutes", rows.join(" | "))
        }
        _ => rows.join(" | "),
    }
}
