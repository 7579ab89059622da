//! A row of totals is no row, and a row that only resembles one is not lost.

use std::io::Cursor;

use rust_xlsxwriter::{Formula, Workbook};
use wardkey_tabular::{Options, Table, Totals};

use crate::{read, read_with, refusal};

const WARDS: &str = "id,name,beds,cost\n1,North,12,0.1\n2,South,30,0.2\n";

fn with(totals: Totals) -> Options {
    let mut options = Options::default();
    options.totals = Some(totals);
    options
}

#[test]
fn a_last_row_that_is_plainly_totals_is_left_out_and_changes_no_type() {
    for last in [
        "Total,,42,0.3",
        "TOTAL:,-,42,0.15",
        ",Grand Total,,0.30",
        "Summe,,,$0.3",
        "Total (all wards),2 wards,,",
        "Total,,,\n,,,",
    ] {
        let saved = format!("{WARDS}{last}");
        assert_eq!(read(&saved), read(WARDS), "{last}");
        let table = Table::open("t.csv", Cursor::new(&saved), Options::default()).unwrap();
        assert!(table.left_out().unwrap().starts_with("t.csv:4: this row of totals is left out"));
        assert_eq!(read_with(&saved, with(Totals::Keep)).unwrap().len(), 4);
    }
    assert_eq!(read("a;b\nx;1.000,5\ny;2\nTotal;1.002,5").len(), 3);
}

#[test]
fn a_workbooks_formula_of_totals_is_left_out() {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write_column(0, 0, ["ward", "North", "South", "Total"]).unwrap();
    sheet.write(0, 1, "beds").unwrap().write_column(1, 1, [12, 30]).unwrap();
    sheet.write_formula(3, 1, Formula::new("=SUM(B2:B3)").set_result("42")).unwrap();
    assert_eq!(read(workbook.save_to_buffer().unwrap()), read("ward,beds\nNorth,12\nSouth,30"));
}

#[test]
fn a_row_that_may_be_totals_is_asked_about() {
    let header = "id,name,beds,cost\n";
    let [north, south] = ["1,North,12,0.1\n", "2,South,30,0.2\n"];
    for (saved, line) in [
        (format!("{WARDS}Total,,41,"), 4),
        (format!("{WARDS},,42,0.3"), 4),
        (format!("{WARDS}Sum,,42,"), 4),
        (format!("{WARDS}Total beds,,41,"), 4),
        (format!("{header}Total,,42,0.3\n{north}{south}"), 2),
        (format!("{header}{north}Subtotal,,12,\n{south}Subtotal,,30,\nTotal,,42,"), 3),
    ] {
        assert_eq!(
            refusal(&saved),
            format!(
                "t.csv:{line}: this row may hold totals of the others; settle it with --totals skip or --totals keep"
            )
        );
        assert_eq!(read_with(&saved, with(Totals::Skip)).unwrap(), read(WARDS), "{saved}");
        assert_eq!(read_with(&saved, with(Totals::Keep)).unwrap().len(), saved.lines().count());
    }
}

#[test]
fn a_row_that_only_resembles_totals_is_a_row() {
    for saved in [
        "test,value\nHDL,50\nTotal,190\nLDL,100",
        "test,value\nHDL,50\nLDL,100\nCholesterol total,190",
        "surname,age\nLee,30\nWong,41\nSum,52",
        "id,name,beds\na,North,1\nb,South,2\nTotal,Total Care Ltd,3",
        "id,day,beds\na,2020-01-01,1\nb,2020-01-02,2\nTotal,2020-01-03,3",
        "id,beds\ntotal-1,1\ntotal-2,2\ntotal-3,3",
        "id,parent\nnurses,All staff\nporters,All staff\nAll staff,",
        "id,beds\n1,1\n2,2\n3,3",
        "id,beds\n1,5\n2,7\n4,",
    ] {
        assert_eq!(read(saved).len(), 4, "{saved}");
    }
}
