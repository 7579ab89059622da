//! xlsx.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use wardkey_tabular::Options;

use crate::{CLEAN, read, read_with, refusal};

fn workbook() -> Workbook {
    let mut workbook = Workbook::new();
    let (zip, day) =
        (Format::new().set_num_format("00000"), Format::new().set_num_format("dd/mm/yy"));
    let sheet = workbook.add_worksheet();
    sheet.write(0, 1, "Staff list").unwrap();
    sheet.write_row(2, 1, ["Zip Code", "Name", "Weight", "Born", "Active", "Card"]).unwrap();
    for (row, code, name, weight, born) in [
        (3, 2472, "Müller, José", 1234.5, "1980-02-13"),
        (5, 10115, "Zoë ", -0.25 - 1e-16, "2001-01-02"),
    ] {
        sheet.write_with_format(row, 1, code, &zip).unwrap().write(row, 2, name).unwrap();
        sheet.write(row, 3, weight).unwrap().write(row, 5, row == 3).unwrap();
        sheet
            .write_with_format(row, 4, ExcelDateTime::parse_from_str(born).unwrap(), &day)
            .unwrap();
    }
    sheet.write(3, 6, "12345678901234567890123").unwrap();
    workbook.add_worksheet();
    workbook
}

#[test]
fn a_workbook_reads_as_the_clean_file_does() {
    assert_eq!(read(workbook().save_to_buffer().unwrap()), read(CLEAN));
}

#[test]
fn a_second_sheet_lost_digits_and_damage_are_refused() {
    let mut workbook = workbook();
    workbook
        .worksheet_from_index(1)
        .unwrap()
        .write(0, 0, "id")
        .unwrap()
        .write(1, 0, 4_111_111_111_111_110.0)
        .unwrap();
    let bytes = workbook.save_to_buffer().unwrap();
    assert!(refusal(&bytes).ends_with("--sheet NAME"));
    let mut options = Options::default();
    options.sheet = Some("Sheet2".into());
    let message = read_with(&bytes, options).unwrap_err().to_string();
    assert!(message.starts_with("t.csv:2: column 1: the workbook has dropped"), "{message}");
    assert!(refusal(&bytes[..bytes.len() / 2]).contains("cannot be read"));
}

#[test]
fn a_cell_is_read_as_a_person_sees_it_or_refused() {
    let with = |add: &dyn Fn(&mut rust_xlsxwriter::Worksheet)| {
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.merge_range(0, 0, 0, 1, "Title", &Format::new()).unwrap();
        add(sheet.write_row(1, 0, ["id", "x"]).unwrap().write_column(2, 0, ["a", "b"]).unwrap());
        workbook.save_to_buffer().unwrap()
    };
    let zip = with(&|s| {
        _ = s
            .write_with_format(2, 1, 24_721_234, &Format::new().set_num_format("00000\\-0000"))
            .unwrap()
    });
    assert_eq!(read(zip)[1], r#"Text("a") Text("02472-1234")"#);
    let merged = with(&|s| _ = s.merge_range(2, 1, 3, 1, "yes", &Format::new()).unwrap());
    assert!(refusal(merged).starts_with("t.csv:3: column 2: cells are merged"));
    assert!(refusal(with(&|_| ())).ends_with("--header-line N"));
    let blank = with(&|s| {
        s.set_formula_result_default("").write(2, 1, "c").unwrap();
        s.write_formula(3, 1, "=T(1)").unwrap();
    });
    assert_eq!(read(&blank).len(), 3);
    let uncomputed = without(&blank, r#" t="str""#);
    assert!(refusal(uncomputed).starts_with("t.csv:4: column 2: the formula has no saved result"));
}

/// The workbook, with some of its XML left out.
fn without(workbook: &[u8], xml: &str) -> Vec<u8> {
    let mut from = zip::ZipArchive::new(Cursor::new(workbook)).unwrap();
    let mut to = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for at in 0..from.len() {
        let file = from.by_index(at).unwrap();
        to.start_file(file.name().unwrap(), zip::write::SimpleFileOptions::default()).unwrap();
        to.write_all(std::io::read_to_string(file).unwrap().replace(xml, "").as_bytes()).unwrap();
    }
    to.finish().unwrap().into_inner()
}
