//! The first reading of a table: its header, its columns' types, and its rows of totals.

use std::collections::HashSet;
use std::io::{Read, Seek};

use crate::file::{File, Format};
use crate::record::Record;
use crate::{Column, DecimalMark, Error, Options, Totals, layout, sheet, totals};

/// What a table's rows must be read by.
pub(crate) struct Survey {
    header_line: u64,
    pub(crate) columns: Vec<Column>,
    /// The lines of the rows of totals, in order.
    pub(crate) totals: Vec<u64>,
}

impl Survey {
    pub(crate) fn of(file: &mut File<impl Read + Seek>, options: &Options) -> Result<Self, Error> {
        let mut sample: Vec<Record> = Vec::new();
        file.read(&mut |record| {
            if options.header_line.is_none_or(|line| record.line >= line) {
                sample.push(record);
            }
            Ok(sample.len() < layout::ROWS_SAMPLED)
        })?;
        let header = layout::header(&sample, options.header_line)?;
        if let Format::Sheet(name) = &file.format {
            file.bytes.rewind()?;
            sheet::refuse_false_blanks(&mut file.bytes, name, header.line)?;
        }

        let mut survey = Self { header_line: header.line, columns: Vec::new(), totals: Vec::new() };
        let suspect = survey.learn_columns(file, header, options)?;
        if let Some(last_line) = suspect.filter(|_| options.totals != Some(Totals::Keep)) {
            let mut search = totals::Search::new(&survey.columns, last_line);
            file.read(&mut |record| {
                if survey.is_row(&record) {
                    search.take(&record);
                }
                Ok(true)
            })?;
            survey.totals = search.finish(options.totals)?;
        }
        if !survey.totals.is_empty() {
            // The word `Total` must not make text of a column of numbers.
            survey.learn_columns(file, header, options)?;
        }
        Ok(survey)
    }

    /// Whether a record is one of the table's rows, and not a title, the header or totals.
    pub(crate) fn is_row(&self, record: &Record) -> bool {
        record.line > self.header_line && self.totals.binary_search(&record.line).is_err()
    }

    /// Reads every row. If any could be totals, it gives the line of the table's last row.
    fn learn_columns(
        &mut self,
        file: &mut File<impl Read + Seek>,
        header: &Record,
        options: &Options,
    ) -> Result<Option<u64>, Error> {
        let width = header.extent();
        let names = header.cells[..width].iter().map(|cell| layout::column_name(&cell.text));
        let mut columns: Vec<Column> =
            names.zip(0..).map(|(name, at)| Column::new(name, at)).collect();
        let is_sheet = matches!(file.format, Format::Sheet(_));
        let mut has_label = false;
        let mut last = Record::default();
        file.read(&mut |record| {
            if self.is_row(&record) {
                check_shape(&record, header, width, is_sheet)?;
                for (column, cell) in columns.iter_mut().zip(&record.cells) {
                    column.survey(cell, record.line, options);
                }
                has_label = has_label || totals::is_labelled(&record);
                last = record;
            }
            Ok(true)
        })?;
        name_all(&mut columns, header.line)?;
        settle(&mut columns, options, &file.format);
        self.columns = columns;
        Ok((has_label || totals::is_bare(&last, width)).then_some(last.line))
    }
}

fn check_shape(
    record: &Record,
    header: &Record,
    width: usize,
    is_sheet: bool,
) -> Result<(), Error> {
    let count = if is_sheet { record.extent() } else { record.cells.len() };
    if record.extent() > width || (count < width && !is_sheet) {
        let column = count.min(width) + 1;
        let cause = format!("column {column}: the row has {count} cells, and the header {width}");
        let error = Error::at(record.line, cause);
        // Above rows that are mostly blank, a title can pass for the header.
        return Err(if width == 1 { error.settled_by("--header-line N") } else { error });
    }
    if width > 1 && header.cells[..width].iter().zip(&record.cells).all(|(a, b)| a.text == b.text) {
        return Err(Error::at(record.line, "this row repeats the header"));
    }
    Ok(())
}

/// Drops the columns that have neither a name nor a value, and numbers those that have only values.
fn name_all(columns: &mut Vec<Column>, header_line: u64) -> Result<(), Error> {
    columns.retain(|column| column.is_filled || !column.name.is_empty());
    let mut names = HashSet::new();
    for column in columns {
        if column.name.is_empty() {
            column.name = format!("column_{}", column.place + 1);
        }
        if !names.insert(column.name.clone()) {
            let twice = Error::at(header_line, "an earlier column has this name");
            return Err(twice.in_column(column.place, &column.name));
        }
    }
    Ok(())
}

/// A column's own cells decide its conventions; then the options; then the other columns, if they
/// agree. In a comma-separated file, `1.234` alone is a fraction.
fn settle(columns: &mut [Column], options: &Options, format: &Format) {
    fn agreed<T: PartialEq>(mut all: impl Iterator<Item = T>) -> Option<T> {
        all.next().filter(|first| all.all(|other| other == *first))
    }
    let mark = options.decimal_mark.or(agreed(columns.iter().filter_map(Column::shown_mark)));
    let order = options.date_order.or(agreed(columns.iter().filter_map(Column::shown_order)));
    for column in columns {
        let is_usual = matches!(format, Format::Delimited(_, b',')) && !column.has_comma;
        column.mark = column.mark.or(mark).or(is_usual.then_some(DecimalMark::Point));
        column.order = column.order.or(order);
    }
}
