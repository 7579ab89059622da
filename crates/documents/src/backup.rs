//! Copying the provider's objects, so that they agree with a copy of the site's store.

use std::path::Path;

use wardkey_door::Caller;
use wardkey_door::Error::Conflict;
use wardkey_oram::Provider;

use crate::{Documents, Error, Options};

#[doc(hidden)]
impl Documents {
    /// Copies the objects into a folder. `fix` runs while no process can change them, and is to fix
    /// the moment of the store's copy. Accesses wait only for what changed during a first pass.
    pub async fn back_up<T: Send + 'static>(
        &self,
        caller: &Caller,
        folder: &Path,
        fix: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Error> {
        self.keeper(caller).await?;
        let target = Provider::Folder(folder.to_owned()).connect(None)?;
        if self.exists().await? {
            self.0.with(|oram| Box::pin(async { oram.check_objects().await })).await?;
            self.0.cloud()?.mirror_to(&target).await?;
        }
        let documents = self.clone();
        let copied = self.0.alone(move |vault, held| {
            Box::pin(async move {
                held.oram = None;
                vault.journal.wait().await?;
                let commits = vault.journal.last_seen();
                let fixed = fix.await;
                if documents.exists().await? {
                    vault.cloud()?.mirror_to(&target).await?;
                }
                if vault.journal.commits().await? != commits {
                    return Err(Conflict(
                        "the documents changed while they were being copied; try again".to_owned(),
                    )
                    .into());
                }
                Ok(fixed)
            })
        });
        copied.await
    }

    /// Whether there is a document store. If not, the provider has never been called.
    pub async fn is_in_use(&self) -> Result<bool, Error> {
        self.exists().await
    }
}

#[doc(hidden)]
impl Options {
    /// Fails if the provider has a document store.
    pub async fn require_unused(&self) -> Result<(), Error> {
        match self.connect()?.is_vacant().await? {
            true => Ok(()),
            false => Err(Conflict(
                "the documents' provider is in use; empty its folder or its prefix, or name another".to_owned(),
            )
            .into()),
        }
    }

    /// Gives the provider the objects of a backup's folder.
    pub async fn restore_from(&self, folder: &Path) -> Result<(), Error> {
        Ok(Provider::Folder(folder.to_owned()).connect(None)?.mirror_to(&self.connect()?).await?)
    }
}
