//! Keeps the first page of results that come in any order.

use std::collections::BinaryHeap;

use wardkey_policy::{EntityId, Outcome};

use super::{Found, Match, Search};

pub(super) struct Page<'a> {
    pub(super) search: &'a Search,
    pub(super) found: Found,
    first: BinaryHeap<Match>,
}

impl<'a> Page<'a> {
    pub(super) fn new(search: &'a Search) -> Self {
        Self { search, found: Found::default(), first: BinaryHeap::new() }
    }

    pub(super) fn add(&mut self, entity: &EntityId, outcome: Outcome) {
        if !self.takes(outcome) {
            return;
        }
        self.found.total += 1;
        if Some(entity) > self.search.after.as_ref() {
            self.first
                .push(Match { entity: entity.clone(), needs_glass: outcome != Outcome::Permit });
            if self.first.len() > self.search.limit {
                self.found.has_more = self.first.pop().is_some();
            }
        }
    }

    /// The same for an entity of `like`'s type. Most of a table's rows are only counted.
    pub(super) fn add_row(&mut self, like: &EntityId, id: &str, outcome: Outcome) {
        if !self.takes(outcome) {
            return;
        }
        let is_later = |last: &Match| last.entity.is_of(like.type_name()) && id > last.entity.id();
        if self.found.has_more && self.first.peek().is_some_and(is_later) {
            self.found.total += 1;
        } else {
            self.add(&like.with_id(id), outcome);
        }
    }

    pub(super) fn add_unlisted(&mut self, type_name: &str, outcome: Outcome) {
        self.found.unlisted.extend(self.takes(outcome).then(|| type_name.to_owned()));
    }

    pub(super) fn finish(self) -> Found {
        let misfit = self.found.misfit.filter(|_| self.found.total == 0);
        Found { matches: self.first.into_sorted_vec(), misfit, ..self.found }
    }

    fn takes(&self, outcome: Outcome) -> bool {
        outcome == Outcome::Permit || (outcome == Outcome::BreakGlass && self.search.with_glass)
    }
}
