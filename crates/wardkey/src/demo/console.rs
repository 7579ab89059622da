//! What the console shows beyond the story: vital signs, more documents, a request that waits, and
//! a sign-in for each kind of person.

use std::fmt::Write;
use std::io::Cursor;

use jiff::Timestamp;
use reqwest::Method;
use wardkey_broker::console::Account;
use wardkey_broker::{Role, Secret};
use wardkey_policy::{EntityId, Problem};
use wardkey_records::{Existing, Import, Search};
use wardkey_tabular::{Options, Table};

use super::cast::Cast;
use super::sharing;
use crate::failure::Failure;
use crate::site::OpenSite;

const PEOPLE: [(&str, Role, &str); 6] = [
    ("ana", Role::User, "a nurse; find chloe, and break the glass"),
    ("dana", Role::User, "a doctor; file a document, set the pump"),
    ("carl", Role::User, "accounts; most of a record is withheld"),
    ("alice", Role::User, "a patient; a request waits for her"),
    ("privacy", Role::Auditor, "the privacy officer"),
    ("admin", Role::Admin, "an administrator"),
];

/// Each patient's usual pulse and systolic pressure, and how far the pulse has climbed of late.
const PATIENTS: [(&str, f64, f64, f64); 4] = [
    ("alice", 84.0, 132.0, 0.0),
    ("bruno", 72.0, 118.0, 0.0),
    ("chloe", 80.0, 116.0, 44.0),
    ("dara", 92.0, 148.0, 0.0),
];
const HOURS: i64 = 48;

/// Gives the sign-ins, a line each.
pub(super) async fn furnish(cast: &Cast, site: &OpenSite) -> Result<String, Failure> {
    let mut vitals = Import::new("vital_signs", "Reading");
    vitals.parents.push(("patient".to_owned(), "Patient".to_owned()));
    vitals.searches.push(("patient".to_owned(), Search::Equal));
    vitals.existing = Existing::Redefine;
    let file = Table::open("vital_signs.csv", Cursor::new(vital_signs()), Options::default())
        .map_err(Problem::new)?;
    site.records.import(&site.operator, vitals, file).await?;

    let path = "/v1/documents/alice/counselling.txt?attr=patient=alice&attr=confidential=true&in=Patient:alice";
    cast.send("dana", Method::PUT, path, |request| {
        request.body("Alice is anxious about the ablation.")
    })
    .await?;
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
    for (name, role, who) in PEOPLE {
        let letters: String = Secret::random()?
            .expose()
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .take(14)
            .collect();
        let password = letters.to_lowercase();
        _ = writeln!(lines, "  {name:<9}{password:<17}{who}");
        site.broker
            .set_password(
                &site.operator,
                Account::new(EntityId::new("User", name)?, role, None)?,
                Secret::new(password),
            )
            .await?;
    }
    Ok(lines)
}

/// One reading an hour, up to now.
fn vital_signs() -> String {
    let (mut text, mut random) = (
        "patient,taken,pulse,blood_pressure,oxygen,temperature\n".to_owned(),
        fastrand::Rng::with_seed(2),
    );
    let this_hour = Timestamp::now().as_second() / 3600;
    for ago in (0..HOURS).rev() {
        let taken = Timestamp::from_second((this_hour - ago) * 3600).unwrap_or_default();
        let (daily, late) =
            ((ago as f64 * std::f64::consts::TAU / 24.0).sin(), (-ago as f64 / 3.0).exp());
        for (patient, pulse, pressure, climb) in PATIENTS {
            let mut near = |usual: f64, swing: f64| usual + swing * (daily + random.f64() - 0.5);
            let (pulse, pressure) =
                (near(pulse, 5.0) + climb * late, near(pressure, 6.0) - climb * late / 2.0);
            let (oxygen, temperature) = (near(97.0, 1.0) - climb * late / 10.0, near(36.8, 0.25));
            _ = writeln!(
                text,
                "{patient},{taken},{pulse:.0},{pressure:.0},{oxygen:.0},{temperature:.1}"
            );
        }
    }
    text
}
