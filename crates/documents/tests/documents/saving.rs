//! Saving by way of other names changes no one's rights.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

use jiff::{SignedDuration, Timestamp};
use wardkey_broker::Error::Conflict;
use wardkey_broker::{Broker, Clock, Config, Secret};
use wardkey_documents::{Condition, Documents, Error, Options};
use wardkey_oram::Cloud;
use wardkey_store::{Location, Store};
use wardkey_testing::{Database, on_both_stores};

use crate::site::{MASTER_KEY, Site, labels, name};

on_both_stores!(
    every_way_of_saving_keeps_the_labels_and_the_owner,
    a_name_gives_its_labels_for_a_day_and_holds_them_for_a_month
);

/// Only the officer relabels. The nurse and the clerk write, and read what is not kept from them.
const POLICY: &str = r#"
    permit (principal, action in [Action::"write", Action::"delete"], resource);
    permit (principal == User::"officer", action, resource);
    permit (principal, action == Action::"read", resource)
    when { [User::"dana", User::"omar"].contains(principal) || resource.owner == principal };
    permit (principal == User::"nurse", action == Action::"read", resource in Patient::"7")
    unless { resource has confidential && resource.confidential };"#;

const SECRET: &str = "confidential=true in=Patient:7";

/// Lines such as `mv a b`, with `;` between. What is written is the step's own text.
async fn run(site: &Site, who: &str, steps: &str) -> Result<(), Error> {
    let user = site.user(who).await;
    for step in steps.split(';').map(str::trim) {
        let (session, words) = (&user.0, Vec::from_iter(step.split(' ')));
        let terms = |from: usize| labels(&words[from..].join(" "));
        match words[..] {
            ["put", to, ..] => _ = user.put_on(to, step, terms(2)).await?,
            ["touch", to] => _ = user.put(to, "").await?,
            ["mkdir", to, ..] => _ = session.make_folder(&name(to), terms(2).labels).await?,
            ["label", to, ..] => _ = session.relabel(&name(to), terms(2)).await?,
            ["rm", from] => session.delete(&name(from), Condition::Always).await?,
            ["cp", from, to] => _ = session.copy(&name(from), &name(to), Condition::Always).await?,
            ["mv", from, to] => {
                session.rename(&name(from), &name(to), Condition::Always, true).await?;
            }
            _ => panic!("{step}"),
        }
    }
    Ok(())
}

async fn entity(site: &Site, text: &str) -> serde_json::Value {
    let found = site.user("officer").await.0.find(&name(text)).await.unwrap();
    found.unwrap().document.unwrap().entity
}

async fn nurse_reads(site: &Site, text: &str) -> bool {
    site.user("nurse").await.get(text).await.is_ok()
}

fn is_refused(result: Result<(), Error>) -> bool {
    matches!(result, Err(Error::Broker(Conflict(why))) if why.contains("choose another name"))
}

/// With the folder `w/`, whose documents the nurse reads.
async fn ward(database: Database) -> Site {
    let site = Site::on(database, POLICY, "[]").await;
    run(&site, "dana", "mkdir w/ in=Patient:7").await.unwrap();
    site
}

async fn every_way_of_saving_keeps_the_labels_and_the_owner(database: Database) {
    let site = ward(database).await;
    let saves = [
        "put w/new; mv w/DOC w/old; mv w/new w/DOC; rm w/old",
        "touch w/new; put w/new; touch w/old; mv w/DOC w/old; mv w/new w/DOC; rm w/old",
        "touch w/old; rm w/old; put w/new; mv w/DOC w/old; mv w/new w/DOC; rm w/old",
        "put w/new; rm w/DOC; mv w/new w/DOC",
        "put elsewhere; rm w/DOC; mv elsewhere w/DOC",
        "put stated in=Patient:7; rm w/DOC; mv stated w/DOC",
        "put w/new; rm w/DOC; cp w/new w/DOC; rm w/new",
        "rm w/DOC; put w/DOC",
        "rm w/DOC; put w/DOC in=Patient:7",
        "rm w/DOC; touch w/DOC; put w/new; mv w/new w/DOC",
        "mv w/DOC w/DOC~; put w/DOC; rm w/DOC~",
        "mv w/DOC w/DOC~; put w/DOC; rm w/DOC~; mv w/DOC w/DOC~; put w/DOC",
        "mv w/DOC w/DOC~; mv w/DOC~ w/DOC",
        "put w/new; mv w/new w/DOC",
        "put w/new; cp w/new w/DOC; rm w/new",
        "mkdir w/sb/; put w/sb/new; mv w/DOC w/sb/old; mv w/sb/new w/DOC; rm w/sb/",
    ];
    for (number, save) in saves.into_iter().enumerate() {
        let document = format!("w/{number}");
        run(&site, "dana", &format!("put {document} number={number} in=Tag:t {SECRET}"))
            .await
            .unwrap();
        let before = entity(&site, &document).await;
        for step in save.replace("w/DOC", &document).split(';') {
            run(&site, "omar", step).await.unwrap_or_else(|error| panic!("{save}: {error}"));
            let seen = site.user("nurse").await.all().await;
            let is_hidden = |name: &str| !name.starts_with(&document) && name != "w/sb/old";
            assert!(seen.split(' ').all(is_hidden), "{save}: {seen}");
            let aside = site.user("nurse").await.get("w/old").await.unwrap_or_default();
            assert!(aside.is_empty(), "{save}");
        }
        assert_eq!(entity(&site, &document).await, before, "{save}");
    }
}

#[tokio::test]
async fn a_folder_that_is_saved_whole_keeps_its_labels_and_those_of_all_in_it() {
    let site = ward(Database::sqlite()).await;
    let saves = [
        "mkdir w/t/; put w/t/a; put w/t/b; put w/t/c; mv w/P/ w/o/; mv w/t/ w/P/; rm w/o/",
        "mkdir w/t/; put w/t/a; put w/t/b; put w/t/c; rm w/P/; mv w/t/ w/P/",
        "mkdir w/t/; put w/t/a; put w/t/b; put w/t/c; mv w/t/ w/P/",
        "rm w/P/; mkdir w/P/; put w/P/a; put w/P/b; put w/P/c",
        "rm w/P/; put w/P/a; put w/P/b; put w/P/c",
    ];
    for (number, save) in saves.into_iter().enumerate() {
        let own = |text: &str| text.replace("w/P/", &format!("w/{number}/"));
        let make = own("mkdir w/P/ confidential=true; put w/P/a; put w/P/b kind=note");
        run(&site, "dana", &make).await.unwrap();
        let before = entity(&site, &own("w/P/b")).await;
        run(&site, "dana", &own(save)).await.unwrap();
        assert_eq!(entity(&site, &own("w/P/b")).await, before, "{save}");
        assert_eq!(site.user("nurse").await.all().await, "w/", "{save}");
    }
}

#[tokio::test]
async fn a_document_with_labels_of_its_own_neither_loses_them_nor_changes_a_names() {
    let site = ward(Database::sqlite()).await;
    run(&site, "dana", &format!("put w/open; put w/secret {SECRET}")).await.unwrap();
    run(&site, "dana", "rm w/open; mv w/secret w/open").await.unwrap();
    assert!(!nurse_reads(&site, "w/open").await);

    run(&site, "dana", "put w/other confidential=false; rm w/open").await.unwrap();
    assert!(is_refused(run(&site, "dana", "mv w/other w/open").await));
    assert!(is_refused(run(&site, "dana", "cp w/other w/open").await));
    run(&site, "officer", "mv w/other w/open").await.unwrap();
    assert!(nurse_reads(&site, "w/open").await);

    run(&site, "dana", "put private; put w/new; rm private").await.unwrap();
    assert!(is_refused(run(&site, "dana", "mv w/new private").await));
    assert_eq!(site.user("dana").await.get("w/new").await.unwrap(), b"put w/new");
}

#[tokio::test]
async fn a_backup_gets_the_labels_that_its_document_has_at_each_save() {
    for save in ["mv w/a w/a~; put w/a", "rm w/a~; mv w/a w/a~; put w/a"] {
        let site = ward(Database::sqlite()).await;
        run(&site, "dana", "put w/a confidential=false; mv w/a w/a~; put w/a").await.unwrap();
        run(&site, "officer", "label w/a confidential=true").await.unwrap();
        run(&site, "dana", save).await.unwrap();
        assert_eq!(site.user("nurse").await.all().await, "w/", "{save}");
    }
}

#[tokio::test]
async fn a_stranger_shares_plain_names_and_neither_takes_nor_drops_a_names_labels() {
    let site = ward(Database::sqlite()).await;
    run(&site, "dana", &format!("put lock; rm lock; put w/a {SECRET}; rm w/a")).await.unwrap();
    run(&site, "clerk", "put lock; put w/new").await.unwrap();
    assert_eq!(entity(&site, "lock").await["attrs"]["owner"]["__entity"]["id"], "clerk");
    for steps in ["put w/a", "put w/a kind=memo", "mv w/new w/a", "cp w/new w/a"] {
        assert!(is_refused(run(&site, "clerk", steps).await), "{steps}");
    }
    run(&site, "omar", "put w/a").await.unwrap();
    assert!(!nurse_reads(&site, "w/a").await);
    run(&site, "omar", "rm w/a").await.unwrap();
    run(&site, "clerk", "put w/a confidential=false").await.unwrap();
    assert!(nurse_reads(&site, "w/a").await);
}

#[tokio::test]
async fn a_temporary_name_follows_its_folder_when_that_is_relabelled() {
    let site = ward(Database::sqlite()).await;
    run(&site, "dana", "put w/new; rm w/new").await.unwrap();
    run(&site, "officer", "label w/ confidential=true").await.unwrap();
    run(&site, "dana", "put w/new").await.unwrap();
    assert!(!nurse_reads(&site, "w/new").await);
}

#[tokio::test]
async fn what_a_restore_takes_away_gets_its_labels_when_it_is_written_again() {
    let site = ward(Database::sqlite()).await;
    let operator = site.broker.operator();
    site.documents.checkpoint(&operator).await.unwrap();
    run(&site, "dana", &format!("put w/a {SECRET}")).await.unwrap();
    assert_eq!(site.documents.restore(&operator, true).await.unwrap().1, 1);
    run(&site, "dana", "put w/a").await.unwrap();
    assert!(!nurse_reads(&site, "w/a").await);
}

/// The site in another process, whose clock is ahead by so many hours.
async fn with_clock(site: Site, hours: Arc<AtomicI64>) -> Site {
    let mut config = Config::default();
    config.master_key = Some(Secret::new(MASTER_KEY.to_owned()));
    config.clock =
        Clock::new(move || Timestamp::now() + SignedDuration::from_hours(hours.load(SeqCst)));
    let folder = site.database.folder();
    let store = Store::open(Location::parse(&site.database.url(), folder).unwrap()).await.unwrap();
    let broker = Broker::open(store, config).await.unwrap();
    let cloud = Cloud::new(Arc::new(site.provider.clone()));
    let documents = Documents::new(&broker, Options::new("file:unused", folder).unwrap().at(cloud));
    Site { broker, documents, ..site }
}

async fn a_name_gives_its_labels_for_a_day_and_holds_them_for_a_month(database: Database) {
    let hours = Arc::new(AtomicI64::new(0));
    let site = with_clock(ward(database).await, hours.clone()).await;
    let steps = format!(
        "put w/a {SECRET}; rm w/a; put w/b {SECRET}; rm w/b; put w/c {SECRET}; mv w/c w/d; put w/c;
        put w/e; mv w/e w/e~; put w/e"
    );
    run(&site, "dana", &steps).await.unwrap();
    hours.store(23, SeqCst);
    run(&site, "dana", "put w/a; rm w/d; put w/d").await.unwrap();
    assert_eq!(site.user("nurse").await.all().await, "w/ w/e w/e~");

    hours.store(25, SeqCst);
    assert!(is_refused(run(&site, "dana", "put w/b").await));
    hours.store(31 * 24, SeqCst);
    run(&site, "officer", "label w/e confidential=true").await.unwrap();
    run(&site, "dana", "rm w/a; put w/b; mv w/e w/e~").await.unwrap();
    assert_eq!(site.user("nurse").await.all().await, "w/ w/b");
}

#[tokio::test]
async fn no_sequence_of_changes_that_states_no_label_opens_a_confidential_name() {
    let site = ward(Database::sqlite()).await;
    let mut done = 0;
    for seed in 0..12 {
        let mut dice = fastrand::Rng::with_seed(seed);
        let names = ["kept", "a", "b"].map(|stem| format!("w/{seed}-{stem}"));
        run(&site, "dana", &format!("put {} {SECRET}", names[0])).await.unwrap();
        let mut history = Vec::new();
        for _ in 0..25 {
            let (one, other) = (&names[dice.usize(..3)], &names[dice.usize(..3)]);
            let step = match dice.u8(..7) {
                0 => format!("put {one}"),
                1 => format!("touch {one}"),
                2 | 3 => format!("rm {one}"),
                4 => format!("cp {one} {other}"),
                _ => format!("mv {one} {other}"),
            };
            let who = ["dana", "dana", "omar", "clerk"][dice.usize(..4)];
            done += usize::from(run(&site, who, &step).await.is_ok());
            history.push(format!("{who} {step}"));
            assert!(!nurse_reads(&site, &names[0]).await, "{history:#?}");
        }
    }
    assert!(done > 100, "{done}");
}
