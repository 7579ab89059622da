//! A document on its way out.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use wardkey_broker::Recheck;
use wardkey_broker::documents::Permit;
use wardkey_oram::Content;

use crate::padding::{self, SEGMENT};
use crate::vault::Vault;
use crate::{Document, Error};

/// A document that may be read. The provider is asked for nothing until its bytes are.
pub struct Reading {
    pub(crate) vault: Arc<Vault>,
    pub(crate) permit: Arc<Permit>,
    pub(crate) document: Document,
    pub(crate) content: Content,
    /// The bytes that are still to be given.
    pub(crate) left: Range<u64>,
    pub(crate) accesses: u64,
}

impl Reading {
    /// What is being read.
    pub fn document(&self) -> &Document {
        &self.document
    }

    /// Gives only these bytes, as far as the document has them.
    pub fn narrow(&mut self, range: Range<u64>) {
        self.left = range.start..range.end.min(self.document.size);
    }

    /// For a front that hands the bytes on slowly, and must ask again meanwhile.
    #[doc(hidden)]
    pub fn permit(&self) -> Arc<Permit> {
        self.permit.clone()
    }

    /// The next bytes, a megabyte at most, or `None` at the end. It fails if the document has been
    /// replaced since it was opened, or may no longer be read.
    pub async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        let permit = self.permit();
        // A pace, or a slow provider, can make one megabyte take long.
        Recheck::start().during(self.fetch(), || async { Ok(permit.confirm().await?) }).await
    }

    async fn fetch(&mut self) -> Result<Option<Bytes>, Error> {
        // An empty document costs an access like any other.
        if self.left.is_empty() && (self.accesses > 0 || self.document.size > 0) {
            return Ok(None);
        }
        let (index, paths) = (self.left.start / SEGMENT as u64, padding::paths(self.document.size));
        let segment =
            self.vault.read(&self.permit, self.content.segment(index as u32), paths).await?;
        self.accesses += 1;
        let first = index * SEGMENT as u64;
        let end = self.left.end.min(first + SEGMENT as u64);
        let wanted = (self.left.start - first) as usize..(end - first) as usize;
        segment.get(wanted.clone()).ok_or(wardkey_oram::Error::Lost)?;
        // Before the last bytes, after which the reader might not call again.
        while end == self.left.end && self.accesses < padding::accesses(self.accesses) {
            self.vault.idle(paths).await?;
            self.accesses += 1;
        }
        self.left.start = end;
        Ok(Some(segment.slice(wanted)).filter(|bytes| !bytes.is_empty()))
    }
}
