//! xlsx.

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
        .write(1, 0, 1.2345678901234567e19)
        .unwrap();
    let bytes = workbook.save_to_buffer().unwrap();
    assert!(refusal(&bytes).ends_with("--sheet NAME"));
    let mut options = Options::default();
    options.sheet = Some("Sheet2".into());
    let message = read_with(&bytes, options).unwrap_err().to_string();
    assert!(message.starts_with("t.csv:2: column 1: the workbook has dropped"), "{message}");
    assert!(refusal(&bytes[..bytes.len() / 2]).contains("cannot be read"));
}
