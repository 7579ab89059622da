//! The Rust client and its cache, against a real server.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use serde_json::json;
use wardkey_client::{Cache, Client, Entity, Error, Outcome};

use crate::program::{Served, Site};
use crate::records::open_site;

const POLICY: &str = r#"
    @max_age("1h") permit (principal, action, resource) when { ["id", "name"].contains(context.column) };
    @max_age("1m") permit (principal == User::"accounts", action, resource) when { context.column == "weight" };
    permit (principal == User::"dietician", action, resource) when { context.column == "weight" };
    @max_age("1h") permit (principal == User::"nurse", action, resource) when { context.emergency };"#;

struct Ward {
    site: Site,
    server: Served,
    seconds: Arc<AtomicU64>,
    cache: Cache,
    /// Accounts, the dietician and the nurse, who share one cache.
    clients: [Client; 3],
}

fn ward(bytes: usize) -> Ward {
    let site = open_site("id,name,weight\n1,Alice,71.40\n2,Bruno,93\n", "--entity T");
    site.write("policy/all.cedar", POLICY);
    let tokens =
        ["accounts", "dietician", "nurse"].map(|who| site.token("user", &format!("User:{who}")));
    let (server, seconds) = (site.serve(), Arc::new(AtomicU64::new(0)));
    let clock = seconds.clone();
    let cache = Cache::with_clock(bytes, move || Duration::from_secs(clock.load(SeqCst)));
    let clients = tokens.map(|token| Client::new(&server.url, &token).unwrap().with_cache(&cache));
    Ward { site, server, seconds, cache, clients }
}

async fn is_cached(client: &Client, sql: &str) -> bool {
    client.query(sql, &[]).await.unwrap().is_cached
}

#[tokio::test]
async fn the_same_cell_is_fresh_for_one_caller_and_kept_for_another() {
    let Ward {
        clients: [accounts, dietician, nurse], seconds, site: _site, server: _server, ..
    } = ward(1 << 20);
    let weight = async |client: &Client| {
        client.query("SELECT weight FROM t WHERE id = $1", &[json!(1)]).await.unwrap().rows[0][0]
            .clone()
    };
    assert_eq!(
        [weight(&accounts).await, weight(&dietician).await, weight(&nurse).await],
        [json!("71.40"), json!("71.40"), json!(null)]
    );
    dietician.query("UPDATE t SET weight = 70 WHERE id = 1", &[]).await.unwrap();
    seconds.store(59, SeqCst);
    assert_eq!([weight(&accounts).await, weight(&dietician).await], ["71.40", "70.00"]);
    seconds.store(60, SeqCst);
    assert_eq!(weight(&accounts).await, "70.00");
}

#[tokio::test]
async fn it_serves_a_subset_of_columns_each_for_its_own_time() {
    let Ward { clients: [accounts, dietician, _], seconds, site: _site, server: _server, .. } =
        ward(1 << 20);
    for sql in [
        "SELECT * FROM t",
        "SELECT id, name FROM t WHERE weight > 80",
        "SELECT id, name FROM t ORDER BY 1",
        "SELECT DISTINCT id, name FROM t",
    ] {
        assert!(!is_cached(&accounts, sql).await && is_cached(&accounts, sql).await, "{sql}");
    }
    let subset = accounts.query("select  WEIGHT, \"id\"  from t", &[]).await.unwrap();
    assert!(subset.is_cached && subset.rows[1] == [json!("93.00"), json!(2)]);
    for other in [
        "SELECT name FROM t ORDER BY 1",
        "SELECT DISTINCT name FROM t",
        "SELECT * FROM t WHERE weight > 80",
        "SELECT name FROM t WHERE weight > 81",
    ] {
        assert!(!is_cached(&accounts, other).await, "{other}");
    }
    seconds.store(61, SeqCst);
    assert!(is_cached(&accounts, "SELECT name FROM t").await);
    assert!(
        !is_cached(&accounts, "SELECT name FROM t WHERE weight > 80").await,
        "the column in WHERE counts"
    );
    assert!(!is_cached(&accounts, "SELECT name, weight FROM t").await);

    dietician.query("SELECT * FROM t", &[]).await.unwrap();
    assert!(
        is_cached(&dietician, "SELECT name FROM t").await
            && !is_cached(&dietician, "SELECT * FROM t").await
    );
}

#[tokio::test]
async fn it_forgets_on_a_write_a_new_version_and_the_glass() {
    let Ward { clients: [accounts, _, nurse], site, cache, server: _server, .. } = ward(1 << 20);
    let (sql, row) = ("SELECT name, weight FROM t", Entity::new("T", "1"));
    let is_kept =
        async |client: &Client| !is_cached(client, sql).await && is_cached(client, sql).await;
    assert!(is_kept(&accounts).await);
    accounts.query("UPDATE t SET name = 'Ann' WHERE id = 1", &[]).await.unwrap();
    assert!(is_kept(&accounts).await);
    assert_eq!(accounts.ingest("t", &[json!({"id": 3})]).await.unwrap(), 1);
    assert!(is_kept(&accounts).await);
    cache.clear();
    assert!(is_kept(&accounts).await);

    site.write("directory/User.csv", "id\nsomeone\n");
    site.run("apply").ok();
    let column = json!({"column": "weight"});
    assert_eq!(
        nurse
            .decide(&Entity::new("User", "nurse"), "read", &row, Some(&column))
            .await
            .unwrap()
            .outcome,
        Outcome::BreakGlass
    );
    assert!(is_kept(&accounts).await && is_kept(&nurse).await);

    assert_eq!(nurse.offer_glass(&row).await.unwrap().notifies, ["alarm"]);
    let glass = nurse.break_glass(&row, "Collapsed").await.unwrap();
    assert_eq!(nurse.query(sql, &[]).await.unwrap().rows[0][1], "71.40");
    assert!(!is_cached(&nurse, sql).await);
    nurse.close_glass(glass.id).await.unwrap();
    assert!(is_kept(&nurse).await);
}

#[tokio::test]
async fn when_it_is_full_what_was_used_longest_ago_goes() {
    let Ward { clients: [accounts, ..], site: _site, server: _server, .. } = ward(10_000);
    let mut hits = Vec::new();
    for id in [1, 2, 1, 3, 1, 2] {
        hits.push(
            is_cached(&accounts, &format!("SELECT name FROM t WHERE id = {id} OR id = 0")).await,
        );
    }
    assert_eq!(hits, [false, false, true, false, true, false]);
}

#[tokio::test]
async fn errors_say_which_kind_they_are() {
    let Ward { clients: [accounts, ..], server, site: _site, .. } = ward(0);
    assert!(
        matches!(accounts.query("SELECT wage FROM t", &[]).await, Err(Error::Refused { code: Some(code), .. }) if code == "42703")
    );
    assert!(matches!(
        Client::new(&server.url, "wrong").unwrap().query("SELECT 1", &[]).await,
        Err(Error::Refused { status: 401, .. })
    ));
    assert!(matches!(Client::new("http://access.example.org", "secret"), Err(Error::Setup(_))));
    drop(server);
    assert!(matches!(accounts.query("SELECT 1", &[]).await, Err(Error::Unreachable(_))));
}
