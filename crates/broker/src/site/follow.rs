//! Publishes a folder's edits as they are saved, but never an old policy over a newer one.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::folder::Stamps;
use super::publish::Occasion;
use super::{Applied, Files, Site};
use crate::broker::blocking;
use crate::state::{Manifest, latest_version};
use crate::{Broker, Error};

/// Files are read once they have looked the same twice in a row, this far apart, so that one
/// which is still being written is left alone.
const LOOK_EVERY: Duration = Duration::from_millis(250);

const PUBLISHED: &str = "published.json";

/// What this folder last published, and where.
#[derive(Serialize, Deserialize)]
struct LastPublished {
    v: u32,
    site: String,
    version: u64,
    digest: String,
}

impl LastPublished {
    fn of(site: &Site) -> Option<Self> {
        serde_json::from_str(&site.read_private(PUBLISHED)?).ok().filter(|last: &Self| last.v == 1)
    }
}

impl Broker {
    /// Whether the folder last published to some other store, as when a URL is mistyped.
    pub fn is_strange_to(&self, site: &Site) -> bool {
        LastPublished::of(site).is_some_and(|last| last.site != self.0.site_id)
    }

    /// Applies a folder's files as the operator, whatever is in force.
    pub async fn apply_site(&self, site: &Site) -> Result<Applied, Error> {
        self.publish_folder(site, read(site).await?, Occasion::Always).await
    }

    /// Applies a folder's files if they have changed since it last published, and says what it did.
    ///
    /// It is an [`Error::Conflict`] if the store has moved on since then.
    pub async fn apply_edits(&self, site: &Site) -> Result<Option<Applied>, Error> {
        let files = read(site).await?;
        let last = LastPublished::of(site).filter(|last| last.site == self.0.site_id);
        if last.as_ref().is_some_and(|last| last.digest == files.manifest().digest()) {
            return Ok(None);
        }
        let occasion = Occasion::After(last.map_or(0, |last| last.version));
        Ok(Some(self.publish_folder(site, files, occasion).await?).filter(|applied| applied.is_new))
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
        // What was refused may be accepted once the store has changed.
        let mut refused: Option<(Option<u64>, String)> = None;
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let folder = site.clone();
            let now = Some(blocking(move || Ok(folder.stamps()?)).await.map_err(|e| e.to_string()));
            let revision = self.snapshot().await.ok().map(|snapshot| snapshot.revision);
            let is_worth_retrying = refused.as_ref().is_some_and(|(then, _)| *then != revision);
            if now == seen && (now != tried || is_worth_retrying) {
                let result = self.apply_edits(site).await;
                let cause = result.as_ref().err().map(ToString::to_string);
                if now != tried || cause != refused.map(|(_, cause)| cause) {
                    report(&result);
                }
                let is_passing = matches!(result, Err(Error::Store(_)));
                refused = cause.map(|cause| (revision.filter(|_| !is_passing), cause));
                tried.clone_from(&now);
            }
            seen = now;
        }
    }

    async fn publish_folder(
        &self,
        site: &Site,
        files: Files,
        occasion: Occasion,
    ) -> Result<Applied, Error> {
        let digest = files.manifest().digest();
        let applied = self.publish(&self.operator(), files, occasion).await?;
        let record =
            LastPublished { v: 1, site: self.0.site_id.clone(), version: applied.version, digest };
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

/// Reads the files, and fails if any was saved meanwhile.
pub(super) async fn read(site: &Site) -> Result<Files, Error> {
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
