//! Opening a site: its settings, its stores and its broker.

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

use wardkey_broker::{Broker, Caller, Error, MasterKeys, Site};
use wardkey_devices::Devices;
use wardkey_documents::Documents;
use wardkey_policy::{EntityId, Problem, Source};
use wardkey_records::Records;
use wardkey_sharing::Sharing;
use wardkey_store::Store;

use crate::arguments::Tables;
use crate::failure::{Failure, unusable};
use crate::input::read_toml;
use crate::output::remark;
use crate::settings::{self, OWN_KEY, Settings};
use crate::source::Stores;

pub(crate) struct OpenSite {
    pub(crate) folder: Site,
    pub(crate) settings: Settings,
    pub(crate) broker: Broker,
    pub(crate) records: Records,
    pub(crate) devices: Devices,
    pub(crate) documents: Documents,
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
        let records = Records::new(&broker, settings.records.clone(), settings.limits);
        let devices = Devices::new(&broker, settings.devices);
        let documents = Documents::new(&broker, settings.documents.clone());
        let stores = Arc::new(Stores(records.clone(), documents.clone()));
        let sharing = Sharing::new(&broker, stores, settings.sharing.clone());
        Ok(Self {
            folder,
            settings,
            records,
            devices,
            documents,
            sharing,
            operator: broker.operator(),
            broker,
        })
    }

    /// A misspelt name finds nothing, which must not pass for an answer.
    pub(crate) async fn note_if_unknown(&self, entity: &EntityId) {
        let view = self.broker.view(&self.operator).await;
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
