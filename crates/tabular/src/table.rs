//! An open table, and its rows.

use std::io::{Read, Seek};

use crate::file::File;
use crate::record::{Form, Record};
use crate::survey::Survey;
use crate::{Column, Error, Kind, Options, Value, missing};

/// A table that has been read once, and can be streamed.
pub struct Table<R> {
    name: String,
    file: File<R>,
    survey: Survey,
    options: Options,
}

/// One row of a table. Columns are numbered as in [`Table::columns`].
pub struct Row<'a> {
    record: Record,
    file: &'a str,
    columns: &'a [Column],
    options: &'a Options,
}

impl<R: Read + Seek> Table<R> {
    /// Reads a CSV or xlsx file through once. `name` is for messages.
    ///
    /// It fails on a row that has more or fewer cells than the header, and on one that may or may
    /// not hold totals.
    pub fn open(name: &str, bytes: R, options: Options) -> Result<Self, Error> {
        let open = || {
            missing::check_limits(&options)?;
            let mut file = File::new(bytes, &options)?;
            Survey::of(&mut file, &options).map(|survey| (file, survey))
        };
        let (file, survey) = open().map_err(|error: Error| error.in_file(name))?;
        Ok(Self { name: name.to_owned(), file, survey, options })
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The columns, without those that have neither a name nor a value.
    pub fn columns(&self) -> &[Column] {
        &self.survey.columns
    }

    /// The texts that it was told mean that a cell has no value.
    #[doc(hidden)]
    pub fn null_markers(&self) -> &[String] {
        &self.options.null
    }

    /// If rows of totals are left out, a note that says so. It holds no cell's text.
    pub fn left_out(&self) -> Option<String> {
        let (first, others) = self.survey.totals.split_first()?;
        let what = match others.len() {
            0 => "this row of totals is".to_owned(),
            more => format!("this row of totals and {more} more are"),
        };
        Some(format!("{}:{first}: {what} left out; --totals keep reads every row", self.name))
    }

    /// Calls `each` with every row below the header that is neither empty nor totals, until it fails.
    pub fn rows<E: From<Error>>(
        &mut self,
        mut each: impl FnMut(Row<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { name, file, survey, options } = self;
        let mut result = Ok(());
        let read = file.read(&mut |record| {
            if survey.is_row(&record) {
                result = each(Row { record, file: name, columns: &survey.columns, options });
            }
            Ok(result.is_ok())
        });
        read.map_err(|error| error.in_file(name))?;
        result
    }
}

impl Row<'_> {
    /// The line that it starts on, from 1.
    pub fn line(&self) -> u64 {
        self.record.line
    }

    /// A cell's text, trimmed unless it was quoted. A blank cell is `None` unless it was quoted,
    /// and so is one of [`Options::null`].
    pub fn text(&self, column: usize) -> Option<&str> {
        self.written(column).filter(|text| !missing::is_named(text, self.options))
    }

    /// A cell as an id. It fails if a spreadsheet has plainly taken the id for a number.
    #[doc(hidden)]
    pub fn id(&self, column: usize) -> Result<Option<&str>, Error> {
        let Some(id) = self.unchecked_id(column) else { return Ok(None) };
        match self.columns[column].ids.damage(id.trim()) {
            Some(damage) => Err(self.fault(column, format!("{damage}; store the column as text"))),
            None => Ok(Some(id)),
        }
    }

    /// A cell as an id, whatever it looks like.
    #[doc(hidden)]
    pub fn unchecked_id(&self, column: usize) -> Option<&str> {
        self.written(column).filter(|text| !missing::is_named_among_ids(text, self.options))
    }

    fn written(&self, column: usize) -> Option<&str> {
        let cell = self.record.cells.get(self.columns.get(column)?.place)?;
        // Excel is given ="02472" to keep the zero.
        let wrapped = cell.text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
        let digits = wrapped.filter(|inner| crate::numbers::is_digits(inner));
        (cell.is_filled() || cell.form == Form::Quoted).then(|| digits.unwrap_or(&cell.text))
    }

    /// A cell as a value of any type, not only the column's own. A blank one is `None`, and so
    /// is `NULL`, `N/A`, `NA` or `\N` as a number or a date, and `NULL` or `\N` as a boolean.
    pub fn value(&self, column: usize, kind: Kind) -> Result<Option<Value>, Error> {
        let Some(text) = self.text(column) else { return Ok(None) };
        if kind == Kind::Text {
            return Ok(Some(Value::Text(text.to_owned())));
        }
        let is_marker = match kind {
            Kind::Boolean => missing::is_usual_among_flags(text.trim()),
            _ => missing::is_usual(text.trim()),
        };
        if is_marker {
            return Ok(None);
        }
        let of = &self.columns[column];
        let cell = Some(&self.record.cells[of.place]).filter(|cell| cell.is_filled());
        let value = cell.map(|cell| of.read(cell, kind, self.options)).transpose();
        value.map_err(|error| self.place(column, error))
    }

    /// An error about one of this row's cells.
    pub fn fault(&self, column: usize, cause: impl std::fmt::Display) -> Error {
        self.place(column, Error::new(cause))
    }

    fn place(&self, column: usize, error: Error) -> Error {
        let error = error.on_line(self.line()).in_file(self.file);
        match self.columns.get(column) {
            Some(column) => error.in_column(column.place, &column.name),
            None => error,
        }
    }
}
