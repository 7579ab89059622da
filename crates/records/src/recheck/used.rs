//! Which rows a statement has used, and on which rulings.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use wardkey_door::rows::{Clearance, Ruling};

/// The chunks of all of a statement's scans, numbered in the order in which they were released.
#[derive(Default)]
pub(crate) struct Used(Mutex<Chunks>);

#[derive(Default)]
struct Chunks {
    kept: VecDeque<Arc<UsedRows>>,
    /// How many chunks came before those, and how many rows they had.
    forgotten: usize,
    forgotten_rows: u64,
}

/// The rows of one chunk that a statement has learnt of.
pub(crate) struct UsedRows {
    pub(crate) clearance: Arc<Clearance>,
    pub(crate) columns: Vec<usize>,
    pub(crate) by_ruling: Vec<(Arc<Ruling>, RowNumbers)>,
}

/// Rows' numbers, each as its distance from the one before. In a scan that is about a byte a row.
#[derive(Clone, Default)]
pub(crate) struct RowNumbers {
    /// Seven bits in each, the lowest first. The eighth says that more follow.
    distances: Vec<u8>,
    last: u64,
    count: u64,
}

impl Used {
    pub(crate) fn note(&self, rows: UsedRows) {
        self.chunks().kept.push_back(Arc::new(rows));
    }

    /// Forgets the chunks that lie wholly within the first so many rows.
    pub(crate) fn forget(&self, rows: u64) {
        let chunks = &mut *self.chunks();
        while let Some(count) = chunks.kept.front().map(|first| first.count())
            && chunks.forgotten_rows + count <= rows
        {
            chunks.kept.pop_front();
            chunks.forgotten += 1;
            chunks.forgotten_rows += count;
        }
    }

    /// The chunks from the one of this number on, and the number that the next will have.
    pub(super) fn since(&self, first: usize) -> (Vec<Arc<UsedRows>>, usize) {
        let chunks = self.chunks();
        let kept = chunks.kept.iter().skip(first.saturating_sub(chunks.forgotten));
        (kept.cloned().collect(), chunks.forgotten + chunks.kept.len())
    }

    fn chunks(&self) -> MutexGuard<'_, Chunks> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl UsedRows {
    fn count(&self) -> u64 {
        self.by_ruling.iter().map(|(_, rows)| rows.count).sum()
    }
}

impl RowNumbers {
    #[inline]
    pub(crate) fn push(&mut self, number: u64) {
        let mut distance = number.wrapping_sub(self.last);
        while distance >= 0x80 {
            self.distances.push(distance as u8 | 0x80);
            distance >>= 7;
        }
        self.distances.push(distance as u8);
        self.last = number;
        self.count += 1;
    }

    pub(crate) fn len(&self) -> u64 {
        self.count
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// In the order in which they were pushed.
    pub(crate) fn iter(&self) -> impl Iterator<Item = u64> {
        let distances = self.distances.split_inclusive(|byte| *byte < 0x80).map(|bytes| {
            bytes.iter().rev().fold(0, |distance, byte| (distance << 7) | u64::from(byte & 0x7f))
        });
        distances.scan(0, |number: &mut u64, distance: u64| {
            *number = number.wrapping_add(distance);
            Some(*number)
        })
    }
}

impl Extend<u64> for RowNumbers {
    fn extend<T: IntoIterator<Item = u64>>(&mut self, numbers: T) {
        numbers.into_iter().for_each(|number| self.push(number));
    }
}
