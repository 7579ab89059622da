use std::collections::HashSet;

use object_store::ObjectStoreExt;
use object_store::path::Path;
use wardkey_oram::{BATCH, Error, Key, Oram};

use crate::{BLOCK, Site, key};

async fn filled(seed: u64) -> (Site, Oram) {
    let mut site = Site::new(seed);
    let mut oram = site.open().await.unwrap();
    site.fill(&mut oram, 20).await;
    (site, oram)
}

/// Reads until something fails, and never gets wrong data.
async fn first_error(site: &mut Site, oram: &mut Oram) -> Error {
    for _ in 0..1000 {
        let content = site.any();
        match oram.read(content.segment(0), BATCH).await {
            Ok(data) => assert_eq!(data, site.written[&content]),
            Err(error) => return error,
        }
    }
    panic!("nothing was noticed")
}

fn bucket(name: &Path) -> Option<&str> {
    Some(name.as_ref().strip_prefix("tree/")?.split_once('.')?.0)
}

#[tokio::test]
async fn an_altered_missing_swapped_or_rolled_back_bucket_is_an_error_until_it_is_put_right() {
    for seed in 0..15 {
        let (mut site, mut oram) = filled(seed).await;
        oram.checkpoint().await.unwrap();
        let before = site.provider.objects().await;
        site.fill(&mut oram, 3).await;
        oram.checkpoint().await.unwrap();
        let now = site.provider.objects().await;
        let older = |name: &Path| {
            before.iter().find(|(old, _)| {
                old != name && bucket(old).is_some_and(|id| Some(id) == bucket(name))
            })
        };
        let rewritten: Vec<_> = now.iter().filter(|(name, _)| older(name).is_some()).collect();
        let at = site.dice.usize(1..rewritten.len());
        let ((name, good), store) = (rewritten[at], site.provider.inner.clone());
        let mut bad = good.clone();
        match seed % 5 {
            0 => bad[site.dice.usize(..good.len())] ^= 1,
            1 => bad.truncate(good.len() - 1),
            2 => bad.clone_from(&rewritten[at - 1].1),
            _ => bad.clone_from(&older(name).unwrap().1),
        }
        store.put(name, bad.into()).await.unwrap();
        if seed % 5 == 4 {
            store.delete(name).await.unwrap();
        }
        let error = first_error(&mut site, &mut oram).await;
        assert!(matches!(&error, Error::Tampered(object) if object == name.as_ref()), "{error}");
        assert!(matches!(site.open().await, Err(Error::Tampered(_))));

        store.put(name, good.clone().into()).await.unwrap();
        site.expect_whole(&mut site.open().await.unwrap()).await;
    }
}

#[tokio::test]
async fn a_repair_gives_up_what_was_lost_and_names_it() {
    let (mut site, mut oram) = filled(1).await;
    oram.checkpoint().await.unwrap();
    let objects = site.provider.objects().await;
    for (name, _) in objects.iter().filter(|(name, _)| bucket(name).is_some()).step_by(40) {
        site.provider.inner.delete(name).await.unwrap();
    }
    assert!(matches!(first_error(&mut site, &mut oram).await, Error::Tampered(_)));

    let repaired = Oram::repair(site.cloud(), site.journal(), key(), site.settings.clone());
    let (mut oram, broken) = repaired.await.unwrap();
    assert!(!broken.is_empty() && broken.len() < site.written.len(), "{}", broken.len());
    for content in broken {
        site.written.remove(&content);
        assert!(matches!(oram.read(content.segment(0), 1).await, Err(Error::Lost)));
    }
    site.fill(&mut oram, 20).await;
    site.expect_whole(&mut site.open().await.unwrap()).await;
}

#[tokio::test]
async fn a_wrong_place_or_key_or_a_spoilt_checkpoint_is_refused_before_anything_is_written() {
    let (site, _) = filled(2).await;
    let elsewhere = Site { shared: site.shared.clone(), ..Site::new(2) };
    assert!(matches!(elsewhere.open().await, Err(Error::Elsewhere(_))));
    assert!(matches!(elsewhere.restore().await, Err(Error::Vacant)));
    let repair = Oram::repair(elsewhere.cloud(), site.journal(), key(), site.settings.clone());
    assert!(matches!(repair.await, Err(Error::Vacant)));
    assert!(elsewhere.provider.objects().await.is_empty());

    let stranger = site.at_a_copy_of_the_provider().await;
    assert!(matches!(stranger.open().await, Err(Error::Occupied)));
    let other = Key::new(&[8; 32]).into();
    assert!(matches!(Oram::restore(&site.cloud(), &other).await, Err(Error::WrongKey(_))));
    let opened = Oram::open(site.cloud(), site.journal(), other, site.settings.clone());
    assert!(matches!(opened.await, Err(Error::WrongKey(_))));

    let objects = stranger.provider.objects().await;
    for (name, good) in objects.iter().filter(|(name, _)| bucket(name).is_none()) {
        let mut bad = good.clone();
        bad[good.len() / 2] ^= 1;
        stranger.provider.inner.put(name, bad.into()).await.unwrap();
        assert!(stranger.restore().await.is_err());
        stranger.provider.inner.put(name, good.clone().into()).await.unwrap();
    }
    assert!(stranger.restore().await.is_ok());
}

#[tokio::test]
async fn no_content_is_in_the_clear_and_no_ciphertext_repeats() {
    let mut site = Site::new(3);
    let mut oram = site.open().await.unwrap();
    for index in 0..20 {
        oram.write(wardkey_oram::Content([1; 16]).segment(index), vec![0; BATCH * BLOCK], BATCH)
            .await
            .unwrap();
    }
    site.fill(&mut oram, 1).await;
    let mut stored: Vec<Vec<u8>> = site.provider.objects().await.into_iter().map(|o| o.1).collect();
    stored.extend(site.shared.records.lock().unwrap().values().cloned());
    let mut seen = HashSet::new();
    assert!(stored.iter().flat_map(|bytes| bytes.windows(12)).all(|window| seen.insert(window)));
}
