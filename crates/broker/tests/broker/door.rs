//! What an enforcement point can rely on: permits, the logged transaction, and its own keys.

use wardkey_broker::{Emergency, Error, Role};
use wardkey_door::{Denial, DirectoryEdit, Mode, Refusal};
use wardkey_policy::{Entity, Open};
use wardkey_testing::{Database, on_both_stores};

use crate::{Fixture, id, question};

on_both_stores!(a_change_and_its_entries_commit_together_and_a_denial_is_logged_regardless);

const POLICY: &str = r#"
    @obligations("audit") permit (principal == User::"ana", action, resource in Patient::"p");
    @obligations("custom:watermark") permit (principal == User::"ana", action, resource == Patient::"q");
    permit (principal == User::"ben", action, resource in Patient::"p") when { context.emergency };"#;

#[tokio::test]
async fn a_permit_names_what_was_decided_and_each_refusal_has_its_variant() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    let door = site.broker.door();
    let ana = site.caller("User:ana", Role::User).await;
    let ben = site.caller("User:ben", Role::User).await;
    let permit = door.authorize(&ana, question("User:ana", "read", "Record:r")).await.unwrap();
    assert_eq!((permit.resource(), site.log("decision").await.len()), (&id("Record:r"), 1));

    let refusal =
        async |caller, who, what| match door.authorize(caller, question(who, "read", what)).await {
            Err(Denial::Refused(refusal)) => refusal,
            other => panic!("{other:?}"),
        };
    assert!(matches!(refusal(&ana, "User:ana", "Ward:w").await, Refusal::Denied { .. }));
    assert!(matches!(refusal(&ana, "User:ana", "Patient:q").await, Refusal::CustomObligation(_)));
    assert!(matches!(refusal(&ben, "User:ben", "Record:r").await, Refusal::NeedsGlass { .. }));
    assert!(matches!(refusal(&ben, "User:ana", "Record:r").await, Refusal::OnBehalfOf(_)));

    permit.confirm().await.unwrap();
    site.apply(&[("policy/p.cedar", "forbid (principal, action, resource);")]).await.unwrap();
    assert!(permit.confirm().await.is_err());
}

async fn a_change_and_its_entries_commit_together_and_a_denial_is_logged_regardless(
    database: Database,
) {
    let site = Fixture::new(database, POLICY).await;
    let (door, ana) = (site.broker.door(), site.caller("User:ana", Role::User).await);
    let attempt = async |mode, then: &'static str| {
        let done = door.transact(&ana, mode, move |tx| {
            tx.authorize(&question("User:ana", "write", "Record:r"))?;
            if mode == Mode::Write {
                tx.edit_directory(
                    DirectoryEdit::owned_by("shelf").put([&Entity::new(id("Box:b"))]),
                )?;
            }
            Ok::<_, Error>(tx.authorize(&question("User:ana", "write", then))?)
        });
        let is_done = done.await.is_ok();
        let is_stored = door.view(&ana).await.unwrap().directory().get(&id("Box:b")).is_some();
        let log = site.log("decision").await;
        (
            is_done,
            is_stored,
            Vec::from_iter(log.iter().map(|entry| entry["decision"].to_string())).join(" "),
        )
    };
    assert_eq!(attempt(Mode::Rehearse, "Patient:p").await, (true, false, String::new()));
    assert_eq!(attempt(Mode::Write, "Ward:w").await, (false, false, r#""deny""#.to_owned()));
    let all = r#""deny" "permit" "permit""#.to_owned();
    assert_eq!(attempt(Mode::Write, "Patient:p").await, (true, true, all));

    for edit in [DirectoryEdit::default(), DirectoryEdit::owned_by("cupboard")] {
        let removed =
            door.write(&site.operator, |tx| tx.edit_directory(edit.remove([id("Box:b")])));
        assert!(matches!(removed.await, Err(Error::Conflict(_))));
    }
}

#[tokio::test]
async fn a_residual_is_only_for_those_whom_the_caller_speaks_for() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    let carl = site.caller("User:carl", Role::User).await;
    let view = site.broker.door().view(&carl).await.unwrap();
    let residual =
        async |who, open| view.residual(&question(who, "read", "Record:r"), &[open]).await;
    assert!(!residual("User:carl", Open::Resource).await.unwrap().may_permit());
    assert!(residual("User:ana", Open::Resource).await.is_err());
    assert!(residual("User:carl", Open::Principal).await.is_err());
}

#[tokio::test]
async fn an_offer_of_the_glass_is_logged() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    let ben = site.caller("User:ben", Role::User).await;
    site.broker.offer_glass(&ben, &Emergency::new(id("User:ben"), id("Patient:p"))).await.unwrap();
    let offers = site.log("glass-offered").await;
    assert_eq!(Vec::from_iter(offers.iter().map(|entry| &entry["resource"])), [r#"Patient::"p""#]);
}

#[tokio::test]
async fn one_parts_handle_opens_no_other_parts_key() {
    let mut config = wardkey_broker::Config::default();
    config.master_key = Some(wardkey_keys::MasterKeys::generate().unwrap());
    let site = Fixture::configured(Database::sqlite(), config).await;
    let [records, devices] = ["records", "devices"].map(|part| site.broker.keys().scoped(part));
    let checked = site.broker.door().store().write(move |tx| {
        records.put(tx, "1", b"secret")?;
        assert!(records.get(tx, "1")?.is_some() && devices.get(tx, "1")?.is_none());
        let wrapped = records.wrap(tx, "2", b"secret")?;
        assert!(records.unwrap("2", &wrapped).is_ok() && devices.unwrap("2", &wrapped).is_err());
        Ok::<_, Error>(())
    });
    checked.await.unwrap();
}

#[tokio::test]
async fn a_permit_ends_when_the_policy_adds_an_obligation_that_was_not_done() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    let ana = site.caller("User:ana", Role::User).await;
    let reading = question("User:ana", "read", "Patient:p");
    let permit = site.broker.door().authorize(&ana, reading).await.unwrap();
    for (obligations, holds) in [("audit", true), ("audit, alarm", false)] {
        let policy = format!("@obligations({obligations:?}) permit (principal, action, resource);");
        site.apply(&[("policy/p.cedar", &policy), ("directory/d.json", crate::PEOPLE)])
            .await
            .unwrap();
        assert_eq!(permit.confirm().await.is_ok(), holds);
    }
}

#[tokio::test]
async fn a_transaction_neither_edits_while_it_reads_nor_decides_on_another_resource() {
    let site = Fixture::new(Database::sqlite(), POLICY).await;
    let (door, ana) = (site.broker.door(), site.caller("User:ana", Role::User).await);
    let edit = DirectoryEdit::owned_by("shelf").put([&Entity::new(id("Box:b"))]);
    assert!(matches!(door.read(&ana, |tx| tx.edit_directory(edit)).await, Err(Error::Invalid(_))));
    let swapped = door.write(&ana, |tx| {
        Ok(tx
            .authorize_as(question("User:ana", "write", "Ward:w"), &Entity::new(id("Patient:p")))?)
    });
    assert!(matches!(swapped.await, Err(Error::Invalid(_))));
}
