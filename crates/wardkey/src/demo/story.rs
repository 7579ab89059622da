//! The story. Everything after an arrow is the server's own answer.

use serde_json::{Value as Json, json};

use super::cast::{Cast, Reply};
use crate::failure::Failure;
use crate::output::{cell, say};

const EVALUATION: &str = "/access/v1/evaluation";
const GLASS: &str = "/v1/glass";

pub(super) async fn tell(cast: &Cast) -> Result<(), Failure> {
    say("Wardkey: a night at the example hospital. Everyone in it is synthetic.")?;
    close_glass(cast).await?;
    an_ordinary_shift(cast).await?;
    let glass = an_emergency(cast).await?;
    afterwards(cast, &glass).await?;
    super::accountability::tell(cast, &glass).await
}

pub(super) fn question(who: &str, action: &str, resource: &str) -> Json {
    json!({"subject": {"type": "User", "id": who}, "action": {"name": action}, "resource": entity(resource)})
}

async fn an_ordinary_shift(cast: &Cast) -> Result<(), Failure> {
    say("\n1. An ordinary shift")?;
    ask(
        cast,
        "Dr Dana reads the confidential notes of Alice, on her ward.",
        "dana",
        "read",
        "Record:alice-notes",
    )
    .await?;
    ask(cast, "She prints them.", "dana", "print", "Record:alice-notes").await?;
    ask(cast, "Nurse Ana reads Alice's vital signs.", "ana", "read", "Record:alice-vitals").await?;
    for (line, column) in [
        ("Carl in accounts looks up Alice's insurer.", "insurer"),
        ("Then her diagnosis.", "diagnosis"),
    ] {
        let mut body = question("carl", "read", "Patient:alice");
        body["context"] = json!({"column": column});
        scene(line, &decision(&cast.post("charts", EVALUATION, &body).await?))?;
    }
    ask(
        cast,
        "Nurse Sam, who is suspended, tries the vital signs.",
        "sam",
        "read",
        "Record:alice-vitals",
    )
    .await
}

/// Returns the glass, as the server described it.
async fn an_emergency(cast: &Cast) -> Result<Json, Failure> {
    say("\n2. An emergency")?;
    ask(
        cast,
        "Chloe, from another ward, collapses. Ana needs her notes.",
        "ana",
        "read",
        "Record:chloe-notes",
    )
    .await?;
    let mut body = json!({"resource": entity("Patient:chloe")});
    let offer = cast.post("ana", GLASS, &body).await?;
    scene(
        "She asks what breaking the glass would do.",
        &outcome(&offer, |offer| {
            let minutes = offer["lasts_seconds"].as_u64().unwrap_or_default() / 60;
            let (opens, told) =
                (cell(offer.pointer("/opens/0/action")), cell(offer.get("notifies")));
            format!("opens {opens} for {minutes} minutes, and tells {told}")
        }),
    )?;
    body["reason"] = json!("Collapsed in the corridor; checking allergies");
    body["confirm"] = json!(true);
    let glass = cast.post("ana", GLASS, &body).await?;
    scene(
        "She gives a reason, and confirms.",
        &outcome(&glass, |glass| {
            format!(
                "glass {} is open until {:.19}Z",
                glass["id"],
                cell(glass.get("expires")).trim_end_matches('Z')
            )
        }),
    )?;
    ask(cast, "She reads Chloe's notes.", "ana", "read", "Record:chloe-notes").await?;
    ask(cast, "The next bed's notes stay shut.", "ana", "read", "Record:dara-notes").await?;
    close_glass(cast).await?;
    ask(
        cast,
        "Chloe is safe. Ana closes the glass, and tries again.",
        "ana",
        "read",
        "Record:chloe-notes",
    )
    .await?;
    Ok(glass.json)
}

async fn afterwards(cast: &Cast, glass: &Json) -> Result<(), Failure> {
    say("\n3. Afterwards")?;
    let mut alarms: Vec<Json> = Vec::new();
    loop {
        let after = alarms.last().and_then(|alarm| alarm["id"].as_u64()).unwrap_or_default();
        let page = cast.get("mira", &format!("/v1/inbox?channel=alarm&after={after}")).await?;
        match page.json["notices"].as_array() {
            Some(notices) if !notices.is_empty() => alarms.extend_from_slice(notices),
            _ => break,
        }
    }
    let Some(alarm) = alarms.iter().find(|alarm| alarm["glass"]["id"] == glass["id"]) else {
        return scene("Mira, the ward manager, looks for alarms.", "none");
    };
    scene("Mira, the ward manager, has the alarm.", &entry(alarm))?;
    say("   The privacy officer reads the log from there on.")?;
    let log = cast.get("privacy", &format!("/v1/audit/leaves?from={}", alarm["seq"])).await?;
    let entries = log.text.lines().map(|line| serde_json::from_str(line).unwrap_or_default());
    entries.into_iter().try_for_each(|logged: Json| say(format_args!("     -> {}", entry(&logged))))
}

/// The charting application asks on someone's behalf.
pub(super) async fn ask(
    cast: &Cast,
    line: &str,
    who: &str,
    action: &str,
    what: &str,
) -> Result<(), Failure> {
    scene(line, &decision(&cast.post("charts", EVALUATION, &question(who, action, what)).await?))
}

async fn close_glass(cast: &Cast) -> Result<(), Failure> {
    let open = cast.get("ana", GLASS).await?.json;
    for glass in open["glass"].as_array().into_iter().flatten() {
        cast.delete("ana", &format!("{GLASS}/{}", glass["id"])).await?;
    }
    Ok(())
}

pub(super) fn scene(line: &str, result: &str) -> Result<(), Failure> {
    say(format_args!("   {line}\n     -> {result}"))
}

pub(super) fn outcome(reply: &Reply, describe: impl FnOnce(&Json) -> String) -> String {
    if reply.status.is_success() {
        describe(&reply.json)
    } else {
        cell(reply.json.pointer("/error/message"))
    }
}

fn decision(reply: &Reply) -> String {
    outcome(reply, |answer| {
        let parts = [
            ("", "/context/outcome"),
            (", by ", "/context/policies"),
            ("; done: ", "/context/fulfilled"),
            ("; for the application to do: ", "/context/obligations/0/name"),
        ];
        describe(answer, &parts)
    })
}

fn entry(entry: &Json) -> String {
    let parts = [
        ("#", "/seq"),
        (" ", "/event"),
        (": ", "/principal"),
        (", ", "/resource"),
        (", ", "/decision"),
        (", reason: ", "/glass/reason"),
    ];
    describe(entry, &parts)
}

/// Each field that is there, after its label.
pub(super) fn describe(json: &Json, parts: &[(&str, &str)]) -> String {
    let part =
        |(label, at): &(&str, &str)| Some(format!("{label}{}", cell(Some(json.pointer(at)?))));
    parts.iter().filter_map(part).collect()
}

pub(super) fn entity(name: &str) -> Json {
    let (type_name, id) = name.split_once(':').unwrap_or_default();
    json!({"type": type_name, "id": id})
}
