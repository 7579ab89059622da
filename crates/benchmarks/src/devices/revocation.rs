//! The paper's Tables 1 and 2: how many devices must be told of a change, counted from what the
//! server really sends their leaders, beside the number whose access control list would change.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};
use std::time::Instant;

use serde_json::json;
use wardkey_broker::Files;
use wardkey_policy::Source;
use wardkey_testing::Database;

use super::site::{Party, Site, having, named};

const PEOPLE: usize = 10_000;
const DEVICES: usize = 100_000;
const LEADERS: usize = 100;
const GROUPS: usize = 400;
/// Devices in a category, categories that a group has, and devices that a person has by id.
const N: usize = 50;
const C: usize = 5;
const OWN: usize = 100;
/// Each change is made to so many at once, which share no device, and the count divided.
const BATCH: usize = 50;

/// The site, in the terms of the paper.
struct Model {
    by_id: bool,
    /// Each person's devices if rights are by id, and else their groups.
    people: BTreeMap<usize, Vec<usize>>,
    /// Those who have left, whom a list of groups must bar by name.
    left: BTreeMap<usize, Vec<usize>>,
    /// A group and a category.
    rules: BTreeSet<(usize, usize)>,
    devices: BTreeSet<usize>,
}

type Change = (&'static str, usize, fn(&mut Model));

const CHANGES: [Change; 10] = [
    ("Add a subject", BATCH, |model| (PEOPLE..PEOPLE + BATCH).for_each(|person| model.add(person))),
    ("Remove a subject", BATCH, |model| {
        (0..BATCH).for_each(|person| model.left.extend(model.people.remove_entry(&person)))
    }),
    ("Add an object", BATCH, |model| model.devices.extend(DEVICES..DEVICES + BATCH)),
    ("Remove an object", 2, |model| {
        model.devices.retain(|device| !(DEVICES - 2..DEVICES).contains(device))
    }),
    ("Add a policy", BATCH, |model| match model.by_id {
        true => (50..50 + BATCH)
            .for_each(|person| model.people.entry(person).or_default().push(90_000 + person)),
        false => model.rules.extend((50..50 + BATCH).map(|group| (group, 1500 + group))),
    }),
    ("Remove a policy", 4 * BATCH, |model| match model.by_id {
        true => (100..100 + 4 * BATCH)
            .for_each(|person| _ = model.people.entry(person).or_default().pop()),
        false => model.rules.retain(|(group, category)| {
            !((100..100 + 4 * BATCH).contains(group) && *category == group * C)
        }),
    }),
    ("Add a subject category", BATCH, |model| {
        model.rules.extend((0..BATCH * C).map(|category| (GROUPS + category / C, category)))
    }),
    ("Remove a subject category", BATCH, |model| {
        model.rules.retain(|(group, _)| !(340..340 + BATCH).contains(group))
    }),
    ("Add an object category", BATCH, |model| {
        model.rules.extend((0..BATCH).map(|at| (at, 1700 + at)))
    }),
    ("Remove an object category", BATCH, |model| {
        model.rules.retain(|(_, category)| !(250..250 + BATCH).contains(category))
    }),
];

#[tokio::main]
pub(crate) async fn run() {
    let [by_id, by_attribute] = [count(true).await, count(false).await];
    println!(
        "| Change | ACL, by id | Wardkey, by id | ACL, by attribute | Wardkey, by attribute |\n|---|--:|--:|--:|--:|"
    );
    for (at, (name, ..)) in CHANGES.iter().enumerate() {
        let cells = [by_id.get(at), by_attribute.get(at)].map(|figures| {
            figures.map_or(" | ".to_owned(), |[acl, ours]| format!("{acl:.2} | {ours:.2}"))
        });
        println!("| {name} | {} |", cells.join(" | ").replace(".00", ""));
    }
}

async fn count(by_id: bool) -> Vec<[f64; 2]> {
    let (site, random, hasher) =
        (Site::new(Database::sqlite()).await, &mut fastrand::Rng::with_seed(1), RandomState::new());
    let rules = (0..GROUPS * C).map(|category| (category / C, category)).collect();
    let mut model = Model {
        by_id,
        people: BTreeMap::new(),
        left: BTreeMap::new(),
        rules,
        devices: (0..DEVICES).collect(),
    };
    (0..PEOPLE).for_each(|person| model.add(person));
    model.publish(&site, &BTreeSet::new()).await;
    let mut leaders: Vec<Party> = Vec::new();
    for leader in 0..LEADERS {
        leaders.push(site.enrol(&format!("Device:hub{leader}")).await);
    }
    let started = Instant::now();
    for (person, own) in &model.people {
        let devices = match by_id {
            true => named(
                &random
                    .choose_multiple(own, OWN / 10)
                    .iter()
                    .map(|id| format!("d{id}"))
                    .collect::<Vec<_>>()
                    .iter()
                    .map(String::as_str)
                    .collect::<Vec<_>>(),
            ),
            false => having(
                "category",
                &format!("c{}", random.choice(own).unwrap() * C + random.usize(..C)),
            ),
        };
        site.enrol(&format!("User:{person}")).await.ticket(&site, devices, &["use"]).await.unwrap();
    }
    let each = started.elapsed().as_secs_f64() * 1000.0 / PEOPLE as f64;
    let mut told = async || {
        let mut count = 0;
        for leader in &mut leaders {
            count += leader.sync(&site, Vec::new()).await.len();
        }
        count
    };
    assert_eq!(told().await, DEVICES + LEADERS);

    let (mut counts, mut slowest) = (Vec::new(), 0.0_f64);
    for (_, batch, change) in CHANGES.into_iter().take(if by_id { 6 } else { 10 }) {
        let (before, devices) = (model.lists(&hasher), model.devices.clone());
        change(&mut model);
        model.publish(&site, &devices).await;
        let started = Instant::now();
        let ours = told().await;
        slowest = slowest.max(started.elapsed().as_secs_f64());
        let after = model.lists(&hasher);
        let acl = devices
            .union(&model.devices)
            .filter(|device| before.get(device) != after.get(device))
            .count();
        counts.push([acl, ours].map(|count| count as f64 / batch as f64));
    }
    let how = if by_id { "id" } else { "attribute" };
    println!(
        "By {how}: inviting, enrolling and issuing take {each:.1} ms a person; every leader has a change within {slowest:.1} s.\n"
    );
    counts
}

impl Model {
    fn add(&mut self, person: usize) {
        let own = match self.by_id {
            true => (0..OWN).map(|at| (person * OWN + at) % DEVICES).collect(),
            false => vec![person % GROUPS, (person + GROUPS / 2) % GROUPS],
        };
        self.people.insert(person, own);
    }

    /// A digest of each device's access control list.
    fn lists(&self, hasher: &RandomState) -> BTreeMap<usize, u64> {
        let mut lists: BTreeMap<usize, u64> =
            self.devices.iter().map(|device| (*device, 0)).collect();
        let mut enter = |device: usize, entry: (bool, usize)| {
            _ = lists
                .entry(device)
                .and_modify(|list| *list = list.wrapping_add(hasher.hash_one(entry)))
        };
        if self.by_id {
            self.people.iter().for_each(|(person, rooms)| {
                rooms.iter().for_each(|device| enter(*device, (false, *person)))
            });
        }
        for (group, category) in self.rules.iter().filter(|_| !self.by_id) {
            let barred = self
                .left
                .iter()
                .filter(|(_, groups)| groups.contains(group))
                .map(|(person, _)| (false, *person));
            barred.chain([(true, *group)]).for_each(|entry| {
                (category * N..(category + 1) * N).for_each(|device| enter(device, entry))
            });
        }
        lists
    }

    /// `known` are the devices that the site has.
    async fn publish(&self, site: &Site, known: &BTreeSet<usize>) {
        let rule = |(group, category): &(usize, usize)| {
            format!(
                "@id(\"g{group}c{category}\") permit (principal in Group::\"{group}\", action, resource) when {{ resource.category == \"c{category}\" }};\n"
            )
        };
        let by_id = "@id(\"own\") permit (principal, action, resource) when { principal.own.contains(resource) };";
        let policy: String =
            if self.by_id { by_id.to_owned() } else { self.rules.iter().map(rule).collect() };
        let person = |(id, rooms): (&usize, &Vec<usize>)| {
            let devices = rooms
                .iter()
                .filter(|_| self.by_id)
                .map(|id| json!({"__entity": {"type": "Device", "id": format!("d{id}")}}));
            let groups = rooms.iter().filter(|_| !self.by_id).map(|id| format!("Group:{id}"));
            json!({"uid": format!("User:{id}"), "attrs": {"rooms": devices.collect::<Vec<_>>()}, "parents": groups.collect::<Vec<_>>()}).to_string()
        };
        let file = |at: usize| {
            let people: Vec<String> =
                self.people.range(at * 1000..(at + 1) * 1000).map(person).collect();
            Source::new(format!("directory/{at}.json"), format!("[{}]", people.join(",\n")))
        };
        let files = (0..=PEOPLE / 1000).map(file).chain([Source::new("policy/p.cedar", policy)]);
        site.broker.apply(&site.operator, Files::new(files).unwrap()).await.unwrap();
        let rows: String = self
            .devices
            .difference(known)
            .map(|id| format!("d{id},c{},hub{},use\n", id / N, id / 1000 % LEADERS))
            .collect();
        if !rows.is_empty() {
            site.import("devices.csv", &format!("id,category,leader,functions\n{rows}"))
                .await
                .unwrap();
        }
        for id in known.difference(&self.devices) {
            site.devices.remove(&site.operator, &format!("d{id}")).await.unwrap();
        }
    }
}
