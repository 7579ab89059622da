//! `who-can`, `what-can`, `test`, `diff` and `versions`.

use wardkey_testing::{Database, on_both_stores};

use crate::program::Site;

on_both_stores!(a_change_is_previewed_applied_and_taken_back);

fn words(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ").replace('"', "")
}

#[test]
fn reverse_questions_are_answered_whole_or_say_that_there_is_more() {
    let site = Site::hospital(Database::sqlite());
    let everyone = "PRINCIPAL DECISION User::chloe permit User::ivo permit User::omar permit";
    assert_eq!(words(&site.run("who-can read Record:chloe-notes").ok()), everyone);
    assert!(
        words(&site.run("who-can read Record:chloe-notes --with-glass").ok())
            .contains("User::ana break-glass")
    );
    let page = site.run("who-can read Record:chloe-notes --limit 1 --after User:chloe");
    assert!(
        words(&page.out).ends_with("DECISION User::ivo permit")
            && page.err.contains("--after 'User::\"ivo\"'"),
        "{page:?}"
    );
    let own = "ACTION RESOURCE DECISION Action::read Patient::alice permit Action::read Record::alice-vitals permit";
    assert_eq!(words(&site.run("what-can User:ana read").ok()), own);
    assert!(
        words(&site.run("what-can User:ana").ok())
            .starts_with(&format!("{own} Action::unlock Device::door-cardiology"))
    );
    assert!(
        words(&site.run("what-can User:carl read --context {\"column\":\"id\"}").ok())
            .contains("Patient::dara permit")
    );
}

#[test]
fn tests_run_on_the_files_and_name_what_fails_and_what_none_reaches() {
    let site = Site::hospital(Database::sqlite());
    assert_eq!(
        site.run("test --strict").ok(),
        "tests: 32 pass, 0 fail; policies reached: 28 of 28\n"
    );
    site.write(
        "policy/new.cedar",
        "@id(\"new\") permit (principal == User::\"omar\", action, resource);",
    );
    assert!(site.run("test").ok().contains("no test reaches new (policy/new.cedar:1)"));
    assert_eq!(site.run("test --strict").code, 1);

    let test =
        "[[test]]\nprincipal = \"User:omar\"\naction = \"print\"\nresource = \"Patient:alice\"\n";
    site.write(
        "tests/new.toml",
        format!("\n{test}expect = \"deny\"\n{test}expect = \"permit\"\nobligations = [\"audit\"]"),
    );
    let ran = site.run("test");
    let parts = [
        "FAILED tests/new.toml:2",
        "expected deny, got permit",
        "permitted by new",
        "expected the obligations",
        "32 pass, 2 fail",
    ];
    assert!(ran.code == 1 && parts.iter().all(|part| ran.out.contains(part)), "{ran:?}");
    site.write("tests/new.toml", format!("{test}expected = \"deny\""));
    site.run("test").refused(&["tests/new.toml:5", "unknown field"]);
    assert_eq!(site.log().len(), 1);
}

async fn a_change_is_previewed_applied_and_taken_back(database: Database) {
    let site = Site::hospital(database);
    assert!(site.run("diff").ok().contains("No one would gain or lose"));
    let edit = |name: &str, from: &str, to: &str| {
        site.write(name, std::fs::read_to_string(site.root.join(name)).unwrap().replace(from, to))
    };
    edit("directory/User.csv", "Ben Sample,nurse,maternity", "Ben Sample,nurse,cardiology");
    edit("policy/care.cedar", "\"insurer\"]", "\"insurer\", \"phone\"]");
    let diff = words(&site.run("diff").ok());
    for part in [
        "policy accounts is changed entities added, removed or changed: 1",
        "GAIN Action::read, column phone: deny -> permit [audit] who: User::carl on: Patient::alice, Patient::chloe, Patient::dara",
        "-> permit [audit] who: User::ben on: Record::alice-vitals",
        "LOSE Action::read: permit [audit] -> break-glass for 30m [alarm, audit, notify:ward-manager] who: User::ben on: Patient::chloe, Patient::dara",
    ] {
        assert!(diff.contains(part), "{part}\n{diff}");
    }
    let check = "check User:ben read Patient:alice";
    assert_eq!(site.run(check).code, 1);
    site.run("apply").ok();
    site.run(check).ok();

    site.run("versions restore 9").refused(&["no version 9"]);
    assert!(site.run("versions restore 1").ok().contains("applied version 3"));
    let _server = site.serve();
    assert_eq!(site.run(check).code, 1);
    assert!(
        words(&site.run("versions").ok()).ends_with(" 1 directory/User.csv, policy/care.cedar")
    );
    site.run(&format!("versions export 2 {}", site.root.join("two").display())).ok();
    assert!(
        std::fs::read_to_string(site.root.join("two/policy/care.cedar")).unwrap().contains("phone")
    );
}

#[test]
fn a_misspelling_is_not_taken_for_an_answer() {
    let site = Site::hospital(Database::sqlite());
    for (command, note) in [
        ("who-can read Record:chloe-note", "the directory has no Record::\"chloe-note\""),
        ("what-can User:anna", "the directory has no User::\"anna\""),
        ("audit search --person User:anna", "the directory has no User::\"anna\""),
        ("audit disclosures User:chloe", "patients are of the type Patient"),
        ("what-can User:carl read", "also depends on the column"),
    ] {
        let ran = site.run(command);
        assert!(ran.code == 0 && ran.err.contains(note), "{ran:?}");
    }
    site.run("who-can raed Record:chloe-notes").refused(&["raed"]);
    site.run("what-can User:ana raed").refused(&["raed"]);
    let test = "[[test]]\nprincipal = 'User:ana'\naction = 'raed'\nresource = 'Patient:alice'\nexpect = 'deny'";
    site.write("tests/new.toml", test);
    let ran = site.run("test");
    assert!(ran.code == 1 && ran.out.contains("does not fit the schema"), "{ran:?}");
}

#[test]
fn a_longer_glass_shows_in_the_diff() {
    let site = Site::hospital(Database::sqlite());
    for file in std::fs::read_dir(site.root.join("policy")).unwrap() {
        let path = file.unwrap().path();
        std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace("30m", "2h"))
            .unwrap();
    }
    let diff = site.run("diff").ok();
    assert!(
        diff.contains("TERMS Action::\"read\": break-glass for 30m")
            && diff.contains("-> break-glass for 2h"),
        "{diff}"
    );
}
