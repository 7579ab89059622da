//! What the crates around the door share with it: those that recognise callers, keep keys, publish
//! files and oversee. No enforcement point uses it, and it is no part of the stable interface.

use std::sync::Arc;

use wardkey_audit::Entry;
use wardkey_policy::{EntityId, Outcome};
use wardkey_store::{Store, Transaction};
use zeroize::Zeroizing;

pub use crate::clock::{after, before, from_column, to_column};
pub use crate::credential::{Claims, Credential, Proof, SessionCheck, TokenList};
pub use crate::directory::LONGEST_NAME;
pub use crate::door::Settings;
pub use crate::glass::{
    GlassWatch, LONGEST_REASON, close_glass, glass_entry, lift_suspension, read_glass, suspend,
    suspensions,
};
pub use crate::question::{ANY_OTHER, COLUMN, DERIVED, TIMES};
pub use crate::removal::{end_holdings, holdings, remember_removal};
pub use crate::rows::catalogue::rewrap_tables;
pub use crate::share::SHARE;
pub use crate::state::{
    FileKind, Listed, Manifest, Snapshot, Version, latest_version, parse_column,
};
pub use crate::world::{Case, Completion, NOBODY, Sample, Sifting, World};
use crate::{Caller, Door, Error, LoggedTransaction, Mode, View};

/// The door of this store. `tokens` is an empty list. Nothing is loaded until it is needed.
pub async fn open(
    store: Store,
    settings: Settings,
    tokens: Arc<dyn TokenList>,
    glass_watch: Box<dyn GlassWatch>,
) -> Result<Door, Error> {
    Door::open(store, settings, tokens, glass_watch).await
}

/// Whoever can open the store. They have every role.
pub fn operator() -> Caller {
    Caller::OPERATOR
}

/// Whoever has presented this.
pub fn caller(credential: Arc<Credential>) -> Caller {
    Caller::holding(credential)
}

/// The site as it is now.
pub async fn snapshot(door: &Door) -> Result<Arc<Snapshot>, Error> {
    door.snapshot().await
}

/// The site as this process last saw it, however long ago.
pub fn last_snapshot(door: &Door) -> Arc<Snapshot> {
    door.0.live.last()
}

/// Spares the door from loading again what has just been published.
pub async fn adopt_snapshot(door: &Door, snapshot: Arc<Snapshot>) {
    door.0.live.offer(snapshot).await;
}

/// A view of a snapshot that need not be in force.
pub fn view_of(door: &Door, snapshot: Arc<Snapshot>, caller: &Caller) -> View {
    door.view_of(snapshot, caller)
}

/// The same moment and caller, on another snapshot.
pub fn view_at(view: &View, snapshot: Arc<Snapshot>) -> View {
    View { snapshot, ..view.clone() }
}

/// What a view looks at.
pub fn snapshot_of(view: &View) -> &Arc<Snapshot> {
    &view.snapshot
}

/// Makes one entry durable.
pub async fn record(door: &Door, entry: &Entry) -> Result<(), Error> {
    door.record(entry).await
}

/// As [`Door::write`], for work that decides nothing. It does not load the policy and the directory,
/// which may be large or broken, so the transaction's view may be out of date.
pub async fn write_without_site<T: Send + 'static>(
    door: &Door,
    caller: &Caller,
    work: impl FnOnce(&mut LoggedTransaction<'_>) -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    door.run(caller, Mode::Write, None, work).await
}

/// Raises the site's revision with this transaction, and gives the number that its rows must carry.
pub fn revise(tx: &LoggedTransaction<'_>) -> u64 {
    tx.revise()
}

/// Makes the transaction's entries name a version that it is publishing.
pub fn set_version(tx: &mut LoggedTransaction<'_>, version: u64) {
    tx.version = version;
}

/// How many single requests this process has decided in this way.
pub fn decided(door: &Door, outcome: Outcome) -> u64 {
    door.0.decided.of(outcome).load(std::sync::atomic::Ordering::Relaxed)
}

/// Whether the directory's API or a file once had this entity, and it has not been put back.
pub async fn was_removed(door: &Door, entity: &EntityId) -> Result<bool, Error> {
    Ok(door.snapshot().await?.lacks_since_removal(entity))
}

/// Whether the site has any table of records.
pub fn has_tables(tx: &mut Transaction<'_>) -> Result<bool, Error> {
    Ok(!crate::rows::catalogue::all_tables(tx)?.is_empty())
}

/// Bytes from the system's generator.
pub fn random<const N: usize>() -> Result<Zeroizing<[u8; N]>, Error> {
    let mut bytes = Zeroizing::new([0; N]);
    getrandom::fill(&mut *bytes)
        .map_err(|error| Error::Unavailable(format!("the system gives no randomness: {error}")))?;
    Ok(bytes)
}

/// Runs work that is too slow for the threads that answer requests.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let result = tokio::task::spawn_blocking(work).await;
    result.map_err(|_| Error::Unavailable("the work was interrupted".to_owned()))?
}
