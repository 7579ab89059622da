//! Runs a plan for one principal.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::ParamValues;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::GreedyMemoryPool;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::physical_plan::execute_stream;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::scalar::ScalarValue;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use jiff::Timestamp;

use super::paced::paced;
use super::planner::{Engine, Planner};
use super::prepared::{Body, Parameter, Signature, parameter_number};
use super::provider::scan_of;
use crate::error::code;
use crate::scan::{Run, Scan};
use crate::value::{Builder, data_type};
use crate::{Error, Kind, Value};

pub(super) type Batches = BoxStream<'static, Result<RecordBatch, Error>>;

/// A plan with its parameters' values in it.
pub(super) enum Bound {
    Direct(Scan),
    Planned(LogicalPlan),
}

impl Planner {
    /// The values as the plan numbers them, and their types.
    pub(super) fn arguments(
        &self,
        parameters: &[Parameter],
        values: Vec<Value<'_>>,
        now: Timestamp,
    ) -> Result<(Vec<ScalarValue>, Signature), Error> {
        if values.len() != parameters.len() {
            return Err(Error::new(
                "08P01",
                format!(
                    "the statement takes {} parameters, and was given {}",
                    parameters.len(),
                    values.len()
                ),
            ));
        }
        let (mut own, mut members, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        for (value, parameter) in values.into_iter().zip(parameters) {
            lengths.push(if let Value::List(list) = &value { Some(list.len()) } else { None });
            own.push(match value {
                Value::List(list) if parameter.is_list => {
                    members.extend(list.into_iter().map(|member| (member, parameter.kind)));
                    (Value::Null, parameter.kind)
                }
                other if parameter.is_list && other != Value::Null => {
                    return Err(Error::new(code::MISMATCH, "ANY takes a list"));
                }
                other => (other, parameter.kind),
            });
        }
        let (mut scalars, mut kinds) = (Vec::new(), Vec::new());
        for (value, kind) in own
            .into_iter()
            .chain([(Value::Timestamp(now.as_microsecond()), Kind::Timestamp)])
            .chain(members)
        {
            let value = match (value, kind) {
                (Value::Text(text), Kind::Decimal(_)) => {
                    Value::parse(&text, kind, &self.zone.0)?.into_owned()
                }
                (number @ Value::Decimal(..), Kind::Decimal(_)) => number,
                (other, _) => other.stored_as(kind, &self.zone.0)?,
            };
            let kind = value.kind().unwrap_or(kind);
            let mut array = Builder::new(&data_type(kind, &self.zone.1), 1);
            array.push(&value);
            scalars.push(ScalarValue::try_from_array(&array.finish(), 0)?);
            kinds.push(Some(kind));
        }
        Ok((scalars, Signature { kinds, lengths: Some(lengths) }))
    }
}

impl Bound {
    pub(super) fn new(
        engine: &Engine,
        body: &Body,
        values: Vec<ScalarValue>,
    ) -> Result<Self, Error> {
        let fill = |expr: Expr| {
            let value = parameter_number(&expr).and_then(|at| values.get(at));
            Ok(value.map_or(Transformed::no(expr), |value| {
                Transformed::yes(Expr::Literal(value.clone(), None))
            }))
        };
        Ok(match body {
            Body::Direct(scan) => {
                let mut scan = scan.clone();
                scan.filters = scan
                    .filters
                    .into_iter()
                    .map(|filter| Ok(filter.transform_up(fill)?.data))
                    .collect::<Result<_, Error>>()?;
                Self::Direct(scan)
            }
            Body::Optimised(plan) => Self::Planned(plan.clone()),
            Body::Open(plan) => {
                Self::Planned(engine.optimise(
                    plan.clone().replace_params_with_values(&ParamValues::from(values))?,
                )?)
            }
        })
    }

    /// Everything that it asks of the tables.
    pub(super) fn scans(&self) -> Result<Vec<Scan>, Error> {
        let mut scans = Vec::new();
        match self {
            Self::Direct(scan) => scans.push(scan.clone()),
            Self::Planned(plan) => {
                plan.apply_with_subqueries(|node| {
                    if let LogicalPlan::TableScan(node) = node {
                        scans.extend(scan_of(node));
                    }
                    Ok(TreeNodeRecursion::Continue)
                })?;
            }
        }
        Ok(scans)
    }

    pub(super) async fn start(self, engine: &Engine, run: Arc<Run>) -> Result<Batches, Error> {
        let plan = match self {
            Self::Direct(scan) => return Ok(scan.rows(run).boxed()),
            Self::Planned(plan) => {
                DefaultPhysicalPlanner::default().create_physical_plan(&plan, &engine.state).await?
            }
        };
        let memory_pool = Arc::new(GreedyMemoryPool::new(run.limits.memory));
        let runtime =
            Arc::new(RuntimeEnv { memory_pool, ..(**engine.state.runtime_env()).clone() });
        let (config, (scalar, higher, aggregate, window)) =
            (engine.state.config().clone().with_extension(run), Default::default());
        let context = TaskContext::new(
            None,
            String::new(),
            config,
            scalar,
            higher,
            aggregate,
            window,
            runtime,
        );
        Ok(execute_stream(paced(plan)?, Arc::new(context))?.map_err(Error::from).boxed())
    }
}
