//! Opening a site: its settings, its stores and its broker.

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use wardkey_broker::{Broker, Caller, Error, Site};
#[cfg(feature = "devices")]
use wardkey_devices::Devices;
#[cfg(feature = "documents")]
use wardkey_documents::Documents;
use wardkey_keys::MasterKeys;
use wardkey_policy::{EntityId, Problem, Source};
#[cfg(feature = "sql")]
use wardkey_records::Records;
#[cfg(feature = "sharing")]
use wardkey_sharing::Sharing;
use wardkey_store::Store;

use crate::arguments::Tables;
use crate::failure::{Failure, unusable};
use crate::input::read_toml;
use crate::output::remark;
use crate::settings::{self, OWN_KEY, Settings};
#[cfg(feature = "sharing")]
use crate::source::Stores;

pub(crate) struct OpenSite {
    pub(crate) folder: Site,
    pub(crate) settings: Settings,
    pub(crate) broker: Broker,
    #[cfg(feature = "sql")]
    pub(crate) records: Records,
    #[cfg(feature = "devices")]
    pub(crate) devices: Devices,
    #[cfg(feature = "documents")]
    pub(crate) documents: Documents,
    #[cfg(feature = "sharing")]
    pub(crate) sharing: Sharing,
    pub(crate) operator: Caller,
}

impl OpenSite {
    pub(crate) async fn open(root: &Path, flags: &Tables) -> Result<Self, Failure> {
        let (folder, mut settings) = read_settings(root)?;
        let store = Store::open(settings.store.clone()).await?;
        let makes_key =
            settings.broker.master_key.is_none() && !MasterKeys::are_needed_by(&store).await?;
        if makes_key {
            settings.broker.master_key = Some(folder.master_key()?);
        } else if settings.broker.master_key.is_none() {
            remark(format_args!(
                "warning: .wardkey/{OWN_KEY} is missing, and the store's keys need it; put it back"
            ));
            // Decisions and the glass go on. The store takes no key under this one.
            settings.broker.master_key = Some(MasterKeys::generate()?);
        }
        let broker = Broker::open(store, settings.broker.clone()).await?;
        crate::parts::check_site(&broker).await?;
        if makes_key && broker.version().await? > 0 {
            remark(format_args!(
                "note: .wardkey/{OWN_KEY} was missing and nothing needed it yet, so there is a new one; keep a copy"
            ));
        }
        if broker.is_strange_to(&folder) {
            remark(format_args!(
                "warning: this folder last published to another store than {:?}; is the store's URL right?",
                settings.store
            ));
        }
        let folder = folder
            .reading_tables(flags.options(&settings.tables), settings.broker.time_zone.clone());
        #[cfg(feature = "sql")]
        let records = Records::new(&broker, settings.records.clone(), settings.limits);
        #[cfg(feature = "devices")]
        let devices = Devices::new(&broker, settings.devices);
        #[cfg(feature = "documents")]
        let documents = Documents::new(&broker, settings.documents.clone());
        #[cfg(feature = "sharing")]
        let stores = Arc::new(Stores {
            #[cfg(feature = "sql")]
            records: records.clone(),
            #[cfg(feature = "documents")]
            documents: documents.clone(),
        });
        #[cfg(feature = "sharing")]
        let sharing = Sharing::new(&broker, stores, settings.sharing.clone());
        Ok(Self {
            folder,
            settings,
            #[cfg(feature = "sql")]
            records,
            #[cfg(feature = "devices")]
            devices,
            #[cfg(feature = "documents")]
            documents,
            #[cfg(feature = "sharing")]
            sharing,
            operator: broker.operator(),
            broker,
        })
    }

    /// Waits for work that must not be left unfinished when the program ends.
    pub(crate) async fn close(&self) {
        #[cfg(feature = "documents")]
        self.documents.close().await;
    }

    /// Takes a checkpoint of the documents under the present master key, if the site has any.
    pub(crate) async fn checkpoint_documents(&self) -> Result<(), Failure> {
        #[cfg(feature = "documents")]
        if self.documents.is_in_use().await? {
            self.documents.checkpoint(&self.operator).await?;
        }
        Ok(())
    }

    /// A misspelt name finds nothing, which must not pass for an answer.
    pub(crate) async fn note_if_unknown(&self, entity: &EntityId) {
        let view = self.broker.door().view(&self.operator).await;
        let may_be_a_row = view
            .is_ok_and(|view| view.tables().iter().any(|table| entity.is_of(&table.entity_type)));
        if !may_be_a_row
            && let Err(Error::NotFound(_)) = self.broker.entity(&self.operator, entity).await
        {
            remark(format_args!("note: the directory has no {entity}"));
        }
    }
}

/// A site as far as its folder goes. No store is opened.
pub(crate) fn read_settings(root: &Path) -> Result<(Site, Settings), Failure> {
    let path = root.join(settings::FILE);
    let bytes = read_toml(&path).map_err(|error| match error.kind() {
        ErrorKind::NotFound => {
            Problem::new(format!("{} is not a site: it has no wardkey.toml", root.display()))
                .with_help("name one with --site DIR, or make one with `wardkey init DIR`")
        }
        _ => unusable(&path, &error),
    })?;
    let folder = Site::open(root)?;
    let settings = Settings::read(&Source::decode(settings::FILE, &bytes)?, &folder)?;
    Ok((folder, settings))
}

/// A file that each server of this folder holds a shared lock on, while it runs.
pub(crate) fn serving_mark(root: &Path) -> std::io::Result<File> {
    File::create(root.join(".wardkey/serving"))
}

/// No server of this folder can start while the result is held.
pub(crate) fn keep_servers_out(root: &Path) -> Result<File, Problem> {
    let mark = serving_mark(root).map_err(|error| unusable(root, &error))?;
    mark.try_lock()
        .map_err(|_| Problem::new("a server of this folder is running; stop it first"))?;
    Ok(mark)
}
