//! A table from a file, whole or not at all.

mod cells;
mod definition;
mod departures;
mod load;
mod zeros;

use std::io::{Read, Seek};
use std::sync::Arc;

use wardkey_door::rows::Table;
use wardkey_door::{Caller, View};
use wardkey_tabular as tabular;

use self::cells::Reading;
use self::definition::Definition;
use crate::store::Purpose;
use crate::stored::Stored;
use crate::upkeep::searchable;
use crate::vault::Opened;
use crate::{Error, Kind, Records, Search};

/// What to make of a file. Columns are named as SQL will name them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Import {
    /// The table's name.
    pub table: String,
    /// The type of the entities that its rows are.
    pub entity_type: String,
    /// Where each row's id is.
    pub key: Key,
    /// Columns that hold the id of an entity that the row is `in`, each with that entity's type.
    pub parents: Vec<(String, String)>,
    /// Columns to keep search tags for.
    pub searches: Vec<(String, Search)>,
    /// Columns that are not to have the type that their cells suggest.
    pub kinds: Vec<(String, Kind)>,
    /// What to do if the table is there already.
    pub existing: Existing,
}

/// Where each row's id is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Key {
    /// In the column `id` if there is one, and otherwise nowhere. A table that is appended to or
    /// replaced keeps its key.
    Usual,
    /// In this column.
    Column(String),
    /// Nowhere: the rows are numbered.
    Numbered,
}

/// What to do with a table that is there already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it, and fail.
    Refuse,
    /// Add the rows to it. The file may lack some of its columns.
    Append,
    /// Put the file's rows in the place of its rows, once they are whole. It keeps its entity type,
    /// key, columns, types, parents and search tags. The import may add to these, and fails if it
    /// contradicts them or would leave the table empty.
    Replace,
    /// Put a new table in its place, once that is whole. Nothing of the old one is kept.
    Redefine,
}

impl Import {
    /// A new table with no parents and no search tags.
    pub fn new(table: &str, entity_type: &str) -> Self {
        let (parents, searches, kinds) = Default::default();
        let (table, entity_type) = (table.to_owned(), entity_type.to_owned());
        Self {
            table,
            entity_type,
            key: Key::Usual,
            parents,
            searches,
            kinds,
            existing: Existing::Refuse,
        }
    }

    /// The type that it gives a column, if any.
    fn kind_of(&self, column: &str) -> Option<Kind> {
        self.kinds.iter().rfind(|(name, _)| name == column).map(|(_, kind)| *kind)
    }
}

impl Records {
    /// Encrypts a file's rows into a table, and says how many they were. It is for an admin, and
    /// the policy is not asked. Other writes wait until it is done.
    pub async fn import<R: Read + Seek + Send + 'static>(
        &self,
        caller: &Caller,
        import: Import,
        file: tabular::Table<R>,
    ) -> Result<u64, Error> {
        check_name(&import.table)?;
        let view = self.admin_view(caller).await?;
        let existing = view.table(&import.table).cloned();
        let references = view.references_of(&import.entity_type);
        let mut table = self.target(&view, &import, file.columns(), &references).await?;
        let is_append = existing.is_some() && import.existing == Existing::Append;
        if !is_append {
            Arc::make_mut(&mut table).null_markers = file.null_markers().to_vec();
        }
        import
            .searches
            .iter()
            .try_for_each(|(name, search)| searchable(&table, name, *search).map(drop))?;

        let store = self.vault.store.begin(Purpose::Write).await?;
        let mut searches = import.searches.clone();
        let mut needs_rows = false;
        if let (Some(old), Existing::Replace) = (&existing, import.existing) {
            let old = self.vault.open(&view, old, &store).await?;
            searches.extend(searches_of(&old));
            needs_rows = old.head.next_id > 1;
        }
        let mut stored = match self.vault.ciphers(&view, &table)?.pop() {
            Some(cipher) if !is_append => {
                Stored::create(table.clone(), cipher, store.clone()).await?
            }
            _ => self.vault.open(&view, &table, &store).await?,
        };
        let first = stored.head.next_id;
        let readings = Reading::of_each(&table, &import, &references);
        let rows = load::load(&mut stored, file, readings, self.door().time_zone().clone()).await?;
        if rows == 0 && needs_rows {
            return Err(Error::invalid(format!(
                "the file has no rows; to empty {}, say --redefine",
                table.name
            )));
        }
        let opened = Arc::new(Opened::new(
            self.vault.clone(),
            view.clone(),
            Purpose::Write,
            Some(store.clone()),
        ));
        zeros::check(&opened, &import, &stored, first).await?;
        if let (Some(old), Existing::Replace) = (&existing, import.existing) {
            departures::record(&opened, old, &stored).await?;
        }
        stored.add_searches(&searches).await?;
        while !stored.tidy(&view).await? {}
        stored.save_head().await?;
        if is_append {
            self.note_import(caller, &table, rows).await?;
            return store.lock().await.commit().await.map(|()| rows);
        }
        // The rows are no one's until the trusted store has their key.
        store.lock().await.commit().await?;
        let published = self.put_table(caller, (*table).clone(), existing.as_deref(), rows).await;
        let unused = match &published {
            Ok(()) => existing.map(|old| old.id),
            Err(wardkey_door::Error::Conflict(_) | wardkey_door::Error::Invalid(_)) => {
                Some(table.id)
            }
            Err(_) => None,
        };
        if let Some(unused) = unused
            && let Err(error) = self.remove(unused).await
        {
            tracing::warn!("rows that no key opens any more are left in the store: {error}");
        }
        Ok(published.map(|()| rows)?)
    }

    /// The table that the rows go into: the one that is there, or the draft of a new one.
    async fn target(
        &self,
        view: &View,
        import: &Import,
        found: &[tabular::Column],
        references: &[String],
    ) -> Result<Arc<Table>, Error> {
        let Definition { columns, key } = match (view.table(&import.table), import.existing) {
            (Some(_), Existing::Refuse) => {
                let why = format!(
                    "the table {} is there already; say --append or --replace",
                    import.table
                );
                return Err(Error::new("42P07", why));
            }
            (Some(table), Existing::Append) => {
                return definition::check_append(import, table).map(|()| table.clone());
            }
            (Some(old), Existing::Replace) => Definition::keeping(old, import, found, references)?,
            (Some(_), Existing::Redefine) | (None, _) => {
                Definition::new(import, found, references)?
            }
        };
        let mut table = view.draft_table(&import.table, &import.entity_type, columns, key)?;
        let wrapped = self.new_key(&table, 1).await?;
        table.set_wrapped_key(1, &wrapped);
        Ok(Arc::new(table))
    }
}

/// The search tags that a table has been given, as opposed to its labels.
fn searches_of(stored: &Stored) -> impl Iterator<Item = (String, Search)> {
    let asked_for = stored.head.indexes.iter().filter(|index| !index.is_label);
    asked_for.map(|index| (stored.table.columns[index.column].name.clone(), index.search))
}

fn check_name(name: &str) -> Result<(), Error> {
    let is_plain =
        name.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_');
    if is_plain
        && name.len() <= 63
        && name.starts_with(|c: char| !c.is_ascii_digit())
        && !name.starts_with("pg_")
    {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{name:?} cannot name a table: use up to 63 small letters, digits and `_`, and start with neither a digit nor `pg_`"
    )))
}
