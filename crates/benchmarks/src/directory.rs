//! A server's memory with 100,000 people and 100,000 things, and the cost of editing one.

use std::time::Instant;

use serde_json::json;
use wardkey_testing::{Database, eventually};

use crate::program::Site;
use crate::workload::{self, Shape};
use crate::{median, memory};

pub(crate) fn run() {
    println!(
        "| Entities | Start | Memory | API edit | Policy edit | Peak memory, after editing the entities' file |"
    );
    println!("|--:|--:|--:|--:|--:|--:|");
    for each in [500, 100_000] {
        tokio::runtime::Runtime::new().unwrap().block_on(measure(each));
    }
}

async fn measure(each: usize) {
    let (entities, policy) =
        (workload::entities(each), workload::text(&workload::rules(1000, Shape::Aimed)));
    let site = Site::new(
        Database::sqlite(),
        &[("policy/p.cedar", &policy), ("directory/d.json", &entities)],
    );
    let admin = site.token("admin", "User:root");
    let start = Instant::now();
    let server = site.serve();
    print!(
        "| {} | {:.1} s | {} ",
        2 * each,
        start.elapsed().as_secs_f64(),
        memory(&server.process.child, "VmRSS").unwrap_or_default()
    );

    // Each edit moves a group that 1% of the directory is in, and is then read back.
    let mut times: Vec<f64> = Vec::new();
    for n in 0..200 {
        let (start, body) = (Instant::now(), json!({"parents": [format!("Site:s{n}")]}));
        assert!(server.call(&admin, "PUT /v1/directory/Group/g1", &body).await.0 < 300);
        let (_, group) = server.get(&admin, "/v1/directory/Group/g1").await;
        assert_eq!(group["parents"][0]["id"], format!("s{n}"));
        times.push(start.elapsed().as_secs_f64() * 1000.0);
    }
    print!("| {:.2} ms ", median(times.into_iter()));

    let apply = |version: u64, name: &str, text: String| {
        let start = Instant::now();
        site.write(name, text);
        eventually(|| {
            server.output().contains(&format!("applied version {version}")).then_some(())
        });
        start.elapsed().as_secs_f64()
    };
    print!("| {:.1} s ", apply(2, "policy/p.cedar", policy + "// edited"));
    for version in 3..6 {
        apply(
            version,
            "directory/d.json",
            entities.replacen("site-", &format!("site-{version}"), 1),
        );
    }
    println!("| {} |", memory(&server.process.child, "VmHWM").unwrap_or_default());
}
