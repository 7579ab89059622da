//! A folder as a store of objects, on a few threads of its own.
//!
//! Away from Tokio, `LocalFileSystem` works on its caller's thread. So a request crosses to one
//! thread once, and the allocator keeps memory for only these few.

use std::collections::BTreeSet;
use std::fmt;
use std::io::ErrorKind;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures::channel::oneshot;
use futures::executor::block_on;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, future};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload,
    ObjectMeta, ObjectStore, ObjectStoreExt, PutMultipartOptions, PutOptions, PutPayload,
    PutResult, Result,
};

const THREADS: usize = 8;

/// A larger file is read only once the caller has seen its size and wants it.
const READ_AT_ONCE: u64 = 1 << 20;

type Job = Box<dyn FnOnce() + Send>;

/// Clones share the threads, which end with the last of them.
#[derive(Clone, Debug)]
pub(crate) struct Folder {
    files: LocalFileSystem,
    syncs: bool,
    jobs: Sender<Job>,
}

impl Folder {
    pub(crate) fn new(path: &std::path::Path, syncs: bool) -> Result<Self> {
        let files = LocalFileSystem::new_with_prefix(path)?;
        let (jobs, queue) = channel::<Job>();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..THREADS {
            let queue = queue.clone();
            let next = move || queue.lock().ok()?.recv().ok();
            let work = || std::iter::from_fn(next).for_each(|job| job());
            std::thread::Builder::new().name("folder".to_owned()).spawn(work).map_err(failed)?;
        }
        Ok(Self { files, syncs, jobs })
    }

    /// Queues the work at once.
    fn run<T: Send + 'static, W: Future<Output = Result<T>> + Send + 'static>(
        &self,
        work: W,
    ) -> impl Future<Output = Result<T>> + use<T, W> {
        let (answer, answered) = oneshot::channel();
        // A job that is lost drops its end of the channel.
        _ = self.jobs.send(Box::new(|| _ = answer.send(block_on(work))));
        answered.map(|answer| answer.map_err(failed)?)
    }

    /// Deletes all, and then syncs each of their directories once.
    async fn delete_all(self, names: Vec<Result<Path>>) -> Vec<Result<Path>> {
        let delete = |name: Result<Path>| {
            let files = self.files.clone();
            self.run(async move { delete_one(&files, name?).await })
        };
        let mut results = future::join_all(names.into_iter().map(delete)).await;
        let deleted = results.iter().flatten().filter(|_| self.syncs && cfg!(unix));
        let directory = |name| Some(self.files.path_to_filesystem(name).ok()?.parent()?.to_owned());
        let sync = |directory| {
            let synced = || std::fs::File::open(directory)?.sync_all();
            self.run(async { synced().map_err(failed) })
        };
        let directories: BTreeSet<_> = deleted.filter_map(directory).collect();
        let synced = future::try_join_all(directories.into_iter().map(sync)).await;
        results.extend(synced.err().map(Err));
        results
    }
}

#[async_trait]
impl ObjectStore for Folder {
    async fn put_opts(&self, name: &Path, bytes: PutPayload, how: PutOptions) -> Result<PutResult> {
        let (files, name) = (self.files.clone().with_fsync(self.syncs), name.clone());
        self.run(async move { files.put_opts(&name, bytes, how).await }).await
    }

    async fn get_opts(&self, name: &Path, how: GetOptions) -> Result<GetResult> {
        let (files, name) = (self.files.clone(), name.clone());
        let get = async move {
            let found = files.get_opts(&name, how).await?;
            if found.meta.size > READ_AT_ONCE {
                return Ok(found);
            }
            let (meta, range) = (found.meta.clone(), found.range.clone());
            let payload = GetResultPayload::Stream(stream::iter([found.bytes().await]).boxed());
            let (attributes, extensions) = Default::default();
            Ok(GetResult { payload, meta, range, attributes, extensions })
        };
        self.run(get).await
    }

    fn delete_stream(
        &self,
        names: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        let folder = self.clone();
        names
            .collect()
            .then(|names| folder.delete_all(names))
            .map(stream::iter)
            .flatten_stream()
            .boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.files.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.files.list_with_delimiter(prefix).await
    }

    async fn put_multipart_opts(
        &self,
        _: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        Err(failed("an object is written whole"))
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        Err(failed("an object has one name"))
    }
}

impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.files.fmt(f)
    }
}

/// An object that is missing may have been cut short, under the name that `LocalFileSystem` drafts
/// it by. A name is written once, so that is its first.
async fn delete_one(files: &LocalFileSystem, name: Path) -> Result<Path> {
    let deleted = files.delete(&name).await;
    if let Err(Error::NotFound { .. }) = deleted {
        let mut draft = files.path_to_filesystem(&name)?.into_os_string();
        draft.push("#1");
        match std::fs::remove_file(draft) {
            Ok(()) => return Ok(name),
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(failed(error)),
            Err(_) => {}
        }
    }
    deleted.map(|()| name)
}

fn failed(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
    Error::Generic { store: "folder", source: cause.into() }
}
