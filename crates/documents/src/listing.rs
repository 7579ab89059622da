//! What a folder holds, as far as one principal may know.

use std::ops::ControlFlow;

use serde_json::{Value as Json, json};
use wardkey_policy::{EntityId, Problem};

use crate::catalogue::Card;
use crate::transaction::{DocumentTransaction, READ, Subject};
use crate::{Document, Error, Name};

const LARGEST_PAGE: u64 = 1024;

/// How many documents one change to a folder may touch.
const MOST_AT_ONCE: usize = 10_000;

/// Which part of a folder to list.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listing {
    /// Whether to list what is in its folders too, and not the folders alone.
    pub is_deep: bool,
    /// Only what sorts after this.
    pub after: Option<Name>,
    /// How many at most.
    pub limit: usize,
}

/// One line of a listing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Item {
    /// A folder's ends in `/`.
    pub name: Name,
    /// A folder has none, unless it was made as one and the principal may read that.
    pub document: Option<Document>,
}

impl Item {
    /// Its `name`, and for a document its `size`, `modified`, `version`, `attrs` and `parents`.
    pub fn to_json(&self) -> Json {
        let Some(Document { size, modified, version, entity, .. }) = &self.document else {
            return json!({"name": self.name.as_str()});
        };
        json!({
            "name": self.name.as_str(), "size": size, "modified": modified, "version": version,
            "attrs": entity["attrs"], "parents": entity["parents"],
        })
    }
}

impl Default for Listing {
    fn default() -> Self {
        Self { is_deep: false, after: None, limit: usize::MAX }
    }
}

impl Listing {
    /// A folder is listed if something in it may be read.
    pub(crate) fn run(
        &self,
        tx: &mut DocumentTransaction<'_, '_>,
        folder: &Name,
    ) -> Result<Vec<Item>, Error> {
        let mut items: Vec<Item> = Vec::new();
        let past = |name: &Name| {
            name.end()
                .filter(|_| !self.is_deep && name != folder)
                .unwrap_or_else(|| following(name.as_str()))
        };
        let mut from = self.after.iter().chain([folder]).map(past).max().unwrap_or_default();
        while items.len() < self.limit {
            let mut next = None;
            scan(tx, folder, &from, |tx, name, card| {
                if !tx.shows(name.entity()) {
                    return Ok(ControlFlow::Continue(()));
                }
                let inner = name
                    .folders()
                    .take_while(|above| above != folder)
                    .last()
                    .filter(|_| !self.is_deep);
                let document = inner.is_none().then(|| card.describe()).transpose()?;
                let name = inner.unwrap_or(name);
                next = (name.is_folder() && !self.is_deep).then(|| past(&name));
                items.push(Item { name, document });
                let stops = next.is_some() || items.len() == self.limit;
                Ok(if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            })?;
            let Some(next) = next else { break };
            from = next;
        }
        Ok(items)
    }
}

/// The first documents in an entity that the principal may read, after a name.
pub(crate) fn within(
    tx: &mut DocumentTransaction<'_, '_>,
    entity: &EntityId,
    after: &str,
    limit: usize,
) -> Result<Vec<Document>, Error> {
    let (mut documents, all) = (Vec::new(), tx.documents_in(entity));
    let names =
        all.iter().filter(|id| id.id() > after).filter_map(|id| id.id().parse::<Name>().ok());
    for name in names.filter(|name| !name.is_folder()) {
        if documents.len() == limit {
            break;
        }
        documents.extend(find(tx, &name)?.and_then(|item| item.document));
    }
    Ok(documents)
}

/// The document or the folder of this name, if the principal may know of it.
pub(crate) fn find(
    tx: &mut DocumentTransaction<'_, '_>,
    name: &Name,
) -> Result<Option<Item>, Error> {
    let card = Card::find(tx, name)?.filter(|_| tx.shows(name.entity()));
    let document = card.map(|card| card.describe()).transpose()?;
    let one = Listing { limit: 1, ..Listing::default() };
    let is_there = document.is_some()
        || name.as_str().is_empty()
        || (name.is_folder() && !one.run(tx, name)?.is_empty());
    Ok(is_there.then(|| Item { name: name.clone(), document }))
}

/// The folder's own row and all below it, of those that the principal may read.
pub(crate) fn readable_in(
    tx: &mut DocumentTransaction<'_, '_>,
    folder: &Name,
) -> Result<Vec<Card>, Error> {
    let mut cards: Vec<Card> = Vec::new();
    scan(tx, folder, folder.as_str(), |tx, name, card| {
        cards.extend(tx.permits(READ, Subject::Stored(name.entity())).then_some(card));
        match cards.len() > MOST_AT_ONCE {
            true => Err(Problem::new(format!(
                "one change may touch {MOST_AT_ONCE} documents; take the folders in it one by one"
            ))
            .into()),
            false => Ok(ControlFlow::Continue(())),
        }
    })?;
    Ok(cards)
}

/// Visits a folder's rows in order, in pages that grow, since it often stops at the first.
fn scan(
    tx: &mut DocumentTransaction<'_, '_>,
    folder: &Name,
    from: &str,
    mut visit: impl FnMut(
        &mut DocumentTransaction<'_, '_>,
        Name,
        Card,
    ) -> Result<ControlFlow<()>, Error>,
) -> Result<(), Error> {
    let (mut from, mut size) = (from.to_owned(), 8);
    loop {
        let page = Card::page(tx, &from, size)?;
        let Some(last) = page.last() else { return Ok(()) };
        (from, size) = (following(&last.name), LARGEST_PAGE.min(4 * size));
        for card in page {
            if !card.name.starts_with(folder.as_str())
                || visit(tx, folder.sibling(&card.name), card)?.is_break()
            {
                return Ok(());
            }
        }
    }
}

/// No name has a control character, so none lies between a name and this.
fn following(name: &str) -> String {
    format!("{name}\u{1}")
}
