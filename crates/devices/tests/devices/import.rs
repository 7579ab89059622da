//! Files of devices.

use serde_json::{Value as Json, json};
use wardkey_testing::Database;

use crate::site::Site;

/// Each function of a device, with its parameters' names and types.
pub(crate) fn functions(devices: &[Json], id: &str) -> String {
    let all = |list: &Json, show: &dyn Fn(&Json) -> String| {
        list.as_array().unwrap().iter().map(show).collect::<Vec<_>>().join(" ")
    };
    let parameter = |own: &Json| {
        format!("{}{}:{}", own["name"], if own["required"] == true { "" } else { "?" }, own["type"])
    };
    let device = devices.iter().find(|device| device["id"] == id).unwrap();
    all(&device["functions"], &|own| {
        format!("{}({})", own["name"], all(&own["parameters"], &parameter))
    })
    .replace('"', "")
}

#[tokio::test]
async fn actions_and_writable_properties_become_functions() {
    let site = Site::new(Database::sqlite()).await;
    let imported = site
        .import("things.jsonld", &format!("\u{feff}{}", include_str!("things.json")))
        .await
        .unwrap();
    assert!(
        imported.notes[0].contains("\"Oxygen Valve\" has no HTTP form")
            && imported.notes.len() == 2,
        "{imported:?}"
    );
    let devices = site.devices.list(&site.operator).await.unwrap();
    assert_eq!(
        functions(&devices, "urn:dev:lamp-9"),
        "toggle() fade(to:decimal steps?:json room?:text response-required?:text) set_on(value:boolean) set_level(value:integer)"
    );
    assert_eq!(
        functions(&devices, "oxygen_valve"),
        "set_mode() set_mode_2(value:integer) set_label(value:text)"
    );
    let lamp = &devices[2];
    assert_eq!(lamp["attributes"], json!({"kind": "light_switch", "name": "Reading lamp"}));
    assert_eq!(
        [
            &lamp["functions"][1]["parameters"][0]["most"],
            &lamp["functions"][3]["parameters"][0]["most"]
        ],
        [&json!(0.7), &json!(100)]
    );
}

#[tokio::test]
async fn a_table_has_attributes_and_importing_it_again_changes_only_what_differs() {
    let site = Site::new(Database::sqlite()).await;
    let table = "ID;Type;Floor;Place;Functions\nd1;door;2;Room:1, Wing:east;\"unlock; hold(for: 1..60, loud?: boolean)\"\nd2;lamp;;;set(value: on|off)";
    assert_eq!(site.import("d.csv", table).await.unwrap().new, 2);
    let (mut hub, devices) =
        (site.enrol("Device:hub").await, site.devices.list(&site.operator).await.unwrap());
    assert_eq!(functions(&devices, "d1"), "unlock() hold(for:integer loud?:boolean)");
    assert_eq!(
        [&devices[0]["attributes"], &devices[0]["in"]],
        [
            &json!({"floor": 2, "kind": "door", "name": "d1"}),
            &json!(["Room::\"1\"", "Wing::\"east\""])
        ]
    );
    hub.sync(&site, vec![]).await;
    assert_eq!(site.import("d.csv", &table.replace("on|off", "on|off|dim")).await.unwrap().new, 0);
    assert_eq!(hub.sync(&site, vec![]).await, ["d2"]);
    let imported = site
        .import("e.csv", "id,leader,floor,functions\ne1,,1,\ne2,e1,2,\ne3,,roof,")
        .await
        .unwrap();
    assert!(
        imported.notes[0].contains("`floor` is text, since its cell on line 4"),
        "{imported:?}"
    );
}

#[tokio::test]
async fn a_bad_file_says_what_is_wrong_and_changes_nothing() {
    let site = Site::new(Database::sqlite()).await;
    for (name, content, says) in [
        ("d.csv", "id,functions\na,unlock\nb,dim(level: bright)", "d.csv:3"),
        ("d.csv", "id,functions\na,unlock\nb,unlock; unlock", "twice"),
        ("d.csv", "id,functions\na,\"f(x: text, x: text)\"", "two parameters"),
        ("d.csv", "id\na\na", "two devices"),
        ("d.csv", "name\na", "column `id`"),
        ("d.csv", "id,place\na,the hall", "parents as"),
        ("d.csv", "id,leader\na,b\nb,c", "cannot lead"),
        ("d.csv", "id,leader\na,a", "its own leader"),
        ("d.json", "id\na", "not JSON"),
        ("d.json", "[]", "no device"),
        ("d.json", r#"[{"title": "ok", "actions": {}}, {"id": 3}]"#, "device 2"),
        ("d.json", r#"{"title": "m", "@type": "tm:ThingModel"}"#, "Thing Model"),
        ("d.json", r#"{"title": "a\u0007", "actions": {}}"#, "control character"),
        ("d.json", r##"{"ieee_address": "0x1", "friendly_name": "all/#"}"##, "MQTT topic"),
    ] {
        let error = site.import(name, content).await.unwrap_err().to_string();
        assert!(error.contains(says), "{content}: {error}");
    }
    assert!(
        site.devices.list(&site.operator).await.unwrap().is_empty()
            && site.log("entity-put").await.is_empty()
    );
}
