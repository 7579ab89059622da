//! The provider's objects, and their names.
//!
//! A name holds the number of the attempt that wrote it, so no object is ever overwritten. A crash,
//! or a request that arrives late, can then only leave an object that nothing refers to.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, future, stream};
use minicbor::{Decode, Encode};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::Error;
use crate::tree::BucketId;

pub(crate) const CHECKPOINTS: &str = "checkpoints";
pub(crate) const TREE: &str = "tree";
const COPIED_AT_ONCE: usize = 8;

/// A provider that is ready for requests.
#[derive(Clone)]
pub struct Cloud(Arc<dyn ObjectStore>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Encode, Decode)]
pub(crate) enum Object {
    /// A bucket, and the attempt that wrote it.
    #[n(0)]
    Bucket(#[n(0)] BucketId, #[n(1)] u64),
    /// A checkpoint's attempt, and one of its parts. Part 0 is written last, and describes the rest.
    #[n(1)]
    Part(#[n(0)] u64, #[n(1)] u32),
}

impl Cloud {
    /// Any store of objects.
    pub fn new(store: Arc<dyn ObjectStore>) -> Self {
        Self(store)
    }

    /// Whether it has nothing of a document store's.
    pub async fn is_vacant(&self) -> Result<bool, Error> {
        Ok(self.everything().await?.is_empty())
    }

    /// Makes another provider have what this one has. No object ever changes, so only new ones are sent.
    pub async fn mirror_to(&self, other: &Self) -> Result<(), Error> {
        let (own, held) = (self.everything().await?, other.everything().await?);
        let send = |object: Object| async move {
            match self.0.get(&object.path()).await {
                // It has been replaced since it was listed.
                Err(object_store::Error::NotFound { .. }) => Ok(()),
                found => other.put(object, found?.bytes().await?).await,
            }
        };
        let new: Vec<Object> = own.difference(&held).copied().collect();
        stream::iter(new).map(Ok).try_for_each_concurrent(COPIED_AT_ONCE, send).await?;
        other.delete(held.difference(&own).copied().collect()).await
    }

    async fn everything(&self) -> Result<HashSet<Object>, Error> {
        Ok(self.list(CHECKPOINTS).await?.into_iter().chain(self.list(TREE).await?).collect())
    }

    /// The object, or `None` if it is missing or of another size.
    pub(crate) async fn get(&self, object: Object, size: usize) -> Result<Option<Bytes>, Error> {
        let found = match self.0.get(&object.path()).await {
            Err(object_store::Error::NotFound { .. }) => return Ok(None),
            found => found?,
        };
        if found.range != (0..size as u64) {
            return Ok(None);
        }
        Ok(Some(found.bytes().await?).filter(|bytes| bytes.len() == size))
    }

    pub(crate) async fn put(&self, object: Object, bytes: Bytes) -> Result<(), Error> {
        Ok(self.0.put(&object.path(), bytes.into()).await.map(drop)?)
    }

    /// Deletes those of the objects that are there.
    pub(crate) async fn delete(&self, objects: Vec<Object>) -> Result<(), Error> {
        let paths = stream::iter(objects).map(|object| Ok(object.path())).boxed();
        let is_real = |result: &object_store::Result<Path>| {
            future::ready(!matches!(result, Err(object_store::Error::NotFound { .. })))
        };
        Ok(self.0.delete_stream(paths).filter(is_real).try_for_each(|_| future::ok(())).await?)
    }

    /// The objects under a folder whose names are of this crate's making.
    pub(crate) async fn list(&self, folder: &str) -> Result<Vec<Object>, Error> {
        let listed = self.0.list(Some(&Path::from(folder)));
        let ours = listed.try_filter_map(|meta| future::ok(Object::parse(meta.location.as_ref())));
        Ok(ours.try_collect().await?)
    }
}

impl Object {
    pub(crate) fn attempt(self) -> u64 {
        match self {
            Self::Bucket(_, attempt) | Self::Part(attempt, _) => attempt,
        }
    }

    pub(crate) fn tampered(self) -> Error {
        Error::Tampered(self.to_string())
    }

    fn path(self) -> Path {
        Path::from(self.to_string())
    }

    fn parse(name: &str) -> Option<Self> {
        let (first, second) = name.rsplit('/').next()?.split_once('.')?;
        let object = match name.starts_with(TREE) {
            true => Self::Bucket(first.parse().ok()?, second.parse().ok()?),
            false => Self::Part(first.parse().ok()?, second.parse().ok()?),
        };
        // The provider chooses what it lists, and the count of attempts must not run out.
        (object.to_string() == name && object.attempt() < 1 << 60).then_some(object)
    }
}

impl fmt::Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bucket(id, attempt) => write!(f, "{TREE}/{}/{id}.{attempt}", id / 256),
            Self::Part(attempt, part) => write!(f, "{CHECKPOINTS}/{attempt}.{part}"),
        }
    }
}

impl From<object_store::Error> for Error {
    fn from(error: object_store::Error) -> Self {
        let text = error.to_string();
        // S3 answers in XML, of which the message is enough.
        let plain = || {
            let (before, xml) = text.split_once('<')?;
            Some([before, xml.split_once("<Message>")?.1.split_once('<')?.0].concat())
        };
        Self::Provider(plain().unwrap_or(text))
    }
}
