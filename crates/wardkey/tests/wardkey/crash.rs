//! `kill -9` under load.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use wardkey_testing::{Database, eventually, on_both_stores};

use crate::program::{EVALUATION, Site, question};

on_both_stores!(every_acknowledged_entry_survives);

async fn every_acknowledged_entry_survives(database: Database) {
    let policy = r#"@obligations("audit") permit (principal, action, resource);"#;
    let site = Site::new(database, &[("policy/p.cedar", policy)]);
    let token = site.token("enforcer", "App:a");
    let acknowledged = Arc::new(Mutex::new(Vec::new()));
    for round in 1..=4 {
        let (server, mut callers) = (site.serve(), tokio::task::JoinSet::new());
        for caller in 0..32 {
            let request =
                server.client.post(format!("{}{EVALUATION}", server.url)).bearer_auth(&token);
            let acknowledged = acknowledged.clone();
            callers.spawn(async move {
                for n in 0..10_000 {
                    let id = format!("{round}-{caller}-{n}");
                    let body = question("User:a", "read", &format!("Doc:{id}"));
                    let Ok(response) = request.try_clone().unwrap().json(&body).send().await else {
                        return;
                    };
                    assert_eq!(response.status(), 200);
                    acknowledged.lock().unwrap().push(format!("Doc::{id:?}"));
                }
                panic!("the load ended before the server was killed");
            });
        }
        let before = acknowledged.lock().unwrap().len();
        eventually(|| (acknowledged.lock().unwrap().len() > before + 100 * round).then_some(()));
        drop(server);
        callers.join_all().await;
    }

    site.run("audit verify").ok();
    let log = site.log();
    assert!(log.iter().enumerate().all(|(seq, entry)| entry["seq"] == seq));
    let logged: HashSet<_> = log.iter().filter_map(|entry| entry["resource"].as_str()).collect();
    let acknowledged = acknowledged.lock().unwrap();
    assert!(
        acknowledged.len() > 1000 && acknowledged.iter().all(|id| logged.contains(id.as_str()))
    );
}
