//! The same policy on documents, with a provider that learns nothing of them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use reqwest::Method;
use serde_json::json;
use wardkey_policy::Problem;

use super::cast::{Cast, Reply};
use super::story::{outcome, scene};
use crate::failure::Failure;
use crate::output::{cell, say};
use crate::site::OpenSite;

const LETTER: &str = "/v1/documents/alice/referral.txt";
const SCAN: &str = "/v1/documents/chloe/scan.txt";

pub(super) async fn tell(cast: &Cast, site: &OpenSite) -> Result<(), Failure> {
    say("\n7. Documents, with a provider that cannot tell which is read")?;
    let filed =
        file(cast, "dana", LETTER, "alice", "Please see Alice about her palpitations.").await?;
    file(cast, "omar", SCAN, "chloe", "The placenta lies low.").await?;
    scene(
        "Dr Dana files a letter about Alice, and Dr Omar a scan of Chloe's.",
        &outcome(&filed, |_| "stored".to_owned()),
    )?;
    let listed = cast.get("ana", "/v1/documents?deep=true").await?;
    let names =
        listed.json["items"].as_array().into_iter().flatten().map(|item| item["name"].clone());
    scene("Nurse Ana lists the documents.", &cell(Some(&names.collect())))?;
    scene("Carl in accounts asks for the letter.", &read(&cast.get("carl", LETTER).await?))?;
    scene(
        "Dr Ivo covers for Dana, so a rule of the ontology lets him read it.",
        &read(&cast.get("ivo", LETTER).await?),
    )?;
    scene("Ana asks for the scan.", &read(&cast.get("ana", SCAN).await?))?;

    let emergency = json!({"resource": {"type": "Patient", "id": "chloe"}, "reason": "Bleeding", "confirm": true});
    let glass = cast.post("ana", "/v1/glass", &emergency).await?;
    scene("She breaks the glass on Chloe.", &read(&cast.get("ana", SCAN).await?))?;
    cast.delete("ana", &format!("/v1/glass/{}", glass.json["id"])).await?;

    let (tree, mut paths) = (site.folder.root().join(".wardkey/documents/tree"), Vec::new());
    for _ in 0..3 {
        let before = buckets(&tree);
        cast.get("dana", LETTER).await?;
        let mut written: Vec<u64> =
            buckets(&tree).difference(&before).filter_map(|path| number(path)).collect();
        written.sort_unstable();
        paths.extend((!written.is_empty()).then(|| format!("objects {written:?}")));
    }
    // There are none if the demo has been pointed at another provider.
    match paths.is_empty() {
        true => Ok(()),
        false => scene(
            "Dana reads her letter three times. The provider sees three random paths rewritten.",
            &paths.join(" | "),
        ),
    }
}

/// Stores a document under a patient.
pub(super) async fn file(
    cast: &Cast,
    who: &str,
    path: &str,
    patient: &str,
    text: &str,
) -> Result<Reply, Problem> {
    let path = format!("{path}?attr=patient={patient}&in=Patient:{patient}");
    cast.send(who, Method::PUT, &path, |request| request.body(text.to_owned())).await
}

/// The document's text, or why it was refused.
pub(super) fn read(reply: &Reply) -> String {
    outcome(reply, |_| format!("{:?}", reply.text))
}

fn buckets(tree: &Path) -> BTreeSet<PathBuf> {
    let entries = |folder: &Path| {
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    entries(tree).flat_map(|folder| entries(&folder)).collect()
}

fn number(bucket: &Path) -> Option<u64> {
    bucket.file_stem()?.to_str()?.parse().ok()
}
