//! Which indexes a table should have, and building and dropping them.

use wardkey_door::View;

use crate::index::{BLOCK, Edits, Index};
use crate::store::Wanted;
use crate::stored::Stored;
use crate::{Error, Kind, Search};

const SAMPLE: u64 = 2048;

/// Buckets are fitted again when a table has grown so many times.
const GROWTH: u64 = 8;

impl Stored {
    pub(crate) fn is_tidy(&self, view: &View) -> Result<bool, Error> {
        let (labels, indexes) = (self.labels(view)?, &self.head.indexes);
        let is_kept = |index: &Index| index.unbuilt.is_none() && !self.is_unwanted(index, &labels);
        Ok(self.missing(&labels).is_empty() && indexes.iter().all(is_kept))
    }

    /// Takes a step towards the right indexes, and says whether it was the last.
    pub(crate) async fn tidy(&mut self, view: &View) -> Result<bool, Error> {
        let labels = self.labels(view)?;
        for (column, search, is_label) in self.missing(&labels) {
            self.add_index(column, search, is_label).await?;
        }
        if let Some(block) = self.head.indexes.iter().filter_map(|index| index.unbuilt).min() {
            self.build(block).await?;
        }
        let unwanted: Vec<Index> = self
            .head
            .indexes
            .iter()
            .filter(|index| self.is_unwanted(index, &labels))
            .cloned()
            .collect();
        self.drop_indexes(|index| unwanted.contains(index)).await?;
        self.is_tidy(view)
    }

    pub(crate) async fn add_searches(
        &mut self,
        searches: &[(String, Search)],
    ) -> Result<(), Error> {
        for (name, search) in searches {
            let column = searchable(&self.table, name, *search)?;
            let is_there = |index: &Index| {
                (index.column, index.search, index.is_label) == (column, *search, false)
            };
            let is_key = *search == Search::Equal && self.table.key == Some(column);
            if !is_key && !self.head.indexes.iter().any(is_there) {
                self.add_index(column, *search, false).await?;
            }
        }
        Ok(())
    }

    /// A label for each parent, and for each column that a policy reads.
    fn labels(&self, view: &View) -> Result<Vec<(usize, Search)>, Error> {
        let read = view.columns_read(&self.table)?;
        let label = |(at, column): (usize, &wardkey_door::rows::Column)| {
            let is_read = read.iter().any(|(column, _)| *column == at);
            let is_ordered =
                read.contains(&(at, true)) || (is_read && column.kind == Kind::Timestamp);
            let search = if is_ordered { Search::Range } else { Search::Equal };
            let is_served = |index: &Index| {
                (index.column, index.search, index.is_label) == (at, Search::Range, false)
            };
            let is_served = if is_ordered {
                self.head.indexes.iter().any(is_served)
            } else {
                self.table.key == Some(at)
            };
            ((is_read || column.parent.is_some()) && !is_served).then_some((at, search))
        };
        Ok(self.table.columns.iter().enumerate().filter_map(label).collect())
    }

    /// The labels that are not there, and the ranges whose buckets the table has outgrown.
    fn missing(&self, labels: &[(usize, Search)]) -> Vec<(usize, Search, bool)> {
        let searches = self.head.indexes.iter().filter(|index| !index.is_label).map(Index::purpose);
        let wanted = labels.iter().map(|(column, search)| (*column, *search, true)).chain(searches);
        let fits = |index: &Index| {
            index.search != Search::Range || self.head.next_id <= index.fitted_to.max(64) * GROWTH
        };
        let mut missing: Vec<(usize, Search, bool)> = Vec::new();
        for purpose in wanted {
            if !missing.contains(&purpose)
                && !self.head.indexes.iter().any(|index| index.purpose() == purpose && fits(index))
            {
                missing.push(purpose);
            }
        }
        missing
    }

    fn is_unwanted(&self, index: &Index, labels: &[(usize, Search)]) -> bool {
        let succeeds = |other: &Index| {
            other.purpose() == index.purpose()
                && other.fitted_to > index.fitted_to
                && other.unbuilt.is_none()
        };
        (index.is_label && !labels.contains(&(index.column, index.search)))
            || self.head.indexes.iter().any(succeeds)
    }

    async fn add_index(
        &mut self,
        column: usize,
        search: Search,
        is_label: bool,
    ) -> Result<(), Error> {
        let is_free = |slot: &u16| self.head.indexes.iter().all(|index| index.slot != *slot);
        let slot = (0..1 << 14)
            .find(is_free)
            .ok_or_else(|| Error::invalid("the table has too many indexes"))?;
        let mut index = Index {
            slot,
            column,
            search,
            is_label,
            unbuilt: Some(0),
            shift: 0,
            fitted_to: 0,
            extent: None,
        };
        if search == Search::Range {
            let rows = self.head.next_id - 1;
            let ids: Vec<u64> = (1..=rows).step_by(rows.div_ceil(SAMPLE).max(1) as usize).collect();
            let mut sample: Vec<i64> = Vec::new();
            for some in ids.chunks(self.rows_in_a_chunk()) {
                let chunk = self.fetch(Wanted::Numbered(some)).await?;
                sample.extend(self.rows(&chunk).filter_map(|row| row.value(column).ordinal()));
            }
            sample.sort_unstable();
            index.fit(self.table.columns[column].kind, &sample, rows);
        }
        self.head.indexes.push(index);
        Ok(())
    }

    pub(super) async fn drop_indexes(
        &mut self,
        unwanted: impl Fn(&Index) -> bool,
    ) -> Result<(), Error> {
        for index in self.head.indexes.iter().filter(|index| unwanted(index)) {
            let tags = index.tags(0).start..index.tags(1).end;
            self.store.lock().await.connection()?.forget_tags(self.table.id, tags).await?;
        }
        self.head.indexes.retain(|index| !unwanted(index));
        Ok(())
    }

    /// Tags a block's rows, for the indexes that have got as far as it.
    async fn build(&mut self, block: u64) -> Result<(), Error> {
        let mut building: Vec<Index> =
            self.head.indexes.extract_if(.., |index| index.unbuilt == Some(block)).collect();
        let mut edits = Edits::default();
        for span in self.spans(block) {
            let chunk = self.fetch(Wanted::Between(span)).await?;
            self.rows(&chunk)
                .for_each(|row| edits.note(&self.table, &mut building, [None, Some(&row)]));
            tokio::task::yield_now().await;
        }
        let postings = edits.postings(block, &building, self.cipher_for(block));
        self.store.lock().await.connection()?.put_postings(self.table.id, &postings).await?;
        let unbuilt = Some(block + 1).filter(|next| next * BLOCK < self.head.next_id);
        self.head.indexes.extend(building.into_iter().map(|index| Index { unbuilt, ..index }));
        Ok(())
    }
}

/// The column of that name, if it can be searched so.
pub(crate) fn searchable(
    table: &wardkey_door::rows::Table,
    name: &str,
    search: Search,
) -> Result<usize, Error> {
    let column = table.column(name).ok_or_else(|| Error::no_column(&table.name, name))?;
    let kind = table.columns[column].kind;
    if search == Search::Like && kind != Kind::Text {
        return Err(Error::invalid(format!(
            "only text can be searched with `like`, and {name} is {kind}"
        )));
    }
    Ok(column)
}
