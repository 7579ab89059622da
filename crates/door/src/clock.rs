//! The time, passed in so that tests need not sleep.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use wardkey_store::{Error, Param};

/// Tells the time. The default is the system's clock.
#[derive(Clone, Default)]
pub struct Clock(Option<Arc<dyn Fn() -> Timestamp + Send + Sync>>);

impl Clock {
    /// A clock that asks `now`.
    pub fn new(now: impl Fn() -> Timestamp + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(now)))
    }

    /// The time, in the whole milliseconds that the store and Cedar hold.
    pub(crate) fn now(&self) -> Timestamp {
        let now = self.0.as_ref().map_or_else(Timestamp::now, |now| now());
        Timestamp::from_millisecond(now.as_millisecond()).unwrap_or(now)
    }
}

/// So much later.
pub fn after(time: Timestamp, length: Duration) -> Timestamp {
    time.checked_add(length).unwrap_or(time)
}

/// A time as the store has it.
pub fn to_column(time: Timestamp) -> Param<'static> {
    time.as_millisecond().into()
}

/// A time from the store.
pub fn from_column(milliseconds: i64) -> Result<Timestamp, Error> {
    Timestamp::from_millisecond(milliseconds).map_err(|_| Error::Damaged("a time is out of range"))
}

/// So much earlier.
pub fn before(time: Timestamp, length: Duration) -> Timestamp {
    time.checked_sub(length).unwrap_or(Timestamp::UNIX_EPOCH)
}
