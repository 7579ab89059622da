//! Slips in a file or a command that could keep a row's facts from the policy.

use serde_json::json;

use super::rows_only::hospital;
use crate::program::{Ran, Site};

const FLAG: &str = "forbid (principal, action, resource is Patient) when { resource has flag && resource.flag == true };";

fn import(site: &Site, table: &str, csv: &str, flags: &str) -> Ran {
    site.write("more.csv", csv);
    site.import(table, &site.root.join("more.csv"), flags)
}

fn tom_reads(site: &Site, resource: &str) -> bool {
    site.run(&format!("check User:tom read {resource}")).code == 0
}

#[test]
fn a_stray_cell_among_flags_lifts_no_forbid() {
    let site = hospital();
    site.write("policy/flag.cedar", FLAG);
    site.run("apply").ok();
    let definition = "--entity Patient --key mrn";
    for cells in ["00811,true\n00812,false\n00813,N/A", "00811,1\n00812,0"] {
        import(&site, "flags", &format!("mrn,flag\n{cells}\n"), definition)
            .refused(&["with true or false", "--type flag=boolean"]);
    }
    import(&site, "flags", "mrn,flag\n00811,true\n00812,false\n00813,NULL\n", definition).ok();
    let read = ["00811", "00812", "00813"].map(|mrn| tom_reads(&site, &format!("Patient:{mrn}")));
    assert_eq!(read, [false, true, true]);
}

#[test]
fn a_table_keeps_its_markers_and_says_when_it_loses_its_key() {
    let (site, ages) = (hospital(), "mrn,age\n00810,40\n00811,999\n");
    import(&site, "ages", ages, "--entity Patient --key mrn --null 999").ok();
    import(&site, "ages", ages, "--replace").ok();
    assert_eq!(
        site.sql("User:clerk", "csv", "SELECT max(age) FROM ages").ok().lines().last(),
        Some("40")
    );
    let told = import(&site, "ages", "mrn\n00810\n", "--redefine").err;
    assert!(told.contains("no longer the Patients that `mrn` names"), "{told}");
    assert!(told.contains("`age` is gone"), "{told}");
}

#[test]
fn a_rule_finds_a_column_that_it_spells_with_capitals() {
    let site = hospital();
    site.write("policy/wishes.swrl", "optedOut(?p, true) -> Sealed(?p)");
    site.write(
        "policy/wishes.cedar",
        r#"forbid (principal, action, resource is Document) when { resource in Class::"Sealed" };"#,
    );
    site.run("apply").ok();
    assert!(tom_reads(&site, "Document:00811"));
    import(&site, "wishes", "mrn,Opted Out\n00811,yes\n", "--entity Patient --key mrn").ok();
    assert!(!tom_reads(&site, "Document:00811"));
}

#[test]
fn diff_says_that_a_custom_obligation_takes_rows_away() {
    let site = hospital();
    let policy = std::fs::read_to_string(site.root.join("policy/care.cedar")).unwrap();
    site.write("policy/care.cedar", policy.replace("\"audit\"", "\"custom:watermark\""));
    let told = site.run("diff").ok();
    let of_table = told.split("\n\n").find(|block| block.contains("1 row of the table patients"));
    assert!(of_table.unwrap().starts_with("LOSE"), "{told}");
}

#[test]
fn a_file_of_policies_that_is_cut_down_to_its_comments_is_held_back() {
    let site = hospital();
    site.write("policy/flag.cedar", format!("// Limits\n{FLAG}\n"));
    site.run("apply").ok();
    site.write("policy/flag.cedar", "// Limits\n");
    let told = site.run("doctor");
    assert!(format!("{told:?}").contains("policy/flag.cedar has been cut down"), "{told:?}");
}

#[test]
fn an_id_that_keeps_spaces_around_it_is_pointed_out() {
    let padded = "mrn,unit\n00812,cardiology\n00813,\"psychiatry  \"\n";
    let told = import(&hospital(), "patients", padded, "--append").err;
    assert!(told.contains("`unit` has an id on line 3 with spaces around it"), "{told}");
}

#[test]
fn an_id_with_a_character_that_cannot_be_seen_is_pointed_out() {
    for unit in ["psy\u{200b}chiatry", "pe\u{301}diatrie", "east\u{a0}wing"] {
        let file = format!("mrn,unit\n00812,pédiatrie\n00813,{unit}\n");
        let told = import(&hospital(), "patients", &file, "--append").err;
        assert!(told.contains("`unit` has an id on line 3 with a character that"), "{told}");
    }
}

#[test]
fn record_numbers_that_a_spreadsheet_has_stripped_of_their_zeros_are_refused() {
    let site = hospital();
    let stripped =
        "mrn,name,unit,doctor\n810,Zoë Müller,psychiatry,Osei\n811,Ian Roe,cardiology,Osei\n";
    for flags in ["--replace", "--append"] {
        import(&site, "patients", stripped, flags).refused(&["`mrn`", "leading zeros"]);
    }
    let (notes, definition) = ("id,mrn\n1,811\n2,810\n", "--entity Note --parent mrn=Patient");
    import(&site, "notes", notes, definition).refused(&["`mrn`", "leading zeros", "--type mrn="]);
    assert!(!tom_reads(&site, "Document:00810"));

    import(&site, "notes", notes, &format!("{definition} --type mrn=text")).ok();
    import(&site, "patients", "mrn,unit\n812,cardiology\n", "--append").ok();
}

#[tokio::test]
async fn a_statement_cannot_drop_the_zeros_of_an_id() {
    let site = hospital();
    import(&site, "notes", "id,mrn,month\n1,12345,9\n", "--entity Note --parent mrn=Patient").ok();
    for statement in [
        "INSERT INTO notes VALUES (2, 00810, 9)",
        "INSERT INTO notes SELECT 2, 00810, 9",
        "INSERT INTO notes SELECT 2, x, 9 FROM (SELECT 00810 AS x) AS t",
        "UPDATE notes SET mrn = 00810",
        "UPDATE notes SET mrn = CASE WHEN month > 0 THEN (00810) END",
    ] {
        site.sql("User:clerk", "csv", statement).refused(&["as it is typed"]);
    }
    site.sql("User:clerk", "csv", "INSERT INTO notes VALUES (2, 12346, 09)").ok();
    site.sql("User:clerk", "csv", "INSERT INTO notes SELECT 4, mrn, 1 FROM notes WHERE id = 01")
        .ok();

    let (clerk, server) = (site.token("user", "User:clerk"), site.serve());
    for sql in ["INSERT INTO notes VALUES (3, $1, $2)", "UPDATE notes SET mrn = $1, month = $2"] {
        let statement = |mrn: &str| json!({"sql": sql, "params": [mrn, "09"]});
        let (status, reply) = server.post(&clerk, "/v1/sql", &statement("00810")).await;
        assert!(status == 400 && reply.to_string().contains("as it is typed"), "{reply}");
        assert_eq!(server.post(&clerk, "/v1/sql", &statement("12347")).await.0, 200);
    }
}

#[test]
fn diff_compares_those_who_are_only_rows_and_hold_a_token_and_says_that_it_left_out_the_rest() {
    let site = hospital();
    site.write(
        "policy/own.cedar",
        "permit (principal is Patient, action, resource) when { resource in principal };",
    );
    site.run("apply").ok();
    site.token("user", "Patient:00810");
    site.write(
        "policy/shut.cedar",
        r#"forbid (principal in Unit::"psychiatry", action, resource);"#,
    );
    let told = site.run("diff").ok();
    let is_loss =
        |block: &&str| block.starts_with("LOSE") && block.contains(r#"who: Patient::"00810""#);
    assert!(told.split("\n\n").filter(is_loss).any(|block| block.contains("Document")), "{told}");
    assert!(told.contains("Not compared as people who ask: the rows of patients"), "{told}");
}

#[test]
fn zeros_are_missed_whichever_table_comes_first() {
    let site = hospital();
    import(&site, "doses", "id,bed\n1,7\n2,0008\n", "--entity Dose --parent bed=Bed").ok();
    import(&site, "doses", "id,bed\n3,8\n", "--append").refused(&["leading zeros", "doses.bed"]);
    for beds in ["id\n0007\n0008\n", "id\n7\n8\n"] {
        import(&site, "beds", beds, "--entity Bed").refused(&["leading zeros", "doses.bed"]);
    }
    import(&site, "beds", "id\n7\n0008\n", "--entity Bed").ok();
    import(&site, "beds", "id\n7\n8\n", "--entity Bed --redefine")
        .refused(&["row 2", "leading zeros"]);
}

#[test]
fn no_kind_of_comparison_takes_an_id_for_a_number() {
    let site = hospital();
    for statement in [
        "DELETE FROM patients WHERE mrn IN (810)",
        "DELETE FROM patients WHERE mrn NOT IN ('00811', 1)",
        "DELETE FROM patients WHERE mrn BETWEEN 810 AND 810",
        "DELETE FROM patients WHERE mrn IN (SELECT 810)",
        "DELETE FROM patients WHERE mrn IS NOT DISTINCT FROM 810",
        "DELETE FROM patients WHERE EXISTS (SELECT 1 FROM (SELECT 810 AS id) AS k WHERE k.id = patients.mrn)",
        "SELECT nullif(mrn, 810) FROM patients",
        "SELECT CASE mrn WHEN 810 THEN name END FROM patients",
        "SELECT name FROM patients JOIN (SELECT 810 AS mrn) AS wanted USING (mrn)",
    ] {
        site.sql("User:clerk", "csv", statement).refused(&["cannot be compared with a number"]);
    }
    let quoted = site.sql("User:clerk", "csv", "SELECT name FROM patients WHERE mrn IN ('00811')");
    assert!(quoted.ok().contains("Ian Roe"));
}
