//! Finding entries.

use std::borrow::Cow;

use jiff::Timestamp;
use wardkey_store::{Error, Transaction};

use crate::summary::{BLOCK, Bits, Summary, bits};
use crate::{Entry, Event, Leaf};

/// How much one call looks at, so that no transaction is long.
const SUMMARIES_A_STEP: u64 = 512;
const BLOCKS_A_STEP: usize = 16;

/// What entries must have to be found. Entities are named as in Cedar.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Filter {
    /// The principal, or the caller who asked for them.
    pub person: Option<String>,
    /// The resource itself.
    pub resource: Option<String>,
    /// The resource, or anything that it was in: a patient, or a ward.
    pub patient: Option<String>,
    /// `permit`, `deny` or `break-glass`.
    pub outcome: Option<String>,
    /// The kind of entry.
    pub event: Option<Event>,
    /// The number of a glass.
    pub glass: Option<u64>,
    /// From this time on.
    pub since: Option<Timestamp>,
    /// Before this time.
    pub until: Option<Timestamp>,
}

/// Some of the entries that match, in the order of the search.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Page {
    /// The entries.
    pub leaves: Vec<Leaf>,
    /// The index to go on from, unless the log's end was reached.
    pub next: Option<u64>,
}

/// A field, by a letter that is part of the stored index's format, and its value.
pub(crate) type Term<'a> = (u8, Cow<'a, str>);

impl Filter {
    /// Finds at most `limit` entries from the index `from` on. It does a bounded amount of work,
    /// so a page may be short, or empty, and still have a `next`.
    pub fn search(&self, tx: &mut Transaction<'_>, from: u64, limit: usize) -> Result<Page, Error> {
        let (wanted, size) = (self.terms(), crate::size(tx)?);
        let wanted_bits: Vec<Bits> = wanted.iter().map(bits).collect();
        let is_open = wanted.is_empty() && self.since.or(self.until).is_none();
        let summaries =
            if is_open { Vec::new() } else { Summary::load(tx, from / BLOCK, SUMMARIES_A_STEP)? };
        let (mut summaries, mut leaves) = (summaries.iter(), Vec::new());
        let (mut next, mut blocks_read): (u64, usize) = (from, 0);
        while next < size && blocks_read < BLOCKS_A_STEP {
            let end = (next / BLOCK + 1) * BLOCK;
            match summaries.next() {
                Some(summary) if !self.may_match(summary, &wanted_bits) => {}
                None if next / BLOCK - from / BLOCK == SUMMARIES_A_STEP => break,
                _ => {
                    blocks_read += 1;
                    for leaf in
                        crate::leaves(tx, next, end - next)?.into_iter().filter(|l| l.seq < end)
                    {
                        if is_open || self.matches(&leaf.entry()?, &wanted) {
                            if leaves.len() == limit {
                                return Ok(Page { leaves, next: Some(leaf.seq) });
                            }
                            leaves.push(leaf);
                        }
                    }
                }
            }
            next = end;
        }
        Ok(Page { leaves, next: (next < size).then_some(next) })
    }

    /// As [`Filter::search`], but newest first, among the entries below the index `before`.
    pub fn search_back(
        &self,
        tx: &mut Transaction<'_>,
        before: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        let (wanted, mut next) = (self.terms(), before.min(crate::size(tx)?));
        let wanted_bits: Vec<Bits> = wanted.iter().map(bits).collect();
        let first = next.div_ceil(BLOCK).saturating_sub(SUMMARIES_A_STEP);
        let is_open = wanted.is_empty() && self.since.or(self.until).is_none();
        let summaries =
            if is_open { Vec::new() } else { Summary::load(tx, first, SUMMARIES_A_STEP)? };
        let (mut leaves, mut blocks_read): (Vec<Leaf>, usize) = (Vec::new(), 0);
        while next > first * BLOCK && blocks_read < BLOCKS_A_STEP {
            let block = (next - 1) / BLOCK;
            let (start, summary) = (block * BLOCK, summaries.get((block - first) as usize));
            if summary.is_none_or(|summary| self.may_match(summary, &wanted_bits)) {
                blocks_read += 1;
                for leaf in crate::leaves(tx, start, next - start)?
                    .into_iter()
                    .rev()
                    .filter(|l| l.seq < next)
                {
                    if is_open || self.matches(&leaf.entry()?, &wanted) {
                        if leaves.len() == limit {
                            return Ok(Page { leaves, next: Some(leaf.seq + 1) });
                        }
                        leaves.push(leaf);
                    }
                }
            }
            next = start;
        }
        Ok(Page { leaves, next: (next > 0).then_some(next) })
    }

    fn terms(&self) -> Vec<Term<'_>> {
        let named = [
            (b'p', &self.person),
            (b'r', &self.resource),
            (b'w', &self.patient),
            (b'o', &self.outcome),
        ];
        let named =
            named.into_iter().filter_map(|(field, value)| Some((field, value.as_deref()?.into())));
        named.chain(self.event.map(event_term)).chain(self.glass.map(glass_term)).collect()
    }

    fn may_match(&self, summary: &Summary, wanted: &[Bits]) -> bool {
        self.since.is_none_or(|since| since.as_millisecond() <= summary.latest)
            && self.until.is_none_or(|until| summary.earliest <= until.as_millisecond())
            && wanted.iter().all(|bits| summary.may_mention(bits))
    }

    fn matches(&self, entry: &Entry, wanted: &[Term<'_>]) -> bool {
        self.since.is_none_or(|since| since <= entry.time)
            && self.until.is_none_or(|until| entry.time < until)
            && wanted.iter().all(|wanted| terms(entry).any(|term| term == *wanted))
    }
}

/// Everything that an entry can be found by.
pub(crate) fn terms(entry: &Entry) -> impl Iterator<Item = Term<'_>> {
    let caller = entry.caller.as_ref().and_then(|caller| caller.entity.as_ref());
    let (principal, resource) = (entry.principal.as_ref(), entry.resource.as_ref());
    let single = [
        (b'p', principal),
        (b'p', caller),
        (b'r', resource),
        (b'w', resource),
        (b'o', entry.decision.as_ref()),
    ];
    (single.into_iter().filter_map(|(field, value)| Some((field, value?.into()))))
        .chain(entry.within.iter().map(|group| (b'w', group.into())))
        .chain(entry.rows.iter().flat_map(|row| [(b'r', row.into()), (b'w', row.into())]))
        .chain([event_term(entry.event)])
        .chain(entry.glass.as_ref().map(|glass| glass_term(glass.id)))
}

fn event_term<'a>(event: Event) -> Term<'a> {
    (b'e', event.to_string().into())
}

fn glass_term<'a>(id: u64) -> Term<'a> {
    (b'g', id.to_string().into())
}
