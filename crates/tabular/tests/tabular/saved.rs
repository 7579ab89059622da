//! Every way of saving a table gives what the clean file gives.

use wardkey_tabular::Options;

use crate::{CLEAN, read, texts};

#[test]
fn a_clean_file_keeps_every_digit() {
    assert_eq!(
        read(CLEAN),
        [
            "zip_code name weight born active card",
            r#"Text("02472") Text("Müller, José") Decimal("1234.5") Date(1980-02-13) Boolean(true) Text("12345678901234567890123")"#,
            r#"Text("10115") Text("Zoë") Decimal("-0.25") Date(2001-01-02) Boolean(false) -"#,
        ]
    );
}

#[test]
fn layouts_spellings_and_encodings_in_any_combination_read_alike() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..400 {
        let mut pick = |from: &[&'static str]| from[random.usize(..from.len())];
        let (mark, end, pad) =
            (pick(&[",", ";", "\t", "|"]), pick(&["\n", "\r\n", "\r"]), pick(&["", " "]));
        let header = pick(&[
            "zip_code|name|weight|born|active|card",
            "Zip Code|NAME|Weight|Born|Active?|Card",
            "zipCode|name|weight|born|active|card|",
        ]);
        let weights = pick(&[
            "1234.5|-0.25",
            "1,234.50|(0.25)",
            "1.234,5|-0,25",
            "1 234,5|-,25",
            "1'234.5|-.25",
        ]);
        let dates = pick(&[
            "13/02/1980|02/01/2001",
            "2/13/1980|1/2/2001",
            "13.02.1980|2.1.2001",
            "13-Feb-1980|2 January 2001",
            "Feb 13, 1980|2001/01/02",
        ]);
        let flags = pick(&["TRUE|False", "yes|no", "Y|N", "WAHR|FALSCH"]);
        let [weights, dates, flags] =
            [weights, dates, flags].map(|pair| pair.split_once('|').unwrap());
        let line = |cells: &[&str]| {
            let quote = |cell: &&str| {
                if cell.contains(mark) {
                    format!("{pad}\"{cell}\"{pad}")
                } else {
                    format!("{pad}{cell}{pad}")
                }
            };
            Vec::from_iter(cells.iter().map(quote)).join(mark) + end
        };
        let gap = pick(&["", "\n", ",,,,,\n", " \n"]).replace(',', mark).replace('\n', end);
        let title = pick(&["", "Staff list\n", "Staff list,,,,,\nExported 2020\n", "sep=,\n"])
            .replace(',', mark)
            .replace('\n', end);
        let text = [
            title,
            line(&Vec::from_iter(header.split('|'))),
            line(&[
                "02472",
                "Müller, José",
                weights.0,
                dates.0,
                flags.0,
                "12345678901234567890123",
            ]),
            line(&["10115", "Zoë", weights.1, dates.1, flags.1, ""]),
        ]
        .join(&gap);
        let text = if text.starts_with(&gap) && !gap.is_empty() || random.bool() {
            &text
        } else {
            text.strip_suffix(end).unwrap()
        };
        let marked = format!("\u{feff}{text}");
        let bytes: Vec<u8> = match random.u8(..5) {
            0 => text.into(),
            1 => marked.into(),
            2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            3 => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => text.chars().map(|c| c as u8).collect(),
        };
        assert_eq!(
            crate::read_with(&bytes, Options::default()).map_err(|e| e.to_string()),
            Ok(read(CLEAN)),
            "{text:?}"
        );
    }
}

#[test]
fn a_column_is_typed_only_if_every_cell_fits() {
    for (cells, first) in [
        ("7|9223372036854775807", "Integer(7)"),
        ("7|9223372036854775808", r#"Text("7")"#),
        ("1,234|1,234,567", "Integer(1234)"),
        ("1.234|1.234.567", "Integer(1234)"),
        ("1,234|0,5", r#"Decimal("1.234")"#),
        ("0,125|1,234", r#"Decimal("0.125")"#),
        ("7|1.5e-3", "Float(7.0)"),
        ("+4420|12", r#"Text("+4420")"#),
        ("12E3|1", r#"Text("12E3")"#),
        ("=\"02472\"|1", r#"Text("02472")"#),
        ("1.2.10|1.3.11", r#"Text("1.2.10")"#),
        ("10.0.0.1|10.0.0.2", r#"Text("10.0.0.1")"#),
        ("F|F", r#"Text("F")"#),
        ("1|0", "Integer(1)"),
        ("\"\"|x", r#"Text("")"#),
        ("NO|NO", r#"Text("NO")"#),
        ("no|no", "Boolean(false)"),
        ("2020-02-30|2020-01-01", r#"Text("2020-02-30")"#),
        ("2020-01-02|2020-01-02T03:04:05Z", "Timestamp(2020-01-02T00:00:00, None)"),
        ("1/13/2020 12:30 AM|1/2/2020 1:30 PM", "Timestamp(2020-01-13T00:30:00, None)"),
        (
            "2020-01-02 03:04:05.5-05:30|2020-01-02",
            "Timestamp(2020-01-02T03:04:05.5, Some(-05:30:00))",
        ),
    ] {
        let text = format!("a;b\n{};x\n", cells.replace('|', ";x\n"));
        assert_eq!(read(&text)[1], format!(r#"{first} Text("x")"#), "{cells}");
    }
    assert_eq!(read("a,b\n1.234,x")[1], r#"Decimal("1.234") Text("x")"#);
    assert_eq!(read(",a\n0,x\n1,y")[0], "column_1 a");
    assert_eq!(read("name\nAna\nBen"), ["name", r#"Text("Ana")"#, r#"Text("Ben")"#]);
}

#[test]
fn whatever_the_csv_crate_writes_is_read_back_and_no_garbage_panics() {
    let mut random = fastrand::Rng::with_seed(2);
    let pieces =
        ["a", "é", "\"", ",", ";", "\n", "\r\n", " ", "1", "-", "/", ":", ".", "T", "e", "May"];
    for _ in 0..500 {
        let mut cell = || {
            String::from_iter((0..random.usize(..7)).map(|_| pieces[random.usize(..pieces.len())]))
        };
        let rows: Vec<_> = (0..4).map(|n| vec![format!("row {n}"), cell(), cell()]).collect();
        let mut writer =
            csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(Vec::new());
        writer.write_record(["x", "y", "z"]).unwrap();
        rows.iter().for_each(|row| writer.write_record(row).unwrap());
        let mut bytes = writer.into_inner().unwrap();
        assert_eq!(texts(&bytes, Options::default()).1, rows);

        let at = random.usize(..bytes.len());
        bytes[at] = random.u8(..);
        _ = crate::read_with(&bytes, Options::default());
    }
}
