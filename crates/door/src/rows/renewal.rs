//! Compares a statement's rights as it began with its rights now.

use std::sync::Arc;

use wardkey_policy::Outcome;

use super::judge::Grant;
use super::{Clearance, Ruling};
use crate::{Error, Refusal};

impl Clearance {
    /// Whether a row's cells can make any difference to its ruling.
    pub fn reads_rows(&self) -> bool {
        self.needs_parents() || !self.shape().attributes().is_empty()
    }

    /// Whether both are sure to rule alike, given the same rows.
    pub fn rules_like(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.view.snapshot, &other.view.snapshot);
        let has_same_world = || {
            let [our_tables, their_tables] =
                [self, other].map(|clearance| clearance.view.tables().iter().map(|table| table.id));
            ours.directory.is_copy_of(&theirs.directory) && our_tables.eq(their_tables)
        };
        let [our_residuals, their_residuals] = [self, other]
            .map(|clearance| clearance.rights.classes.iter().map(|class| &class.residual));
        self.is_asked_like(other)
            && Arc::ptr_eq(&ours.version, &theirs.version)
            && self.rights.class_of == other.rights.class_of
            && our_residuals.eq(their_residuals)
            && (!(self.reads_rows() || other.reads_rows()) || has_same_world())
    }

    /// Whether both are one token's, for one action, and differ in nothing but the time.
    pub fn differs_only_in_time(&self, other: &Self) -> bool {
        let [our_token, their_token] = [self, other].map(|clearance| {
            clearance
                .view
                .caller
                .credential()
                .map(|token| (&token.id, &token.entity, token.expires))
        });
        our_token == their_token
            && self.view.revision() == other.view.revision()
            && self.is_asked_like(other)
    }

    /// Logs that a statement is stopped, and gives the error to return.
    pub async fn lapsed(&self) -> Error {
        let refusal = Refusal::RightsChanged(self.table().name.clone());
        self.view.door.refuse(&self.view.caller, refusal).await.into()
    }

    fn is_asked_like(&self, other: &Self) -> bool {
        let [our_glass, their_glass] =
            [self, other].map(|clearance| clearance.glass.iter().map(|glass| glass.id));
        self.table().id == other.table().id
            && self.request.action == other.request.action
            && self.request.entities == other.request.entities
            && self.misfit() == other.misfit()
            && our_glass.eq(their_glass)
    }
}

impl Ruling {
    /// Whether it grants all of these cells that an earlier ruling did, on obligations that were
    /// done for that one. If that granted none of them, it is about knowing that the row exists.
    pub fn upholds(&self, earlier: &Self, columns: &[usize]) -> bool {
        let mut granted = columns.iter().filter(|column| earlier.permits(**column)).peekable();
        if granted.peek().is_some() {
            return granted.all(|column| self.grants[*column].upholds(&earlier.grants[*column]));
        }
        (earlier.existence.as_ref())
            .is_none_or(|earlier| self.existence.as_ref().is_some_and(|now| now.upholds(earlier)))
    }
}

impl Grant {
    fn upholds(&self, earlier: &Self) -> bool {
        let [glass, earlier_glass] =
            [self, earlier].map(|grant| grant.glass.as_ref().map(|glass| glass.id));
        self.outcome == Outcome::Permit
            && (glass.is_none() || glass == earlier_glass)
            && self.obligations.iter().all(|obligation| earlier.obligations.contains(obligation))
    }
}
