//! `wardkey records`, `wardkey sql`, and SQL over HTTP.

use serde_json::{Value as Json, json};
use wardkey_testing::{Database, eventually};

use crate::program::{Ran, Site, entity};

/// The example hospital, with its two tables.
pub(crate) fn hospital() -> Site {
    let site = Site::hospital(Database::sqlite());
    site.import(
        "patients",
        &site.root.join("records/patients.csv"),
        "--entity Patient --search LAST:like",
    )
    .ok();
    site.import(
        "readings",
        &site.root.join("records/readings.csv"),
        "--entity Reading --parent patient=Patient",
    )
    .ok();
    site
}

pub(crate) fn open_site(csv: &str, flags: &str) -> Site {
    let site = Site::new(
        Database::sqlite(),
        &[("policy/all.cedar", "permit (principal, action, resource);"), ("t.csv", csv)],
    );
    site.run("apply").ok();
    site.import("t", &site.root.join("t.csv"), flags).ok();
    site
}

#[test]
fn each_format_keeps_text_as_text_and_null_apart() {
    let site =
        open_site("id,note,cost\n1,\"\",1.50\n2,,-2\n3,\"=1+1,\"\"x\"\"\u{1b}\",\n", "--entity T");
    let show = |format| site.sql("User:ana", format, "SELECT id, note, cost, id FROM t").ok();
    assert_eq!(
        show("csv"),
        "id,note,cost,id\n1,\"\",1.50,1\n2,,-2.00,2\n3,\"'=1+1,\"\"x\"\"\u{1b}\",,3\n"
    );
    assert!(show("table").ends_with("=1+1,\"x\"\\u{1b}   NULL   3\n"), "{}", show("table"));
    assert!(show("json").contains(r#"{"id": 1, "note": "", "cost": 1.50, "id:2": 1}"#));
    assert_eq!(show("json").parse::<Json>().unwrap()[1]["note"], Json::Null);
    assert_eq!(site.sql("User:ana", "json", "SELECT 1 WHERE false").ok(), "[]\n");
}

#[test]
fn the_status_says_what_became_of_a_statement() {
    let site = hospital();
    let masked =
        site.sql("User:carl", "csv", "SELECT last, diagnosis FROM patients WHERE id = 'alice'");
    assert!(masked.err.starts_with("notice: patients: withheld as NULL: diagnosis"), "{masked:?}");
    assert_eq!(masked.ok(), "last,diagnosis\nExample,\n");
    assert_eq!(site.sql("User:ana", "table", "UPDATE readings SET pulse = 0").code, 1);
    site.sql("User:ana", "table", "SELECT wage FROM patients")
        .refused(&["\"wage\" does not exist"]);
    site.sql("User:dana", "table", "BEGIN; DELETE FROM readings").refused(&["no COMMIT"]);
    site.sql("User:dana", "table", "DELETE FROM readings; SELEKT").refused(&["syntax error"]);
    let from_input = Ran::of(
        site.command().args(["sql", "--as", "User:dana", "-"]),
        b"\xef\xbb\xbfDELETE FROM readings;\r\n",
    );
    assert_eq!(from_input.ok(), "DELETE 3\n");
    let entry = site.log().pop().unwrap();
    assert_eq!(
        (&entry["caller"]["role"], &entry["within"]),
        (
            &json!("operator"),
            &json!(["Patient::\"alice\"", "Patient::\"bruno\"", "Ward::\"cardiology\""])
        )
    );
    site.run("audit verify").ok();
}

#[test]
fn tables_are_listed_grouped_rotated_and_dropped() {
    let site = hospital();
    site.run("records index readings --search taken:range").ok();
    assert_eq!(
        site.run("records rotate").ok(),
        "patients is under a new key\nreadings is under a new key\n"
    );
    let tables: Json = site.run("records list --format json").ok().parse().unwrap();
    assert_eq!(
        (&tables[1]["key_generation"], &tables[1]["columns"][1]["searches"]),
        (&json!(2), &json!(["range"]))
    );
    assert_eq!(
        site.sql("User:dee", "csv", "SELECT max(weight) FROM readings WHERE taken > '2026-03-02'")
            .ok(),
        "max\n78.4\n"
    );

    let groups = site.run("records groups").ok();
    assert!(
        groups.contains("dietician-weight")
            && groups.contains("principal.role == \"dietician\"\n└─ "),
        "{groups}"
    );
    assert!(site.run("records groups --format dot").ok().contains(" -> G"));
    site.run("records drop readings").refused(&["--confirm"]);
    site.run("records drop readings --confirm").ok();
    site.run("records list readings").refused(&["no table"]);
}

#[test]
fn flags_override_what_is_inferred() {
    let site = open_site(
        "ID;Zip Code;Dose;Day\n1;10001;1,5;01/02/2020\n1;10002;2;03/04/2020\n",
        "--entity T --no-key --type zip_code=text --type Dose=decimal:3 --date-order dmy",
    );
    assert_eq!(
        site.sql("User:ana", "json", "SELECT zip_code, dose, day FROM t LIMIT 1").ok(),
        "[\n  {\"zip_code\": \"10001\", \"dose\": 1.500, \"day\": \"2020-02-01\"}\n]\n"
    );
    site.import("u", &site.root.join("t.csv"), "--entity T --no-key")
        .refused(&["t.csv:2", "--date-order"]);
}

#[tokio::test]
async fn http_gives_rows_with_their_lifetimes_and_takes_batches() {
    let site = hospital();
    let [carl, dana, app] =
        [("user", "User:carl"), ("user", "User:dana"), ("enforcer", "App:charts")]
            .map(|(role, who)| site.token(role, who));
    let server = site.serve();
    let weights = json!({"sql": "SELECT weight, taken FROM readings WHERE patient = $1 AND weight > $2", "params": ["alice", 71.25]});
    for (token, control, age) in [(&carl, "private, max-age=3600", 3600), (&dana, "no-store", 0)] {
        let response = server
            .client
            .post(format!("{}/v1/sql", server.url))
            .bearer_auth(token)
            .json(&weights)
            .send()
            .await
            .unwrap();
        assert_eq!(response.headers()["cache-control"], control);
        let answer: Json = response.json().await.unwrap();
        assert_eq!(
            (&answer["rows"], &answer["max_age"]),
            (&json!([[71.4, "2026-03-01T08:00:00Z"]]), &json!([age, age]))
        );
    }
    let as_dee = json!({"sql": "SELECT count(weight), count(pulse) FROM readings", "subject": entity("User:dee")});
    assert_eq!(server.post(&app, "/v1/sql", &as_dee).await.1["rows"], json!([[5, 0]]));
    assert_eq!(server.post(&carl, "/v1/sql", &as_dee).await.0, 403);
    assert_eq!(
        server.post(&dana, "/v1/sql", &json!({"sql": "BEGIN"})).await.1["error"]["code"],
        "0A000"
    );

    let batch = |second: Json| json!({"rows": [{"patient": "alice", "pulse": 60}, second]});
    for (second, status) in [
        (json!({"patient": "chloe"}), 403),
        (json!({"patient": "alice", "pulse": 1.5}), 400),
        (json!({"puls": 1}), 400),
        (json!({"patient": "alice", "weight": "70.5"}), 201),
    ] {
        assert_eq!(server.post(&dana, "/v1/records/readings", &batch(second)).await.0, status);
    }
    assert_eq!(
        server.post(&dana, "/v1/sql", &json!({"sql": "SELECT count(*) FROM readings"})).await.1["rows"],
        json!([[5]])
    );
}

#[tokio::test]
async fn a_long_result_streams_and_one_that_fails_late_is_cut_off() {
    let site = open_site("id\n1\n", "--entity T");
    let (token, server) = (site.token("user", "User:ana"), site.serve());
    let sql = |last: u32| json!({"sql": format!("SELECT value, repeat('x', 50), 1 / (value - 60000) FROM generate_series(1, {last})")});
    let (_, whole) = server.post(&token, "/v1/sql", &sql(50_000)).await;
    assert_eq!(
        (whole["rows"].as_array().unwrap().len(), &whole["count"]),
        (50_000, &json!(50_000))
    );
    let response = server
        .client
        .post(format!("{}/v1/sql", server.url))
        .bearer_auth(&token)
        .json(&sql(70_000))
        .send()
        .await
        .unwrap();
    assert!(response.text().await.is_err());
}

#[test]
fn a_server_relabels_by_itself() {
    let site = open_site("id,ward\n1,north\n", "--entity T");
    let _server = site.serve();
    site.write(
        "policy/all.cedar",
        r#"permit (principal, action, resource) when { resource.ward == "north" };"#,
    );
    eventually(|| {
        site.sql("User:ana", "csv", "EXPLAIN SELECT * FROM t")
            .ok()
            .contains("label(ward)")
            .then_some(())
    });
}

#[test]
fn an_id_that_repeats_is_a_parent_unless_it_is_said_to_be_the_key() {
    let site = open_site("id,skill\np1,surgery\np1,teaching\np2,surgery\n", "--entity Provider");
    site.write("policy/not.cedar", r#"forbid (principal, action, resource in Provider::"p1");"#);
    site.run("apply").ok();
    assert_eq!(site.sql("User:ana", "csv", "SELECT id FROM t").ok(), "id\np2\n");
    site.import("u", &site.root.join("t.csv"), "--entity Provider --key id")
        .refused(&["t.csv:3: another row, in the file or already in the table, has this `id`"]);
}

#[test]
fn a_cell_that_turns_a_column_into_text_is_named() {
    let site = open_site("id,cost\n1,5\n2,7\n3,unknown\n", "--entity T");
    let again = site.import("u", &site.root.join("t.csv"), "--entity U");
    assert!(again.err.contains("`cost` is text, since its cell on line 4"), "{again:?}");
}

#[test]
fn a_row_of_units_under_the_header_is_named() {
    let site = Site::new(Database::sqlite(), &[("w.csv", "id,weight\nunit,kg\na,2.5\nb,3.5\n")]);
    let ran = site.import("weights", &site.root.join("w.csv"), "--entity Weight");
    assert!(ran.err.contains("`weight` is text, since its cell on line 2"), "{ran:?}");
}
