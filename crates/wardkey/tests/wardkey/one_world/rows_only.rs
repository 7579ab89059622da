//! The built program, on a site whose patients exist only as rows under record numbers.

use serde_json::{Value as Json, json};
use wardkey_testing::Database;

use crate::program::{Ran, Site, entity};

const POLICY: &str = r#"
@id("nurses") @obligations("audit") permit (principal in Group::"nurses", action == Action::"read", resource);
@id("clerk") permit (principal == User::"clerk", action, resource);
@id("psychiatry") forbid (principal in Group::"nurses", action, resource in Unit::"psychiatry")
unless { context.emergency };
@id("own-doctor") permit (principal, action == Action::"read", resource)
when { resource has patient && resource.patient.doctor == principal.name };
"#;

const PATIENTS: &str =
    "mrn,name,unit,doctor\n00810,Zoë Müller,psychiatry,Osei\n00811,Ian Roe,cardiology,Osei\n";

/// Each patient has a letter, named by their number.
pub(super) fn hospital() -> Site {
    let people = json!([
        {"uid": "User:tom", "attrs": {"name": "Tom"}, "parents": ["Group:nurses"]},
        {"uid": "User:osei", "attrs": {"name": "Osei"}},
        {"uid": "User:clerk", "attrs": {"name": "Clerk"}},
    ]);
    let files = [
        ("policy/care.cedar", POLICY),
        ("directory/people.json", &people.to_string()),
        ("patients.csv", PATIENTS),
        ("letter.txt", "Dear colleague"),
    ];
    let site = Site::new(Database::sqlite(), &files);
    site.run("apply").ok();
    let definition = "--entity Patient --key mrn --parent unit=Unit";
    site.import("patients", &site.root.join("patients.csv"), definition).ok();
    let letter = site.root.join("letter.txt");
    for mrn in ["00810", "00811"] {
        let labels = format!("--in Patient:{mrn} --attr patient=Patient:{mrn}");
        site.run(&format!("docs put {} {mrn} --as User:clerk {labels}", letter.display())).ok();
    }
    site
}

fn letter(site: &Site, who: &str, mrn: &str) -> Ran {
    site.run(&format!("docs get {mrn} - --as User:{who}"))
}

fn write(site: &Site, statement: &str) {
    site.sql("User:clerk", "csv", statement).ok();
}

#[test]
fn a_patients_row_governs_their_documents_and_the_glass_opens_them() {
    let site = hospital();
    assert_eq!(letter(&site, "tom", "00811").ok(), "Dear colleague");
    assert!(letter(&site, "tom", "00810").err.contains("break the glass first"));
    assert!(site.run("check User:tom read Document:00810").out.starts_with("break-glass"));
    assert!(!site.run("docs ls --as User:tom").ok().contains("00810"));

    site.run("glass break Patient:00810 --as User:tom --reason collapsed --confirm").ok();
    assert_eq!(letter(&site, "tom", "00810").ok(), "Dear colleague");
    let last = site.log().pop().unwrap();
    assert_eq!(last["within"], json!([r#"Patient::"00810""#, r#"Unit::"psychiatry""#]), "{last}");
}

#[tokio::test]
async fn a_write_to_a_row_counts_at_a_running_servers_next_decision() {
    let site = hospital();
    let (server, enforcer) = (site.serve(), site.token("enforcer", "App:ehr"));
    let record = json!({
        "subject": entity("User:osei"),
        "action": {"name": "read"},
        "resource": {"type": "Record", "id": "r", "properties": {"patient": {"__entity": entity("Patient:00811")}}},
    });
    let permits = async || {
        let by_record = server.post(&enforcer, crate::program::EVALUATION, &record).await.1;
        let by_letter = server.ask(&enforcer, "User:osei", "read", "Document:00811").await;
        [by_record, by_letter].map(|answer| answer["decision"] == true)
    };
    assert_eq!(permits().await, [true, true]);
    write(&site, "UPDATE patients SET doctor = 'Lund' WHERE mrn = '00811'");
    assert_eq!(permits().await, [false, false]);
}

#[tokio::test]
async fn searches_list_rows_a_page_at_a_time() {
    let site = hospital();
    write(&site, "INSERT INTO patients (mrn, unit) VALUES ('00009', 'cardiology')");
    let listed = site.run("what-can User:tom read --type Patient").ok();
    assert!(listed.contains("00009") && listed.contains("00811") && !listed.contains("00810"));

    let (server, tom) = (site.serve(), site.token("user", "User:tom"));
    let mut search = json!({
        "subject": entity("User:tom"), "action": {"name": "read"},
        "resource": {"type": "Patient"}, "page": {"limit": 1},
    });
    let mut found: Vec<Json> = Vec::new();
    for _ in 0..2 {
        let page = server.post(&tom, "/access/v1/search/resource", &search).await.1;
        assert_eq!(page["page"]["total"], 2, "{page}");
        found.push(page["results"][0]["id"].clone());
        search["page"]["token"] = page["page"]["next_token"].clone();
    }
    assert_eq!(
        (found, &search["page"]["token"]),
        (vec![json!("00009"), json!("00811")], &json!(""))
    );
}

#[test]
fn a_row_that_cannot_be_read_is_an_error_and_never_an_absence() {
    let mut site = hospital();
    let elsewhere = Database::sqlite();
    site.variables.push(("WARDKEY_RECORDS_URL", elsewhere.url()));
    for line in [
        "docs get 00810 - --as User:tom",
        "docs ls --as User:tom",
        "check User:tom read Document:00810",
        "who-can read Document:00810",
        "what-can User:tom read",
    ] {
        site.run(line).refused(&["does not hold the table patients"]);
    }
    assert_eq!(site.run("check User:tom read Menu:lunch").code, 0, "it needs no row");
}

#[test]
fn ones_own_row_can_take_a_right_away_and_give_none() {
    let site = hospital();
    let policy = r#"
        permit (principal, action, resource is Menu);
        permit (principal, action, resource is Safe) when { principal has keeper && principal.keeper };
        forbid (principal, action, resource) when { principal has left && principal.left };
        forbid (principal, action, resource is Menu) when { resource has not_for && principal in resource.not_for };"#;
    site.write("policy/care.cedar", policy);
    site.write(
        "directory/menus.json",
        r#"[{"uid": "Menu:tea", "attrs": {"not_for": {"__entity": {"type": "Team", "id": "night"}}}}]"#,
    );
    site.write("staff.csv", "id,keeper,left,team\ntom,true,false,night\nosei,false,true,day\n");
    site.run("apply").ok();
    site.import("staff", &site.root.join("staff.csv"), "--entity User --parent team=Team").ok();
    let codes =
        ["tom open Menu:lunch", "tom open Safe:drugs", "osei open Menu:lunch", "tom open Menu:tea"]
            .map(|question| site.run(&format!("check User:{question}")).code);
    assert_eq!(codes, [0, 1, 1, 1]);
    let found = site.run("who-can open Menu:lunch --type User").ok();
    assert!(found.contains("tom") && !found.contains("osei"), "{found}");
}

#[test]
fn deleting_the_row_of_someone_suspended_lifts_no_suspension() {
    let site = hospital();
    let policy = r#"permit (principal is Patient, action == Action::"read", resource) when { resource in principal };
        forbid (principal, action, resource) when { principal has doctor && principal.doctor == "None" };"#;
    site.write("policy/portal.cedar", policy);
    site.run("apply").ok();
    let own_letters = || {
        ["00810", "00811"].map(|mrn| {
            let is_given = site.run(&format!("docs get {mrn} - --as Patient:{mrn}")).code == 0;
            let is_permitted =
                site.run(&format!("check Patient:{mrn} read Document:{mrn}")).code == 0;
            assert_eq!(is_given, is_permitted);
            is_given
        })
    };
    let replace = |csv: &str| {
        site.write("patients.csv", csv);
        site.import("patients", &site.root.join("patients.csv"), "--replace").ok();
    };
    write(&site, "UPDATE patients SET doctor = 'None' WHERE mrn = '00810'");
    assert_eq!(own_letters(), [false, true]);
    write(&site, "DELETE FROM patients");
    assert_eq!(own_letters(), [false, true], "only the one whom a forbid held is shut out");
    assert!(!site.run("who-can read Document:00810").ok().contains(r#"Patient::"00810""#));

    replace(&PATIENTS.replace("cardiology,Osei", "cardiology,None"));
    assert_eq!(own_letters(), [true, false], "a row that is back decides");
    replace(&PATIENTS.replace("00811", "00812"));
    assert_eq!(own_letters(), [true, false]);

    site.write("directory/patients.json", r#"[{"uid": "Patient:00811"}]"#);
    site.run("apply").ok();
    assert_eq!(own_letters(), [true, true]);
}

#[test]
fn a_column_that_no_policy_could_read_through_a_reference_is_refused() {
    let site = hospital();
    site.write("weights.csv", "mrn,weight\n00810,7.25e+1\n");
    site.import("weights", &site.root.join("weights.csv"), "--entity Patient --key mrn").ok();
    site.write(
        "policy/heavy.cedar",
        r#"@id("heavy") forbid (principal, action, resource is Document) when { resource.patient has weight };"#,
    );
    site.run("apply").refused(&["the policy heavy reads weights.weight, of type float"]);
}

#[test]
fn rules_reason_over_the_rows_that_a_decision_leads_to() {
    let site = hospital();
    let policy = r#"permit (principal == User::"clerk", action, resource);
        permit (principal, action, resource is Document) when { context.derived.contains("treats") };
        forbid (principal, action, resource is Document) when { resource in Class::"Sealed" };"#;
    let rules = "patient(?d, ?p) ^ doctor(?p, ?name) ^ name(?u, ?name) -> treats(?u, ?d)\n\
        unit(?p, \"psychiatry\") -> Sealed(?p)\n";
    site.write("policy/care.cedar", policy);
    site.write("policy/care.swrl", rules);
    let told = site.run("diff").ok();
    assert!(told.contains("permit\n  who: User::\"osei\"\n  on:  Document::\"00811\"\n"), "{told}");
    site.run("apply").ok();
    let readable = || site.run("what-can User:osei read --type Document").ok();
    assert!(letter(&site, "osei", "00811").code == 0 && letter(&site, "osei", "00810").code != 0);
    assert!(readable().contains("00811") && !readable().contains("00810"));
    write(&site, "UPDATE patients SET doctor = 'Lund' WHERE mrn = '00811'");
    assert!(letter(&site, "osei", "00811").code != 0 && !readable().contains("00811"));

    site.write("policy/more.swrl", "doctor(?p, ?name) ^ name(?u, ?name) -> Doctor(?u)");
    site.write(
        "policy/more.cedar",
        r#"@id("doctors") permit (principal in Class::"Doctor", action, resource is Menu);"#,
    );
    site.run("apply").refused(&["the policy doctors reads `Doctor`", "from any row"]);
}

#[test]
fn tests_read_rows_and_a_file_with_no_test_is_reported() {
    let site = hospital();
    let test = "[[test]]\nprincipal = \"User:tom\"\naction = \"read\"\nresource = \"Document:00810\"\nexpect = \"break-glass\"\n";
    site.write("tests/care.toml", test);
    assert!(site.run("test").ok().contains("1 pass, 0 fail"));
    site.write("tests/later.toml", "# To be written.\n");
    site.run("test").refused(&["later.toml has no test"]);
}

#[test]
fn diff_counts_the_rows_that_are_gained_and_shows_no_cell() {
    let site = hospital();
    write(&site, "INSERT INTO patients (mrn, unit) VALUES ('00999', 'cardiology')");
    assert!(site.run("diff").ok().contains("No one would gain or lose anything."));
    site.write(
        "policy/more.cedar",
        r#"permit (principal == User::"osei", action == Action::"read", resource in Unit::"cardiology")
        when { context has column && context.column == "name" };"#,
    );
    let told = site.run("diff").ok();
    let gain = "GAIN Action::\"read\", column name: deny -> permit\n  who: User::\"osei\"\n  on:  2 rows of the table patients";
    assert!(told.contains(gain) && !told.contains("00999") && !told.contains("No one"), "{told}");

    site.write(
        "policy/more.cedar",
        r#"@id("never-now") permit (principal, action, resource) when { context.now < datetime("2001-01-01") };"#,
    );
    let told = site.run("diff").ok();
    assert!(
        told.contains("policy never-now reads context.now") && !told.contains("No one"),
        "{told}"
    );
}

#[test]
fn diff_says_first_whose_tokens_a_removal_would_end() {
    let site = hospital();
    site.token("user", "User:tom");
    site.write("directory/people.json", r#"[{"uid": "User:clerk"}]"#);
    let told = site.run("diff").ok();
    let first = told.split("\n\n").nth(1).unwrap();
    assert!(first.starts_with(r#"END User::"tom""#) && first.contains("tokens: 1,"), "{told}");
    assert!(!told.contains(r#"END User::"osei""#), "{told}");
}

#[test]
fn diff_sees_a_porter_gain_the_examples_readings() {
    let site = Site::hospital(Database::sqlite());
    site.run("apply").ok();
    let readings = site.root.join("records/readings.csv");
    site.import("readings", &readings, "--entity Reading --parent patient=Patient").ok();
    site.write(
        "policy/all.cedar",
        r#"permit (principal, action == Action::"read", resource is Reading);"#,
    );
    let told: Json = site.run("diff --format json").ok().parse().unwrap();
    let porter = json!(r#"User::"pat""#);
    let gains = told["tables"].as_array().unwrap().iter().filter(|shift| {
        shift["principals"].as_array().unwrap().contains(&porter)
            && shift["after"]["outcome"] == "permit"
    });
    let gained: u64 = gains.map(|shift| shift["rows"].as_u64().unwrap()).sum();

    site.run("apply").ok();
    let counted = site.sql("User:pat", "csv", "SELECT count(*) FROM readings").ok();
    assert!(
        gained > 0 && counted.lines().last() == Some(&gained.to_string()),
        "{gained}, {counted}"
    );
}

#[test]
fn without_a_schema_a_policy_spells_a_column_one_way() {
    let site = hospital();
    let forbid = |name: &str| {
        format!("forbid (principal, action, resource is Patient) when {{ resource has {name} }};")
    };
    site.write("policy/wishes.cedar", forbid("optedOut"));
    site.write("wishes.csv", "mrn,optedOut\n00811,yes\n");
    site.run("apply").ok();
    site.import("wishes", &site.root.join("wishes.csv"), "--entity Patient --key mrn").ok();
    assert!(site.run("check User:tom read Patient:00811").out.starts_with("deny"));
    site.write("policy/more.cedar", forbid("opted_out"));
    site.run("apply").refused(&["reads wishes.opted_out as `optedOut`"]);
}

#[test]
fn a_column_gives_the_attribute_that_the_schema_spells_with_capitals() {
    let site = Site::hospital(Database::sqlite());
    let import = |cells: [&str; 2], flags: &str| {
        let [first, second] = cells;
        let rows = format!("00810,cardiology,dana,{first}\n00811,cardiology,dana,{second}\n");
        site.write("patients.csv", format!("id,ward,doctor,optedOut\n{rows}"));
        site.import("patients", &site.root.join("patients.csv"), flags)
    };
    let definition = "--entity Patient --parent ward=Ward";
    import(["never", "always"], definition).refused(&["patients.opted_out", "declares a Bool"]);
    import(["no", "yes"], definition).ok();

    let outcomes = || {
        ["00810", "00811"].map(|id| {
            let printed = site.run(&format!("check User:ana read Patient:{id}")).out;
            printed.split_whitespace().next().unwrap().to_owned()
        })
    };
    let rows = || site.sql("User:ana", "csv", "SELECT id FROM patients").ok();
    assert_eq!(outcomes(), ["permit", "break-glass"]);
    assert_eq!(Vec::from_iter(rows().lines()), ["id", "00810"]);
    site.sql("User:dana", "csv", "UPDATE patients SET opted_out = NOT opted_out").ok();
    assert_eq!(outcomes(), ["break-glass", "permit"]);
    assert_eq!(Vec::from_iter(rows().lines()), ["id", "00811"]);
}
