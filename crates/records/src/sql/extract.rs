//! The cells that an owner may both read and share, as CSV for a consumer's program.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;

use datafusion::common::Column;
use datafusion::logical_expr::{Expr, lit};
use futures::TryStreamExt;
use sha2::{Digest, Sha256};
use wardkey_door::rows::{Access, Table};
use wardkey_door::share::{Extent, Extract, ProposedShare, Share};
use wardkey_door::{Recheck, View};
use wardkey_policy::EntityId;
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

/// One table's columns, for one owner.
struct Extraction<'a> {
    records: &'a Records,
    owner: &'a EntityId,
    table: Arc<Table>,
    columns: Vec<usize>,
    most_bytes: usize,
    /// Started when its views were taken.
    recheck: Recheck,
}

#[doc(hidden)]
impl Records {
    /// Which cells of the named columns, or else of all, a share would have, up to a row's number.
    /// `None` if it would have none.
    pub async fn extent(
        &self,
        share: &ProposedShare,
        (table, columns): (&str, &[String]),
        last_row: i64,
        most_bytes: usize,
    ) -> Result<Option<Extent>, Error> {
        let view = share.view().await?;
        let Some(extraction) =
            Extraction::new(self, &view, share.owner(), (table, columns), most_bytes)
        else {
            return Ok(None);
        };
        let shared =
            extraction.scan(view.clone(), Access::Share, number().lt_eq(lit(last_row))).await?;
        let readable = extraction.scan_among(view, Access::Read, &shared).await?;
        Ok(extent_of(&in_both(readable, &shared)))
    }

    /// Those cells themselves.
    pub async fn extract(
        &self,
        share: &Share,
        (table, columns): (&str, &[String]),
        most_bytes: usize,
    ) -> Result<Option<Extract>, Error> {
        let proposed = share.proposed();
        let view = share.view().await?;
        let Some(extraction) =
            Extraction::new(self, &view, proposed.owner(), (table, columns), most_bytes)
        else {
            return Ok(None);
        };

        // A rehearsal finds the rows, so that the log names only those that are to leave.
        let found = extraction
            .scan(proposed.view().await?, Access::Share, number().lt_eq(lit(i64::MAX)))
            .await?;
        let readable = extraction.scan_among(view.clone(), Access::Read, &found).await?;
        let shared = extraction.scan_among(view, Access::Share, &readable).await?;
        let rows = in_both(readable, &shared);
        Ok(extent_of(&rows).map(|extent| Extract { bytes: extraction.to_csv(&rows), extent }))
    }
}

impl<'a> Extraction<'a> {
    /// `None` if the site has no such table or column.
    fn new(
        records: &'a Records,
        view: &View,
        owner: &'a EntityId,
        (table, names): (&str, &[String]),
        most_bytes: usize,
    ) -> Option<Self> {
        let table = view.table(table)?.clone();
        let columns = match names {
            [] => (0..table.columns.len()).collect(),
            names => names.iter().map(|name| table.column(name)).collect::<Option<_>>()?,
        };
        Some(Self { records, owner, table, columns, most_bytes, recheck: Recheck::start() })
    }

    async fn scan_among(&self, view: View, access: Access, rows: &Rows) -> Result<Rows, Error> {
        if rows.is_empty() {
            return Ok(Rows::new());
        }
        let numbers = rows.keys().map(|number| lit(*number)).collect();
        self.scan(view, access, number().in_list(numbers, false)).await
    }

    async fn scan(&self, view: View, access: Access, filter: Expr) -> Result<Rows, Error> {
        let zone = self.records.door().time_zone();
        let opened = Opened::new(self.records.vault.clone(), view, Purpose::Query, None);
        let mut run = Run::new(opened, self.owner.clone(), self.records.limits);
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

    fn to_csv(&self, rows: &Rows) -> Zeroizing<Vec<u8>> {
        let names: Vec<_> =
            self.columns.iter().map(|at| Some(self.table.columns[*at].name.clone())).collect();
        let mut bytes = Zeroizing::new(Vec::new());
        for cells in [&names].into_iter().chain(rows.values()) {
            bytes.extend(line(cells).bytes());
        }
        bytes
    }
}

fn number() -> Expr {
    Expr::Column(Column::new_unqualified(ROW_NUMBER))
}

/// The cells that both scans gave alike.
fn in_both(mut rows: Rows, others: &Rows) -> Rows {
    rows.retain(|number, cells| {
        let Some(also) = others.get(number) else { return false };
        for (cell, also) in cells.iter_mut().zip(also) {
            if cell != also {
                *cell = None;
            }
        }
        cells.iter().any(Option::is_some)
    });
    rows
}

/// `None` if there are no rows.
fn extent_of(rows: &Rows) -> Option<Extent> {
    let mut digest = Sha256::new();
    for (number, cells) in rows {
        digest.update(number.to_be_bytes());
        cells.iter().for_each(|cell| digest.update([u8::from(cell.is_some())]));
    }
    Some(Extent {
        last_row: *rows.last_key_value()?.0,
        digest: const_hex::encode(digest.finalize()),
    })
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
