//! A URL with several PostgreSQL hosts, of which one is a standby.

use std::time::Duration;

use serde_json::{Value as Json, json};
use wardkey_testing::{Cluster, Database};

use crate::program::{Served, Site};

/// A served site with one row, both of whose stores are on a primary and its standby.
struct Replicated {
    server: Served,
    token: String,
    site: Site,
    primary: Cluster,
    standby: Cluster,
}

impl Replicated {
    fn start() -> Self {
        let primary = Cluster::new();
        let files =
            [("policy/p.cedar", "permit (principal, action, resource);"), ("t.csv", "id,n\n1,1\n")];
        let mut site = Site::new(Database::on(primary.url.clone()), &files);
        site.records = Some(Database::on(primary.url.clone()));
        site.run("apply").ok();
        site.import("t", &site.root.join("t.csv"), "--entity T").ok();
        let token = site.token("user", "User:ana");

        let standby = primary.standby();
        let standby_first = |database: &Database| {
            database.url().replace('@', &format!("@127.0.0.1:{},", standby.port))
        };
        site.variables = vec![
            ("WARDKEY_STORE_URL", standby_first(&site.database)),
            ("WARDKEY_RECORDS_URL", standby_first(site.records.as_ref().unwrap())),
        ];
        Self { server: site.serve(), token, site, primary, standby }
    }

    async fn sql(&self, sql: &str) -> (u16, Json) {
        let (status, body) = self.server.post(&self.token, "/v1/sql", &json!({"sql": sql})).await;
        (status, body["rows"].clone())
    }

    /// Another process writes to both stores, and the server must see both writes.
    async fn assert_current(&self) {
        self.site.sql("User:ana", "csv", "UPDATE t SET n = 2").ok();
        assert_eq!(self.sql("SELECT n FROM t").await, (200, json!([[2]])));
        assert_eq!(self.sql("UPDATE t SET n = 3").await.0, 200);
        self.site.run(&format!("token revoke {}", self.token)).ok();
        assert_eq!(self.sql("SELECT n FROM t").await.0, 401);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs in WARDKEY_TEST_POSTGRES_BIN"]
async fn a_standby_is_passed_over_even_while_there_is_no_primary() {
    let pair = Replicated::start();
    assert_eq!(pair.sql("SELECT n FROM t").await, (200, json!([[1]])));
    pair.primary.stop();
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(pair.sql("SELECT n FROM t").await.0, 503);
    pair.primary.start();
    pair.assert_current().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs in WARDKEY_TEST_POSTGRES_BIN"]
async fn a_server_leaves_a_fenced_primary_for_the_promoted_standby() {
    let pair = Replicated::start();
    assert_eq!(pair.sql("UPDATE t SET n = 1").await.0, 200);
    assert_eq!(pair.sql("SELECT n FROM t").await, (200, json!([[1]])));
    pair.primary.fence();
    tokio::time::sleep(Duration::from_secs(1)).await;
    pair.standby.promote();
    pair.assert_current().await;
}
