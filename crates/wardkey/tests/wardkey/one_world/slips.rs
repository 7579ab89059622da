//! Slips in a file or a command that could keep a row's facts from the policy.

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
