//! A line of cells, from either kind of file.

use crate::Error;

/// What is done with each record. It says whether to go on.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(Record) -> Result<bool, Error>;

#[derive(Default)]
pub(crate) struct Record {
    /// Where it starts, from 1.
    pub(crate) line: u64,
    pub(crate) cells: Vec<Cell>,
}

#[derive(Clone, Default)]
pub(crate) struct Cell {
    pub(crate) text: String,
    pub(crate) form: Form,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Form {
    #[default]
    Plain,
    Quoted,
    /// A workbook's number, written here with a point, so that it is not open to doubt.
    Number,
}

impl Record {
    /// How many cells there are, up to the last that holds anything.
    pub(crate) fn extent(&self) -> usize {
        self.cells.iter().rposition(Cell::is_filled).map_or(0, |last| last + 1)
    }
}

impl Cell {
    pub(crate) fn is_filled(&self) -> bool {
        !self.text.trim().is_empty()
    }
}
