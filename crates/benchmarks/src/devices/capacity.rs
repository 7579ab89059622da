//! What a site with 100,000 people and up to a million devices costs one server.

use std::time::Instant;

use serde_json::json;
use wardkey_testing::Database;

use super::site::{Site, having};
use crate::memory_of;

const PEOPLE: usize = 100_000;
const HOLDERS: usize = 1000;
const DEVICES_A_LEADER: usize = 1000;
const DEVICES_A_FILE: usize = 100_000;
const POLICY: &str =
    "permit (principal, action, resource) when { resource.ward == principal.ward };";

#[tokio::main]
pub(crate) async fn run() {
    println!(
        "| Devices | Import | A leader's first lists | A ticket | A revocation | Memory | Peak |"
    );
    println!("|--:|--:|--:|--:|--:|--:|--:|");
    for devices in [100_000, 1_000_000] {
        measure(devices).await;
    }
}

async fn measure(devices: usize) {
    let (site, wards) = (Site::new(Database::sqlite()).await, devices / DEVICES_A_LEADER);
    site.apply(POLICY, &people(0, wards), None).await;

    let start = Instant::now();
    for first in (0..devices).step_by(DEVICES_A_FILE) {
        let row = |id: usize| format!("d{id},w{0},hub{0},use\n", id / DEVICES_A_LEADER);
        let rows: String = (first..first + DEVICES_A_FILE).map(row).collect();
        site.import("devices.csv", &format!("id,ward,leader,functions\n{rows}")).await.unwrap();
    }
    print!("| {devices} | {:.1} s ", start.elapsed().as_secs_f64());

    let (mut leader, start) = (site.enrol("Device:hub0").await, Instant::now());
    assert_eq!(leader.sync(&site, Vec::new()).await.len(), DEVICES_A_LEADER + 1);
    print!("| {:.2} s ", start.elapsed().as_secs_f64());

    let mut issuing = 0.0;
    for person in 0..HOLDERS {
        let (holder, start) = (site.enrol(&format!("User:{person}")).await, Instant::now());
        holder
            .ticket(&site, having("ward", &format!("w{}", person % wards)), &["use"])
            .await
            .unwrap();
        issuing += start.elapsed().as_secs_f64();
    }
    print!("| {:.1} ms ", issuing * 1000.0 / HOLDERS as f64);

    site.apply(POLICY, &people(1, wards), None).await;
    let start = Instant::now();
    assert_eq!(leader.sync(&site, Vec::new()).await.len(), DEVICES_A_LEADER);
    let [now, peak] =
        ["VmRSS", "VmHWM"].map(|field| memory_of(std::process::id(), field).unwrap_or_default());
    println!("| {:.1} s | {now} | {peak} |", start.elapsed().as_secs_f64());
}

/// Everyone from the `first` on.
fn people(first: usize, wards: usize) -> String {
    let person = |id: usize| json!({"uid": format!("User:{id}"), "attrs": {"ward": format!("w{}", id % wards)}});
    json!(Vec::from_iter((first..PEOPLE).map(person))).to_string()
}
