//! Publishes a folder's edits as they are saved, but never an old policy over a newer one.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::folder::Stamps;
use super::{Applied, Files, Site};
use crate::state::{Manifest, latest_version};
use crate::{Broker, Error};

/// Files are read once they have looked the same twice in a row, this far apart, so that one
/// which is still being written is left alone.
const LOOK_EVERY: Duration = Duration::from_millis(250);

const PUBLISHED: &str = "published.json";

/// What this folder last published, and where.
#[derive(Serialize, Deserialize)]
struct Published {
    v: u32,
    site: String,
    version: u64,
    digest: String,
}

impl Broker {
    /// Applies a folder's files as the operator, whatever is in force.
    pub async fn apply_site(&self, site: &Site) -> Result<Applied, Error> {
        self.publish_folder(site, read(site).await?, None).await
    }

    /// Applies a folder's files if they have changed since it last published, and says what it did.
    ///
    /// It is an [`Error::Conflict`] if the store has moved on since then.
    pub async fn apply_edits(&self, site: &Site) -> Result<Option<Applied>, Error> {
        let files = read(site).await?;
        let last = site.read_private(PUBLISHED).and_then(|json| serde_json::from_str(&json).ok());
        let last = last.filter(|last: &Published| last.v == 1 && last.site == self.0.site_id);
        if last.as_ref().is_some_and(|last| last.digest == files.manifest().digest()) {
            return Ok(None);
        }
        let after = Some(last.map_or(0, |last| last.version));
        Ok(Some(self.publish_folder(site, files, after).await?).filter(|applied| applied.is_new))
    }

    /// Whether the folder's files are the version in force.
    pub async fn is_applied(&self, site: &Site) -> Result<bool, Error> {
        let manifest = read(site).await?.manifest();
        let latest = self.0.store.read(|tx| {
            let number = latest_version(tx)?;
            Manifest::load(tx, number)
        });
        Ok(latest.await? == manifest)
    }

    /// Applies the folder's edits as they are saved, for ever. Outcomes go to the diagnostic log.
    pub async fn follow(&self, site: &Site) {
        type Look = Option<Result<Stamps, String>>;
        let (mut seen, mut tried): (Look, Look) = (None, None);
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let folder = site.clone();
            let now = Some(blocking(move || Ok(folder.stamps()?)).await.map_err(|e| e.to_string()));
            if now == seen && now != tried {
                let result = self.apply_edits(site).await;
                report(&result);
                if !matches!(result, Err(Error::Store(_))) {
                    tried.clone_from(&now);
                }
            }
            seen = now;
        }
    }

    async fn publish_folder(
        &self,
        site: &Site,
        files: Files,
        after: Option<u64>,
    ) -> Result<Applied, Error> {
        let digest = files.manifest().digest();
        let applied = self.publish(&self.operator(), files, after).await?;
        let record =
            Published { v: 1, site: self.0.site_id.clone(), version: applied.version, digest };
        let site = site.clone();
        blocking(move || site.write_private(PUBLISHED, &serde_json::json!(record).to_string()))
            .await?;
        Ok(applied)
    }
}

pub(super) fn moved_on(version: u64) -> Error {
    Error::Conflict(format!(
        "the store has version {version}, which this folder did not publish; \
         run `wardkey apply` if these files should replace it"
    ))
}

pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let result = tokio::task::spawn_blocking(work).await;
    result.map_err(|_| Error::Unavailable("reading the files was interrupted".to_owned()))?
}

/// Reads the files, and fails if any was saved meanwhile.
async fn read(site: &Site) -> Result<Files, Error> {
    let site = site.clone();
    blocking(move || {
        let (before, files) = (site.stamps()?, site.files()?);
        if site.stamps()? != before {
            return Err(Error::Conflict("the files changed while they were being read".to_owned()));
        }
        Ok(files)
    })
    .await
}

fn report(result: &Result<Option<Applied>, Error>) {
    match result {
        Ok(None) => {}
        Ok(Some(applied)) => {
            for warning in &applied.warnings {
                tracing::warn!("{warning}");
            }
            tracing::info!("applied version {}", applied.version);
        }
        Err(error) => tracing::error!("not applied, so the last good version stays: {error}"),
    }
}
