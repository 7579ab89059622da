//! What a clinician is shown of tables as hospitals have them, and how a name is found.

use wardkey_testing::Database;

use crate::program::{Served, Site};
use crate::visitor::{PASSWORD, Visitor};

const PATIENTS: &str =
    "MRN,Given Name,Surname,DOB\n1001,Zoë,O'Brien,1970-01-02\n1002,Łukasz,Müller,1980-03-04\n";

/// A site with no schema, and a doctor who may do anything.
async fn ward(tables: &[(&str, &str)]) -> (Site, Served, Visitor) {
    let policy = r#"@obligations("audit") permit (principal == User::"doc", action, resource);
        permit (principal, action == Action::"readDisclosures", resource);"#;
    let files = [
        ("policy/all.cedar", policy),
        ("directory/User.csv", "id,name,patient\ndoc,Doc Example,\nzoe,Zoë,1001\n"),
    ];
    let site = Site::new(Database::sqlite(), &files);
    site.run("apply").ok();
    let import = |name: &str, csv: &str, flags: &str| {
        site.write("table.csv", csv);
        site.import(name, &site.root.join("table.csv"), flags).ok();
    };
    import(
        "patients",
        PATIENTS,
        "--entity Patient --key mrn --search given_name:like --search surname:like",
    );
    for (name, csv) in tables {
        import(name, csv, "--entity Reading --no-key --parent pid=Patient");
    }
    site.account("user", "doc");
    let server = site.serve();
    let doctor = Visitor::signed_in(&server, "doc", PASSWORD).await;
    (site, server, doctor)
}

#[tokio::test]
async fn the_headline_is_the_latest_reading_in_whatever_order_they_came() {
    let row = |at: usize| {
        let hour = at * 37 % 100;
        format!("1001,2026-01-{:02}T{:02}:00:00Z,{},7\n", 1 + hour / 24, hour % 24, 500 + hour)
    };
    let csv = format!("pid,taken,pulse,bed\n{}", (0..100).map(row).collect::<String>());
    let (_site, _server, mut doctor) = ward(&[("vitals", &csv)]).await;
    let mut seen = doctor.get("/care/patient?patient=1001").await;
    assert_eq!(seen.has(&["<strong>599</strong>", " ago<"]).text.matches("<polyline").count(), 1);
    let mut listed = Vec::new();
    loop {
        let place = |pulse: usize| Some((seen.text.find(&format!(">{pulse}</bdi>"))?, pulse));
        let mut here = Vec::from_iter((500..600).filter_map(place));
        here.sort_unstable();
        listed.extend(here.into_iter().map(|(_, pulse)| pulse));
        let Some(next) = seen.next() else { break };
        seen = doctor.get(&next).await;
        seen.lacks(&["<polyline"]);
    }
    assert_eq!(listed, Vec::from_iter((500..600).rev()));
}

#[tokio::test]
async fn values_of_different_tests_are_never_on_one_line() {
    let rows = "1001,2026-01-01,potassium,4.1\n1001,2026-01-02,sodium,140\n1001,2026-01-03,potassium,6.9\n";
    let unknown = format!("pid,taken,what,value\n{}", rows.replace("1001", "1002"));
    let (_site, _server, mut doctor) =
        ward(&[("bloods", &format!("pid,taken,test,value\n{rows}")), ("others", &unknown)]).await;
    let seen = doctor.get("/care/patient?patient=1001").await;
    seen.has(&["<bdi>Potassium</bdi>", "<strong>6.9</strong>", "<bdi>Sodium</bdi>", "One reading"]);
    assert_eq!(seen.text.matches("<polyline").count(), 1);
    doctor.get("/care/patient?patient=1002").await.has(&["6.9"]).lacks(&["<polyline", "<details"]);
}

#[tokio::test]
async fn a_patient_is_found_as_people_type_and_has_one_number() {
    let (site, server, mut doctor) = ward(&[]).await;
    for (typed, id) in
        [("zoe o’brien", 1001), ("01001", 1001), ("MULLER, lukasz", 1002), ("Müller", 1002)]
    {
        let seen = doctor.get(&format!("/care?q={typed}")).await;
        seen.has(&[&format!("?patient={id}\""), "Dob"])
            .lacks(&[&format!("?patient={}", 2003 - id)]);
    }
    doctor.get("/care?q=no one").await.has(&["whole patient number"]).lacks(&["?patient="]);
    doctor.get("/care/patient?patient=01001").await.has(&["no such patient"]).lacks(&["Upload"]);

    site.account("user", "zoe");
    let mut patient = Visitor::signed_in(&server, "zoe", PASSWORD).await;
    patient.get("/").await.has(&["Who saw my data", "Doc Example", "Read your record"]);

    site.account("auditor", "privacy");
    let mut officer = Visitor::signed_in(&server, "privacy", PASSWORD).await;
    officer.get("/privacy/log?person=doc example").await.has(&["exact id", "Search for User doc"]);
    officer.get("/privacy/log?since=2026-02-01&until=2026-01-01").await.has(&["after the last"]);
}

#[tokio::test]
async fn a_command_to_a_device_that_never_enrolled_is_said_not_to_have_been_sent() {
    let site = Site::hospital(Database::sqlite());
    site.run("apply").ok();
    site.run(&format!("devices import {}", site.root.join("devices/wards.csv").display())).ok();
    site.account("user", "ana");
    let server = site.serve();
    let mut nurse = Visitor::signed_in(&server, "ana", PASSWORD).await;
    let order = [("room", "Ward:cardiology"), ("function", "unlock")];
    nurse.submit("/care/room", &order).await.has(&["Nothing was sent"]);
    site.run("devices invite User:ana").ok();
    nurse.submit("/care/room", &order).await.has(&["not sent, since it is not connected"]);
}
