//! People from an identity provider, and from spreadsheets.

use serde_json::json;
use wardkey_testing::{Database, Receiver, SigningKey, eventually};

use crate::program::Site;

#[tokio::test(flavor = "multi_thread")]
async fn an_oidc_token_signs_in_by_keys_from_a_url_or_a_file() {
    let (site, key, issuer) =
        (Site::hospital(Database::sqlite()), SigningKey::new("k"), Receiver::stalling());
    issuer.answer(200, &key.key_set());
    site.write("keys.json", key.key_set());
    let section = |audience: &str, jwks: &str, more: &str| {
        format!(
            "[[oidc]]\nissuer = \"https://id.example\"\naudience = \"{audience}\"\njwks = \"{jwks}\"\n{more}\n"
        )
    };
    site.write("wardkey.toml", section("staff", "http://id.example/keys", ""));
    site.run("apply").refused(&["wardkey.toml:4", "https"]);
    site.write(
        "wardkey.toml",
        section("staff", issuer.url(), "id_claim = \"login\"")
            + &section("audit", "keys.json", "role = \"auditor\""),
    );

    let (server, soon) = (site.serve(), jiff::Timestamp::now().as_second() + 600);
    let token = |audience| {
        key.sign(&json!({"iss": "https://id.example", "aud": audience, "sub": "1", "login": "dana", "exp": soon}))
    };
    assert_eq!(
        server.ask(&token("staff"), "User:dana", "read", "Patient:alice").await["decision"],
        true
    );
    for (audience, status) in [("staff", 403), ("audit", 200), ("other", 401)] {
        assert_eq!(server.get(&token(audience), "/v1/audit").await.0, status);
    }
}

#[test]
fn a_workbook_and_an_ambiguous_csv_make_a_directory() {
    let policy = r#"permit (principal in Team::"a", action, resource)
        when { principal.badge == "02472" && resource.opened < datetime("2020-01-15") };"#;
    let site = Site::new(
        Database::sqlite(),
        &[("policy/p.cedar", policy), ("directory/Room.csv", "ID;Opened\r\n1;01/02/2020\r\n")],
    );
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook
        .add_worksheet()
        .write_row_matrix(
            0,
            0,
            [["Type", "Id", "Badge", "Parents"], ["User", "zoë", "02472", "Team:a"]],
        )
        .unwrap();
    site.write("directory/staff.xlsx", workbook.save_to_buffer().unwrap());

    site.run("apply").refused(&["directory/Room.csv:2: column 2", "--date-order"]);
    site.run("apply --date-order dmy").ok();
    assert_eq!(site.run("check User:zoë enter Room:1").code, 1);
    site.write("wardkey.toml", "tables.date_order = \"mdy\"");
    let server = site.serve();
    eventually(|| server.output().contains("applied version 2").then_some(()));
    site.run("check User:zoë enter Room:1").ok();
}
