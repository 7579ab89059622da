//! A directory from tables that have been through a spreadsheet or a database.

use serde_json::json;

use crate::tables::read;

const SCHEMA: &str =
    "entity User { level?: Long, boss?: User, deputies: Set<User>, code?: String, away?: Bool };";

#[test]
fn ids_are_as_they_are_typed() {
    let entities = read("User.csv", "id;boss;deputies\n12,345;1 234;\n", Some(SCHEMA)).unwrap();
    assert_eq!(entities[0]["uid"]["id"], "12,345");
    assert_eq!(entities[0]["attrs"]["boss"]["__entity"]["id"], "1 234");
}

#[test]
fn an_id_that_a_spreadsheet_has_mangled_is_refused() {
    for (row, column) in
        [("1.0,,", "id"), ("2E+00,,", "id"), ("a,7.0,", "boss"), ("a,,1.2E+11", "deputies")]
    {
        let table = format!("id,boss,deputies\n{row}");
        let message = read("User.csv", &table, Some(SCHEMA)).unwrap_err().to_string();
        assert!(message.contains(&format!("(`{column}`): a spreadsheet has")), "{message}");
    }
}

#[test]
fn a_marker_among_numbers_is_an_absent_attribute_and_totals_are_no_one() {
    let table = "id,level,code,deputies\nNA,NULL,NA,\nb,3,x,\nTotal,3,,";
    for schema in [None, Some(SCHEMA)] {
        let entities = read("User.csv", table, schema).unwrap();
        let [first, second] = &entities.as_array().unwrap()[..] else { panic!("{entities}") };
        assert_eq!([&first["uid"]["id"], &first["attrs"]["code"]], ["NA", "NA"]);
        assert_eq!(
            [first["attrs"].get("level"), second["attrs"].get("level")],
            [None, Some(&json!(3))]
        );
    }
}

#[test]
fn only_a_schema_says_what_f_and_t_are() {
    let table = "id,code,away,deputies\na,F,F,\nb,T,T,";
    let message = read("User.csv", table, None).unwrap_err().to_string();
    assert!(message.starts_with("User.csv:2: column 2 (`code`): these letters"), "{message}");
    assert_eq!(
        read("User.csv", table, Some(SCHEMA)).unwrap()[1]["attrs"],
        json!({"code": "T", "away": true, "deputies": []})
    );
}
