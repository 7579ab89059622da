//! Gives each term a number.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::quality::RandomState;
use hashbrown::HashTable;

use super::{Id, Table};
use crate::value::Term;
use crate::vocabulary::{OWL, RDF};

pub(crate) const TYPE: Id = 0;
pub(crate) const SAME: Id = 1;
pub(crate) const DIFFERENT: Id = 2;
pub(crate) const THING: Id = 3;

const SHARDS: u64 = 256;

#[derive(Clone)]
pub(crate) struct Dictionary {
    hasher: RandomState,
    shards: Table<Arc<HashTable<Id>>>,
    slots: Table<Slot>,
    len: Id,
    /// The first of a list of numbers that can be given again.
    free: Option<Id>,
}

#[derive(Clone)]
enum Slot {
    Taken(Term),
    /// The next that is free.
    Free(Option<Id>),
}

impl Dictionary {
    /// One more than the greatest number that has been given.
    pub(crate) fn len(&self) -> Id {
        self.len
    }

    #[inline]
    pub(crate) fn term(&self, id: Id) -> &Term {
        term(&self.slots, id)
    }

    #[inline]
    pub(crate) fn find(&self, term: &Term) -> Option<Id> {
        let hash = self.hasher.hash_one(term);
        self.shards.get(shard(hash))?.find(hash, |id| self.term(*id) == term).copied()
    }

    pub(crate) fn intern(&mut self, new: Term) -> Id {
        if let Some(id) = self.find(&new) {
            return id;
        }
        let (id, hash) = (self.free.unwrap_or(self.len), self.hasher.hash_one(&new));
        if let Slot::Free(next) = std::mem::replace(self.slots.entry(id), Slot::Taken(new)) {
            self.free = next;
        }
        self.len = self.len.max(id + 1);
        let rehash = |id: &Id| self.hasher.hash_one(term(&self.slots, *id));
        Arc::make_mut(self.shards.entry(shard(hash))).insert_unique(hash, id, rehash);
        id
    }

    /// Forgets a term that nothing mentions any more.
    pub(crate) fn release(&mut self, id: Id) {
        let hash = self.hasher.hash_one(self.term(id));
        let shard = Arc::make_mut(self.shards.entry(shard(hash)));
        if let Ok(entry) = shard.find_entry(hash, |stored| *stored == id) {
            entry.remove();
            *self.slots.entry(id) = Slot::Free(self.free.replace(id));
        }
    }
}

impl Default for Dictionary {
    fn default() -> Self {
        let (hasher, shards, slots) = Default::default();
        let mut terms = Self { hasher, shards, slots, len: 0, free: None };
        for (namespace, name) in
            [(RDF, "type"), (OWL, "sameAs"), (OWL, "differentFrom"), (OWL, "Thing")]
        {
            terms.intern(Term::Iri(format!("{namespace}{name}").into()));
        }
        terms
    }
}

impl Default for Slot {
    fn default() -> Self {
        Self::Free(None)
    }
}

#[inline]
fn term(slots: &Table<Slot>, id: Id) -> &Term {
    match slots.get(id) {
        Some(Slot::Taken(term)) => term,
        _ => const { &Term::Helper(Id::MAX) },
    }
}

/// A table uses the hash's lowest and highest bits, so the shard is taken from the middle.
fn shard(hash: u64) -> Id {
    ((hash >> 32) % SHARDS) as Id
}
