//! Statements whose parameters and results have types, and the cache of their plans.

use std::num::NonZero;
use std::sync::{Arc, PoisonError};

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::sqlparser::ast::Query;
use lru::LruCache;
use wardkey_door::View;
use wardkey_policy::EntityId;

use super::dialect::Rewriter;
use super::names::shown;
use super::planner::Planner;
use super::provider::{has_subquery, scan_of};
use super::statement::{Command, Source};
use super::{Field, Statement, effort};
use crate::scan::Scan;
use crate::value::kind_of;
use crate::{Error, Kind};

const MOST_PLANS: NonZero<usize> = NonZero::new(4096).unwrap();
const LONGEST_CACHED: usize = 4096;

/// A statement that has been checked against the tables.
#[derive(Clone)]
pub struct Prepared {
    pub(super) statement: Statement,
    pub(super) parameters: Vec<Parameter>,
    pub(super) fields: Option<Arc<[Field]>>,
}

/// The type of a parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// That of its value, or of each member. A decimal may come with any number of places.
    pub kind: Kind,
    /// Whether it stands in `= ANY(...)`.
    pub is_list: bool,
}

impl Prepared {
    /// The statement.
    pub fn statement(&self) -> &Statement {
        &self.statement
    }

    /// `$1`, `$2` and so on.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// The columns of its result, if it gives rows.
    pub fn fields(&self) -> Option<&[Field]> {
        self.fields.as_deref()
    }
}

/// The types of the values that a plan is made for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Signature {
    /// The statement's parameters, the time, and the members of lists.
    pub(super) kinds: Vec<Option<Kind>>,
    /// For each parameter that is a list, its length. Not known while preparing.
    pub(super) lengths: Option<Vec<Option<usize>>>,
}

pub(super) struct Plan {
    pub(super) fields: Arc<[Field]>,
    /// For each parameter, the type that its place calls for.
    pub(super) inferred: Vec<Option<Kind>>,
    pub(super) lists: Vec<usize>,
    /// Whether it can give another result from the same rows.
    pub(super) is_volatile: bool,
    pub(super) body: Body,
}

pub(super) enum Body {
    /// It only picks columns and rows of one table, so nothing is left to plan.
    Direct(Scan),
    Optimised(LogicalPlan),
    /// It is optimised once its parameters have values.
    Open(LogicalPlan),
}

/// A plan holds no rights. Even so, none is used for another principal, or after any change.
pub(crate) struct Cache {
    revision: u64,
    plans: LruCache<(EntityId, Source, Signature), Arc<Plan>>,
}

impl Default for Cache {
    fn default() -> Self {
        Self { revision: 0, plans: LruCache::sparse(MOST_PLANS) }
    }
}

impl Planner {
    /// The plan of the query that a statement is, or that finds what it changes.
    pub(super) fn plan(
        &self,
        view: &View,
        principal: &EntityId,
        statement: &Statement,
        signature: Signature,
    ) -> Result<Arc<Plan>, Error> {
        let cache = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (principal.clone(), statement.0.source.clone(), signature);
        if let Some(known) = Some(cache())
            .filter(|cache| cache.revision == view.revision())
            .and_then(|mut cache| cache.plans.get(&key).cloned())
        {
            return Ok(known);
        }
        let query = statement.0.command.query().ok_or_else(Error::interrupted)?;
        let parameters = key.2.lengths.as_ref().map_or(key.2.kinds.len() - 1, Vec::len);
        let make = || self.make(view, principal, query, parameters, &key.2);
        let plan = Arc::new(effort::aside(key.1.0.len(), make)?);
        let mut cache = cache();
        if std::mem::replace(&mut cache.revision, view.revision()) != view.revision() {
            cache.plans.clear();
        }
        if key.1.0.len() + 8 * key.2.kinds.len() <= LONGEST_CACHED {
            cache.plans.put(key, plan.clone());
        }
        Ok(plan)
    }

    fn make(
        &self,
        view: &View,
        principal: &EntityId,
        query: &Query,
        parameters: usize,
        signature: &Signature,
    ) -> Result<Plan, Error> {
        let (engine, mut query) = (self.engine()?, Box::new(query.clone()));
        let mut rewriter =
            Rewriter::new([principal.id(), &self.zone.1], parameters, signature.lengths.as_deref());
        rewriter.rewrite(&mut query)?;
        effort::check(&query)?;
        let plan = engine.plan(view, query, &signature.kinds)?;

        let (mut inferred, mut is_volatile, mut is_simple) =
            (vec![None; parameters], rewriter.reads_clock, true);
        plan.apply_with_subqueries(|node| {
            use LogicalPlan::{Filter, Limit, Projection, SubqueryAlias, TableScan};
            is_simple &= matches!(
                node,
                Projection(_) | Filter(_) | Limit(_) | SubqueryAlias(_) | TableScan(_)
            );
            node.apply_expressions(|expr| {
                (is_volatile, is_simple) =
                    (is_volatile || expr.is_volatile(), is_simple && !has_subquery(expr));
                expr.apply(|inner| {
                    let count = parameter_number(inner)
                        .filter(|_| matches!(node, Limit(_)))
                        .map(|at| (at, Kind::Integer));
                    if let Some((at, kind)) = count.or_else(|| typed_parameter(inner)) {
                        inferred
                            .get_mut(at)
                            .into_iter()
                            .for_each(|known: &mut Option<Kind>| _ = known.get_or_insert(kind));
                    }
                    Ok(TreeNodeRecursion::Continue)
                })
            })
        })?;
        let is_typed = signature.kinds.iter().all(Option::is_some);
        let analysed = if is_typed { engine.analyse(plan.clone())? } else { plan.clone() };
        let field = |field: &datafusion::arrow::datatypes::FieldRef| {
            Field::new(shown(field.name()), kind_of(field.data_type()))
        };
        let fields = analysed.schema().fields().iter().map(field).collect();
        let body = if signature.lengths.is_none() && parameters > 0 {
            Body::Open(plan)
        } else if parameters == 0 && !rewriter.reads_clock {
            let optimised = engine.optimise(plan)?;
            direct(&optimised).map_or(Body::Optimised(optimised), Body::Direct)
        } else {
            let optimised = is_simple.then(|| engine.optimise(plan.clone()).ok()).flatten();
            optimised.as_ref().and_then(direct).map_or(Body::Open(plan), Body::Direct)
        };
        Ok(Plan { fields, inferred, lists: rewriter.lists, is_volatile, body })
    }
}

impl Command {
    fn query(&self) -> Option<&Query> {
        match self {
            Self::Query(query) => Some(query),
            Self::Change(change) => Some(&change.query),
            Self::Explain(inner) => inner.query(),
            _ => None,
        }
    }
}

/// The number of a parameter, from 0.
pub(super) fn parameter_number(expr: &Expr) -> Option<usize> {
    let Expr::Placeholder(placeholder) = expr else { return None };
    placeholder.id.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
}

fn typed_parameter(expr: &Expr) -> Option<(usize, Kind)> {
    let (parameter, data_type) = match expr {
        Expr::Cast(cast) => (&*cast.expr, cast.field.data_type()),
        Expr::Placeholder(placeholder) => (expr, placeholder.field.as_ref()?.data_type()),
        _ => return None,
    };
    Some((parameter_number(parameter)?, kind_of(data_type))).filter(|_| !data_type.is_null())
}

fn direct(plan: &LogicalPlan) -> Option<Scan> {
    match plan {
        LogicalPlan::TableScan(node) => scan_of(node),
        LogicalPlan::SubqueryAlias(alias) => direct(&alias.input),
        LogicalPlan::Limit(limit) => {
            use datafusion::logical_expr::{FetchType, SkipType};
            let (Ok(SkipType::Literal(0)), Ok(FetchType::Literal(fetch))) =
                (limit.get_skip_type(), limit.get_fetch_type())
            else {
                return None;
            };
            direct(&limit.input).filter(|scan| scan.limit == fetch)
        }
        LogicalPlan::Projection(projection) => {
            let (scan, mut picked) = (direct(&projection.input)?, Vec::new());
            for expr in &projection.expr {
                let Expr::Column(column) = expr.clone().unalias() else { return None };
                let at =
                    scan.projection[projection.input.schema().maybe_index_of_column(&column)?];
                picked.push(Some(at).filter(|at| !picked.contains(at))?);
            }
            Some(Scan { projection: picked, ..scan })
        }
        _ => None,
    }
}
