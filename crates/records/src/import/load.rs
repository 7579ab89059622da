//! From a file's lines to a table's sealed rows.

use std::io::{Read, Seek};

use jiff::tz::TimeZone;
use tokio::sync::mpsc;
use wardkey_door::rows::{Column, Table};
use wardkey_tabular as tabular;

use super::cells::Reading;
use crate::store::Chunk;
use crate::stored::Stored;
use crate::{Error, Value, row};

const CHUNK_BYTES: usize = 1 << 20;

/// One thread reads the file while this one seals and stores.
pub(super) async fn load<R: Read + Seek + Send + 'static>(
    stored: &mut Stored,
    mut file: tabular::Table<R>,
    readings: Vec<Reading>,
    zone: TimeZone,
) -> Result<u64, Error> {
    let table = stored.table.clone();
    if let Some(extra) = file.columns().iter().find(|column| table.column(column.name()).is_none())
    {
        return Err(Error::no_column(&table.name, extra.name()));
    }
    let (name, (chunks, mut queue)) = (file.name().to_owned(), mpsc::channel(4));
    let reader =
        tokio::task::spawn_blocking(move || read(&table, &mut file, &readings, &zone, &chunks));
    let mut count = 0;
    while let Some(mut chunk) = queue.recv().await {
        let lines: Vec<u64> = chunk.rows.iter().map(|row| row.id).collect();
        if let Some(at) = stored.insert(&mut chunk).await? {
            let key = stored.table.key.map_or("", |key| &stored.table.columns[key].name);
            let why = format!(
                "{name}:{}: another row, in the file or already in the table, has this `{key}`",
                lines[at]
            );
            return Err(Error::new("23505", why));
        }
        count += lines.len() as u64;
    }
    reader.await.map_err(|_| Error::interrupted())?.map(|()| count)
}

/// Sends chunks of plaintext, in which each row's number is its line.
fn read<R: Read + Seek>(
    table: &Table,
    file: &mut tabular::Table<R>,
    readings: &[Reading],
    zone: &TimeZone,
    chunks: &mpsc::Sender<Chunk>,
) -> Result<(), Error> {
    let place =
        |column: &Column| file.columns().iter().position(|found| found.name() == column.name);
    let places: Vec<Option<usize>> = table.columns.iter().map(place).collect();
    if let Some(key) = table.key.filter(|key| places[*key].is_none()) {
        return Err(Error::invalid(format!(
            "the file lacks the table's key, {}",
            table.columns[key].name
        )));
    }
    let send = |chunk: Chunk| chunks.blocking_send(chunk).map_err(|_| Error::interrupted());
    let mut chunk = Chunk::default();
    file.rows(|line| {
        let start = chunk.bytes.len();
        for (at, (column, place)) in table.columns.iter().zip(&places).enumerate() {
            let value = place
                .map_or(Ok(Value::Null), |place| readings[at].read(&line, place, column, zone))?;
            if table.key == Some(at) && value == Value::Null {
                return Err(Error::new(
                    "23502",
                    line.fault(place.unwrap_or(0), "the key is blank"),
                ));
            }
            row::push(&mut chunk.bytes, &value);
        }
        chunk.close(line.line(), 0, start);
        if chunk.bytes.len() < CHUNK_BYTES { Ok(()) } else { send(std::mem::take(&mut chunk)) }
    })?;
    send(chunk)
}
