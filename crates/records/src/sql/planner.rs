//! From a query to a logical plan. What it can name is listed here: the site's tables, functions
//! of their arguments alone, and `generate_series`. No file, URL or setting is among them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::catalog::TableFunctionArgs;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchema, TableReference};
use datafusion::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder, SessionStateDefaults};
use datafusion::logical_expr::planner::{ContextProvider, ExprPlanner, TypePlanner};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{
    AggregateUDF, Expr, HigherOrderUDF, LogicalPlan, ScalarUDF, TableSource, WindowUDF,
};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::prelude::SessionConfig;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, Query};
use jiff::tz::TimeZone;
use wardkey_door::View;

use super::operators::Operators;
use super::prepared::Cache;
use super::provider::{NUMBERED, Provider};
use super::{alike, effort, functions, growth, time, weight};
use crate::error::code;
use crate::value::data_type;
use crate::{Error, Kind};

/// How the names start of functions that can make a value of any size, that read the wrong clock
/// or zone, or that mean something else in PostgreSQL.
#[rustfmt::skip]
const LEFT_OUT: [&str; 15] = [
    "arrow_", "cast_to_type", "try_cast_to_type", "input_file", "file_", "current_", "now",
    "date_part", "from_unixtime", "to_char", "to_date", "to_local_time", "to_time", "to_unixtime",
    "array_agg",
];

pub(crate) struct Planner {
    pub(super) zone: (TimeZone, Arc<str>),
    /// Made for the first query, since most commands have none.
    engine: OnceLock<Result<Engine, Error>>,
    pub(super) cache: Mutex<Cache>,
    time: Duration,
}

pub(super) struct Engine {
    pub(super) state: SessionState,
    pub(super) operators: Arc<Operators>,
    planners: Vec<Arc<dyn ExprPlanner>>,
    /// For optimising one plan.
    time: Duration,
}

struct Names<'a> {
    engine: &'a Engine,
    view: &'a View,
}

impl Planner {
    pub(crate) fn new(zone: &TimeZone, time: Duration) -> Self {
        let name = zone.iana_name().unwrap_or("UTC").into();
        Self { zone: (zone.clone(), name), engine: OnceLock::new(), cache: Mutex::default(), time }
    }

    pub(super) fn engine(&self) -> Result<&Engine, Error> {
        self.engine
            .get_or_init(|| Engine::new(&self.zone, self.time))
            .as_ref()
            .map_err(Error::clone)
    }
}

impl Engine {
    fn new(zone: &(TimeZone, Arc<str>), time: Duration) -> Result<Self, Error> {
        // A scan spreads its own work over the cores, and keeps its rows in order.
        let mut config = SessionConfig::new()
            .with_target_partitions(1)
            .with_create_default_catalog_and_schema(false);
        let options = config.options_mut();
        options.sql_parser.parse_float_as_decimal = true;
        options.sql_parser.map_string_types_to_utf8view = false;
        options.sql_parser.support_varchar_with_length = false;
        options.execution.time_zone = Some(zone.1.parse()?);
        // What does not fit in memory fails, since it would be spilt to disk in the clear.
        let no_disk = DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled);
        let known = SessionStateDefaults::default_scalar_functions().into_iter();
        let is_kept = |name: &str| !LEFT_OUT.iter().any(|start| name.starts_with(start));
        let known = known
            .filter(|function| is_kept(function.name()))
            .map(|function| alike::coerced(function, &zone.1));
        let mut aggregates = SessionStateDefaults::default_aggregate_functions();
        aggregates.retain(|function| is_kept(function.name()));
        let state = SessionStateBuilder::new()
            .with_config(config)
            .with_runtime_env(
                RuntimeEnvBuilder::new().with_disk_manager_builder(no_disk).build_arc()?,
            )
            .with_scalar_functions(
                known
                    .chain(functions::all(zone))
                    .chain(time::all(zone))
                    .map(growth::bounded)
                    .collect(),
            )
            .with_aggregate_functions(aggregates)
            .with_window_functions(SessionStateDefaults::default_window_functions())
            .with_table_function_list(SessionStateDefaults::default_table_functions())
            .build();
        let operators = Arc::new(Operators {
            functions: state.scalar_functions().clone(),
            zone: zone.1.clone(),
        });
        let mut planners: Vec<Arc<dyn ExprPlanner>> = vec![operators.clone()];
        planners.extend(SessionStateDefaults::default_expr_planners());
        Ok(Self { state, operators, planners, time })
    }

    /// Plans a query that has been rewritten, with parameters of these types.
    pub(super) fn plan(
        &self,
        view: &View,
        query: Box<Query>,
        kinds: &[Option<Kind>],
    ) -> Result<LogicalPlan, Error> {
        let field =
            |kind: Kind| Arc::new(Field::new("", data_type(kind, &self.operators.zone), true));
        let mut context = PlannerContext::new()
            .with_prepare_param_data_types(kinds.iter().map(|kind| kind.map(field)).collect());
        let names = Names { engine: self, view };
        let plan = SqlToRel::new(&names)
            .sql_statement_to_plan_with_context(ast::Statement::Query(query), &mut context)?;

        plan.apply_with_subqueries(|node| match node {
            LogicalPlan::Dml(_)
            | LogicalPlan::Ddl(_)
            | LogicalPlan::Copy(_)
            | LogicalPlan::Statement(_) => {
                Err(Error::unsupported("a change inside a query").into())
            }
            _ => Ok(TreeNodeRecursion::Continue),
        })?;
        weight::check(&plan)?;
        super::comparisons::check(&plan)?;
        Ok(plan)
    }

    pub(super) fn analyse(&self, plan: LogicalPlan) -> Result<LogicalPlan, Error> {
        let settle = |plan: LogicalPlan| {
            self.state.analyzer().execute_and_check(plan, self.options(), |_, _| {})
        };
        let local = self.operators.keep_times_local(settle(plan)?)?;
        Ok(if local.transformed { settle(local.data)? } else { local.data })
    }

    pub(super) fn optimise(&self, plan: LogicalPlan) -> Result<LogicalPlan, Error> {
        let analysed = self.operators.order_alike(self.analyse(plan)?)?;
        Ok(effort::timed(self.state.optimizer(), self.time).optimize(
            analysed,
            &self.state,
            |_, _| {},
        )?)
    }

    fn options(&self) -> &ConfigOptions {
        self.state.config_options()
    }
}

impl ContextProvider for Names<'_> {
    fn get_table_source(&self, name: TableReference) -> Result<Arc<dyn TableSource>> {
        let is_ours = matches!(
            (name.catalog(), name.schema()),
            (None | Some("wardkey"), None | Some("public" | NUMBERED))
        );
        let table = self.view.table(name.table()).filter(|_| is_ours);
        let table = table.ok_or_else(|| {
            Error::no_table(name.to_string().trim_start_matches(NUMBERED).trim_start_matches('.'))
        })?;
        let provider = Provider::new(
            table.clone(),
            &self.engine.operators.zone,
            name.schema() == Some(NUMBERED),
        );
        Ok(provider_as_source(Arc::new(provider)))
    }

    fn get_table_function_source(
        &self,
        name: &str,
        arguments: Vec<Expr>,
    ) -> Result<Arc<dyn TableSource>> {
        let function =
            self.engine.state.table_functions().get(name).filter(|_| name == "generate_series");
        let function = function.ok_or_else(|| {
            Error::new(code::NO_FUNCTION, format!("function {name} does not exist"))
        })?;
        let simplifier = ExprSimplifier::new(SimplifyContext::default());
        let constant =
            |argument: Expr| simplifier.simplify(simplifier.coerce(argument, &DFSchema::empty())?);
        let arguments: Vec<Expr> = arguments.into_iter().map(constant).collect::<Result<_>>()?;
        Ok(provider_as_source(function.create_table_provider_with_args(TableFunctionArgs::new(
            &arguments,
            &self.engine.state,
        ))?))
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        &self.engine.planners
    }

    fn get_type_planner(&self) -> Option<Arc<dyn TypePlanner>> {
        Some(self.engine.operators.clone())
    }

    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        self.engine.state.scalar_functions().get(name).cloned()
    }

    fn get_higher_order_meta(&self, _: &str) -> Option<Arc<HigherOrderUDF>> {
        None
    }

    fn get_aggregate_meta(&self, name: &str) -> Option<Arc<AggregateUDF>> {
        self.engine.state.aggregate_functions().get(name).cloned()
    }

    fn get_window_meta(&self, name: &str) -> Option<Arc<WindowUDF>> {
        self.engine.state.window_functions().get(name).cloned()
    }

    fn get_variable_type(&self, _: &[String]) -> Option<DataType> {
        None
    }

    fn options(&self) -> &ConfigOptions {
        self.engine.options()
    }

    fn udf_names(&self) -> Vec<String> {
        names(self.engine.state.scalar_functions())
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        Vec::new()
    }

    fn udaf_names(&self) -> Vec<String> {
        names(self.engine.state.aggregate_functions())
    }

    fn udwf_names(&self) -> Vec<String> {
        names(self.engine.state.window_functions())
    }
}

fn names<T>(functions: &HashMap<String, T>) -> Vec<String> {
    functions.keys().cloned().collect()
}
