//! What the world needs of whoever stores the rows.

use std::borrow::Cow;
use std::pin::Pin;
use std::sync::Arc;

use wardkey_policy::{Bound, Value};

use super::Shape;
use crate::rows::Table;
use crate::{Error, View};

/// An answer from the records' store.
pub type Fetch<'a, T> = Pin<Box<dyn Future<Output = Result<T, Error>> + Send + 'a>>;

/// It is shown each row that was fetched.
pub type EachRow<'a> = &'a mut (dyn FnMut(&dyn Cells) + Send);

/// Where the door finds rows.
pub trait RowSource: Send + Sync {
    /// The rows as they are when the first is asked for.
    fn open(&self, view: &View, stay: Stay) -> Arc<dyn RowReader>;
}

/// How long a reader is kept. Long work must not use up the connections that decisions need.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stay {
    /// For one decision.
    Brief,
    /// For a search or a comparison.
    Long,
}

/// The tables at one moment.
pub trait RowReader: Send + Sync {
    /// A number that rises with every write to the table.
    fn writes<'a>(&'a self, table: &'a Arc<Table>) -> Fetch<'a, u64>;

    /// Shows the rows with these ids, and perhaps a few others.
    fn find<'a>(
        &'a self,
        table: &'a Arc<Table>,
        ids: &'a [&'a str],
        each: EachRow<'a>,
    ) -> Fetch<'a, ()>;

    /// The rows whose entities the bound takes in, and perhaps others.
    fn scan<'a>(&'a self, shape: &'a Shape, bound: &'a Bound) -> Fetch<'a, Box<dyn Cursor>>;
}

/// A scan of one table.
pub trait Cursor: Send {
    /// Shows some more rows. `false` if there were none left.
    fn advance<'a>(&'a mut self, each: EachRow<'a>) -> Fetch<'a, bool>;
}

/// One row.
pub trait Cells {
    /// The id of the entity that it is.
    fn id(&self) -> Cow<'_, str>;

    /// A cell as a policy sees it. `None` for NULL.
    fn value(&self, column: usize) -> Option<Value>;

    /// A cell as it is stored. Cells with the same bytes are equal, and none starts with another.
    fn bytes(&self, column: usize) -> &[u8];
}
