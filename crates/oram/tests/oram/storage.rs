use std::collections::BTreeSet;
use std::sync::atomic::Ordering::SeqCst;

use futures::StreamExt;
use wardkey_oram::{BATCH, Error, Next};
use wardkey_testing::Verb;

use crate::{BLOCK, Site};

#[tokio::test]
async fn it_gives_back_what_was_written_while_it_grows_and_its_cache_changes() {
    for seed in 0..3 {
        let mut site = Site::new(seed);
        let mut oram = site.open().await.unwrap();
        let first = oram.status();
        assert!(first.stored == 0 && first.capacity <= 1024 * BLOCK as u64);
        for _ in 0..700 {
            match site.dice.u8(..100) {
                _ if site.written.is_empty() => site.fill(&mut oram, 1).await,
                0..55 => {
                    let length = site.dice.usize(..=BATCH * BLOCK);
                    site.write(&mut oram, length).await.unwrap();
                }
                55..90 => {
                    let content = site.any();
                    let data = oram.read(content.segment(0), 4).await.unwrap();
                    assert_eq!(data, site.written[&content]);
                }
                90..97 => {
                    let content = site.any();
                    site.written.remove(&content);
                    oram.forget(content);
                    assert!(matches!(
                        oram.read(content.segment(0), 1).await,
                        Err(Error::Forgotten)
                    ));
                }
                _ => {
                    site.settings.memory = [0, 170, 200, 5000][site.dice.usize(..4)] * BLOCK as u64;
                    oram = site.open().await.unwrap();
                }
            }
        }
        site.expect_whole(&mut oram).await;
        let last = oram.status();
        assert!(last.capacity >= 4 * first.capacity && last.used <= last.capacity);

        // Nothing is left at the provider but the tree and one checkpoint.
        oram.checkpoint().await.unwrap();
        let objects = site.provider.objects().await;
        let in_tree = objects.iter().filter(|(name, _)| name.as_ref().starts_with("tree"));
        assert_eq!(in_tree.map(|(_, bytes)| bytes.len() as u64).sum::<u64>(), oram.status().stored);
        assert_eq!(objects.iter().filter(|(name, _)| name.as_ref().ends_with(".0")).count(), 1);
    }
}

#[tokio::test]
async fn what_a_checkpoint_sets_free_is_deleted_a_little_with_each_access() {
    let (site, mut checkpoints) = (Site::new(0), 0);
    let mut oram = site.open().await.unwrap();
    let (mut buckets, mut held) = (BTreeSet::new(), BTreeSet::new());
    while checkpoints < 5 {
        oram.idle(BATCH).await.unwrap();
        let (mut deleted, before) = (0, held.len());
        for seen in site.provider.take() {
            match (seen.verb, seen.bucket()) {
                (Verb::Put, Some(bucket)) => _ = (buckets.insert(bucket), held.insert(seen.name)),
                (Verb::Delete, Some(_)) => deleted += usize::from(held.remove(&seen.name)),
                (Verb::Put, None) if seen.name.ends_with(".0") => {
                    checkpoints += 1;
                    assert!(before <= 2 * buckets.len() + 4 * BATCH);
                }
                _ => {}
            }
        }
        assert!(deleted < 3 * 4 * BATCH);
        let listed = site.provider.inner.list(Some(&"checkpoints".into()));
        let names: Vec<String> = listed.map(|meta| meta.unwrap().location.into()).collect().await;
        assert_eq!(names.iter().filter(|name| name.ends_with(".0")).count(), 1);
    }
}

#[tokio::test]
async fn a_full_tree_keeps_its_stash_well_within_the_bound_and_refuses_only_writes() {
    let mut site = Site::new(1);
    site.settings.limit = 4096 * BLOCK as u64;
    let mut oram = site.open().await.unwrap();
    site.fill(&mut oram, 4096 / BATCH).await;
    assert!(matches!(site.write(&mut oram, 1).await, Err(Error::Full(_))));

    let mut most = 0;
    for _ in 0..1500 {
        oram.read(site.any().segment(0), BATCH).await.unwrap();
        most = oram.status().stash.max(most);
    }
    let status = oram.status();
    assert_eq!((status.used, status.remote_levels), (status.capacity, 4));
    assert!(most < status.stash_limit * 3 / 4, "{most} of {}", status.stash_limit);

    let content = site.any();
    oram.forget(content);
    site.write(&mut oram, BATCH * BLOCK).await.unwrap();
}

#[tokio::test]
async fn an_access_asks_for_all_its_buckets_at_once_and_then_sends_them_all() {
    let mut site = Site::new(2);
    let mut oram = site.open().await.unwrap();
    site.fill(&mut oram, 12).await;
    oram.checkpoint().await.unwrap();
    site.provider.take();
    oram.read(site.any().segment(0), BATCH).await.unwrap();
    let seen = site.provider.take();
    let mut verbs: Vec<Verb> = seen.iter().map(|request| request.verb).collect();
    verbs.dedup();
    assert_eq!(verbs, [Verb::Get, Verb::Put]);
    assert!(seen.iter().all(|request| request.size == seen[0].size));
}

#[tokio::test]
async fn a_process_that_is_out_of_date_changes_nothing() {
    let mut site = Site::new(3);
    let mut first = site.open().await.unwrap();
    let mut second = site.open().await.unwrap();
    let id = site.write(&mut second, 100).await.unwrap();
    site.provider.take();
    assert!(matches!(first.read(id, 1).await, Err(Error::Moved)));
    assert!(matches!(site.write(&mut first, 100).await, Err(Error::Moved)));
    assert!(site.provider.take().is_empty());
    site.expect_whole(&mut site.open().await.unwrap()).await;
}

#[tokio::test]
async fn an_upload_that_nothing_refers_to_is_forgotten_after_a_day() {
    let mut site = Site::new(4);
    let mut oram = site.open().await.unwrap();
    site.fill(&mut oram, 2).await;
    let named = site.any();
    site.shared.contents.lock().unwrap().push(named);
    for (hours, segments) in [(23, 2), (25, 1)] {
        site.shared.now.store(hours * 3600, SeqCst);
        oram.checkpoint().await.unwrap();
        assert_eq!(oram.status().used, (segments * BATCH * BLOCK) as u64);
    }
    assert_eq!(oram.segments(named), 1);
    oram.commit(Next::Rest).await.unwrap();
}
