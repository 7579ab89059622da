//! The keys of someone who is removed from the directory.

use wardkey_broker::{Broker, Config, Files};
use wardkey_mesh::new_key;
use wardkey_policy::Source;
use wardkey_store::{Location, Store};
use wardkey_testing::{Database, on_both_stores};
use wardkey_ticket::Refusal::Revoked;

use crate::revocation::{POLICY, people, ward};
use crate::site::{any, enrolment};

on_both_stores!(
    a_removed_persons_keys_and_codes_stay_ended_when_the_name_returns,
    a_removal_by_a_process_that_knows_no_devices_ends_the_keys_too
);

async fn a_removed_persons_keys_and_codes_stay_ended_when_the_name_returns(database: Database) {
    let (site, [mut hub, ana, ben]) = ward(database, POLICY).await;
    let ticket = ana.ticket(&site, any(), &[]).await.unwrap();
    let code = site.invite("User:ana").await;
    let everyone = people(&["a"], &["a", "b"]);
    site.apply(POLICY, &everyone.replace("User:ana", "User:carl"), None).await;
    site.apply(POLICY, &everyone, None).await;

    assert!(ana.ticket(&site, any(), &[]).await.is_err());
    assert!(site.devices.enrol(&enrolment(&code, &new_key().unwrap())).await.is_err());
    hub.sync(&site, vec![]).await;
    assert_eq!(hub.unlocks(&site, "a", &ana, &ticket), Err(Revoked));
    for holder in [ben, site.enrol("User:ana").await] {
        let ticket = holder.ticket(&site, any(), &[]).await.unwrap();
        assert_eq!(hub.unlocks(&site, "a", &holder, &ticket), Ok(()));
    }
}

async fn a_removal_by_a_process_that_knows_no_devices_ends_the_keys_too(database: Database) {
    let (site, [mut hub, ana, _]) = ward(database, POLICY).await;
    let ticket = ana.ticket(&site, any(), &[]).await.unwrap();
    let location = Location::parse(&site.database.url(), site.database.folder()).unwrap();
    let bare = Broker::open(Store::open(location).await.unwrap(), Config::default()).await.unwrap();
    let everyone = people(&["a"], &["a", "b"]);
    for directory in [everyone.replace("User:ana", "User:carl"), everyone] {
        let files =
            [Source::new("policy/p.cedar", POLICY), Source::new("directory/d.json", directory)];
        bare.apply(&bare.operator(), Files::new(files).unwrap()).await.unwrap();
    }
    bare.settle().await;

    assert!(ana.ticket(&site, any(), &[]).await.is_err());
    hub.sync(&site, vec![]).await;
    assert_eq!(hub.unlocks(&site, "a", &ana, &ticket), Err(Revoked));
    let again = site.enrol("User:ana").await;
    let ticket = again.ticket(&site, any(), &[]).await.unwrap();
    assert_eq!(hub.unlocks(&site, "a", &again, &ticket), Ok(()));
}
