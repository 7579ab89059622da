//! Table I of the break-the-glass paper, end to end over HTTP.

use serde_json::{Value as Json, json};
use wardkey_testing::{Database, on_both_stores};

use crate::program::{Site, entity};

on_both_stores!(every_row_holds);

async fn every_row_holds(database: Database) {
    let roles = ["doctor", "nurse", "staff", "visitor"];
    let people =
        roles.map(|role| json!({"uid": {"type": "User", "id": role}, "attrs": {"role": role}}));
    let policy = include_str!("fixtures/table_one.cedar");
    let site = Site::new(
        database,
        &[("policy/p.cedar", policy), ("directory/d.json", &json!(people).to_string())],
    );
    let server = site.serve();
    let auditor = site.token("auditor", "User:officer");
    let tokens = roles.map(|role| site.token("user", &format!("User:{role}")));
    let token = |role| &tokens[roles.iter().position(|other| *other == role).unwrap()];
    let (mut entries, mut notices) = (site.log().len(), 0);
    // What has reached the log and the inbox since the last look.
    let mut news = async || {
        let (log, inbox) =
            (site.log(), server.get(&auditor, "/v1/inbox").await.1["notices"].take());
        let field =
            |all: &[Json], name: &str| Vec::from_iter(all.iter().map(|one| one[name].clone()));
        let inbox = inbox.as_array().unwrap();
        let news = json!([field(&log[entries..], "decision"), field(&inbox[notices..], "channel")]);
        (entries, notices) = (log.len(), inbox.len());
        news
    };

    for (role, record, outcome, fulfilled, expected) in [
        ("doctor", "Confidential:alice", "permit", json!(["audit"]), json!([["permit"], []])),
        ("doctor", "Normal:alice", "permit", Json::Null, json!([[], []])),
        ("nurse", "Confidential:alice", "break-glass", Json::Null, json!([["break-glass"], []])),
        ("nurse", "Normal:alice", "permit", json!(["audit"]), json!([["permit"], []])),
        ("staff", "Confidential:alice", "deny", Json::Null, json!([["deny"], []])),
        ("staff", "Normal:alice", "break-glass", Json::Null, json!([["break-glass"], []])),
        (
            "visitor",
            "Normal:alice",
            "deny",
            json!(["notify:security"]),
            json!([["deny"], ["security"]]),
        ),
    ] {
        let answer = server.ask(token(role), &format!("User:{role}"), "read", record).await;
        let context = &answer["context"];
        assert_eq!(
            (&answer["decision"], &context["outcome"], &context["fulfilled"], news().await),
            (&json!(outcome == "permit"), &json!(outcome), &fulfilled, expected),
            "{role} reads {record}"
        );
        let escort = json!([{"type": "custom", "id": "obl-1", "name": "escort"}]);
        assert_eq!(context["obligations"], if role == "visitor" { escort } else { Json::Null });
    }

    let glass = |record, confirm| json!({"resource": entity(record), "reason": "seizure", "confirm": confirm});
    assert_eq!(
        server.post(token("staff"), "/v1/glass", &glass("Confidential:alice", true)).await.0,
        403
    );
    assert_eq!(news().await, json!([["deny"], []]));
    for (role, record) in [("nurse", "Confidential:alice"), ("staff", "Normal:alice")] {
        let (status, offer) = server.post(token(role), "/v1/glass", &glass(record, false)).await;
        let expected = json!({"confirmed": false, "opens": [{"action": "read"}], "lasts_seconds": 1800, "notifies": ["alarm", "manager"]});
        assert_eq!((status, offer, news().await), (200, expected, json!([[null], []])));
        assert_eq!(site.log().pop().unwrap()["event"], "glass-offered");

        assert_eq!(server.post(token(role), "/v1/glass", &glass(record, true)).await.0, 201);
        assert_eq!(news().await, json!([["break-glass"], ["alarm", "manager"]]));
        let answer = server.ask(token(role), &format!("User:{role}"), "read", record).await;
        assert_eq!(answer["context"]["fulfilled"], json!(["notify:manager", "audit", "alarm"]));
        assert_eq!(
            (&answer["decision"], news().await),
            (&json!(true), json!([["permit"], ["alarm", "manager"]]))
        );
        let entry = site.log().pop().unwrap();
        assert_eq!([&entry["role"], &entry["glass"]["reason"]], [role, "seizure"]);
    }
}
