//! An id is what was typed.

use wardkey_records::{Existing, Import, Key, Kind, Value};
use wardkey_testing::Database;

use crate::site::{EVERYTHING, Site};

const SCHEMA: &str = "entity User, Patient; entity Visit { patient?: Patient };
    action read, write appliesTo { principal: User, resource: [Patient, Visit], context: { column?: String } };";

fn patients() -> Import {
    let mut import = Import::new("patients", "Patient");
    import.key = Key::Column("mrn".into());
    import
}

fn visits() -> Import {
    let mut import = Import::new("visits", "Visit");
    import.parents.push(("patient".into(), "Patient".into()));
    import
}

#[tokio::test]
async fn a_forbid_reaches_the_key_and_the_parent_as_they_are_typed() {
    for id in ["123 456 789", "12,345", "12,000", "1.234.567", "1'234", "(12)", "-0", "007", "NA"] {
        let forbid = format!("forbid (principal, action, resource in Patient::\"{id}\");");
        let site = Site::new(Database::sqlite(), &format!("{EVERYTHING}{forbid}")).await;
        site.import(patients(), &format!("mrn;n\n{id};1\n5;2")).await.unwrap();
        site.import(visits(), &format!("patient;n\n{id};1\n5;2")).await.unwrap();
        for table in ["patients", "visits"] {
            assert_eq!(site.sql("ana", &format!("SELECT * FROM {table}")).await, "5|2", "{id}");
        }
    }
}

#[tokio::test]
async fn a_column_that_the_schema_makes_a_reference_holds_ids() {
    let site = Site::new(Database::sqlite(), EVERYTHING).await;
    let policy = r#"permit (principal, action, resource);
        forbid (principal, action, resource is Visit)
        when { resource has patient && resource.patient == Patient::"12 345" };"#;
    site.apply_files(&[("policy/p.cedar", policy), ("policy/s.cedarschema", SCHEMA)])
        .await
        .unwrap();
    let visits = Import::new("visits", "Visit");
    let error = site.import(visits.clone(), "id,patient\n1,5.0").await.unwrap_err().to_string();
    assert!(error.contains("(`patient`): a spreadsheet has"), "{error}");
    site.import(visits, "id,patient,cost\n1,12 345,1 000\n2,6 789,2 000").await.unwrap();
    assert_eq!(site.sql("ana", "SELECT * FROM visits").await, "2|6 789|2000");
}

#[tokio::test]
async fn an_id_that_a_spreadsheet_has_mangled_is_refused_unless_it_is_said_to_be_text() {
    let site = Site::new(Database::sqlite(), EVERYTHING).await;
    for id in ["1.0", "1,00", "2E+00", "1e+05", "1.23457E+18", "1,23E+11", "1.2345678E7"] {
        for (mut import, column) in [(patients(), "mrn"), (visits(), "patient")] {
            let file = format!("{column};n\n7;1\n{id};2");
            import.existing = Existing::Redefine;
            let error = site.import(import.clone(), &file).await.unwrap_err().to_string();
            let place = format!("file.csv:3: column 1 (`{column}`): a spreadsheet has");
            assert!(error.starts_with(&place) && error.ends_with("=text"), "{error}");

            let query = format!("SELECT {column} FROM {} WHERE n = 2", import.table);
            import.kinds.push((column.into(), Kind::Text));
            site.import(import, &file).await.unwrap();
            assert_eq!(site.sql("ana", &query).await, id);
        }
    }
    site.import(Import::new("codes", "Code"), "id\n250.0\n250.1\n12E3").await.unwrap();
    assert_eq!(site.sql("ana", "SELECT id FROM codes").await, "250.0;250.1;12E3");
}

#[tokio::test]
async fn a_table_of_integer_ids_keeps_them_and_takes_no_id_that_it_would_change() {
    let site = Site::new(Database::sqlite(), EVERYTHING).await;
    site.import(patients(), "mrn;n\n123456789;1\n0;1\n-4;1").await.unwrap();
    let all = "SELECT mrn + 0 FROM patients ORDER BY 1";
    let mut import = patients();
    for existing in [Existing::Replace, Existing::Append] {
        import.existing = existing;
        for id in ["123 456 790", "8.0", "008"] {
            let error = site.import(import.clone(), &format!("mrn;n\n{id};2")).await.unwrap_err();
            assert!(error.to_string().starts_with("file.csv:2: column 1 (`mrn`)"), "{error}");
        }
    }
    let typed = vec![vec![Value::Text("008".into())]];
    let columns = ["mrn".to_owned()];
    let inserted = site.session("ana").insert(&site.operator, "patients", &columns, typed).await;
    assert!(inserted.unwrap_err().to_string().contains("as it is typed"));
    assert_eq!(site.sql("ana", all).await, "-4;0;123456789");

    site.import(import.clone(), "mrn;n\n9;2").await.unwrap();
    import.kinds.push(("mrn".into(), Kind::Integer));
    site.import(import, "mrn;n\n123 456 790;2").await.unwrap();
    assert_eq!(site.sql("ana", all).await, "-4;0;9;123456789;123456790");
}
