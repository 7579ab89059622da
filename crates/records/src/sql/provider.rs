//! A table, as DataFusion sees it.
//!
//! Neither it nor any plan made from it holds a right. Those come with each run.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::{TableType, source_as_provider};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableScan};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::{StreamExt, TryStreamExt, stream};
use wardkey_door::rows::Table;

use crate::Error;
use crate::scan::{Run, Scan, Walk};
use crate::value::data_type;

/// The schema in which a table also has its rows' numbers, and that column's name. No statement
/// can spell either: the numbers would show how many rows are withheld.
pub(super) const NUMBERED: &str = "\0numbered";
pub(super) const ROW_NUMBER: &str = "\0row";

#[derive(Debug)]
pub(super) struct Provider {
    table: Arc<Table>,
    schema: SchemaRef,
}

#[derive(Debug)]
struct Partition {
    scan: Scan,
    schema: SchemaRef,
}

impl Provider {
    pub(super) fn new(table: Arc<Table>, zone: &Arc<str>, is_numbered: bool) -> Self {
        Self { schema: schema_of(&table, zone, is_numbered), table }
    }

    fn ask(&self, projection: Option<&[usize]>, filters: &[Expr], limit: Option<usize>) -> Scan {
        let projection =
            projection.map_or_else(|| (0..self.schema.fields().len()).collect(), <[usize]>::to_vec);
        Scan {
            table: self.table.clone(),
            schema: self.schema.clone(),
            projection,
            filters: filters.to_vec(),
            limit,
            walk: Walk::default(),
        }
    }
}

/// What a node of a plan asks, if it is of one of the site's tables.
pub(super) fn scan_of(node: &TableScan) -> Option<Scan> {
    let provider = source_as_provider(&node.source).ok()?;
    Some(provider.downcast_ref::<Provider>()?.ask(
        node.projection.as_deref(),
        &node.filters,
        node.fetch,
    ))
}

pub(super) fn has_subquery(expr: &Expr) -> bool {
    let is_nested = |expr: &Expr| {
        use Expr::{Exists, InSubquery, OuterReferenceColumn, ScalarSubquery, SetComparison};
        Ok(matches!(
            expr,
            ScalarSubquery(_)
                | InSubquery(_)
                | Exists(_)
                | SetComparison(_)
                | OuterReferenceColumn(..)
        ))
    };
    expr.exists(is_nested).unwrap_or(true)
}

#[async_trait]
impl TableProvider for Provider {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// Filters run inside the scan, so that the log names only the rows that pass them.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| match has_subquery(filter) || filter.is_volatile() {
            true => TableProviderFilterPushDown::Unsupported,
            false => TableProviderFilterPushDown::Exact,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&[usize]>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let scan = self.ask(projection, filters, limit);
        let schema = Arc::new(self.schema.project(&scan.projection)?);
        let partition = Arc::new(Partition { scan, schema: schema.clone() });
        Ok(Arc::new(StreamingTableExec::try_new(schema, vec![partition], None, [], false, None)?))
    }
}

impl PartitionStream for Partition {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let rows = match context.session_config().get_extension::<Run>() {
            Some(run) => self.scan.clone().rows(run).boxed(),
            None => stream::iter([Err(Error::interrupted())]).boxed(),
        };
        Box::pin(RecordBatchStreamAdapter::new(
            self.schema.clone(),
            rows.map_err(DataFusionError::from),
        ))
    }
}

pub(super) fn schema_of(table: &Table, zone: &Arc<str>, is_numbered: bool) -> SchemaRef {
    let fields = table
        .columns
        .iter()
        .map(|column| Field::new(&column.name, data_type(column.kind, zone), true));
    let number = is_numbered.then(|| Field::new(ROW_NUMBER, DataType::Int64, true));
    Arc::new(Schema::new(fields.chain(number).collect::<Vec<Field>>()))
}
