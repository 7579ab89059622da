//! Names that a document has left, and the labels that they keep for the next one.

use std::collections::HashSet;

use jiff::SignedDuration;
use wardkey_store::{Row, Transaction, statements};

use crate::catalogue::Card;
use crate::labels::LabelSet;
use crate::transaction::{DocumentTransaction, READ, Subject};
use crate::{Error, Labels, Name};

statements!("vacancy.sql":
    FIND = "find", LEFT_FOR = "left-for", INSERT = "insert", REMOVE = "remove", EXPIRE = "expire",
);

/// How long a program may take from the first step of a save to the last, and have its temporary
/// names known for what they are.
pub(crate) const ONE_SAVE: SignedDuration = SignedDuration::from_mins(10);

/// How long a name gives its labels to a document that brings none.
const GIVES_FOR: SignedDuration = SignedDuration::from_hours(24);

/// How long a name refuses a document that would drop its labels.
const HOLDS_FOR: SignedDuration = SignedDuration::from_hours(30 * 24);

/// A name, and the last document that left it. It stays stored if the next one takes its labels.
pub(crate) struct Vacancy {
    /// The document, as it was.
    pub(crate) card: Card,
    /// If the document had only the labels of its folder, that folder's name.
    followed: Option<String>,
    /// If the document was moved to a name that had no labels of its own, that name.
    moved_to: Option<String>,
    principal: Option<String>,
    since: i64,
}

/// A document that is about to leave its name.
pub(crate) struct Departure<'a> {
    pub(crate) card: &'a Card,
    /// Its new name, if that had no labels of its own.
    pub(crate) to_spare: Option<&'a Name>,
}

impl Vacancy {
    /// Notes what these names are to keep. The documents and their folders must still be there.
    pub(crate) fn open_all(
        tx: &mut DocumentTransaction<'_, '_>,
        departures: &[Departure<'_>],
    ) -> Result<(), Error> {
        if departures.is_empty() {
            return Ok(());
        }
        let oldest = ago(tx, HOLDS_FOR);
        tx.execute(EXPIRE, &[oldest.into()])?;
        for Departure { card, to_spare } in departures {
            let name = card.name()?;
            Self::forget(tx, &name)?;
            if is_left_over(tx, card)? {
                continue;
            }
            let vacancy = Self {
                card: (*card).clone(),
                followed: followed_folder(tx, &name, &card.entity)?,
                moved_to: to_spare.map(Name::to_string),
                principal: tx.principal().map(ToString::to_string),
                since: tx.now().as_millisecond(),
            };
            vacancy.insert(tx)?;
        }
        Ok(())
    }

    /// The same for the documents that a restore takes away, since people then write them again.
    pub(crate) fn open_for_lost(
        tx: &mut DocumentTransaction<'_, '_>,
        present: &[Card],
        restored: &[Card],
    ) -> Result<(), Error> {
        let kept: HashSet<&str> = restored.iter().map(|card| &*card.name).collect();
        let lost = present.iter().filter(|card| !kept.contains(&*card.name));
        Self::open_all(tx, &Vec::from_iter(lost.map(|card| Departure { card, to_spare: None })))
    }

    pub(crate) fn forget(tx: &mut Transaction<'_>, name: &Name) -> Result<(), Error> {
        tx.execute(REMOVE, &[name.as_str().into()])?;
        Ok(())
    }

    /// What a name that has no document still holds to.
    pub(crate) fn at(
        tx: &mut DocumentTransaction<'_, '_>,
        name: &Name,
    ) -> Result<Option<Self>, Error> {
        let found = tx.query(FIND, &[name.as_str().into()], Self::read)?.pop();
        Ok(found.filter(|vacancy| vacancy.since >= ago(tx, HOLDS_FOR)))
    }

    /// The names that this document was moved from, if it has been neither written nor relabelled
    /// since, and another document has taken its place and its labels there. It is their backup.
    pub(crate) fn backed_up_by(tx: &mut Transaction<'_>, card: &Card) -> Result<Vec<Self>, Error> {
        let key = [(&card.name).into(), card.content.0[..].into()];
        let mut found = Vec::new();
        for vacancy in tx.query(LEFT_FOR, &key, Self::read)? {
            let is_unchanged = LabelSet::of(&vacancy.card.entity)? == LabelSet::of(&card.entity)?;
            if is_unchanged && Card::find(tx, &vacancy.card.name()?)?.is_some() {
                found.push(vacancy);
            }
        }
        Ok(found)
    }

    /// The labels for the next document, as an entity's JSON. If the last one had only its folder's,
    /// they are those that the folder has today, with the same owner.
    pub(crate) fn labels(&self, tx: &mut Transaction<'_>) -> Result<String, Error> {
        let folder = Card::nearest_folder(tx, &self.card.name()?)?;
        Ok(match (&self.followed, folder) {
            (Some(followed), Some(folder)) if folder.name.starts_with(followed) => {
                Labels::with_owner_of(&folder.entity, &self.card.entity)?
            }
            _ => self.card.entity.clone(),
        })
    }

    /// Whether the name keeps other labels than its folder would give a new document.
    pub(crate) fn has_own_labels(&self, tx: &mut Transaction<'_>) -> Result<bool, Error> {
        let labels = self.labels(tx)?;
        Ok(followed_folder(tx, &self.card.name()?, &labels)?.is_none())
    }

    /// Whether the transaction's principal deleted or moved the document.
    pub(crate) fn is_own_doing(&self, tx: &DocumentTransaction<'_, '_>) -> bool {
        tx.principal().is_some_and(|principal| Some(principal.to_string()) == self.principal)
    }

    /// Whether the transaction's principal can be taken to be saving the same document: it left lately,
    /// and they took it away or could read it. Anyone else may mean a new one, and would not know
    /// whom its labels let in.
    pub(crate) fn is_familiar(&self, tx: &DocumentTransaction<'_, '_>) -> Result<bool, Error> {
        if self.since < ago(tx, GIVES_FOR) {
            return Ok(false);
        }
        let former = Labels::default().change(tx, &self.card.name()?, &self.card.entity);
        Ok(self.is_own_doing(tx)
            || former.is_ok_and(|former| tx.permits(READ, Subject::Proposed(&former))))
    }

    fn insert(&self, tx: &mut Transaction<'_>) -> Result<(), wardkey_store::Error> {
        let row = [
            (&self.card.name).into(),
            (&self.card.entity).into(),
            self.card.content.0[..].into(),
            self.card.size.into(),
            self.card.modified.into(),
            self.followed.as_ref().into(),
            self.moved_to.as_ref().into(),
            self.principal.as_ref().into(),
            self.since.into(),
        ];
        tx.execute(INSERT, &row).map(drop)
    }

    fn read(row: &mut Row) -> Result<Self, wardkey_store::Error> {
        Ok(Self {
            card: Card::read(row)?,
            followed: row.take()?,
            moved_to: row.take()?,
            principal: row.take()?,
            since: row.take()?,
        })
    }
}

/// If a document of this name and entity has only the labels of its nearest folder, that folder's name.
pub(crate) fn followed_folder(
    tx: &mut Transaction<'_>,
    name: &Name,
    entity: &str,
) -> Result<Option<String>, Error> {
    let (folder, given) = match Card::nearest_folder(tx, name)? {
        Some(folder) => (folder.name, LabelSet::of(&folder.entity)?),
        None => (String::new(), LabelSet::default()),
    };
    Ok((LabelSet::of(entity)? == given).then_some(folder))
}

/// The time so long ago, as the store has times.
pub(crate) fn ago(tx: &DocumentTransaction<'_, '_>, length: SignedDuration) -> i64 {
    tx.now().as_millisecond().saturating_sub(length.as_secs() * 1000)
}

/// Whether it is the old version that a save has just put aside. Its name is to keep nothing, since
/// programs put the next document aside under the same one.
fn is_left_over(tx: &mut DocumentTransaction<'_, '_>, card: &Card) -> Result<bool, Error> {
    let originals = Vacancy::backed_up_by(tx, card)?;
    Ok(originals.iter().any(|original| original.since >= ago(tx, ONE_SAVE)))
}
