use std::path::Path;

use futures::{StreamExt, stream};
use object_store::local::LocalFileSystem;
use object_store::{ObjectStore, ObjectStoreExt};
use wardkey_oram::{Error, Provider};
use wardkey_testing::Database;

#[test]
fn urls_name_a_folder_or_a_bucket() {
    let parse = |url: &str| Provider::parse(url, Path::new("/site"));
    for (url, path) in [("file:docs", "/site/docs"), ("file:///mnt/a%20b", "/mnt/a b")] {
        assert_eq!(parse(url).unwrap(), Provider::Folder(path.into()));
    }
    let s3 = parse("s3://papers/site/1?endpoint=http://127.0.0.1:9000&region=eu-west-2").unwrap();
    let (bucket, prefix, region) = ("papers".into(), "site/1".into(), "eu-west-2".into());
    let endpoint = Some("http://127.0.0.1:9000".into());
    assert_eq!(s3, Provider::S3 { bucket, prefix, region, endpoint });
    assert!(matches!(s3.connect(None), Err(Error::Invalid(_))));

    for url in [
        "",
        "docs",
        "file:",
        "s3://",
        "s3://id:hunter2@b",
        "s3://b?key=hunter2",
        "s3://b?endpoint=a b",
    ] {
        assert!(!parse(url).unwrap_err().to_string().contains("hunter2"));
    }
}

#[tokio::test]
async fn a_folder_keeps_objects_of_any_size_and_deletes_the_rest_when_one_is_missing() {
    let place = Database::sqlite();
    let root = place.folder().join("cloud");
    std::fs::create_dir(&root).unwrap();
    let folder = Provider::folder(&root, true).unwrap();
    for (name, size) in [("a/empty", 0), ("a/small", 1 << 20), ("b/c/large", (1 << 20) + 1)] {
        let mut bytes = vec![0; size];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        folder.put(&name.into(), bytes.clone().into()).await.unwrap();
        assert!(std::fs::read(root.join(name)).unwrap() == bytes);
        let found = folder.get(&name.into()).await.unwrap();
        assert_eq!(found.range, 0..size as u64);
        assert!(found.bytes().await.unwrap() == bytes);
    }

    let names = stream::iter(["a/empty", "d/missing", "b/c/large"].map(|name| Ok(name.into())));
    let results: Vec<_> = folder.delete_stream(names.boxed()).collect().await;
    assert!(matches!(results[..], [Ok(_), Err(object_store::Error::NotFound { .. }), Ok(_)]));
    let left: Vec<String> =
        folder.list(None).map(|meta| meta.unwrap().location.into()).collect().await;
    assert_eq!(left, ["a/small"]);
}

#[tokio::test]
async fn deleting_an_object_that_was_cut_short_removes_its_draft() {
    let place = Database::sqlite();
    let root = place.folder().join("cloud");
    std::fs::create_dir(&root).unwrap();
    let upload =
        LocalFileSystem::new_with_prefix(&root).unwrap().put_multipart(&"cut".into()).await;
    // As when the process is killed.
    std::mem::forget(upload.unwrap());
    assert_eq!(root.read_dir().unwrap().count(), 1);
    Provider::folder(&root, true).unwrap().delete(&"cut".into()).await.unwrap();
    assert_eq!(root.read_dir().unwrap().count(), 0);
}
