//! Leave to release some rows of a table.

use std::sync::Arc;

use super::{Clearance, Ruling};

/// Rows that a [`Judge`](super::Judge) has ruled on, and that are masked as it said.
pub trait JudgedRows {
    /// Each ruling among them, with the number of rows that have it.
    fn rulings(&self) -> impl Iterator<Item = (&Arc<Ruling>, u64)>;
}

/// Rows whose obligations have been done. Only a [`Tally`](super::Tally) makes one, and the rows are
/// inside it, so it is good for no others:
///
/// ```compile_fail,E0616
/// fn swap(permit: &mut wardkey_door::rows::RowPermit<Vec<u8>>, others: Vec<u8>) {
///     permit.rows = others;
/// }
/// ```
/// ```compile_fail,E0451
/// use wardkey_door::rows::RowPermit;
///
/// fn forge(genuine: RowPermit<Vec<u8>>, rows: Vec<u8>) -> RowPermit<Vec<u8>> {
///     RowPermit { rows, ..genuine }
/// }
/// ```
#[must_use]
pub struct RowPermit<T> {
    pub(super) clearance: Arc<Clearance>,
    pub(super) columns: Vec<usize>,
    pub(super) rows: T,
}

impl<T> RowPermit<T> {
    /// Whose rights it rests on, and on which table.
    pub fn clearance(&self) -> &Arc<Clearance> {
        &self.clearance
    }

    /// The columns that the log names.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// The rows.
    pub fn into_rows(self) -> T {
        self.rows
    }
}
