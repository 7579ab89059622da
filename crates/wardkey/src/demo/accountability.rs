//! The morning after: the review, the patient's own account, and the proof.

use serde_json::{Value as Json, json};
use wardkey_audit::{Checkpoint, InclusionProof};

use super::cast::Cast;
use super::story::{describe, entity, outcome, scene};
use crate::failure::Failure;
use crate::output::{cell, say};

pub(super) async fn tell(cast: &Cast, glass: &Json) -> Result<(), Failure> {
    say("\n4. The next morning")?;
    let path = format!("/v1/reviews/{}", glass["id"]);
    let review = cast.get("privacy", &path).await?;
    let seen = |review: &Json| {
        format!("accessed under it: {}", each(&review["accessed"]["entries"], "/resource"))
    };
    scene("The privacy officer opens Ana's glass in the review queue.", &outcome(&review, seen))?;
    cast.post(
        "privacy",
        &path,
        &json!({"verdict": "justified", "note": "Confirmed with the ward"}),
    )
    .await?;
    let judged = |review: &Json| {
        describe(review, &[("", "/judged/verdict"), (", by ", "/judged/reviewer/id")])
    };
    scene("She judges it.", &outcome(&cast.get("privacy", &path).await?, judged))?;

    let search = json!({"subject": {"type": "User"}, "action": {"name": "read"}, "resource": entity("Record:chloe-notes")});
    let readers = cast.post("privacy", "/access/v1/search/subject", &search).await?;
    scene(
        "She asks who can read Chloe's notes now.",
        &outcome(&readers, |found| each(&found["results"], "/id")),
    )?;

    let since = cell(glass.get("opened"));
    let account =
        cast.get("chloe", &format!("/v1/disclosures/Patient/chloe?since={since}")).await?;
    let parts = [("", "/who"), (", ", "/role"), (", ", "/resource"), (", because: ", "/emergency")];
    let first = |account: &Json| describe(&account["disclosures"][0], &parts);
    scene("Chloe asks who saw her data.", &outcome(&account, first))?;

    let seq = review.json["accessed"]["entries"][0]["seq"].as_u64().unwrap_or_default();
    scene(
        "An outside auditor checks that read against a signed checkpoint.",
        &prove(cast, seq).await?,
    )
}

async fn prove(cast: &Cast, seq: u64) -> Result<String, Failure> {
    let get = async |path: String| cast.get("privacy", &format!("/v1/audit/{path}")).await;
    let (key, note) = (get("key".into()).await?.text, get("checkpoint".into()).await?.text);
    let checkpoint = Checkpoint::verify(&note, &key).map_err(wardkey_broker::Error::from)?;
    let (size, leaf) = (checkpoint.size(), get(format!("leaves?from={seq}&limit=1")).await?.text);
    let proof = get(format!("proof/inclusion?seq={seq}&size={size}")).await?.text;
    let holds = serde_json::from_str(&proof).is_ok_and(|proof: InclusionProof| {
        proof.holds(leaf.trim_end().as_bytes(), checkpoint.root())
    });
    Ok(format!(
        "entry #{seq} is {} the log of {size} entries",
        if holds { "proved to be in" } else { "NOT in" }
    ))
}

/// One field of each item of a list.
fn each(list: &Json, field: &str) -> String {
    let items = list.as_array().into_iter().flatten();
    items.map(|item| cell(item.pointer(field))).collect::<Vec<_>>().join(", ")
}
