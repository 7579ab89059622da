//! Which content has which name.

use jiff::Timestamp;
use minicbor::{Decode, Encode};
use serde_json::Value as Json;
use wardkey_oram::Content;
use wardkey_policy::EntityId;
use wardkey_store::{Error, Row, Transaction, statements};

use crate::Name;

statements!("catalogue.sql":
    FIND = "find", FROM = "from", REFERS_TO = "refers-to", TOTALS = "totals", INSERT = "insert",
    REMOVE = "remove",
);

/// What is known of a document without opening it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Document {
    /// Its name.
    pub name: Name,
    /// In bytes.
    pub size: u64,
    /// When it was last written.
    pub modified: Timestamp,
    /// New with each write, for a [`Condition`](crate::Condition).
    pub version: String,
    /// Its attributes and what it is `in`, as Cedar's JSON for an entity.
    pub entity: Json,
}

/// A document's row, which is also how a checkpoint has it.
#[derive(Clone, Encode, Decode)]
pub(crate) struct Card {
    #[n(0)]
    pub(crate) name: String,
    /// Cedar's JSON.
    #[n(1)]
    pub(crate) entity: String,
    #[n(2)]
    pub(crate) content: Content,
    #[n(3)]
    pub(crate) size: u64,
    #[n(4)]
    pub(crate) modified: i64,
}

impl Card {
    pub(crate) fn find(tx: &mut Transaction<'_>, name: &Name) -> Result<Option<Self>, Error> {
        Ok(tx.query(FIND, &[name.as_str().into()], Self::read)?.pop())
    }

    /// The row of the document that an entity is.
    pub(crate) fn of_entity(
        tx: &mut Transaction<'_>,
        id: &EntityId,
    ) -> Result<Option<Self>, wardkey_door::Error> {
        Ok(tx.query(FIND, &[id.id().into()], Self::read)?.pop())
    }

    /// The nearest folder around a name that was made as one, and so has labels.
    pub(crate) fn nearest_folder(
        tx: &mut Transaction<'_>,
        name: &Name,
    ) -> Result<Option<Self>, Error> {
        name.folders().find_map(|folder| Self::find(tx, &folder).transpose()).transpose()
    }

    /// At most `limit`, in the order of their names, from this one on.
    pub(crate) fn page(
        tx: &mut Transaction<'_>,
        first: &str,
        limit: u64,
    ) -> Result<Vec<Self>, Error> {
        tx.query(FROM, &[first.into(), limit.into()], Self::read)
    }

    pub(crate) fn all(tx: &mut Transaction<'_>) -> Result<Vec<Self>, Error> {
        Self::page(tx, "", u64::MAX)
    }

    /// Stores the row. Its entity is the door's to store.
    pub(crate) fn insert(&self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        let (entity, content) = (self.name()?.entity().to_string(), &self.content.0[..]);
        let row = [
            (&self.name).into(),
            (&entity).into(),
            content.into(),
            self.size.into(),
            self.modified.into(),
        ];
        tx.execute(INSERT, &row).map(drop)
    }

    pub(crate) fn remove(&self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        tx.execute(REMOVE, &[(&self.name).into()]).map(drop)
    }

    pub(crate) fn name(&self) -> Result<Name, Error> {
        self.name.parse().map_err(|_| damaged())
    }

    pub(crate) fn version(&self) -> String {
        format!("{:032x}", u128::from_be_bytes(self.content.0))
    }

    pub(crate) fn describe(&self) -> Result<Document, Error> {
        Ok(Document {
            name: self.name()?,
            size: self.size,
            modified: Timestamp::from_millisecond(self.modified).map_err(|_| damaged())?,
            version: self.version(),
            entity: serde_json::from_str(&self.entity).map_err(|_| damaged())?,
        })
    }

    pub(crate) fn read(row: &mut Row) -> Result<Self, Error> {
        let (name, entity, content): (String, String, Vec<u8>) =
            (row.take()?, row.take()?, row.take()?);
        let content = Content(content.try_into().map_err(|_| damaged())?);
        Ok(Self { name, entity, content, size: row.take()?, modified: row.take()? })
    }
}

pub(crate) fn refers_to(tx: &mut Transaction<'_>, content: Content) -> Result<bool, Error> {
    Ok(tx.value::<u64>(REFERS_TO, &[content.0[..].into()])? > 0)
}

/// How many documents there are, and their bytes.
pub(crate) fn totals(tx: &mut Transaction<'_>) -> Result<(u64, u64), Error> {
    tx.query(TOTALS, &[], |row| Ok((row.take()?, row.take()?)))?.pop().ok_or_else(damaged)
}

fn damaged() -> Error {
    Error::Damaged("a document's row cannot be read")
}
