//! A directory from tables.

use std::io::Cursor;

use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};
use wardkey_broker::Files;
use wardkey_policy::{Directory, Entity, Problem, Schema, Source};

pub(crate) fn read(name: &str, table: &str, schema: Option<&str>) -> Result<Json, Problem> {
    let schema = schema.map(|text| Schema::read(&Source::new("s", text)).unwrap());
    let zone = TimeZone::get("Europe/Berlin").unwrap();
    let source =
        Files::read_table(name, Cursor::new(table), schema.as_ref(), &Default::default(), &zone)?;
    let entities = Entity::read_file(&source, schema.as_ref())?;
    Directory::new(entities.clone())?;
    Ok(json!(entities))
}

fn call(name: &str, argument: &str) -> Json {
    json!({"__extn": {"fn": name, "arg": argument}})
}

#[test]
fn without_a_schema_the_columns_types_are_inferred() {
    let table = "Type;ID;Zip Code;Level;Fee;On Call;Since;Parents\nUser;007;02472;3;1,5;yes;13.02.2020 09:00;Group:a, Ward:w\nBot;1;\"\";;;;;";
    let attrs = json!({"fee": call("decimal", "1.5000"), "level": 3, "on_call": true, "since": call("datetime", "2020-02-13T08:00:00.000Z"), "zip_code": "02472"});
    let parents = json!([{"type": "Group", "id": "a"}, {"type": "Ward", "id": "w"}]);
    let expected = json!([
        {"uid": {"type": "User", "id": "007"}, "attrs": attrs, "parents": parents},
        {"uid": {"type": "Bot", "id": "1"}, "attrs": {}, "parents": []},
    ]);
    assert_eq!(read("staff.csv", table, None).unwrap(), expected);
}

#[test]
fn a_schema_gives_the_names_and_the_types() {
    let schema = "entity Ward; entity User { optedOut: Bool, badge: String, wards: Set<Ward>, boss?: User, born: datetime };";
    let table = "id,OPTED OUT,badge,wards,boss,born\na,0,01/02/2020,icu; Ward:er,b,2001-01-02\nb,1,7,,,2001-01-02";
    let entities = read("directory/User.csv", table, Some(schema)).unwrap();
    let entity = |name: &str, id: &str| json!({"__entity": {"type": name, "id": id}});
    let expected = json!({
        "optedOut": false, "badge": "01/02/2020", "wards": [entity("Ward", "er"), entity("Ward", "icu")],
        "boss": entity("User", "b"), "born": call("datetime", "2001-01-02T00:00:00.000Z"),
    });
    assert_eq!((&entities[0]["attrs"], &entities[1]["attrs"]["wards"]), (&expected, &json!([])));
}

#[test]
fn a_fault_names_the_tables_own_line() {
    let schema = Some("entity User { level: Long };");
    for (name, table, schema, expected) in [
        (
            "User.csv",
            "Staff\n\nid,x\na,\"1\n2\"\na,3",
            None,
            "User.csv:6: duplicate entity: it is already defined at User.csv:4",
        ),
        (
            "User.csv",
            "id,level\na,1\nb,high",
            schema,
            "User.csv:3: column 2 (`level`): not a whole number",
        ),
        ("User.csv", "id,level\na,1\nb,", schema, "User.csv:3: `User.level` is required"),
        (
            "User.csv",
            "id,level\n,1",
            None,
            "User.csv:2: column 1 (`id`): this cell may not be blank",
        ),
        (
            "User.csv",
            "id,parents\na,nurses",
            None,
            "User.csv:2: column 2 (`parents`): write parents as",
        ),
        (
            "User.csv",
            "id,born\na,01/02/2020",
            None,
            "User.csv:2: column 2 (`born`): the day or the month",
        ),
        (
            "User.csv",
            "name,role\na,b",
            None,
            "User.csv: a table of the directory needs a column `id`",
        ),
        (
            "User.csv",
            "id,parents\na,Group:a Group:b",
            None,
            "User.csv:2: column 2 (`parents`): write",
        ),
        (
            "User.csv",
            "id,x\n1.23457E+18,y",
            None,
            "User.csv:2: column 1 (`id`): a spreadsheet has rounded",
        ),
        ("staff.csv", "id,role\na,b", None, "staff.csv:2: column 1 (`id`): add a column `type`"),
    ] {
        let message = read(name, table, schema).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn a_separator_in_quotes_is_part_of_a_name() {
    let entities = read("User.csv", "id,parents\na,\"Group::\"\"a, b\"\"\"", None).unwrap();
    assert_eq!(entities[0]["parents"], json!([{"type": "Group", "id": "a, b"}]));
}
