//! Goes through a table for a search or a comparison, and judges once for rows that are alike.

use foldhash::{HashMap, HashSet};
use wardkey_policy::{Bound, Entity, Problem, Value};

use super::{Cells, Shape, World};
use crate::Error;

const MOST_REMEMBERED: usize = 200_000;

/// Which rows to go through, and what tells them apart.
pub struct Sifting<'a> {
    pub shape: &'a Shape,
    pub bound: Bound,
    /// The columns that the judgement reads.
    pub columns: Vec<usize>,
    /// Whether each row must be judged by itself.
    pub by_name: bool,
    /// The ids of rows that must be anyway: those that a policy, the directory or a glass names.
    pub named: HashSet<&'a str>,
}

/// A row that stands for all those with the same cells.
pub struct Sample {
    pub id: String,
    cells: Vec<(usize, Option<Value>)>,
}

impl Sample {
    /// Its entity in a world.
    pub fn entity(&self, world: &World, shape: &Shape) -> Result<Entity, Problem> {
        let cell = |column: usize| self.cells.iter().find(|(at, _)| *at == column)?.1.clone();
        world.entity_of(shape, shape.entity(&self.id, cell))
    }
}

impl World {
    /// Calls `each` with every row's id and verdict. `judge` gives the verdicts of some samples.
    pub fn sift<V: Send + Sync>(
        &self,
        sifting: &Sifting<'_>,
        mut judge: impl FnMut(&[Sample]) -> Result<Vec<V>, Error>,
        mut each: impl FnMut(&str, &V) + Send,
    ) -> Result<(), Error> {
        let Sifting { shape, bound, columns, by_name, named } = sifting;
        let reader = self.open()?;
        let mut cursor = self.wait(reader.scan(shape, bound))?;
        // A kind of row is a place in `verdicts`, or past its end while its sample waits.
        let mut kinds: HashMap<Vec<u8>, usize> = HashMap::default();
        let mut verdicts: Vec<V> = Vec::new();
        let mut key = Vec::new();
        loop {
            let mut samples: Vec<Sample> = Vec::new();
            let mut waiting: Vec<(String, usize)> = Vec::new();
            let mut take = |cells: &dyn Cells| {
                let id = cells.id();
                let is_alone = *by_name || (!named.is_empty() && named.contains(&*id));
                key.clear();
                key.push(0);
                columns.iter().for_each(|column| key.extend_from_slice(cells.bytes(*column)));
                let kind = kinds.get(&key).copied().filter(|_| !is_alone).unwrap_or_else(|| {
                    let cells = columns.iter().map(|at| (*at, cells.value(*at))).collect();
                    samples.push(Sample { id: id.to_string(), cells });
                    let kind = verdicts.len() + samples.len() - 1;
                    kinds.extend((!is_alone).then(|| (key.clone(), kind)));
                    kind
                });
                match verdicts.get(kind) {
                    Some(verdict) => each(&id, verdict),
                    None => waiting.push((id.into_owned(), kind)),
                }
            };
            if !self.wait(cursor.advance(&mut take))? {
                return Ok(());
            }
            verdicts.extend(judge(&samples)?);
            waiting.iter().for_each(|(id, kind)| each(id, &verdicts[*kind]));
            if verdicts.len() > MOST_REMEMBERED {
                kinds.clear();
                verdicts.clear();
            }
        }
    }
}
