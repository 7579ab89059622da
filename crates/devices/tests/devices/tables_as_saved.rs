//! Tables of devices that have been through a spreadsheet.

use wardkey_testing::Database;

use crate::site::Site;

#[tokio::test]
async fn a_row_of_totals_is_no_device_and_ids_are_as_they_are_typed() {
    let site = Site::new(Database::sqlite()).await;
    let table = "id;watts;functions\n1.234.567;40;on\n12,345;N/A;on\nTotal;40;";
    let notes = site.import("d.csv", table).await.unwrap().notes;
    assert!(notes[0].starts_with("d.csv:4: this row of totals is left out"), "{notes:?}");
    let devices = site.devices.list(&site.operator).await.unwrap();
    let ids: Vec<_> = devices.iter().map(|device| &device["id"]).collect();
    assert_eq!(ids, ["1.234.567", "12,345", "hub"]);
    assert_eq!(devices[0]["attributes"]["watts"], 40);
    assert_eq!(devices[1]["attributes"].get("watts"), None);
}

#[tokio::test]
async fn a_mangled_id_makes_neither_a_device_nor_a_gateway() {
    let site = Site::new(Database::sqlite()).await;
    for (table, column) in [("id,leader\n1,\n2.0,1", "id"), ("id,leader\n1,\n2,1.0", "leader")] {
        let error = site.import("d.csv", table).await.unwrap_err().to_string();
        assert!(error.contains(&format!("(`{column}`): a spreadsheet has")), "{error}");
    }
    assert!(site.devices.list(&site.operator).await.unwrap().is_empty());
}
