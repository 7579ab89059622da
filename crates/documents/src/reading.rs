//! A document on its way out.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use wardkey_door::{Permit, Recheck};

use crate::catalogue::Card;
use crate::padding::{self, SEGMENT};
use crate::vault::{self, Vault};
use crate::{Document, Error};

/// A document that may be read. The provider is asked for nothing until its bytes are.
pub struct Reading {
    vault: Arc<Vault>,
    permit: ReadPermit,
    document: Document,
    /// The bytes that are still to be given.
    left: Range<u64>,
    accesses: u64,
}

/// Leave to read one document, for whoever hands its bytes on slowly and must ask again meanwhile.
#[derive(Clone)]
pub struct ReadPermit(Arc<Permit<Card>>);

impl ReadPermit {
    /// Fails once the token, the policy or the glass no longer permits the reading.
    pub async fn confirm(&self) -> Result<(), Error> {
        vault::confirm(&self.0).await
    }
}

impl Reading {
    pub(crate) fn new(vault: &Arc<Vault>, permit: Permit<Card>) -> Result<Self, Error> {
        let document = permit.stored().describe()?;
        let permit = ReadPermit(Arc::new(permit));
        Ok(Self { vault: vault.clone(), permit, left: 0..document.size, document, accesses: 0 })
    }

    /// What is being read.
    pub fn document(&self) -> &Document {
        &self.document
    }

    /// Gives only these bytes, as far as the document has them.
    pub fn narrow(&mut self, range: Range<u64>) {
        self.left = range.start..range.end.min(self.document.size);
    }

    /// Its permit.
    #[doc(hidden)]
    pub fn permit(&self) -> ReadPermit {
        self.permit.clone()
    }

    /// The next bytes, a megabyte at most, or `None` at the end. It fails if the document has been
    /// replaced since it was opened, or may no longer be read.
    pub async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        let permit = self.permit();
        // A pace, or a slow provider, can make one megabyte take long.
        Recheck::start().during(self.fetch(), || permit.confirm()).await
    }

    async fn fetch(&mut self) -> Result<Option<Bytes>, Error> {
        // An empty document costs an access like any other.
        if self.left.is_empty() && (self.accesses > 0 || self.document.size > 0) {
            return Ok(None);
        }
        let (index, paths) = (self.left.start / SEGMENT as u64, padding::paths(self.document.size));
        let segment = self.vault.read(&self.permit.0, index as u32).await?;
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
