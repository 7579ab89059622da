//! What is wrong or ambiguous is said, with its place.

use std::io::Cursor;

use wardkey_tabular::{DateOrder, DecimalMark, Error, Kind, Options, Table};

use crate::{read, read_with, refusal};

type Settle = fn(&mut Options);

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let cases: [(&[u8], &str, Settle, &str); 6] = [
        (
            b"a,b\nx,01/02/2020\ny,03/04/2020",
            "t.csv:2: column 2 (`b`): the day or the month",
            |o| o.date_order = Some(DateOrder::DayFirst),
            "Date(2020-02-01)",
        ),
        (
            b"a;b\nx;1,234",
            "--decimal-mark",
            |o| o.decimal_mark = Some(DecimalMark::Comma),
            "Decimal(\"1.234\")",
        ),
        (b"a,b\nx,13/02/29", "--first-year", |o| o.first_year = Some(1930), "Date(2029-02-13)"),
        (b"a,b;c\nx,y;z", "--delimiter", |o| o.delimiter = Some(b';'), "Text(\"z\")"),
        (
            b"Staff,2020\na,b,c\nx,y,z\nx,y,z",
            "--header-line",
            |o| o.header_line = Some(2),
            "Text(\"z\")",
        ),
        (
            b"a,b\nx,\xcf\xf0\xe8\xe2\xe5\xf2 \xec\xe8\xf0",
            "--encoding",
            |o| o.encoding = Some("windows-1251".into()),
            "Text(\"Привет мир\")",
        ),
    ];
    for (bytes, says, settle, last) in cases {
        let error = read_with(bytes, Options::default()).unwrap_err();
        assert!(error.flag().is_some() && error.to_string().contains(says), "{error}");
        let mut options = Options::default();
        settle(&mut options);
        assert!(read_with(bytes, options).unwrap()[1].ends_with(last), "{says}");
    }
}

#[test]
fn another_cell_can_settle_it() {
    assert_eq!(read("a,b\n01/02/2020,x\n01/13/2020,x")[1], r#"Date(2020-01-02) Text("x")"#);
    assert_eq!(read("a,b\n01/02/2020,13/01/2020")[1], "Date(2020-02-01) Date(2020-01-13)");
    assert_eq!(read("a;b\n1.234;0,5")[1], r#"Integer(1234) Decimal("0.5")"#);
}

#[test]
fn a_bad_row_is_reported_with_its_line_and_column() {
    let good = "a,b\r\n\"x\r\nx\",é\r\nx,x\r\nx,x\r\n";
    for (row, expected) in [
        (&b"x,y,z"[..], "t.csv:6: column 3: the row has 3 cells, and the header 2"),
        (b"x", "t.csv:6: column 2: the row has 1 cells, and the header 2"),
        (b"x,\"y\nx,y", "t.csv:6: column 2: a quote is opened and never closed"),
        (b"x,\"y\"z", "t.csv:6: column 2: text follows a closing quote"),
        (b"x,\xff", "t.csv:6: column 2: the text is not valid UTF-8"),
    ] {
        let message = refusal([good.as_bytes(), row].concat());
        assert!(message.starts_with(expected), "{message}");
    }
    assert_eq!(
        refusal("Name,name \n1,2"),
        "t.csv:1: column 2 (`name`): an earlier column has this name"
    );
    assert!(
        refusal("a;b\nx;13/01/2020\nx;01/13/2020")
            .starts_with("t.csv:3: column 2 (`b`): not a date, or not written like")
    );
    assert!(
        refusal("a;b\nx;1.5\nx;1,5")
            .starts_with("t.csv:3: column 2 (`b`): not a number, or not written like")
    );
    assert_eq!(refusal("a,b\nx,y\na,b"), "t.csv:3: this row repeats the header");
    assert_eq!(refusal("\n\n"), "t.csv: the table is empty");

    let mut table =
        Table::open("t.csv", Cursor::new("a,age\nx,7\nx,secret"), Options::default()).unwrap();
    let error: Error = table.rows(|row| row.value(1, Kind::Integer).map(drop)).unwrap_err();
    assert_eq!(error.to_string(), "t.csv:3: column 2 (`age`): not a whole number");
}
