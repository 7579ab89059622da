//! How many decisions were logged, and when. The counts are kept after the fact, for a chart, and
//! no checkpoint covers them.

use std::collections::BTreeMap;
use std::ops::{AddAssign, Range};

use jiff::Timestamp;
use wardkey_policy::Outcome;
use wardkey_store::{Error, Row, Transaction, statements};

use crate::Event;

statements!("traffic.sql": COUNTED = "counted", ADVANCE = "advance", ADD = "add", SINCE = "since");

/// In seconds. Every zone's days begin on a quarter of an hour.
const QUARTER: i64 = 900;
const ENTRIES_A_STEP: u64 = 8192;
/// Fewer are counted each time that they are asked for, which saves a write.
const WORTH_KEEPING: u64 = 256;

/// The decisions in a stretch of the log.
pub struct Traffic {
    entries: Range<u64>,
    quarters: BTreeMap<i64, Counts>,
}

/// Decisions, by how they ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Permitted without the glass.
    pub permitted: u64,
    /// Permitted only by the glass.
    pub by_glass: u64,
    /// Denied, with or without the offer of the glass.
    pub denied: u64,
}

impl Traffic {
    /// The next entries that are not yet in the store's counts, if there are enough. It only reads.
    pub fn missing(tx: &mut Transaction<'_>) -> Result<Option<Self>, Error> {
        let behind = crate::size(tx)?.saturating_sub(tx.value(COUNTED, &[])?);
        (behind >= WORTH_KEEPING).then(|| Self::uncounted(tx)).transpose()
    }

    /// Adds it to the store's counts, unless another server has.
    pub fn store(&self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        if tx.execute(ADVANCE, &[self.entries.start.into(), self.entries.end.into()])? == 1 {
            for (quarter, own) in &self.quarters {
                tx.execute(
                    ADD,
                    &[
                        (*quarter).into(),
                        own.permitted.into(),
                        own.by_glass.into(),
                        own.denied.into(),
                    ],
                )?;
            }
        }
        Ok(())
    }

    /// All from a time on, and whether that has the log's newest entries.
    pub fn since(tx: &mut Transaction<'_>, time: Timestamp) -> Result<(Self, bool), Error> {
        let (mut traffic, first) = (Self::uncounted(tx)?, time.as_second().div_euclid(QUARTER));
        traffic.quarters.retain(|quarter, _| *quarter >= first);
        let read = |row: &mut Row| {
            Ok((
                row.take()?,
                Counts { permitted: row.take()?, by_glass: row.take()?, denied: row.take()? },
            ))
        };
        for (quarter, counts) in tx.query(SINCE, &[first.into()], read)? {
            *traffic.quarters.entry(quarter).or_default() += counts;
        }
        let is_whole = traffic.entries.end >= crate::size(tx)?;
        Ok((traffic, is_whole))
    }

    /// The sum over the quarters of an hour that begin in this time.
    pub fn within(&self, time: Range<Timestamp>) -> Counts {
        let [first, end] =
            [time.start, time.end].map(|time| (time.as_second() + QUARTER - 1).div_euclid(QUARTER));
        let mut sum = Counts::default();
        self.quarters.range(first..end.max(first)).for_each(|(_, counts)| sum += *counts);
        sum
    }

    fn uncounted(tx: &mut Transaction<'_>) -> Result<Self, Error> {
        let first: u64 = tx.value(COUNTED, &[])?;
        let leaves = crate::leaves(tx, first, ENTRIES_A_STEP)?;
        let mut quarters: BTreeMap<i64, Counts> = BTreeMap::new();
        // One that cannot be read is for `verify` to report.
        let entries = leaves.iter().filter_map(|leaf| leaf.entry().ok());
        for entry in entries.filter(|entry| entry.event == Event::Decision) {
            let counts = quarters.entry(entry.time.as_second().div_euclid(QUARTER)).or_default();
            match (entry.outcome(), entry.glass) {
                (Some(Outcome::Permit), None) => counts.permitted += 1,
                (Some(Outcome::Permit), Some(_)) => counts.by_glass += 1,
                _ => counts.denied += 1,
            }
        }
        Ok(Self { entries: first..leaves.last().map_or(first, |leaf| leaf.seq + 1), quarters })
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.permitted += other.permitted;
        self.by_glass += other.by_glass;
        self.denied += other.denied;
    }
}
