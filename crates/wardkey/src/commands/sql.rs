//! `wardkey sql`.

use std::io::{self, BufWriter, Read, Write};

use jiff::tz::TimeZone;
use serde_json::json;
use wardkey_broker::Caller;
use wardkey_policy::{Problem, Source};
use wardkey_records::{Block, Field, Kind, Reply, SqlSession, Statement, Value};
use wardkey_tabular::defused;

use crate::arguments::{RowFormat, Sql};
use crate::failure::Failure;
use crate::output::{printable, remark, say};
use crate::site::OpenSite;

/// A table's columns are as wide as these first rows need.
const ROWS_MEASURED: usize = 1000;
const WIDEST: usize = 60;

pub(super) async fn run(
    site: &OpenSite,
    Sql { principal, format, mut query }: Sql,
) -> Result<(), Failure> {
    if query == "-" {
        let mut bytes = Vec::new();
        io::stdin()
            .take(8 << 20)
            .read_to_end(&mut bytes)
            .map_err(|error| Problem::new(format!("standard input: {error}")))?;
        query = Source::decode("standard input", &bytes)?.text().to_owned();
    }
    site.note_if_unknown(&principal).await;
    let (session, operator, zone) = (
        site.records.session(principal),
        site.operator.clone(),
        site.broker.door().time_zone().clone(),
    );
    let work =
        wardkey_records::spawn(
            async move { run_all(session, &operator, &query, format, &zone).await },
        );
    work.await.map_err(|_| Problem::new("the work was interrupted"))?
}

/// A change is reported once it has been kept.
async fn run_all(
    mut session: SqlSession,
    operator: &Caller,
    query: &str,
    format: RowFormat,
    zone: &TimeZone,
) -> Result<(), Failure> {
    let (statements, mut changes) = (Statement::parse(query)?, Vec::new());
    if statements.is_empty() {
        return Err(Problem::new("there is no statement to run").into());
    }
    for (left, statement) in (0..statements.len()).rev().zip(statements) {
        let prepared = session.prepare(operator, statement, &[]).await?;
        let mut reply = session.execute(operator, &prepared, Vec::new()).await?;
        reply
            .notices()
            .iter()
            .for_each(|notice| remark(format_args!("notice: {}", printable(notice))));
        match reply.fields() {
            Some(_) => write_rows(&mut reply, format, zone).await?,
            None if prepared.statement().writes() => changes.push((reply.tag(), reply.count())),
            None if reply.tag() == "ROLLBACK" => changes.clear(),
            None => {}
        }
        if left == 0 {
            session.commit().await?;
        }
        for (tag, count) in changes.extract_if(.., |_| !session.is_writing()) {
            if format == RowFormat::Json {
                say(json!({"command": tag, "count": count}))?
            } else {
                say(tag)?
            }
        }
    }
    match session.block() {
        Block::Outside => Ok(()),
        _ => Err(Problem::new("the transaction has no COMMIT, and has been undone").into()),
    }
}

async fn write_rows(reply: &mut Reply, format: RowFormat, zone: &TimeZone) -> Result<(), Failure> {
    let (mut writer, mut held) =
        (Writer::new(reply.fields().unwrap_or_default(), format), Vec::new());
    loop {
        let batch = reply.next().await?;
        for (batch, row) in
            batch.iter().flat_map(|batch| (0..batch.rows()).map(move |row| (batch, row)))
        {
            held.push(
                batch.row(row).map(|value| cell(&value, format, zone)).collect::<Vec<String>>(),
            );
        }
        if batch.is_none() || held.len() >= ROWS_MEASURED {
            writer.write(&std::mem::take(&mut held), batch.is_none()).map_err(Failure::Output)?;
        }
        if batch.is_none() {
            return Ok(());
        }
    }
}

fn cell(value: &Value<'_>, format: RowFormat, zone: &TimeZone) -> String {
    match (format, value) {
        (RowFormat::Json, _) => value.to_json(zone),
        (RowFormat::Table, Value::Null) => "NULL".to_owned(),
        (RowFormat::Table, _) => printable(&value.to_text(zone)),
        // As on the way in, only quotes tell the empty text from NULL, and keep spaces.
        (RowFormat::Csv, Value::Text(text))
            if text.is_empty() || text.trim() != text || text.contains([',', '"', '\r', '\n']) =>
        {
            format!("\"{}\"", defused(text).replace('"', "\"\""))
        }
        (RowFormat::Csv, Value::Text(text)) => defused(text),
        (RowFormat::Csv, _) => value.to_text(zone),
    }
}

struct Writer {
    format: RowFormat,
    names: Vec<String>,
    are_numbers: Vec<bool>,
    /// Known once anything has been written.
    widths: Option<Vec<usize>>,
    has_rows: bool,
}

impl Writer {
    fn new(fields: &[Field], format: RowFormat) -> Self {
        let name = |(at, field): (usize, &Field)| {
            // An object has each key once.
            let repeats = fields[..at]
                .iter()
                .filter(|other| other.name == field.name && format == RowFormat::Json)
                .count();
            let name = if repeats == 0 {
                field.name.clone()
            } else {
                format!("{}:{}", field.name, repeats + 1)
            };
            cell(&Value::Text(name.into()), format, &TimeZone::UTC)
        };
        let are_numbers = fields
            .iter()
            .map(|field| matches!(field.kind, Kind::Integer | Kind::Decimal(_) | Kind::Float))
            .collect();
        Self {
            format,
            names: fields.iter().enumerate().map(name).collect(),
            are_numbers,
            widths: None,
            has_rows: false,
        }
    }

    fn write(&mut self, rows: &[Vec<String>], is_last: bool) -> io::Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        if self.widths.is_none() {
            let widest = |at: usize| {
                rows.iter()
                    .chain([&self.names])
                    .map(|row| wardkey_terminal::width(&row[at]).min(WIDEST))
                    .max()
            };
            self.widths = (0..self.names.len()).map(widest).collect();
            if self.format == RowFormat::Json {
                write!(out, "[")?
            } else {
                writeln!(out, "{}", self.line(&self.names))?
            }
        }
        for row in rows {
            match self.format {
                RowFormat::Json => {
                    write!(out, "{}\n  {}", if self.has_rows { "," } else { "" }, self.line(row))?
                }
                _ => writeln!(out, "{}", self.line(row))?,
            }
            self.has_rows = true;
        }
        if is_last && self.format == RowFormat::Json {
            writeln!(out, "{}]", if self.has_rows { "\n" } else { "" })?;
        }
        out.flush()
    }

    fn line(&self, cells: &[String]) -> String {
        match self.format {
            RowFormat::Csv => cells.join(","),
            RowFormat::Json => {
                let pairs: Vec<String> = self
                    .names
                    .iter()
                    .zip(cells)
                    .map(|(name, cell)| format!("{name}: {cell}"))
                    .collect();
                format!("{{{}}}", pairs.join(", "))
            }
            RowFormat::Table => {
                let pad = |((cell, width), is_number): ((&String, &usize), &bool)| {
                    let padding = wardkey_terminal::padding(cell, *width);
                    if *is_number {
                        format!("{padding}{cell}  ")
                    } else {
                        format!("{cell}{padding}  ")
                    }
                };
                let padded =
                    cells.iter().zip(self.widths.iter().flatten()).zip(&self.are_numbers).map(pad);
                padded.collect::<String>().trim_end().to_owned()
            }
        }
    }
}
