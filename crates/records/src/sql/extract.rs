//! The cells that an owner may both read and share, as CSV for a consumer's program.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;

use datafusion::common::Column;
use datafusion::logical_expr::{Expr, lit};
use futures::TryStreamExt;
use sha2::{Digest, Sha256};
use wardkey_broker::Recheck;
use wardkey_broker::rows::{Access, Table, View};
use wardkey_broker::sharing::{Errand, Extent, Extract};
use zeroize::Zeroizing;

use super::provider::{ROW_NUMBER, schema_of};
use crate::recheck::Reading;
use crate::scan::{Run, Scan, Walk};
use crate::store::Purpose;
use crate::value::value_at;
use crate::vault::Opened;
use crate::{Error, Records, Value};

/// Cells as text, by the row's number. No row is wholly NULL.
type Rows = BTreeMap<i64, Vec<Option<String>>>;

/// One table's columns, for one errand.
struct Extraction<'a> {
    records: &'a Records,
    errand: &'a Errand,
    table: Arc<Table>,
    columns: Vec<usize>,
    most_bytes: usize,
    /// Started when its views were taken.
    recheck: Recheck,
}

impl Records {
    /// The named columns, or else all, up to a row's number. `None` if no cell is permitted.
    #[doc(hidden)]
    pub async fn extract(
        &self,
        errand: &Errand,
        (table, columns): (&str, &[String]),
        last_row: i64,
        most_bytes: usize,
    ) -> Result<Option<Extract>, Error> {
        let (view, rehearsal) = (errand.view().await?, errand.rehearsal().view().await?);
        let Some(table) = view.table(table).cloned() else { return Ok(None) };
        let named: Option<Vec<usize>> = columns.iter().map(|name| table.column(name)).collect();
        let Some(mut columns) = named else { return Ok(None) };
        if columns.is_empty() {
            columns.extend(0..table.columns.len());
        }
        let extraction = Extraction {
            records: self,
            errand,
            table,
            columns,
            most_bytes,
            recheck: Recheck::start(),
        };

        // The rehearsal finds the rows, so that the log names only those that are to leave.
        let mut shared =
            extraction.scan(rehearsal, Access::Share, number().lt_eq(lit(last_row))).await?;
        if shared.is_empty() {
            return Ok(None);
        }
        let mut rows = extraction.scan(view.clone(), Access::Read, among(&shared)).await?;
        if !errand.is_rehearsal() && !rows.is_empty() {
            shared = extraction.scan(view, Access::Share, among(&rows)).await?;
        }
        rows.retain(|number, cells| {
            let Some(also) = shared.get(number) else { return false };
            cells
                .iter_mut()
                .zip(also)
                .filter(|(cell, also)| *cell != *also)
                .for_each(|(cell, _)| *cell = None);
            cells.iter().any(Option::is_some)
        });
        Ok(extraction.finish(&rows))
    }
}

impl Extraction<'_> {
    async fn scan(&self, view: View, access: Access, filter: Expr) -> Result<Rows, Error> {
        let zone = self.records.broker.time_zone();
        let opened = Opened::new(self.records.vault.clone(), view, Purpose::Query, None);
        let mut run = Run::new(opened, self.errand.owner().clone(), self.records.limits);
        run.access = access;
        let scan = Scan {
            table: self.table.clone(),
            schema: schema_of(&self.table, &self.records.planner.zone.1, true),
            projection: self.columns.iter().copied().chain([self.table.columns.len()]).collect(),
            filters: vec![filter],
            limit: None,
            walk: Walk::default(),
        };
        let run = Arc::new(run);
        let mut reading = Reading::new(run.clone(), None, self.recheck);
        let (mut batches, mut rows, mut bytes) = (pin!(scan.rows(run)), Rows::new(), 0);
        while let Some(batch) = reading.guard(batches.try_next()).await? {
            for row in 0..batch.num_rows() {
                let mut values: Vec<Value<'_>> =
                    batch.columns().iter().map(|column| value_at(column, row)).collect();
                let Some(Value::Integer(number)) = values.pop() else {
                    return Err(Error::interrupted());
                };
                let text = |value: &Value<'_>| (*value != Value::Null).then(|| value.to_text(zone));
                let cells: Vec<Option<String>> = values.iter().map(text).collect();
                if cells.iter().any(Option::is_some) {
                    bytes += cells.len() + cells.iter().flatten().map(String::len).sum::<usize>();
                    rows.insert(number, cells);
                }
            }
            if bytes > self.most_bytes {
                return Err(Error::invalid(format!(
                    "one use may have {} MiB of data",
                    self.most_bytes >> 20
                )));
            }
        }
        Ok(rows)
    }

    fn finish(&self, rows: &Rows) -> Option<Extract> {
        let mut digest = Sha256::new();
        for (number, cells) in rows {
            digest.update(number.to_be_bytes());
            cells.iter().for_each(|cell| digest.update([u8::from(cell.is_some())]));
        }
        let digest = digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        let mut bytes = Zeroizing::new(Vec::new());
        if !self.errand.is_rehearsal() {
            let names: Vec<_> =
                self.columns.iter().map(|at| Some(self.table.columns[*at].name.clone())).collect();
            [&names]
                .into_iter()
                .chain(rows.values())
                .for_each(|cells| bytes.extend(line(cells).bytes()));
        }
        Some(Extract { bytes, extent: Extent { last_row: *rows.last_key_value()?.0, digest } })
    }
}

fn number() -> Expr {
    Expr::Column(Column::new_unqualified(ROW_NUMBER))
}

fn among(rows: &Rows) -> Expr {
    number().in_list(rows.keys().map(|number| lit(*number)).collect(), false)
}

/// As in PostgreSQL's CSV: NULL is nothing, and empty text is quoted.
fn line(cells: &[Option<String>]) -> String {
    let field = |cell: &Option<String>| match cell {
        Some(text) if text.is_empty() || text.contains([',', '"', '\n', '\r']) => {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
        other => other.clone().unwrap_or_default(),
    };
    cells.iter().map(field).collect::<Vec<_>>().join(",") + "\n"
}
