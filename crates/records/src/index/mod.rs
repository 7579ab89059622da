//! Search tags and labels. They only narrow what is fetched: every row that comes back is judged
//! and filtered again.

mod edits;
mod folding;
mod narrow;
mod row_set;
mod search;

use std::ops::Range;

pub(crate) use edits::Edits;
pub(crate) use folding::{fold, folded, unfolded};
pub(crate) use narrow::Narrow;
pub(crate) use row_set::{BLOCK, RowSet};
use serde::{Deserialize, Serialize};

use crate::cipher::Cipher;
use crate::row::{Row, canonical};
use crate::{Kind, Value};

/// A value is in one bucket on each level, and a bucket holds 32 of the level below.
const LEVELS: u32 = 5;
const LEVEL_BITS: u32 = 5;

/// A tag is an index's slot, one bit of the key's generation, and up to this many keyed bits.
const VALUE_BITS: u32 = 47;

/// These stand before and after a text, so that its ends have trigrams of their own.
pub(crate) const ENDS: [char; 2] = ['\u{2}', '\u{3}'];

/// What a column can be searched for without reading every row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Search {
    /// `=` and `IN`.
    Equal,
    /// `<`, `>`, `BETWEEN`, and also `=`.
    Range,
    /// `LIKE` and `ILIKE` with three characters in a row, and also `=`.
    Like,
}

/// The tags of one column, made in one way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Index {
    /// What its tags start with.
    pub(crate) slot: u16,
    pub(crate) column: usize,
    pub(crate) search: Search,
    /// Whether it is there for the policy, and not because someone asked for it.
    pub(crate) is_label: bool,
    /// The first block whose older rows have not been tagged yet, while it is being built.
    pub(crate) unbuilt: Option<u64>,
    /// For ranges: a smallest bucket is 2 to this power wide.
    pub(crate) shift: u32,
    /// For ranges: how many rows there were when the width was chosen.
    pub(crate) fitted_to: u64,
    /// For ranges: the least and the greatest ordinal ever tagged, which close an open range.
    pub(crate) extent: Option<[i64; 2]>,
}

impl Index {
    /// What it is for. A new one takes over from an older one of the same purpose.
    pub(crate) fn purpose(&self) -> (usize, Search, bool) {
        (self.column, self.search, self.is_label)
    }

    /// Calls `each` with every term that the row is found by.
    #[inline]
    fn terms(&self, row: &Row<'_>, kind: Kind, mut each: impl FnMut(&[u8])) {
        match self.search {
            Search::Equal if !self.is_label && row.cell(self.column) == [0] => {}
            Search::Equal if kind == Kind::Float => each(&canonical(&row.value(self.column))),
            Search::Equal => each(row.cell(self.column)),
            Search::Range => {
                let ordinal = row.value(self.column).ordinal();
                ordinal.iter().for_each(|at| {
                    (0..LEVELS).for_each(|level| each(&bucket(level, at >> self.width(level))))
                });
            }
            Search::Like => {
                if let Value::Text(text) = row.value(self.column) {
                    trigrams([ENDS[0]].into_iter().chain(text.chars()).chain([ENDS[1]]), |gram| {
                        each(&gram)
                    });
                }
            }
        }
    }

    /// Search tags are short, so that different values share them. A label is long enough that a
    /// row can be left out for having it.
    fn tag(&self, cipher: &Cipher, term: &[u8]) -> i64 {
        let bits = match self.search {
            Search::Equal if self.is_label => VALUE_BITS,
            Search::Equal => 20,
            Search::Range => 32,
            Search::Like => 16,
        };
        let [high, low] = (self.column as u16).to_be_bytes();
        let keyed = cipher.tag([1 + self.search as u8, self.is_label.into(), high, low], term)
            >> (64 - bits);
        self.tags(cipher.generation).start | keyed as i64
    }

    /// Where all its tags under one key are.
    pub(crate) fn tags(&self, generation: u32) -> Range<i64> {
        let start = (i64::from(self.slot) << 1 | i64::from(generation % 2)) << VALUE_BITS;
        start..start + (1 << VALUE_BITS)
    }

    /// The fewest buckets that hold every ordinal from `low` to `high`, unless that is over `most`.
    fn cover(&self, [low, high]: [i64; 2], most: usize) -> Option<Vec<[u8; 9]>> {
        let (mut first, mut end) =
            (i128::from(low >> self.shift), i128::from(high >> self.shift) + 1);
        let mut buckets = Vec::new();
        for level in 0..LEVELS {
            let step = 1_i128 << (self.width(level + 1) - self.width(level));
            let (up_first, up_end) = ((first + step - 1).div_euclid(step), end.div_euclid(step));
            if level + 1 == LEVELS || up_first >= up_end {
                buckets.extend((first..end).take(most + 1).map(|at| bucket(level, at as i64)));
                break;
            }
            buckets.extend(
                (first..up_first * step)
                    .chain(up_end * step..end)
                    .map(|at| bucket(level, at as i64)),
            );
            (first, end) = (up_first, up_end);
        }
        (buckets.len() <= most).then_some(buckets)
    }

    fn width(&self, level: u32) -> u32 {
        (self.shift + level * LEVEL_BITS).min(63)
    }

    /// Chooses buckets of about 64 rows, from the sorted ordinals of a sample of all the `rows`.
    pub(crate) fn fit(&mut self, kind: Kind, sample: &[i64], rows: u64) {
        let stride = (sample.len() / 64).max(1);
        let mut spans: Vec<u64> =
            sample.windows(stride + 1).map(|some| some[stride].abs_diff(some[0])).collect();
        spans.sort_unstable();
        let for_one_row = spans
            .get(spans.len() / 2)
            .map_or(0.0, |span| *span as f64 * sample.len() as f64 / stride as f64 / rows as f64);
        let least = match kind {
            Kind::Timestamp => 20,
            Kind::Float => 24,
            _ => 0,
        };
        (self.shift, self.fitted_to) =
            (((for_one_row * 64.0).log2().round() as u32).clamp(least, 62), rows);
    }
}

fn bucket(level: u32, number: i64) -> [u8; 9] {
    let mut term = [level as u8; 9];
    term[1..].copy_from_slice(&number.to_be_bytes());
    term
}

/// Each three characters in a row, without their case and accents.
pub(crate) fn trigrams(text: impl Iterator<Item = char>, mut each: impl FnMut([u8; 8])) {
    let mut window = 0_u64;
    for (at, letter) in text.enumerate() {
        window = (window << 21 | u64::from(fold(letter))) & (u64::MAX >> 1);
        if at >= 2 {
            each(window.to_be_bytes());
        }
    }
}
