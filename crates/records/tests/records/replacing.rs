//! A table that is replaced keeps its definition.

use serde_json::{Value as Json, json};
use wardkey_records::{Existing, Import, Key, Kind, Search};
use wardkey_testing::{Database, on_both_stores};

use crate::site::Site;

on_both_stores!(
    a_replaced_table_keeps_all_of_its_definition,
    only_redefining_takes_anything_away_or_empties_a_table
);

const POLICY: &str = r#"permit (principal, action, resource);
    forbid (principal, action, resource in Unit::"psychiatry");"#;
const HEADER: &str = "mrn,unit,name,zip,dose\n";

async fn hospital(database: Database) -> Site {
    let site = Site::new(database, POLICY).await;
    let mut import = Import::new("patients", "Patient");
    import.key = Key::Column("mrn".into());
    import.parents.push(("unit".into(), "Unit".into()));
    import.kinds.extend([("zip".into(), Kind::Text), ("dose".into(), Kind::Decimal(2))]);
    import.searches.push(("name".into(), Search::Like));
    site.import(import, &format!("{HEADER}a1,surgery,Ana,10115,1.5")).await.unwrap();
    site.records
        .index(&site.operator, "patients", &[("dose".into(), Search::Range)], &[])
        .await
        .unwrap();
    site
}

fn replace(change: impl FnOnce(&mut Import)) -> Import {
    let mut import = Import::new("patients", "Patient");
    import.existing = Existing::Replace;
    change(&mut import);
    import
}

async fn definition(site: &Site) -> Json {
    json!(site.records.tables(&site.operator).await.unwrap()[0])
}

async fn a_replaced_table_keeps_all_of_its_definition(database: Database) {
    let site = hospital(database).await;
    let before = definition(&site).await;
    let file = "dose,zip,name,unit,mrn\n2,20095,Ben,psychiatry,2\n3,80331,Cy,surgery,3";
    site.import(replace(|_| {}), file).await.unwrap();
    assert_eq!(definition(&site).await, before);
    assert_eq!(site.sql("ana", "SELECT * FROM patients").await, "3|surgery|Cy|80331|3.00");

    let adding = replace(|import| {
        import.parents.push(("id".into(), "Room".into()));
        import.searches.push(("zip".into(), Search::Equal));
        import.kinds.push(("dose".into(), Kind::Decimal(3)));
    });
    site.import(adding, &format!("id,{HEADER}7,4,surgery,Di,1,0.125")).await.unwrap();
    assert_eq!(site.sql("ana", "SELECT * FROM patients").await, "4|surgery|Di|1|0.125|7");
    let after = definition(&site).await;
    assert_eq!(after["key"], "mrn");
    assert_eq!(after["columns"][1], before["columns"][1]);
    assert_eq!(after["columns"][3]["searches"], json!(["equal"]));
    assert_eq!(after["columns"][5]["parent"], "Room");
}

async fn only_redefining_takes_anything_away_or_empties_a_table(database: Database) {
    let site = hospital(database).await;
    let before = definition(&site).await;
    let whole = format!("{HEADER}b2,surgery,Ben,20095,2");
    let parent =
        |column: &str| replace(|import| import.parents.push((column.into(), "Ward".into())));
    let kind = |column: &str, kind| replace(|import| import.kinds.push((column.into(), kind)));
    for (import, file, words) in [
        (replace(|import| import.entity_type = "Person".into()), &*whole, "of the type Patient"),
        (replace(|import| import.key = Key::Numbered), &whole, "the key is `mrn`"),
        (replace(|import| import.key = Key::Column("name".into())), &whole, "the key is `mrn`"),
        (parent("unit"), &whole, "a parent of the type Unit"),
        (parent("dose"), &whole, "`dose` is of the type decimal(2)"),
        (kind("zip", Kind::Integer), &whole, "`zip` is of the type text"),
        (kind("dose", Kind::Decimal(1)), &whole, "`dose` is of the type decimal(2)"),
        (replace(|_| {}), "mrn,name,zip,dose\nb2,Ben,1,2", "lacks the column `unit`"),
        (replace(|_| {}), HEADER, "has no rows"),
        (replace(|_| {}), &format!("{HEADER}b2,surgery,Ben,1,high"), "(`dose`): not a number"),
    ] {
        let error = site.import(import, file).await.expect_err(words).to_string();
        assert!(error.contains(words), "{error}");
        assert_eq!(definition(&site).await, before);
        assert_eq!(site.sql("ana", "SELECT name FROM patients").await, "Ana");
        assert_eq!(site.untrusted.row_tables().len(), 1);
    }

    site.import(replace(|import| import.existing = Existing::Redefine), "unit\n").await.unwrap();
    let after = definition(&site).await;
    assert_eq!([&after["key"], &after["columns"][0]["parent"]], [&Json::Null; 2]);
    assert_eq!(site.sql("ana", "SELECT count(*) FROM patients").await, "0");
    assert_eq!(site.import(replace(|_| {}), "unit\n").await.unwrap(), 0);
}
