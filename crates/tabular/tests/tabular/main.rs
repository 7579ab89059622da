//! Tables, as people save them.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod doubts;
mod markers;
mod saved;
mod suites;
mod totals;
mod workbooks;

use std::io::Cursor;

use wardkey_tabular::{Error, Options, Table};

/// The columns' names, then each row, with every cell read as its column's type.
fn read_with(bytes: impl AsRef<[u8]>, options: Options) -> Result<Vec<String>, Error> {
    let mut table = Table::open("t.csv", Cursor::new(bytes), options)?;
    let kinds: Vec<_> = table.columns().iter().map(|column| column.kind()).collect();
    let mut lines =
        vec![Vec::from_iter(table.columns().iter().map(|column| column.name())).join(" ")];
    table.rows(|row| {
        let show = |(at, kind): (usize, &_)| {
            Ok(row.value(at, *kind)?.map_or("-".into(), |v| format!("{v:?}")))
        };
        lines
            .push(kinds.iter().enumerate().map(show).collect::<Result<Vec<_>, Error>>()?.join(" "));
        Ok::<(), Error>(())
    })?;
    Ok(lines)
}

fn read(bytes: impl AsRef<[u8]>) -> Vec<String> {
    read_with(bytes, Options::default()).unwrap()
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    read_with(bytes, Options::default()).unwrap_err().to_string()
}

fn texts(bytes: &[u8], options: Options) -> (Vec<String>, Vec<Vec<String>>) {
    let (mut table, mut rows) =
        (Table::open("t", Cursor::new(bytes), options).unwrap(), Vec::new());
    let names: Vec<_> = table.columns().iter().map(|column| column.name().to_owned()).collect();
    let each = table.rows(|row| {
        rows.push((0..names.len()).map(|at| row.text(at).unwrap_or_default().to_owned()).collect());
        Ok::<(), Error>(())
    });
    each.map(|()| (names, rows)).unwrap()
}

const CLEAN: &str = "zip_code,name,weight,born,active,card\n\
    02472,\"Müller, José\",1234.5,1980-02-13,true,12345678901234567890123\n\
    10115,Zoë,-0.25,2001-01-02,false,\n";
