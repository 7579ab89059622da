//! Changes to the tags of one block, gathered so that each tag is computed and written once.

use std::collections::BTreeMap;

use foldhash::HashMap;
use smallvec::SmallVec;
use wardkey_door::rows::Table;

use super::row_set::{edited, encode};
use super::{BLOCK, Index, Search};
use crate::Error;
use crate::cipher::Cipher;
use crate::row::{Cell, Row};
use crate::store::{Connection, Posting};

/// The places in the block that lose a term, and those that gain it.
type Change = [SmallVec<[u16; 8]>; 2];

/// For each index, by term.
#[derive(Default)]
pub(crate) struct Edits(Vec<HashMap<Cell, Change>>);

impl Edits {
    /// Notes that a row changes from one thing to another, either of which may be nothing. Each
    /// call is for another row, and for the same indexes.
    pub(crate) fn note(
        &mut self,
        table: &Table,
        indexes: &mut [Index],
        rows: [Option<&Row<'_>>; 2],
    ) {
        self.0.resize_with(indexes.len(), HashMap::default);
        for (index, terms) in indexes.iter_mut().zip(&mut self.0) {
            if matches!(rows, [Some(old), Some(new)] if old.cell(index.column) == new.cell(index.column))
            {
                continue;
            }
            for (side, row) in
                rows.iter().enumerate().filter_map(|(side, row)| Some((side, (*row)?)))
            {
                let place = (row.id % BLOCK) as u16;
                index.terms(row, table.columns[index.column].kind, |term| {
                    match terms.get_mut(term) {
                        Some(change) if change[side].last() == Some(&place) => {}
                        Some(change) => change[side].push(place),
                        None => terms.entry(term.into()).or_default()[side].push(place),
                    }
                });
            }
            if index.search == Search::Range
                && let Some(at) = rows[1].and_then(|row| row.value(index.column).ordinal())
            {
                index.extent =
                    Some(index.extent.map_or([at, at], |[low, high]| [low.min(at), high.max(at)]));
            }
        }
    }

    /// Applies the changes to the block's tags.
    pub(crate) async fn merge(
        self,
        store: &mut dyn Connection,
        (table, block): (i64, u64),
        indexes: &[Index],
        cipher: &Cipher,
    ) -> Result<(), Error> {
        let changes = self.by_tag(indexes, cipher);
        if changes.is_empty() {
            return Ok(());
        }
        let tags: Vec<i64> = changes.keys().copied().collect();
        let kept = store.postings(table, &tags, block..block + 1).await?;
        let kept: HashMap<i64, Vec<u8>> =
            kept.into_iter().map(|posting| (posting.tag, posting.members)).collect();
        let posting = |(tag, [out, put]): (i64, Change)| {
            let members =
                kept.get(&tag).map_or_else(|| encode(&put), |members| edited(members, &out, &put));
            Posting { tag, block, members }
        };
        store.put_postings(table, &changes.into_iter().map(posting).collect::<Vec<_>>()).await
    }

    /// The block's tags, if every row of it has been noted as new.
    pub(crate) fn postings(self, block: u64, indexes: &[Index], cipher: &Cipher) -> Vec<Posting> {
        let changes = self.by_tag(indexes, cipher).into_iter();
        changes.map(|(tag, [_, put])| Posting { tag, block, members: encode(&put) }).collect()
    }

    fn by_tag(self, indexes: &[Index], cipher: &Cipher) -> BTreeMap<i64, Change> {
        let mut changes: BTreeMap<i64, Change> = BTreeMap::new();
        for (index, terms) in indexes.iter().zip(self.0) {
            for (term, change) in terms {
                for (all, more) in
                    changes.entry(index.tag(cipher, &term)).or_default().iter_mut().zip(change)
                {
                    all.extend_from_slice(&more);
                    all.sort_unstable();
                    all.dedup();
                }
            }
        }
        changes
    }
}
