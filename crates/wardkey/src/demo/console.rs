//! What the console shows beyond the story: more documents, a request that waits, and a sign-in
//! for each kind of person.

use std::fmt::Write;

use reqwest::Method;
use wardkey_broker::{Role, Secret};
use wardkey_identity::Account;

use super::cast::Cast;
use super::{documents, sharing};
use crate::failure::Failure;
use crate::site::OpenSite;

/// The name to sign in with, whose it is, their role, and what to try.
const PEOPLE: [(&str, &str, Role, &str); 7] = [
    ("ana", "User:ana", Role::User, "a nurse; find muller; break the glass on 00417 or chloe"),
    ("dana", "User:dana", Role::User, "a doctor; file a document, set the pump"),
    ("carl", "User:carl", Role::User, "accounts; most of a record is withheld"),
    ("alice", "User:alice", Role::User, "a patient; a request waits for her"),
    ("zoe", "Patient:00810", Role::User, "a patient who is only a row; see who looked"),
    ("privacy", "User:privacy", Role::Auditor, "the privacy officer"),
    ("admin", "User:admin", Role::Admin, "an administrator"),
];

/// Gives the sign-ins, a line each.
pub(super) async fn furnish(cast: &Cast, site: &OpenSite) -> Result<String, Failure> {
    let path = "/v1/documents/alice/counselling.txt?attr=patient=alice&attr=confidential=true&in=Patient:alice";
    cast.send("dana", Method::PUT, path, |request| {
        request.body("Alice is anxious about the ablation.")
    })
    .await?;
    let plan = "/v1/documents/00417/birth-plan.txt";
    documents::file(cast, "omar", plan, "00417", "Siobhán is allergic to penicillin.").await?;
    let asked = cast.get("alice", "/v1/consents").await?.text;
    if !asked.contains("\"state\":\"asked\"") {
        sharing::ask(
            cast,
            site.folder.root(),
            "alice",
            "A study of how the pulse settles after treatment",
        )
        .await?;
    }

    let mut lines = String::new();
    for (name, entity, role, who) in PEOPLE {
        let letters: String = Secret::random()?
            .expose()
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .take(14)
            .collect();
        let password = letters.to_lowercase();
        _ = writeln!(lines, "  {name:<9}{password:<17}{who}");
        site.broker
            .authenticator()
            .set_password(
                &site.operator,
                Account::new(entity.parse()?, role, Some(name))?,
                Secret::new(password),
            )
            .await?;
    }
    Ok(lines)
}
