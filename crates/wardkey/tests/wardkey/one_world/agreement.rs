//! Wherever a fact is kept, every enforcement point and every tool answers as `decide` does on all
//! the facts together.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use wardkey_broker::{Emergency, Question, Search};
use wardkey_documents::Listing;
use wardkey_door::share::{OwnersConsent, Parties, Share};
use wardkey_policy::Outcome::{BreakGlass, Permit};
use wardkey_policy::{EntityId, Outcome, Record};
use wardkey_testing::Database;

use super::devices::any;
use super::hospital::{Hospital, files, sql};
use super::model::{
    DEVICES, DOCUMENTS, Home, Model, Oracle, PATIENTS, TABLES, USERS, id, random_policy,
};

const CHANGES: usize = 4;
const RESOURCES: [&str; 4] = ["Document", "Patient", "Reading", "Unit"];

/// One state of a hospital, and what is expected of it.
struct Check<'a> {
    hospital: &'a mut Hospital,
    model: &'a Model,
    oracle: Oracle,
    /// For a failure's message.
    place: String,
}

#[tokio::test]
async fn every_door_and_tool_agrees_with_decide_on_the_merged_facts() {
    let seeds = std::env::var("WARDKEY_SEEDS").map_or(6, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        live_through(seed, Database::sqlite()).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn they_agree_with_the_rows_in_postgresql_too() {
    live_through(100, Database::postgres()).await;
}

async fn live_through(seed: u64, untrusted: Database) {
    let mut random = Rng::with_seed(seed);
    let mut model = Model::random(&mut random);
    let mut hospital = Hospital::holding(&model, untrusted).await;
    let mut tickets: Vec<(usize, Vec<u8>)> = Vec::new();
    for step in 0..=CHANGES {
        let place = format!("seed {seed}, step {step}: {model:#?}");
        let mut check =
            Check { hospital: &mut hospital, model: &model, oracle: model.oracle(), place };
        check.decisions_and_their_log().await;
        check.rows().await;
        check.documents().await;
        check.sharing().await;
        check.tickets(&mut tickets).await;
        check.searches().await;
        check.drafts(&mut random).await;
        let offers = check.offers().await;

        if let Some((who, what)) = random.choice(offers).filter(|_| random.bool()) {
            let ((broker, operator), reason) = (hospital.broker(), "a test".to_owned());
            let emergency = Emergency::new(who.clone(), what.clone());
            broker.break_glass(operator, emergency, reason).await.unwrap();
            model.glass.push((who, what));
        }
        for _ in 0..3 {
            let old = model.clone();
            // A person who leaves the directory, even to come back by the API, loses their keys.
            let changeable = old.entities.keys().filter(|entity| !entity.is_of("User"));
            let entity = random.choice(Vec::from_iter(changeable)).unwrap();
            model.scatter(entity, &mut random);
            hospital.update(entity, &old, &model).await;
        }
    }
}

/// An owner, and the consumer whom they have agreed to.
struct Agreed([EntityId; 2]);

impl OwnersConsent for Agreed {
    fn parties(&self) -> Parties<'_> {
        let [owner, consumer] = &self.0;
        Parties { owner, consumer, purpose: "research", evidence: "simulated" }
    }
}

fn users() -> impl Iterator<Item = EntityId> {
    USERS.into_iter().map(|user| id("User", user))
}

fn reading(who: &EntityId, what: &EntityId) -> Question {
    Question::new(who.clone(), EntityId::action("read"), what.clone())
}

impl Check<'_> {
    fn pairs(&self) -> Vec<(EntityId, EntityId)> {
        let resources = Vec::from_iter(RESOURCES.iter().flat_map(|name| self.model.of_type(name)));
        users()
            .flat_map(|who| resources.iter().map(move |what| (who.clone(), what.clone())))
            .collect()
    }

    async fn decisions_and_their_log(&self) {
        let ((broker, operator), pairs) = (self.hospital.broker(), self.pairs());
        let first = broker.audit_size(operator).await.unwrap();
        let questions = Vec::from_iter(pairs.iter().map(|(who, what)| Ok(reading(who, what))));
        let answers = broker.evaluate_all(operator, questions, |_| false).await.unwrap();
        let leaves = broker.audit_leaves(operator, first, 1000).await.unwrap();
        assert_eq!(leaves.len(), pairs.len(), "every permit is audited");
        for (((who, what), answer), leaf) in pairs.iter().zip(&answers).zip(&leaves) {
            let expected = self.oracle.decide(who, "read", what, None);
            assert_eq!(answer.outcome, expected, "{who} on {what}, {}", self.place);
            let within = BTreeSet::from_iter(leaf.entry().unwrap().within);
            assert_eq!(within, self.oracle.within(what), "{what}, {}", self.place);
        }
        for patient in PATIENTS.map(|patient| id("Patient", patient)) {
            let is_theirs = |what: &EntityId| {
                *what == patient || self.oracle.within(what).contains(&patient.to_string())
            };
            let both = pairs.iter().zip(&answers);
            let expected =
                both.filter(|((_, what), answer)| answer.outcome == Permit && is_theirs(what));
            let listed =
                broker.disclosures(operator, patient.clone(), None..None, first, 1000).await;
            assert_eq!(
                listed.unwrap().disclosures.len(),
                expected.count(),
                "{patient}, {}",
                self.place
            );
        }
    }

    async fn rows(&self) {
        for (who, (table, _, columns)) in users().flat_map(|who| TABLES.map(|t| (who.clone(), t))) {
            let mut expected = Vec::new();
            for (row, part) in self.model.at(Home::Table(table)) {
                let permits =
                    |column: &&str| self.oracle.decide(&who, "read", row, Some(column)) == Permit;
                let cell = |column: &&str| part.text(row, column).filter(|_| permits(column));
                if columns.iter().any(permits) {
                    expected.push(Vec::from_iter(columns.iter().map(cell)));
                }
            }
            let mut found =
                sql(&self.hospital.records, who.id(), &format!("SELECT * FROM {table}")).await;
            for cell in found.iter_mut().flatten().flatten() {
                *cell = match cell.as_str() {
                    "t" => "true".to_owned(),
                    "f" => "false".to_owned(),
                    other => other.to_owned(),
                };
            }
            expected.sort();
            found.sort();
            assert_eq!(found, expected, "{who} on {table}, {}", self.place);
        }
    }

    async fn documents(&self) {
        for who in users() {
            let session = self.hospital.as_user(who.id()).await;
            let permits = |name: &&str| {
                self.oracle.decide(&who, "read", &id("Document", name), None) == Permit
            };
            let listed = session.list(&"".parse().unwrap(), Listing::default()).await.unwrap();
            let listed = Vec::from_iter(listed.iter().map(|item| item.name.as_str()));
            assert_eq!(
                listed,
                Vec::from_iter(DOCUMENTS.into_iter().filter(permits)),
                "{who}, {}",
                self.place
            );
            for name in DOCUMENTS {
                let is_given = session.get(&name.parse().unwrap()).await.is_ok();
                assert_eq!(is_given, permits(&name), "{who} on {name}, {}", self.place);
            }
        }
    }

    async fn sharing(&self) {
        let (broker, operator) = self.hospital.broker();
        for who in users() {
            let share =
                Share::new(broker.door(), operator, &Agreed([who.clone(), id("Institute", "x")]));
            let permits = |what: &EntityId, column: Option<&str>| {
                ["read", "share"]
                    .iter()
                    .all(|action| self.oracle.calmly(&who, action, what, column) == Permit)
            };
            for document in self.model.of_type("Document") {
                let name = document.id().parse().unwrap();
                let extract = self.hospital.documents.extract(&share, &name, 1000).await;
                let proposed = share.proposed().permits(&document).await.unwrap();
                assert_eq!(proposed, permits(&document, None), "{who} on {name}, {}", self.place);
                assert_eq!(
                    extract.unwrap().is_some(),
                    permits(&document, None),
                    "{who} on {name}, {}",
                    self.place
                );
            }
            let columns = ["id".to_owned()];
            let extract =
                self.hospital.records.extract(&share, ("readings", &columns), 1000).await.unwrap();
            let proposed = share.proposed();
            let extent =
                self.hospital.records.extent(&proposed, ("readings", &columns), i64::MAX, 1000);
            assert_eq!(
                extent.await.unwrap().as_ref(),
                extract.as_ref().map(|extract| &extract.extent)
            );
            let bytes = extract.map(|extract| extract.bytes.to_vec()).unwrap_or_default();
            let shared = String::from_utf8(bytes).unwrap();
            let rows = self.model.at(Home::Table("readings")).map(|(row, _)| row);
            let expected =
                BTreeSet::from_iter(rows.filter(|row| permits(row, Some("id"))).map(EntityId::id));
            assert_eq!(
                BTreeSet::from_iter(shared.lines().skip(1)),
                expected,
                "{who}, {}",
                self.place
            );
        }
    }

    /// A new ticket opens just what is permitted, and an older one nothing else.
    async fn tickets(&mut self, older: &mut Vec<(usize, Vec<u8>)>) {
        let Hospital { site, hub, holders, .. } = &mut *self.hospital;
        site.broker.settle().await;
        hub.sync(site, vec![]).await;
        let permits = |holder: usize, device: &str| {
            let (who, device) = (id("User", USERS[holder]), id("Device", device));
            self.oracle.calmly(&who, "unlock", &device, None) == Permit
        };
        for ((holder, ticket), device) in older.iter().flat_map(|held| DEVICES.map(|d| (held, d))) {
            let opens = hub.unlocks(site, device, &holders[*holder], ticket).is_ok();
            assert!(
                !opens || permits(*holder, device),
                "{holder}'s old ticket on {device}, {}",
                self.place
            );
        }
        for (holder, party) in holders.iter().enumerate() {
            let ticket = party.ticket(site, any(), &["unlock"]).await.ok();
            for device in DEVICES {
                let opens = ticket
                    .as_ref()
                    .is_some_and(|ticket| hub.unlocks(site, device, party, ticket).is_ok());
                assert_eq!(opens, permits(holder, device), "{holder} on {device}, {}", self.place);
            }
            older.extend(ticket.map(|ticket| (holder, ticket)));
        }
    }

    async fn searches(&self) {
        let ((broker, operator), pairs) = (self.hospital.broker(), self.pairs());
        let read = EntityId::action("read");
        let find = async |mut search: Search, with_glass: bool| {
            (search.with_glass, search.limit) = (with_glass, 5);
            let mut all = BTreeMap::new();
            loop {
                let found = broker.search(operator, search.clone()).await.unwrap();
                search.after = found.matches.last().map(|last| last.entity.clone());
                all.extend(found.matches.into_iter().map(|one| (one.entity, one.needs_glass)));
                if !found.has_more {
                    assert_eq!(found.total, all.len(), "{}", self.place);
                    return all;
                }
            }
        };
        let found_as = |outcome: Outcome, with_glass: bool| match outcome {
            Permit => Some(false),
            BreakGlass if with_glass => Some(true),
            _ => None,
        };
        for (who, with_glass) in users().flat_map(|who| [(who.clone(), false), (who, true)]) {
            let expected = pairs.iter().filter(|pair| pair.0 == who).filter_map(|(_, what)| {
                Some((
                    what.clone(),
                    found_as(self.oracle.decide(&who, "read", what, None), with_glass)?,
                ))
            });
            let found = find(Search::what_can(who.clone(), read.clone()), with_glass).await;
            assert_eq!(found, expected.collect(), "what {who} can, {}", self.place);
        }
        for what in RESOURCES.iter().flat_map(|name| self.model.of_type(name)) {
            let expected = users().filter_map(|who| {
                Some((who.clone(), found_as(self.oracle.decide(&who, "read", &what, None), true)?))
            });
            let mut found = find(Search::who_can(read.clone(), what.clone()), true).await;
            found.remove(&id("User", "root"));
            assert_eq!(found, expected.collect(), "who can read {what}, {}", self.place);
        }
    }

    /// `test` and `diff`, on files with another policy, other facts, or both.
    async fn drafts(&self, random: &mut Rng) {
        let (broker, operator) = self.hospital.broker();
        let mut next = self.model.clone();
        if random.u8(..3) > 0 {
            next.policy = random_policy(random);
        }
        for parts in next.entities.values_mut() {
            if let Some(part) = parts.get_mut(&Home::File).filter(|_| random.u8(..3) == 0) {
                part.attributes.clear();
                part.parents.retain(|parent| parent.is_of("Group"));
            }
        }
        let (draft, then) = (broker.draft(operator, files(&next)).await.unwrap(), next.oracle());
        let difference = draft.diff(Record::default()).await.unwrap();
        let shift = |who: &EntityId, what: &EntityId, column: Option<&str>| {
            let both = [&self.oracle, &then].map(|oracle| oracle.calmly(who, "read", what, column));
            (both[0] != both[1]).then_some(both)
        };
        for (who, what) in self.pairs() {
            let outcome = draft.explain(reading(&who, &what), false).0.outcome;
            assert_eq!(
                outcome,
                then.calmly(&who, "read", &what, None),
                "{who} on {what}, {}",
                self.place
            );
            assert!(!difference.changes_nothing || shift(&who, &what, None).is_none());
            let homes = &self.model.entities[&what];
            if homes.keys().any(|home| !matches!(home, Home::Table(_))) {
                let told = difference.shifts.iter().find(|told| {
                    (told.action.id() == "read" && told.before.outcome != told.after.outcome)
                        && (told.principals.contains(&who) && told.resources.contains(&what))
                        && (told.columns.is_empty() || told.columns.contains(&String::new()))
                });
                let told = told.map(|told| [told.before.outcome, told.after.outcome]);
                assert_eq!(
                    told,
                    shift(&who, &what, None),
                    "{who} on {what}, {next:#?} from {}",
                    self.place
                );
            }
        }
        for (who, (table, _, columns)) in users().flat_map(|who| TABLES.map(|t| (who.clone(), t))) {
            for column in columns {
                let (mut expected, mut told) = (BTreeMap::new(), BTreeMap::new());
                for (row, _) in self.model.at(Home::Table(table)) {
                    shift(&who, row, Some(column))
                        .inspect(|both| *expected.entry(*both).or_insert(0) += 1);
                }
                for one in &difference.tables {
                    if (one.table == table
                        && one.action.id() == "read"
                        && one.principals.contains(&who))
                        && (one.columns.is_empty() || one.columns.iter().any(|name| name == column))
                        && one.before.outcome != one.after.outcome
                    {
                        *told.entry([one.before.outcome, one.after.outcome]).or_insert(0) +=
                            one.rows;
                    }
                }
                assert_eq!(
                    told, expected,
                    "{who} on {table}.{column}, {next:#?} from {}",
                    self.place
                );
            }
        }
    }

    /// It gives those that are made.
    async fn offers(&self) -> Vec<(EntityId, EntityId)> {
        let ((broker, operator), mut offers) = (self.hospital.broker(), Vec::new());
        for (who, what) in self.pairs().into_iter().filter(|(_, what)| !what.is_of("Reading")) {
            let needs_it = |column| self.oracle.calmly(&who, "read", &what, column) == BreakGlass;
            let offer =
                broker.offer_glass(operator, &Emergency::new(who.clone(), what.clone())).await;
            let expected = [None, Some("age")].into_iter().any(needs_it);
            assert_eq!(offer.is_ok(), expected, "{who} on {what}, {}", self.place);
            offers.extend(expected.then_some((who, what)));
        }
        offers
    }
}
