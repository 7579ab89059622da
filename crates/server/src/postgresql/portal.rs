//! A statement with its values, and sending its rows.

use std::sync::Arc;

use bytes::BufMut;
use jiff::tz::TimeZone;
use pgwire::messages::data::{FieldDescription, NoData, RowDescription};
use wardkey_records::{Batch, Error, Field, Prepared, Reply, Value};

use super::types;
use super::wire::{Fault, Wire};

/// A prepared statement, with the types that its client was told.
pub(super) struct Named {
    pub(super) prepared: Prepared,
    pub(super) oids: Vec<u32>,
    /// The length of its text.
    pub(super) size: usize,
}

pub(super) struct Portal {
    pub(super) statement: Arc<Named>,
    /// Until it is first run.
    pub(super) values: Option<Vec<Value<'static>>>,
    pub(super) formats: Formats,
    /// While there may be more rows.
    pub(super) cursor: Option<Cursor>,
}

/// Which values are binary: none, all alike, or each by itself.
#[derive(Default)]
pub(super) struct Formats(Vec<i16>);

pub(super) struct Cursor {
    pub(super) reply: Reply,
    /// Rows that have been read, and how many of them have been sent.
    pending: Option<(Batch, usize)>,
}

impl Formats {
    pub(super) fn new(codes: Vec<i16>, count: usize) -> Result<Self, Error> {
        let fits = (codes.len() <= 1 || codes.len() == count)
            && codes.iter().all(|code| (0..=1).contains(code));
        fits.then_some(Self(codes))
            .ok_or_else(|| Error::new("08P01", format!("the formats do not fit {count} values")))
    }

    pub(super) fn is_binary(&self, at: usize) -> bool {
        self.0.get(at).or(self.0.first()) == Some(&1)
    }

    pub(super) fn describe(&self, fields: Option<&[Field]>, wire: &mut Wire) -> Result<(), Fault> {
        let describe = |(at, Field { name, kind, .. }): (usize, &Field)| {
            FieldDescription::new(
                name.replace('\0', ""),
                0,
                0,
                types::oid(*kind, false),
                types::size(*kind),
                -1,
                self.is_binary(at).into(),
            )
        };
        match fields {
            Some(fields) if fields.len() > i16::MAX as usize => {
                Err(Error::new("54011", "the result has too many columns").into())
            }
            Some(fields) => {
                wire.send(RowDescription::new(fields.iter().enumerate().map(describe).collect()))
            }
            None => wire.send(NoData::new()),
        }
    }
}

impl Cursor {
    pub(super) fn new(reply: Reply) -> Self {
        Self { reply, pending: None }
    }

    /// Sends up to so many rows, and says whether there are no more.
    pub(super) async fn send(
        &mut self,
        mut most: usize,
        formats: &Formats,
        zone: &TimeZone,
        wire: &mut Wire,
    ) -> Result<bool, Fault> {
        while most > 0 {
            let (batch, first) = match self.pending.take() {
                Some(pending) => {
                    self.reply.confirm().await?;
                    pending
                }
                None => {
                    self.reply.note_sent();
                    let Some(batch) = self.reply.next().await? else { return Ok(true) };
                    (batch, 0)
                }
            };
            let end = batch.rows().min(first.saturating_add(most));
            for row in first..end {
                let (out, values) = (&mut wire.output, batch.row(row));
                let start = out.len() + 1;
                out.put_slice(b"D\0\0\0\0");
                out.put_u16(values.len() as u16);
                values
                    .enumerate()
                    .for_each(|(at, value)| types::put(out, &value, formats.is_binary(at), zone));
                let length = (out.len() - start) as u32;
                out[start..start + 4].copy_from_slice(&length.to_be_bytes());
                wire.flush_if_full().await?;
                // The client may have taken long to read what was flushed.
                if wire.output.is_empty() {
                    self.reply.confirm().await?;
                }
            }
            most -= end - first;
            self.pending = (end < batch.rows()).then_some((batch, end));
        }
        Ok(false)
    }
}
