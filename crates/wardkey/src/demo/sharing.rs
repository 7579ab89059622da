//! An owner's terms follow her data to an institute, whose agent is a process of its own.

use std::path::Path;
use std::process::Command;

use serde_json::{Value as Json, json};
use wardkey_policy::Problem;

use super::cast::Cast;
use super::story::{outcome, scene};
use crate::failure::{Failure, unusable};
use crate::output::{cell, say};
use crate::site::OpenSite;

const PROGRAM: &str = "health-report.wat";

pub(super) async fn tell(cast: &Cast, site: &OpenSite) -> Result<(), Failure> {
    say("\n8. Sharing, on the owner's terms. The evidence here is simulated, and proves nothing")?;
    let folder = site.folder.root();
    let program = folder.join(PROGRAM);
    std::fs::write(&program, wardkey_agent::HEALTH_REPORT)
        .map_err(|error| unusable(&program, &error))?;
    let agent = async |line: &[&str]| agent(cast, folder, line).await;

    let id = ask(cast, folder, "alice", "A report on your heart rate").await?;
    let consent = format!("/v1/consents/{id}");
    let asked = cast.get("alice", &consent).await?;
    let wanted = |asked: &Json| {
        format!(
            "request {id}: {}, for {}",
            cell(asked.pointer("/request/data")),
            asked["request"]["purpose"]
        )
    };
    scene(
        "The Heart Lab asks for Alice's readings, once, for one program.",
        &outcome(&asked, wanted),
    )?;
    let approved = cast
        .post("alice", &format!("{consent}/approve"), &json!({"accept_simulated": true}))
        .await?;
    let granted = |granted: &Json| {
        format!("on the ledger, which knows her as {}", cell(granted.get("pseudonym")))
    };
    scene("She approves, if the data is deleted after use.", &outcome(&approved, granted))?;

    let run = ["run", &id, "--simulated", "--allow-swap"];
    scene("The lab's agent runs the program.", &agent(&run).await?)?;
    let report = cast.get("alice", &format!("{consent}/result")).await?;
    scene(
        "The report is for Alice alone.",
        &outcome(&report, |_| report.text.trim().replace('\n', " | ")),
    )?;
    scene("The lab tries a second time.", &agent(&run).await?)?;
    let withdrawn = cast.post("alice", &format!("{consent}/withdraw"), &json!({})).await?;
    let history = |consent: &Json| {
        let steps =
            consent["history"].as_array().into_iter().flatten().map(|step| step["step"].clone());
        cell(Some(&steps.collect()))
    };
    scene("Alice withdraws, and reads what happened.", &outcome(&withdrawn, history))
}

/// Gives the request's number.
pub(super) async fn ask(
    cast: &Cast,
    folder: &Path,
    owner: &str,
    purpose: &str,
) -> Result<String, Problem> {
    let (owner, data) = (format!("User:{owner}"), "records:readings(taken,pulse)");
    agent(
        cast,
        folder,
        &["ask", "--owner", &owner, "--data", data, "--purpose", purpose, "--simulated"],
    )
    .await
}

/// The last line that the agent prints.
async fn agent(cast: &Cast, folder: &Path, line: &[&str]) -> Result<String, Problem> {
    let failed = |error: &dyn std::fmt::Display| {
        Problem::new(format!("the demo cannot start the agent: {error}"))
    };
    let mut command = Command::new(std::env::current_exe().map_err(|error| failed(&error))?);
    command.arg("agent").args(line).args(["--server", &cast.url, "--program", PROGRAM]);
    command.current_dir(folder).env("WARDKEY_TOKEN", cast.token("heart-lab"));
    let ran = tokio::task::spawn_blocking(move || command.output())
        .await
        .map_err(|error| failed(&error))?;
    let ran = ran.map_err(|error| failed(&error))?;
    let printed = String::from_utf8_lossy(&[ran.stderr, ran.stdout].concat()).into_owned();
    let last = printed.lines().last().unwrap_or_default();
    Ok(last.trim_start_matches("error: ").to_owned())
}
