//! Decides every cell of a row.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use wardkey_policy::{Decision, EMERGENCY, Entity, Obligation, Outcome, Policy, Request, Value};

use super::Clearance;
use super::clearance::lifetime;
use crate::question::{COLUMN, replace};
use crate::{Duties, Glass};

/// Judges rows under one clearance. Rows that come out alike share one [`Ruling`].
pub struct Judge {
    clearance: Arc<Clearance>,
    request: Request,
    /// How many of the request's entities are there whatever the row.
    supplied: usize,
    /// By the addresses of the policies that decided.
    rulings: HashMap<Vec<usize>, Arc<Ruling>>,
    signature: Vec<usize>,
}

/// The decision on each cell of a row.
pub struct Ruling {
    /// Whose rights it is about.
    pub(super) clearance: Arc<Clearance>,
    /// By column.
    pub(super) grants: Vec<Arc<Grant>>,
    /// The grant by which the row is known to exist: the one that asks least.
    pub(super) existence: Option<Arc<Grant>>,
}

pub(super) struct Grant {
    pub(super) outcome: Outcome,
    pub(super) policies: Vec<String>,
    /// Those that Wardkey does.
    pub(super) obligations: Vec<Obligation>,
    pub(super) glass: Option<Arc<Glass>>,
    lifetime: Duration,
}

impl Judge {
    /// A judge with nothing remembered.
    pub fn new(clearance: Arc<Clearance>) -> Self {
        let request = clearance.request.clone();
        let supplied = request.entities.len();
        Self { clearance, request, supplied, rulings: HashMap::default(), signature: Vec::new() }
    }

    /// Judges the first of these rows. The others are the rows that it leads to.
    pub fn rule(&mut self, rows: &[Entity]) -> Arc<Ruling> {
        let Self { clearance, request, supplied, rulings, signature } = self;
        let snapshot = &clearance.view.snapshot;
        request.entities.splice(..request.entities.len() - *supplied, rows.iter().cloned());
        if let Some(row) = rows.first() {
            request.resource = row.id().clone();
        }
        let glass =
            snapshot.glass_over(clearance.glass.iter(), &request.resource, &request.entities);
        replace(request, EMERGENCY, Value::Bool(glass.is_some()));
        if clearance
            .derivation
            .as_ref()
            .is_some_and(|derivation| derivation.answer(request).is_err())
        {
            return Ruling::denial(clearance);
        }
        let classes = &clearance.rights.classes;
        let mut decide = |at: usize| {
            replace(request, COLUMN, classes[at].column.clone());
            classes[at].residual.decide(request, &snapshot.directory)
        };

        signature.clear();
        signature.push(glass.map_or(0, |glass| Arc::as_ptr(glass).addr()));
        for decision in (0..classes.len()).map(&mut decide) {
            signature.push(decision.outcome() as usize * 2 + usize::from(decision.by_glass()));
            signature.extend(
                decision.deciding().iter().map(|policy| std::ptr::from_ref(*policy).addr()),
            );
        }
        if let Some(known) = rulings.get(signature) {
            return known.clone();
        }
        let is_uncached = glass.is_some() || clearance.logs_everything();
        let grants: Vec<Arc<Grant>> = (0..classes.len())
            .map(|at| Arc::new(Grant::new(&decide(at), glass, is_uncached)))
            .collect();
        let permits = grants.iter().filter(|grant| grant.outcome == Outcome::Permit);
        let existence = permits.max_by_key(|grant| {
            (grant.glass.is_none(), grant.obligations.is_empty(), grant.lifetime)
        });
        let ruling = Arc::new(Ruling {
            clearance: clearance.clone(),
            existence: existence.cloned(),
            grants: clearance.rights.class_of.iter().map(|class| grants[*class].clone()).collect(),
        });
        rulings.insert(signature.clone(), ruling.clone());
        ruling
    }
}

impl Ruling {
    /// Whether any cell is permitted.
    pub fn permits_any(&self) -> bool {
        self.existence.is_some()
    }

    /// Whether this cell is.
    #[inline]
    pub fn permits(&self, column: usize) -> bool {
        self.grants[column].outcome == Outcome::Permit
    }

    /// How long a cell may be cached. One that is withheld lasts as long as the row does.
    pub fn lifetime(&self, column: usize) -> Duration {
        if self.permits(column) { self.grants[column].lifetime } else { self.row_lifetime() }
    }

    /// Whether there is an obligation for any of these cells.
    pub fn is_audited(&self, columns: &[usize]) -> bool {
        columns.iter().any(|column| !self.grants[*column].obligations.is_empty())
    }

    /// How long it may be remembered that the row exists.
    pub fn row_lifetime(&self) -> Duration {
        self.existence.as_ref().map_or(Duration::ZERO, |grant| grant.lifetime)
    }

    fn denial(clearance: &Arc<Clearance>) -> Arc<Self> {
        let (policies, obligations, glass, lifetime) = Default::default();
        let grant =
            Arc::new(Grant { outcome: Outcome::Deny, policies, obligations, glass, lifetime });
        Arc::new(Self {
            clearance: clearance.clone(),
            grants: vec![grant; clearance.rights.class_of.len()],
            existence: None,
        })
    }
}

impl Grant {
    /// There is no one to do a custom obligation, so a permit that has one is a denial.
    fn new(decision: &Decision<'_>, glass: Option<&Arc<Glass>>, is_uncached: bool) -> Self {
        let deciding = || decision.deciding().iter().copied();
        let (mut obligations, custom) = Duties::of(&decision.obligations()).into_own_and_custom();
        let is_undone = decision.outcome() == Outcome::Permit && !custom.is_empty();
        if is_undone {
            obligations.clear();
        }
        Self {
            outcome: if is_undone { Outcome::Deny } else { decision.outcome() },
            policies: deciding().map(Policy::id).map(str::to_owned).collect(),
            obligations,
            glass: glass.filter(|_| decision.by_glass()).cloned(),
            lifetime: deciding().map(lifetime).min().filter(|_| !is_uncached).unwrap_or_default(),
        }
    }
}
