//! Publishes a folder's edits as they are saved, but never an old policy over a newer one.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use wardkey_door::inside::{Manifest, blocking, latest_version};
use wardkey_door::{Error, inside};

use crate::folder::Stamps;
use crate::publish::Occasion;
use crate::{Administration, Applied, Files, Site};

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

/// Why the folder's files were not applied.
struct Refusal {
    cause: String,
    /// The store's, at the time.
    revision: Option<u64>,
    /// False if the files were not at fault, or if the alert could not be stored.
    is_announced: bool,
}

impl Refusal {
    /// What was refused may be accepted once the store has changed.
    fn may_pass(&self, revision: Option<u64>) -> bool {
        self.revision != revision || (!self.is_announced && revision.is_some())
    }
}

impl LastPublished {
    fn of(site: &Site) -> Option<Self> {
        serde_json::from_str(&site.read_private(PUBLISHED)?).ok().filter(|last: &Self| last.v == 1)
    }
}

impl Administration {
    /// Whether the folder last published to some other store, as when a URL is mistyped.
    pub fn is_strange_to(&self, site: &Site) -> bool {
        LastPublished::of(site).is_some_and(|last| last.site != self.door.site_id())
    }

    /// Applies a folder's files as the operator, whatever is in force.
    pub async fn apply_site(&self, site: &Site) -> Result<Applied, Error> {
        self.publish_folder(site, read(site).await?, Occasion::Always).await
    }

    /// Applies a folder's files if they have changed since it last published, and says what it did.
    ///
    /// It is an [`Error::Conflict`] if the store has moved on since then, or if a file has vanished,
    /// become empty or been cut short, which may be a save that failed.
    pub async fn apply_edits(&self, site: &Site) -> Result<Option<Applied>, Error> {
        self.publish_edits(site, read(site).await?).await
    }

    async fn publish_edits(&self, site: &Site, files: Files) -> Result<Option<Applied>, Error> {
        let last = LastPublished::of(site).filter(|last| last.site == self.door.site_id());
        if last.as_ref().is_some_and(|last| last.digest == files.manifest().digest()) {
            return Ok(None);
        }
        let occasion = Occasion::After(last.map_or(0, |last| last.version));
        Ok(Some(self.publish_folder(site, files, occasion).await?).filter(|applied| applied.is_new))
    }

    /// Whether the folder's files are the version in force.
    pub async fn is_applied(&self, site: &Site) -> Result<bool, Error> {
        let manifest = read(site).await?.manifest();
        let latest = self.door.store().read(|tx| {
            let number = latest_version(tx)?;
            Manifest::load(tx, number)
        });
        Ok(latest.await? == manifest)
    }

    /// Applies the folder's edits as they are saved, for ever. Outcomes go to the diagnostic log,
    /// and an edit that is rejected raises an alert.
    pub async fn follow(&self, site: &Site) {
        type Look = Option<Result<Stamps, String>>;
        let (mut seen, mut tried): (Look, Look) = (None, None);
        let mut refusal: Option<Refusal> = None;
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let folder = site.clone();
            let now = Some(blocking(move || Ok(folder.stamps()?)).await.map_err(|e| e.to_string()));
            let revision =
                inside::snapshot(&self.door).await.ok().map(|snapshot| snapshot.revision);
            let is_worth_retrying = refusal.as_ref().is_some_and(|last| last.may_pass(revision));
            if now == seen && (now != tried || is_worth_retrying) {
                let last = refusal.filter(|_| now == tried);
                refusal = self.try_edits(site, revision, last).await;
                tried.clone_from(&now);
            }
            seen = now;
        }
    }

    /// Applies the edits, and reports what `last`, the refusal of the same files, has not.
    async fn try_edits(
        &self,
        site: &Site,
        revision: Option<u64>,
        last: Option<Refusal>,
    ) -> Option<Refusal> {
        let result = match read_if_settled(site).await {
            Ok(Some(files)) => self.publish_edits(site, files).await,
            // The save that is under way gets its own try.
            Ok(None) => return last,
            Err(error) => Err(error),
        };
        let error = match result {
            Ok(applied) => {
                applied.iter().for_each(report);
                self.rejected_edits.clear();
                return None;
            }
            Err(error) => error,
        };
        let cause = error.to_string();
        let last = last.filter(|last| last.cause == cause);
        if last.is_none() {
            tracing::error!("not applied, so the last good version stays: {cause}");
        }
        let is_passing = matches!(error, Error::Store(_));
        let is_announced = last.is_some_and(|last| last.is_announced)
            || (!is_passing && self.announce_rejection(&cause).await.is_ok());
        Some(Refusal { cause, revision, is_announced })
    }

    async fn publish_folder(
        &self,
        site: &Site,
        files: Files,
        occasion: Occasion,
    ) -> Result<Applied, Error> {
        let digest = files.manifest().digest();
        let applied = self.publish(&inside::operator(), files, occasion).await?;
        let record = LastPublished {
            v: 1,
            site: self.door.site_id().to_owned(),
            version: applied.version,
            digest,
        };
        let site = site.clone();
        blocking(move || site.write_private(PUBLISHED, &serde_json::json!(record).to_string()))
            .await?;
        Ok(applied)
    }
}

pub(crate) fn moved_on(version: u64) -> Error {
    Error::Conflict(format!(
        "the store has version {version}, which this folder did not publish; \
         run `wardkey apply` if these files should replace it"
    ))
}

/// Reads the files, and fails if any was saved meanwhile.
pub(crate) async fn read(site: &Site) -> Result<Files, Error> {
    let files = read_if_settled(site).await?;
    files.ok_or_else(|| Error::Conflict("the files changed while they were being read".to_owned()))
}

/// Reads the files. It is `None` if any was saved meanwhile, whatever was made of it.
async fn read_if_settled(site: &Site) -> Result<Option<Files>, Error> {
    let site = site.clone();
    blocking(move || {
        let (before, files) = (site.stamps()?, site.files());
        Ok((site.stamps()? == before).then_some(files).transpose()?)
    })
    .await
}

fn report(applied: &Applied) {
    for warning in &applied.warnings {
        tracing::warn!("{warning}");
    }
    tracing::info!("applied version {}", applied.version);
}
