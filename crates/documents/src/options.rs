//! The documents' part of a site's settings.

use std::path::Path;
use std::time::Duration;

use wardkey_keys::Secret;
use wardkey_oram::{Cloud, Credentials, Provider, Settings};

use crate::Error;

/// Where documents are kept, and within what limits.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The most bytes of the tree that are kept inside the organisation, and in memory.
    pub memory: u64,
    /// The most bytes stored. Each document takes a whole number of 64 KiB blocks.
    pub limit: u64,
    /// How long after an access a checkpoint is taken, at the latest.
    pub checkpoint_every: Duration,
    /// If set, accesses are all of one size and come at this interval, needed or not.
    pub pace: Option<Duration>,
    provider: Provider,
    credentials: Option<Credentials>,
    ready: Option<Cloud>,
}

impl Options {
    /// For `file:PATH`, where the path is relative to `base`, or `s3://BUCKET/PREFIX`, which may
    /// end in `?region=NAME&endpoint=URL`.
    pub fn new(url: &str, base: &Path) -> Result<Self, Error> {
        let Settings { memory, limit, .. } = Settings::default();
        Ok(Self {
            memory,
            limit,
            checkpoint_every: Duration::from_mins(5),
            pace: None,
            provider: Provider::parse(url, base)?,
            credentials: None,
            ready: None,
        })
    }

    /// Sets the keys for S3, which are never looked for anywhere else.
    pub fn sign_in(&mut self, id: &str, secret: &Secret, token: Option<&Secret>) {
        let copy = |secret: &Secret| secret.expose().to_owned().into();
        self.credentials =
            Some(Credentials { id: id.to_owned(), secret: copy(secret), token: token.map(copy) });
    }

    /// For tests and benchmarks, which watch the provider.
    #[doc(hidden)]
    #[must_use]
    pub fn at(self, cloud: Cloud) -> Self {
        Self { ready: Some(cloud), ..self }
    }

    pub(crate) fn connect(&self) -> Result<Cloud, wardkey_oram::Error> {
        self.ready.clone().map_or_else(|| self.provider.connect(self.credentials.as_ref()), Ok)
    }

    pub(crate) fn settings(&self) -> Settings {
        Settings { memory: self.memory, limit: self.limit, ..Settings::default() }
    }
}
