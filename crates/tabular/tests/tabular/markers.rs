//! Cells that say that they have no value, and letters that only look like booleans.

use wardkey_tabular::Options;

use crate::{read, read_with};

fn with_null(markers: &[&str]) -> Options {
    let mut options = Options::default();
    options.null = markers.iter().map(|marker| (*marker).to_owned()).collect();
    options
}

#[test]
fn the_usual_markers_are_blanks_among_numbers_and_dates() {
    for marker in ["NULL", "null", "N/A", "n/a", "NA", "\\N", "\"NULL\"", " NA "] {
        let saved = format!("a,b,c\n{marker},{marker},2020-01-02\n7,0.5,{marker}\n");
        assert_eq!(read(saved), read("a,b,c\n,,2020-01-02\n7,0.5,\n"), "{marker}");
    }
}

#[test]
fn the_usual_markers_are_text_in_any_other_column() {
    assert_eq!(
        read("country,surname,consents,only\nNA,Null,N/A,NA\nDE,Voss,yes,NA")[1],
        r#"Text("NA") Text("Null") Text("N/A") Text("NA")"#
    );
}

#[test]
fn a_named_marker_is_a_blank_in_every_column() {
    let saved = "name,age,born,insured\n?,999,?,\"?\"\nAna?,9990,2020-01-02,yes";
    assert_eq!(
        read_with(saved, with_null(&["?", "999"])).unwrap()[1..],
        ["- - - -", r#"Text("Ana?") Integer(9990) Date(2020-01-02) Boolean(true)"#]
    );
}

#[test]
fn named_markers_have_a_limit() {
    assert!(read_with("a\n1", with_null(&["x".repeat(64).as_str(); 32])).is_ok());
    for options in [with_null(&["x"; 33]), with_null(&[&"x".repeat(65)])] {
        let message = read_with("a\n1", options).unwrap_err().to_string();
        assert!(message.contains("up to 32 markers, of up to 64 bytes"), "{message}");
    }
}

#[test]
fn letters_that_could_be_codes_are_text() {
    for (cells, first) in [
        ("F\nT", r#"Text("F")"#),
        ("T\nN", r#"Text("T")"#),
        ("f\ny", r#"Text("f")"#),
        ("f\nt", "Boolean(false)"),
        ("N\nY", "Boolean(false)"),
        ("F\nTRUE", "Boolean(false)"),
    ] {
        assert_eq!(read(format!("code\n{cells}"))[1], first, "{cells}");
    }
}
