//! `wardkey records import`, and the flags for tables, on files as people save them.

use rust_xlsxwriter::{Format, Workbook};
use wardkey_testing::{Database, suite};

use crate::program::{Ran, Site};

const POLICY: &str = r#"permit (principal, action, resource);
    forbid (principal, action, resource in Unit::"psychiatry");
    forbid (principal, action, resource in Patient::"123 456 789");
    forbid (principal, action, resource in Patient::"999");"#;

fn site() -> Site {
    let site = Site::new(Database::sqlite(), &[("policy/p.cedar", POLICY)]);
    site.run("apply").ok();
    site
}

/// Imports the content as the table `t`.
fn import(site: &Site, content: impl AsRef<[u8]>, flags: &str) -> Ran {
    site.write("t.csv", content);
    site.import("t", &site.root.join("t.csv"), flags)
}

fn select(site: &Site, columns: &str) -> String {
    let rows = site.sql("User:ana", "csv", &format!("SELECT {columns} FROM t")).ok();
    Vec::from_iter(rows.lines().skip(1)).join(";")
}

#[track_caller]
fn assert_notes(ran: &Ran, parts: &[&str]) {
    assert!(ran.code == 0 && parts.iter().all(|part| ran.err.contains(part)), "{ran:?}");
}

#[test]
fn a_forbid_on_a_parent_outlasts_replace_and_only_redefine_lifts_it() {
    let site = site();
    let file = "id,unit,dose\na,psychiatry,1.5\nb,surgery,2\n";
    import(&site, file, "--entity Patient --parent unit=Unit --replace").ok();
    import(&site, file, "--entity Patient --replace").ok();
    assert_eq!(select(&site, "id"), "b");
    import(&site, file.replace("1.5", "1.25"), "--replace").refused(&["--type dose=decimal"]);
    import(&site, file.replace("1.5", "1.25"), "--replace --type dose=decimal").ok();
    import(&site, file, "--replace --type dose=decimal").ok();
    import(&site, "id,unit,dose\n", "--replace").refused(&["no rows", "--redefine"]);
    import(&site, file.replace("b,", "a,"), "--replace").refused(&["t.csv:3: another row"]);
    import(&site, file, "--append --redefine").refused(&["cannot be used with"]);
    assert_eq!(select(&site, "id, dose"), "b,2.00");
    assert_notes(&import(&site, "id\nc\n", "--append"), &["lacks `unit`"]);

    assert_notes(&import(&site, file, "--replace --redefine"), &["no longer in the Unit"]);
    assert_eq!(select(&site, "id"), "a;b");
    import(&site, "id\n", "--redefine").ok();
    assert_eq!(select(&site, "count(*)"), "0");
    site.import("new", &site.root.join("t.csv"), "--replace").refused(&["--entity"]);
}

#[test]
fn a_workbooks_ids_are_as_it_shows_them() {
    let mut workbook = Workbook::new();
    let grouped = Format::new().set_num_format("000\\ 000\\ 000");
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["patient", "n"]).unwrap().write_column(1, 1, [1, 2, 3]).unwrap();
    sheet.write_with_format(1, 0, 123_456_789, &grouped).unwrap();
    sheet.write(2, 0, "123 456 789").unwrap().write(3, 0, 42.0).unwrap();
    let site = site();
    import(&site, workbook.save_to_buffer().unwrap(), "--entity T --parent patient=Patient").ok();
    assert_eq!(select(&site, "*"), "42,3");
}

#[test]
fn ids_that_are_taken_against_their_looks_get_a_note() {
    let site = site();
    import(&site, "id\n1.0\n", "--entity T").refused(&["t.csv:2", "--type id=text"]);
    assert_notes(&import(&site, "id\n1.0\n", "--entity T --type id=text"), &["id on line 2"]);
    assert_notes(&import(&site, "id\n1 000\n", "--redefine --type id=integer"), &["plain digits"]);
}

#[test]
fn markers_are_null_among_numbers_and_noted_in_text() {
    let site = site();
    let file = "id,weight,seen,country\n1,9,\\N,NA\n2,N/A,2020-01-02,DE\n3,100,NULL,DE\n";
    let ran = import(&site, file, "--entity T");
    assert_notes(&ran, &["weight integer, seen date", "`country` is text, so its cell on line 2"]);
    assert_eq!(
        select(&site, "max(weight), count(weight), count(seen), count(country)"),
        "100,2,1,3"
    );
}

#[test]
fn null_names_more_markers_but_hides_no_id() {
    let site = site();
    let file = "patient,age,note\n999,5,x\n7,999,-\n-,-1,y\n";
    let flags = "--entity T --redefine --parent patient=Patient";
    import(&site, file, &format!("{flags} --null 999 --null - --null -1")).ok();
    assert_eq!(select(&site, "patient + 0, age, note"), "7,,;,,y");
    site.write("wardkey.toml", "[tables]\nnull = [\"-\", \"999\"]");
    import(&site, file, flags).ok();
    assert_eq!(select(&site, "*"), "7,,;,-1,y");
}

#[test]
fn f_and_t_are_text_unless_they_are_said_to_be_booleans() {
    let site = site();
    let file = "id,grade\n1,F\n2,T\n";
    assert_notes(&import(&site, file, "--entity T"), &["grade text", "--type grade=boolean"]);
    assert_eq!(select(&site, "grade"), "F;T");
    assert_notes(&import(&site, "id,grade\n1,5\n", "--replace"), &["`grade` stays text"]);
    import(&site, file, "--redefine --type grade=boolean").ok();
    import(&site, file, "--replace").ok();
    assert_eq!(select(&site, "count(*) FILTER (WHERE grade)"), "1");
}

#[test]
fn totals_are_left_out_of_records_and_of_the_directory_with_a_note() {
    let site = site();
    let file = "id,beds\n1,12\n2,30\nTotal,42\n";
    assert_notes(
        &import(&site, file, "--entity T"),
        &["t.csv:4: this row of totals", "id integer"],
    );
    assert_eq!(select(&site, "sum(beds)"), "42");
    import(&site, file, "--redefine --totals keep").ok();
    assert_eq!(select(&site, "sum(beds)"), "84");

    site.write("directory/Ward.csv", file);
    assert_notes(&site.run("apply"), &["Ward.csv:4: this row of totals"]);
    site.write("directory/Ward.csv", file.replace("42", "40"));
    site.run("apply").refused(&["Ward.csv:4", "--totals"]);
    site.write("wardkey.toml", "[tables]\ntotals = \"skip\"");
    assert_notes(&site.run("apply"), &["Ward.csv:4: this row of totals"]);
}

#[test]
fn numbers_that_the_directory_reads_as_text_get_a_warning() {
    let site = site();
    site.write("directory/User.csv", "id,level,dose\n1,1,1.5E+03\n2,2,2\nx,high,3\n");
    let ran = site.run("apply");
    assert_notes(&ran, &["`level` is text, since its cell on line 4", "`dose` is text"]);
    assert!(!ran.err.contains("`id`"), "{ran:?}");
}

#[test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
fn synthea_is_imported_whole_with_its_types() {
    let site = site();
    for (table, types) in [
        ("conditions", ["start date, stop date", "code integer"]),
        ("encounters", ["start timestamp", "total_claim_cost decimal(2)"]),
        ("medications", ["stop timestamp", "dispenses integer"]),
        ("observations", ["date timestamp", "value text"]),
        ("organizations", ["zip text", "utilization integer"]),
        ("patients", ["birthdate date, deathdate date", "gender text"]),
        ("providers", ["id text", "zip text"]),
    ] {
        let file = suite(&format!("synthea/{table}.csv"));
        let rows = std::fs::read_to_string(&file).unwrap().lines().count() - 1;
        let ran = site.import(table, &file, "--entity T");
        assert_notes(&ran, &types);
        assert_eq!(ran.ok(), format!("imported {rows} rows into {table}\n"));
    }
}
