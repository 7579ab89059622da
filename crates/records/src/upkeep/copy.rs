//! Copying the sealed rows to another store, for a backup or a restore. It needs no key.

use wardkey_store::Location;
use wardkey_store::copy::{Copying, Part, Source};

use crate::store::{Purpose, Store};
use crate::{Error, Records};

impl Records {
    /// Returns once the copy's moment is fixed. The target must be unused.
    #[doc(hidden)]
    pub async fn copy(source: &Source, target: &Location) -> Result<Copying, Error> {
        let failed = |error: wardkey_store::Error| Error::Broker(error.into());
        target.require_unused(Part::Records).await.map_err(failed)?;
        let tables = source.tables(Part::Records).await.map_err(failed)?;
        let made = Store::new(target.clone()).begin(Purpose::Write).await?;
        let mut made = made.lock().await;
        for id in tables.iter().filter_map(|name| name.strip_prefix("rows_")?.parse().ok()) {
            // An earlier try may have left it, empty.
            made.drop_table(id).await?;
            made.connection()?.create(id).await?;
        }
        made.commit().await?;
        source.copy_to(target, Part::Records).await.map_err(failed)
    }
}
