//! The program as `--no-default-features` builds it.

use std::process::Command;

use serde_json::json;
use wardkey_testing::Database;

use crate::program::{Ran, Served, Site, entity};

const POLICY: &str = r#"@obligations("audit") permit (principal == User::"ana", action, resource is Patient)
when { context.emergency };"#;

fn light(site: &Site, line: &str) -> Command {
    let mut command = Command::new(std::env::var_os("WARDKEY_TEST_LIGHT").unwrap());
    command.env("WARDKEY_STORE_URL", site.database.url());
    command.arg("--site").arg(&site.root).args(line.split(' '));
    command
}

fn run(site: &Site, line: &str) -> Ran {
    Ran::of(&mut light(site, line), b"")
}

fn site() -> Site {
    let site = Site::new(Database::sqlite(), &[("policy/p.cedar", POLICY)]);
    run(&site, "apply").ok();
    site
}

#[tokio::test]
#[ignore = "needs the light build at WARDKEY_TEST_LIGHT"]
async fn it_decides_breaks_the_glass_and_keeps_the_log() {
    let site = site();
    let ana = run(&site, "token create --role user User:ana").ok().trim_end().to_owned();
    let server = Served::start(&mut light(&site, "serve --listen 127.0.0.1:0"));
    let decide = async || server.ask(&ana, "User:ana", "read", "Patient:00810").await;
    assert_eq!(decide().await["context"]["outcome"], "break-glass");
    let glass =
        json!({"resource": entity("Patient:00810"), "reason": "Collapsed", "confirm": true});
    assert_eq!(server.post(&ana, "/v1/glass", &glass).await.0, 201);
    assert_eq!(decide().await["decision"], true);
    run(&site, "audit verify").ok();
    assert!(site.log().iter().any(|entry| entry["glass"]["reason"] == "Collapsed"));

    let (status, answer) = server.post(&ana, "/v1/sql", &json!({"sql": "SELECT 1"})).await;
    assert!(status == 404 && answer.to_string().contains("`sql`"), "{status} {answer}");
}

#[test]
#[ignore = "needs the light build at WARDKEY_TEST_LIGHT"]
fn it_says_which_part_it_lacks() {
    let site = site();
    assert!(run(&site, "--version").ok().contains("without sql, documents"));
    for (line, part) in [
        ("sql --as User:ana SELECT", "`sql`"),
        ("docs ls", "`documents`"),
        ("devices list", "`devices`"),
        ("consent list", "`sharing`"),
        ("reason wards.ttl", "`ontology`"),
        ("account list", "`console`"),
    ] {
        run(&site, line).refused(&["lacks", part]);
    }
}

#[test]
#[ignore = "needs the light build at WARDKEY_TEST_LIGHT"]
fn it_refuses_a_site_whose_decisions_depend_on_a_part_that_it_lacks() {
    let check = "check User:ana read Patient:00810";
    let with_rows = site();
    with_rows.write("patients.csv", "id,unit\n00810,psychiatry\n");
    with_rows.import("patients", &with_rows.root.join("patients.csv"), "--entity Patient").ok();
    run(&with_rows, check).refused(&["`sql`"]);
    run(&with_rows, "serve --listen 127.0.0.1:0").refused(&["`sql`"]);

    let unmade = with_rows.database.folder().join("other");
    run(&with_rows, &format!("init {} --example biba", unmade.display())).refused(&["`ontology`"]);
    assert!(!unmade.exists());

    let with_rules = site();
    with_rules.write("policy/wishes.swrl", "optedOut(?p, true) -> Sealed(?p)");
    run(&with_rules, "apply").refused(&["`ontology`"]);
    with_rules.run("apply").ok();
    run(&with_rules, check).refused(&["`ontology`"]);
}

#[tokio::test]
#[ignore = "needs the light build at WARDKEY_TEST_LIGHT"]
async fn a_table_that_is_imported_while_it_serves_lifts_no_forbid() {
    let policy = r#"permit (principal, action, resource);
        forbid (principal, action, resource in Unit::"psychiatry");"#;
    let site = Site::new(Database::sqlite(), &[("policy/p.cedar", policy)]);
    let ana = site.token("user", "User:ana");
    let server = Served::start(&mut light(&site, "serve --listen 127.0.0.1:0"));
    site.write("patients.csv", "id,unit\n00810,psychiatry\n");
    let definition = "--entity Patient --parent unit=Unit";
    site.import("patients", &site.root.join("patients.csv"), definition).ok();
    let question = crate::program::question("User:ana", "read", "Patient:00810");
    let (_, answer) = server.post(&ana, crate::program::EVALUATION, &question).await;
    assert_ne!(answer["decision"], true, "{answer}");
    assert_eq!(server.get("", "/readyz").await.0, 503);
}
