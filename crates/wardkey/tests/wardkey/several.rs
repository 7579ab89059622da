//! Two servers on one PostgreSQL. The fault tests have more of them.

use std::time::Duration;

use serde_json::{Value as Json, json};
use wardkey_testing::Database;

use crate::doors::{ANA, DOOR};
use crate::network::Network;
use crate::program::{Served, Site, entity};
use crate::visitor::{PASSWORD, Visitor};

/// The bound that the manual states.
async fn a_tenth_of_a_second() {
    tokio::time::sleep(Duration::from_millis(101)).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
async fn a_change_on_one_holds_on_the_other() {
    let site = Site::hospital(Database::postgres());
    site.account("user", "ana");
    let (ana, admin) = (site.token("user", "User:ana"), site.token("admin", "User:admin"));
    let (app, one, other) = (site.token("enforcer", "App:a"), site.serve(), site.serve());
    let reads = async |server: &Served, who: &str| {
        a_tenth_of_a_second().await;
        server.ask(&app, who, "read", "Patient:chloe").await["decision"] == true
    };
    assert!(!reads(&other, "User:ana").await && !reads(&other, "User:zoe").await);
    let glass = json!({"resource": entity("Patient:chloe"), "reason": "fell", "confirm": true});
    assert_eq!(one.post(&ana, "/v1/glass", &glass).await.0, 201);
    assert!(reads(&other, "User:ana").await);
    other.call(&ana, "DELETE /v1/glass/1", &Json::Null).await;
    assert!(!reads(&one, "User:ana").await);

    let zoe =
        json!({"attrs": {"name": "Zoe", "role": "doctor", "wards": [entity("Ward:maternity")]}});
    assert_eq!(one.call(&admin, "PUT /v1/directory/User/zoe", &zoe).await.0, 201);
    assert!(reads(&other, "User:zoe").await);
    site.write("policy/shut.cedar", r#"forbid (principal == User::"zoe", action, resource);"#);
    site.run("apply").ok();
    site.run(&format!("token revoke {ana}")).ok();
    for server in [&one, &other] {
        assert!(!reads(server, "User:zoe").await && server.get(&ana, "/v1/glass").await.0 == 401);
    }

    let mut visitor = Visitor::signed_in(&one, "ana", PASSWORD).await;
    visitor.url.clone_from(&other.url);
    visitor.get("/care").await.has(&["Find a patient"]);
    site.run("audit verify").ok();
}

#[test]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
fn a_ticket_from_one_is_revoked_by_whichever_is_alive() {
    let mut network = Network::on(Database::postgres(), ANA, DOOR);
    network.enrol("Device:door User:ana");
    network.run("ana", "ticket").ok();
    let mut door = network.start("door", "--simulate");
    assert_eq!(network.send("ana", door.address, "unlock --device door").0, "door simulated");

    let (other, first) = (network.site.serve(), network.server.take().unwrap());
    let address = first.url.trim_start_matches("http://").to_owned();
    drop(first);
    // As a load balancer would.
    wardkey_testing::Link::between(&address, &other.url);
    network.site.write("policy/p.cedar", "");
    network.site.run("apply").ok();
    door.process.line_after("has list");
    assert!(network.send("ana", door.address, "unlock --device door").1.contains("revoked"));
}
