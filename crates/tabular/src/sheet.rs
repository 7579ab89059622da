//! Reads a sheet of an xlsx workbook as records.

use std::io::{BufReader, Read, Seek};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use crate::Error;
use crate::record::{Cell, Form, Record, Visit};

const MOST_COLUMNS: usize = 16_384;

/// A spreadsheet keeps 15 digits, and turns the rest to zeros.
const EXACT_BELOW: f64 = 1e15;

/// The named sheet, or else the only visible one that holds anything.
pub(crate) fn choose(file: impl Read + Seek, wanted: Option<&str>) -> Result<String, Error> {
    let mut workbook = Xlsx::new(BufReader::new(file)).map_err(unreadable)?;
    let mut filled = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if wanted.is_some_and(|wanted| wanted == sheet.name) {
            return Ok(sheet.name);
        }
        if sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet {
            let mut cells = workbook.worksheet_cells_reader(&sheet.name).map_err(unreadable)?;
            while let Some(cell) = cells.next_cell().map_err(unreadable)? {
                if *cell.get_value() != DataRef::Empty {
                    filled.push(sheet.name);
                    break;
                }
            }
        }
    }
    match filled.as_slice() {
        [] => Err(Error::new("the workbook is empty")),
        [only] => Ok(only.clone()),
        _ => Err(Error::new(format!("the workbook has the sheets {filled:?}"))
            .settled_by("--sheet NAME")),
    }
}

/// Refuses cells below the header that look filled to a person, but are blank in the file.
pub(crate) fn refuse_false_blanks(
    file: impl Read + Seek,
    sheet: &str,
    header: u64,
) -> Result<(), Error> {
    let mut workbook = Xlsx::new(BufReader::new(file)).map_err(unreadable)?;
    let fault = |(row, column): (u32, u32), cause: &str| {
        Err(Error::at(u64::from(row) + 1, format!("column {}: {cause}", u64::from(column) + 1)))
    };
    let merges = workbook.merge_cells_by_sheet_name(sheet).map_err(unreadable)?;
    if let Some(merge) = merges.iter().find(|merge| u64::from(merge.end.0) >= header) {
        return fault(
            merge.start,
            "cells are merged, so all but the first are blank; unmerge and fill them",
        );
    }
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    while let Some(cell) = cells.next_cell_with_formula().map_err(unreadable)? {
        if cell.formula.is_some() && cell.value == DataRef::Empty && u64::from(cell.pos.0) >= header
        {
            return fault(
                cell.pos,
                "the formula has no saved result; open the workbook and save it",
            );
        }
    }
    Ok(())
}

/// Visits each row that holds anything.
pub(crate) fn read(file: impl Read + Seek, sheet: &str, visit: Visit<'_>) -> Result<(), Error> {
    let mut workbook = Xlsx::new(BufReader::new(file)).map_err(unreadable)?;
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(unreadable)?;
    let mut record = Record::default();
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        let (line, column) = (u64::from(row) + 1, column as usize);
        if line != record.line {
            let finished = std::mem::replace(&mut record, Record { line, cells: Vec::new() });
            if finished.extent() > 0 && !visit(finished)? {
                return Ok(());
            }
        }
        let fault = |cause: &str| Error::at(line, format!("column {}: {cause}", column + 1));
        if column >= MOST_COLUMNS {
            return Err(fault("a row may have 16,384 columns"));
        }
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        record.cells.resize(record.cells.len().max(column + 1), Cell::default());
        record.cells[column] =
            convert(cell.get_value(), format.map(|format| &*format.format_code)).map_err(fault)?;
    }
    if record.extent() > 0 {
        visit(record)?;
    }
    Ok(())
}

fn convert(value: &DataRef<'_>, format: Option<&str>) -> Result<Cell, &'static str> {
    let plain = |text: &str| Cell { text: text.trim().to_owned(), form: Form::Plain };
    Ok(match value {
        DataRef::Empty => Cell::default(),
        DataRef::SharedString(text) => plain(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            plain(text)
        }
        DataRef::Bool(value) => plain(&value.to_string()),
        DataRef::DateTime(time) => plain(&moment(time)),
        DataRef::Int(value) => number(&value.to_string(), format),
        DataRef::Float(value) if value.abs() >= EXACT_BELOW => {
            return Err("the workbook has dropped this number's last digits; store it as text");
        }
        DataRef::Float(value) if value.fract() == 0.0 => number(&value.to_string(), format),
        // Excel shows 15 digits, which hides that 0.1 + 0.2 is not quite 0.3.
        DataRef::Float(value) => {
            number(&format!("{value:.14e}").parse::<f64>().unwrap_or(*value).to_string(), None)
        }
        DataRef::Error(_) => return Err("the cell holds a formula's error"),
    })
}

/// A format of zeros, perhaps with dashes, is how a workbook keeps the 0 of 02472 or 02472-1234.
fn number(digits: &str, format: Option<&str>) -> Cell {
    let is_pattern =
        |format: &&str| format.chars().all(|c| "0-\\ ".contains(c)) && !digits.starts_with('-');
    let pattern = format.filter(is_pattern).unwrap_or_default().replace('\\', "");
    let mut digits = digits.chars().rev();
    let shown: Vec<char> = pattern
        .chars()
        .rev()
        .map(|c| if c == '0' { digits.next().unwrap_or(c) } else { c })
        .collect();
    let text: String = digits.rev().chain(shown.into_iter().rev()).collect();
    Cell { text: text.trim().to_owned(), form: Form::Number }
}

fn moment(time: &ExcelDateTime) -> String {
    if time.is_duration() || time.as_f64() < 1.0 {
        let seconds = (time.as_f64() * 86_400.0).round() as i64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, millisecond) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, millisecond) {
        (0, 0, 0, 0) => date,
        (.., 0) => format!("{date}T{hour:02}:{minute:02}:{second:02}"),
        _ => format!("{date}T{hour:02}:{minute:02}:{second:02}.{millisecond:03}"),
    }
}

fn unreadable(error: calamine::XlsxError) -> Error {
    Error::new(format!("the workbook cannot be read: {error}"))
}
