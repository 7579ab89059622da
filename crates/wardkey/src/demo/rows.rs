//! The same policy on patients who exist only as rows, under record numbers.

use serde_json::{Value as Json, json};
use wardkey_client::{Client, Entity};
use wardkey_policy::Problem;

use super::cast::Cast;
use super::documents::{file, read};
use super::records::rows;
use super::story::{ask, describe, outcome, scene};
use crate::failure::Failure;
use crate::output::{cell, say};

const ZOE: &str = "00810";
const LETTER: &str = "/v1/documents/00810/letter.txt";
const NAMESAKES: &str =
    "SELECT id, born, ward FROM patients WHERE first = 'Zoë' AND last = 'Müller' ORDER BY id";
const TRANSFER: &str =
    "UPDATE patients SET ward = 'cardiology', doctor = 'dana' WHERE id = '00810'";
const OPT_OUT: &str = "UPDATE patients SET opted_out = true WHERE id = '00042'";

pub(super) async fn tell(cast: &Cast) -> Result<(), Failure> {
    say("\n9. Patients who are in no directory: their ward, doctor and opt-out are in their rows")?;
    let ana = Client::new(&cast.url, cast.token("ana"))?;
    scene("Nurse Ana asks which patients she can read.", &readable(cast).await?)?;
    scene("She looks up Zoë Müller.", &rows(&ana.query(NAMESAKES, &[]).await?))?;
    let filed = file(cast, "omar", LETTER, ZOE, "Zoë has fainted twice this week.").await?;
    scene(
        "Another Zoë Müller, number 00810, is on maternity. Dr Omar files a letter about her.",
        &outcome(&filed, |_| "stored".to_owned()),
    )?;
    scene("Ana asks for the letter.", &read(&cast.get("ana", LETTER).await?))?;
    let glass = ana.break_glass(&Entity::new("Patient", ZOE), "Fainted in the lift").await?;
    scene("Zoë faints. Ana breaks the glass on 00810.", &read(&cast.get("ana", LETTER).await?))?;
    ana.close_glass(glass.id).await?;
    scene("She closes it, and asks again.", &read(&cast.get("ana", LETTER).await?))?;

    let dana = Client::new(&cast.url, cast.token("dana"))?;
    let glass = dana.break_glass(&Entity::new("Patient", ZOE), "Needs a cardiac bed").await?;
    scene(
        "Dr Dana breaks the glass too, and moves Zoë's row to cardiology.",
        &write(cast, TRANSFER).await?,
    )?;
    dana.close_glass(glass.id).await?;
    scene("At once, Ana needs no glass for the letter.", &read(&cast.get("ana", LETTER).await?))?;
    scene("She looks up Zoë Müller again.", &rows(&ana.query(NAMESAKES, &[]).await?))?;
    scene("And which patients she can read.", &readable(cast).await?)?;

    ask(cast, "She reads José Núñez, number 00042.", "ana", "read", "Patient:00042").await?;
    scene("He opts out, and Dr Dana notes it in his row.", &write(cast, OPT_OUT).await?)?;
    ask(cast, "Ana tries again.", "ana", "read", "Patient:00042").await
}

/// Ana's `what-can`: how many patients, and the first few.
async fn readable(cast: &Cast) -> Result<String, Problem> {
    let search = json!({
        "subject": {"type": "User", "id": "ana"},
        "action": {"name": "read"},
        "resource": {"type": "Patient"},
        "page": {"limit": 3},
    });
    let found = cast.post("ana", "/access/v1/search/resource", &search).await?;
    Ok(outcome(&found, |found| {
        let results = found["results"].as_array().into_iter().flatten();
        let first: Json = results.map(|patient| patient["id"].clone()).collect();
        format!("{} in all, starting with {}", found["page"]["total"], cell(Some(&first)))
    }))
}

/// Runs a statement as Dr Dana.
async fn write(cast: &Cast, statement: &str) -> Result<String, Problem> {
    let reply = cast.post("dana", "/v1/sql", &json!({"sql": statement})).await?;
    Ok(outcome(&reply, |done| describe(done, &[("rows changed: ", "/count")])))
}
