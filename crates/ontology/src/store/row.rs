//! A sorted set of pairs, as a B-tree whose clones share their nodes. So an edit of a clone copies
//! one path, even in the row of a class that has a million members.

use std::iter;
use std::sync::Arc;

use super::Id;

const FEW: usize = 5;
const LONGEST_LEAF: usize = 128;
const MOST_BRANCHES: usize = 16;

/// A pair is one number, with its first member in the upper half.
#[derive(Clone)]
pub(crate) enum Row {
    /// How many there are, and the pairs. Most rows are these, and cost a decision no cache miss.
    Few(u8, [u64; FEW]),
    Short(Arc<[u64]>),
    /// At least two.
    Long(Arc<Vec<Branch>>),
}

/// Never empty.
#[derive(Clone)]
pub(crate) struct Branch {
    greatest: u64,
    len: usize,
    row: Row,
}

/// The second members of the pairs that have one first member.
#[derive(Clone, Copy, Default)]
pub(crate) struct Span<'a> {
    /// Those in the first leaf that has any.
    head: &'a [u64],
    /// The whole row, if they may go on in other leaves.
    tree: Option<&'a Row>,
}

impl Row {
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Few(0, _))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Id, Id)> {
        let pairs = leaves(self.leaf_from(0), Some(self)).flatten();
        pairs.map(|key| ((key >> 32) as Id, *key as Id))
    }

    #[inline]
    pub(crate) fn contains(&self, first: Id, second: Id) -> bool {
        let key = pair(first, second);
        self.leaf_from(key).first() == Some(&key)
    }

    #[inline]
    pub(crate) fn under(&self, first: Id) -> Span<'_> {
        let rest = self.leaf_from(pair(first, 0));
        let head = &rest[..rest.partition_point(|key| *key <= pair(first, Id::MAX))];
        let may_go_on = matches!(self, Self::Long(_)) && head.len() == rest.len();
        Span { head, tree: may_go_on.then_some(self) }
    }

    /// Says whether the pair is new.
    pub(crate) fn insert(&mut self, first: Id, second: Id) -> bool {
        let is_new = !self.contains(first, second);
        if is_new {
            self.toggle(pair(first, second));
        }
        is_new
    }

    /// Says whether the pair was there.
    pub(crate) fn remove(&mut self, first: Id, second: Id) -> bool {
        let was_there = self.contains(first, second);
        if was_there {
            self.toggle(pair(first, second));
        }
        was_there
    }

    /// The least pair that is not below the key, and those after it in its leaf.
    #[inline]
    fn leaf_from(&self, key: u64) -> &[u64] {
        let mut row = self;
        while let Self::Long(branches) = row {
            row = &branches[branch_for(branches, key)].row;
        }
        let pairs = row.pairs();
        &pairs[pairs.partition_point(|pair| *pair < key)..]
    }

    /// How many pairs are not above the key.
    fn rank(&self, key: u64) -> usize {
        let Self::Long(branches) = self else {
            return self.pairs().partition_point(|pair| *pair <= key);
        };
        let at = branch_for(branches, key);
        branches[..at].iter().map(|branch| branch.len).sum::<usize>() + branches[at].row.rank(key)
    }

    /// Those of a leaf.
    #[inline]
    fn pairs(&self) -> &[u64] {
        match self {
            Self::Few(count, pairs) => &pairs[..usize::from(*count)],
            Self::Short(pairs) => pairs,
            Self::Long(_) => &[],
        }
    }

    /// Adds a pair that is missing, or takes out one that is there.
    fn toggle(&mut self, key: u64) {
        if let Some(upper) = self.toggle_below(key) {
            let halves = [std::mem::take(self), upper].into_iter().filter_map(Branch::new);
            *self = Self::Long(Arc::new(halves.collect()));
        }
    }

    /// Gives the upper half of a node that has grown too large.
    fn toggle_below(&mut self, key: u64) -> Option<Self> {
        let Self::Long(branches) = self else {
            let old = self.pairs();
            let mut pairs = match old.binary_search(&key) {
                Ok(at) => [&old[..at], &old[at + 1..]].concat(),
                Err(at) => [&old[..at], &[key], &old[at..]].concat(),
            };
            let upper = overflow(&mut pairs, LONGEST_LEAF);
            *self = Self::leaf(&pairs);
            return upper.as_deref().map(Self::leaf);
        };
        let branches = Arc::make_mut(branches);
        let at = branch_for(branches, key);
        let mut row = std::mem::take(&mut branches[at].row);
        let upper = row.toggle_below(key);
        branches.splice(at..=at, iter::once(row).chain(upper).filter_map(Branch::new));
        if let [only] = &mut branches[..] {
            *self = std::mem::take(&mut only.row);
            return None;
        }
        overflow(branches, MOST_BRANCHES).map(|upper| Self::Long(Arc::new(upper)))
    }

    fn leaf(pairs: &[u64]) -> Self {
        if pairs.len() > FEW {
            return Self::Short(pairs.into());
        }
        Self::Few(pairs.len() as u8, std::array::from_fn(|at| pairs.get(at).copied().unwrap_or(0)))
    }
}

impl Default for Row {
    fn default() -> Self {
        Self::Few(0, [0; FEW])
    }
}

impl Branch {
    fn new(row: Row) -> Option<Self> {
        let (greatest, len) = match &row {
            Row::Long(branches) => {
                (branches.last()?.greatest, branches.iter().map(|branch| branch.len).sum())
            }
            leaf => (*leaf.pairs().last()?, leaf.pairs().len()),
        };
        Some(Self { greatest, len, row })
    }
}

impl<'a> Span<'a> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        match self.tree.zip(self.head.first()) {
            Some((row, least)) => row.rank(least | u64::from(Id::MAX)) - row.rank(*least) + 1,
            None => self.head.len(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.head.is_empty()
    }

    #[inline]
    pub(crate) fn iter(self) -> impl Iterator<Item = Id> + 'a {
        let most = self.head.first().map_or(0, |least| least | u64::from(Id::MAX));
        let pairs = leaves(self.head, self.tree).flatten().take_while(move |key| **key <= most);
        pairs.map(|key| *key as Id)
    }
}

/// The end of one leaf, and then each later leaf of the tree.
#[inline]
fn leaves<'a>(first: &'a [u64], tree: Option<&'a Row>) -> impl Iterator<Item = &'a [u64]> {
    let next = move |leaf: &&[u64]| Some(tree?.leaf_from(leaf.last()?.checked_add(1)?));
    iter::successors(Some(first), next)
}

/// The first that reaches the key, or else the last.
#[inline]
fn branch_for(branches: &[Branch], key: u64) -> usize {
    branches[..branches.len() - 1].partition_point(|branch| branch.greatest < key)
}

fn overflow<T>(members: &mut Vec<T>, most: usize) -> Option<Vec<T>> {
    (members.len() > most).then(|| members.split_off(members.len() / 2))
}

fn pair(first: Id, second: Id) -> u64 {
    u64::from(first) << 32 | u64::from(second)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn assert_same(row: &Row, set: &BTreeSet<(Id, Id)>) {
        assert_eq!(Vec::from_iter(row.iter()), Vec::from_iter(set.iter().copied()));
        assert_eq!(row.is_empty(), set.is_empty());
        for first in [0, 1, 2, 3, 4, 5, Id::MAX] {
            let seconds = Vec::from_iter(set.range((first, 0)..=(first, Id::MAX)).map(|p| p.1));
            let span = row.under(first);
            assert_eq!((span.len(), span.is_empty()), (seconds.len(), seconds.is_empty()));
            assert_eq!(Vec::from_iter(span.iter()), seconds);
        }
    }

    #[test]
    fn a_row_and_its_earlier_clones_stay_equal_to_sets_as_it_fills_and_empties() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut pairs = vec![(0, 0), (2, 7), (4, Id::MAX), (Id::MAX, Id::MAX)];
        pairs.extend((0..40_000).map(|_| (1 + 2 * random.u32(..2), random.u32(..40_000))));
        let (mut row, mut set, mut clones) = (Row::default(), BTreeSet::new(), Vec::new());
        for is_filling in [true, false] {
            random.shuffle(&mut pairs);
            for &(first, second) in &pairs {
                match is_filling {
                    true => assert_eq!(row.insert(first, second), set.insert((first, second))),
                    false => assert_eq!(row.remove(first, second), set.remove(&(first, second))),
                }
                assert_eq!(row.contains(first, second), is_filling);
                if random.usize(..=set.len() / 2) == 0 {
                    clones.push((row.clone(), set.clone()));
                }
            }
            assert_same(&row, &set);
        }
        clones.iter().for_each(|(row, set)| assert_same(row, set));
    }
}
