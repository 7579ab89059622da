//! Synthea's patients, none of whom is in a directory file, under one rule on their county.

use std::collections::BTreeSet;

use serde_json::{Value as Json, json};
use wardkey_policy::EntityId;
use wardkey_testing::{Database, suite};

use crate::program::{Ran, Site, wardkey};

const SCHEMA: &str = r#"
entity User { patient?: Patient };
entity County;
entity Patient in [County];
entity Observation in [Patient];
entity Folder;
entity Document in [Folder, Patient];
entity Institute;
action read, write appliesTo {
  principal: User, resource: [Patient, Observation, Document], context: { column?: String },
};
action share appliesTo {
  principal: User,
  resource: [Observation, Document],
  context: { consumer: Institute, purpose: String, evidence: String, column?: String },
};"#;

const POLICY: &str = r#"
permit (principal == User::"clerk", action, resource);
permit (principal == User::"analyst", action == Action::"read", resource);
permit (principal, action, resource) when { principal has patient && resource in principal.patient };
@id("essex") forbid (principal, action, resource in County::"Essex County") unless { principal == User::"clerk" };"#;

#[test]
#[ignore = "needs the public suites in WARDKEY_SUITES"]
fn one_rule_on_the_county_governs_rows_documents_sharing_and_searches() {
    let files =
        [("policy/s.cedarschema", SCHEMA), ("policy/p.cedar", POLICY), ("letter.txt", "Dear")];
    let site = Site::new(Database::sqlite(), &files);
    site.run("apply").ok();
    let import = |table: &str, flags: &str| {
        site.import(table, &suite(&format!("synthea/{table}.csv")), flags).ok();
    };
    import("patients", "--entity Patient --parent county=County");
    import("observations", "--entity Observation --parent patient=Patient");
    let column = |who: &str, query: &str| -> BTreeSet<String> {
        site.sql(who, "csv", query).ok().lines().skip(1).map(str::to_owned).collect()
    };
    let [essex, others] = ["=", "<>"].map(|is| {
        column("User:clerk", &format!("SELECT id FROM patients WHERE county {is} 'Essex County'"))
    });
    assert_eq!((essex.len(), others.len()), (12, 95));

    assert_eq!(column("User:analyst", "SELECT id FROM patients"), others);
    let [all, seen] = ["User:clerk", "User:analyst"]
        .map(|who| column(who, "SELECT DISTINCT patient FROM observations"));
    assert!(all.len() > seen.len() && seen == &all - &essex);

    let owners = [("inside", (&all & &essex).pop_first()), ("outside", seen.first().cloned())]
        .map(|(name, patient)| (name, patient.unwrap()));
    let accounts = owners.each_ref().map(|(name, patient)| {
        json!({"uid": format!("User:{name}"), "attrs": {"patient": {"type": "Patient", "id": patient}}})
    });
    site.write(
        "directory/accounts.json",
        json!([accounts[0], accounts[1], {"uid": "User:analyst"}]).to_string(),
    );
    site.write("report.wat", site.run("agent example").ok());
    site.run("apply").ok();
    let letter = site.root.join("letter.txt");
    for (name, patient) in &owners {
        site.run(&format!(
            "docs put {} {name} --as User:clerk --in Patient:{patient}",
            letter.display()
        ))
        .ok();
    }
    let fetch = |name: &str| site.run(&format!("docs get {name} - --as User:analyst")).code;
    assert!(fetch("inside") != 0 && fetch("outside") == 0);

    let found = |line: &str, field: &str| -> BTreeSet<String> {
        let found: Vec<Json> =
            serde_json::from_str(&site.run(&format!("{line} --format json")).ok()).unwrap();
        found
            .iter()
            .map(|one| one[field].as_str().unwrap().parse::<EntityId>().unwrap().id().to_owned())
            .collect()
    };
    assert_eq!(found("what-can User:analyst read --type Patient", "resource"), others);
    assert_eq!(
        found("what-can User:analyst read --type Document", "resource"),
        ["outside".into()].into()
    );
    assert_eq!(found("who-can read Document:inside", "principal"), ["clerk".into()].into());

    let (server, lab) = (site.serve(), site.token("user", "Institute:lab"));
    let approves = |owner: &str, data: &str| {
        let ask = format!(
            "agent ask --owner User:{owner} --data {data} --purpose study --program report.wat"
        );
        let mut agent = wardkey();
        agent.args(ask.split(' ')).args(["--simulated", "--server", &server.url]);
        let id = Ran::of(agent.current_dir(&site.root).env("WARDKEY_TOKEN", &lab), b"").ok();
        site.run(&format!("consent approve {} --accept-simulated --as User:{owner}", id.trim()))
            .code
            == 0
    };
    for (owner, _) in owners {
        let both = ["records:observations(value)", &format!("document:{owner}")]
            .map(|data| approves(owner, data));
        assert_eq!(both, [owner == "outside"; 2], "{owner}");
    }
}
