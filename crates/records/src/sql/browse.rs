//! A page of a table for a person to read, in which a withheld cell is told from an empty one.

use std::pin::pin;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::Column;
use datafusion::logical_expr::{Expr, lit};
use datafusion::scalar::ScalarValue;
use futures::TryStreamExt;
use wardkey_broker::Caller;
use wardkey_broker::rows::Table;

use super::provider::schema_of;
use crate::scan::{Run, Scan, Walk};
use crate::store::Purpose;
use crate::value::{Builder, data_type, value_at};
use crate::vault::Opened;
use crate::{Error, Kind, Records, Value};

const SHOWN: &str = "\0shown";
/// A row's number is sealed, since the numbers would show how many rows are withheld.
const PLACE: &str = "row";
const MOST_WORDS: usize = 8;

/// Which rows, and which of their cells. Columns are named by their places.
pub struct Browse {
    /// The table.
    pub table: Arc<Table>,
    /// Only these are read, and logged.
    pub columns: Vec<usize>,
    /// The rows.
    pub pick: Pick,
    /// Whether the rows that were stored last come first.
    pub is_newest_first: bool,
    /// The `next` of the page before, or nothing.
    pub after: String,
    /// How many at most.
    pub limit: usize,
}

/// A condition on cells as their reader is shown them.
pub enum Pick {
    /// The column has the value that this text stands for.
    Equal(usize, String),
    /// Each word of the text is in one of the columns, whatever its case.
    Words(Vec<usize>, String),
}

/// A page of rows.
#[derive(Default)]
pub struct Sheet {
    /// A cell that is withheld is `None`.
    pub rows: Vec<Vec<Option<Value<'static>>>>,
    /// Where the next page starts, if this one is full. Looking ahead would log a row that nobody saw.
    pub next: Option<String>,
}

impl Records {
    /// Reads as a statement of the caller's own would, with the same obligations.
    #[doc(hidden)]
    pub async fn browse(&self, caller: &Caller, browse: Browse) -> Result<Sheet, Error> {
        let Browse { table, columns, pick, is_newest_first, after, limit } = browse;
        let principal = caller.entity().ok_or(wardkey_broker::Error::Unauthenticated)?.clone();
        let view = self.broker.view(caller).await?;
        let place = || {
            self.broker
                .unseal(PLACE, &after)
                .and_then(|text| text.parse().ok())
                .ok_or_else(|| Error::invalid("there is no such page"))
        };
        let walk = Walk {
            past: (!after.is_empty()).then(place).transpose()?,
            is_backward: is_newest_first,
        };
        let Some(filters) = self.filters(&table, &pick) else { return Ok(Sheet::default()) };

        let mut fields = schema_of(&table, &self.planner.zone.1, true).fields().to_vec();
        fields.push(Arc::new(Field::new(SHOWN, DataType::Utf8, true)));
        let (count, number) = (columns.len(), table.columns.len());
        let projection = columns.into_iter().chain([number, number + 1]).collect();
        let scan = Scan {
            table,
            schema: Arc::new(Schema::new(fields)),
            projection,
            filters,
            limit: Some(limit),
            walk,
        };
        let opened = Opened::new(self.vault.clone(), view, Purpose::Query, None);
        let mut batches = pin!(scan.rows(Arc::new(Run::new(opened, principal, self.limits))));
        let (mut rows, mut last) = (Vec::new(), 0);
        while let Some(batch) = batches.try_next().await? {
            for row in 0..batch.num_rows() {
                let value = |column: usize| value_at(batch.column(column), row);
                let (Value::Integer(number), Value::Text(shown)) = (value(count), value(count + 1))
                else {
                    return Err(Error::interrupted());
                };
                let cell = |(at, mark): (usize, u8)| (mark == b'1').then(|| value(at).into_owned());
                rows.push((0..count).zip(shown.bytes()).map(cell).collect());
                last = number.unsigned_abs();
            }
        }
        Ok(Sheet {
            next: (rows.len() == limit)
                .then(|| self.broker.seal(PLACE, &last.to_string()))
                .transpose()?,
            rows,
        })
    }

    /// `None` if no row can match.
    fn filters(&self, table: &Table, pick: &Pick) -> Option<Vec<Expr>> {
        let column = |at: usize| Expr::Column(Column::new_unqualified(&table.columns[at].name));
        match pick {
            Pick::Equal(at, text) => {
                let (kind, (zone, zone_name)) = (table.columns[*at].kind, &self.planner.zone);
                let mut array = Builder::new(&data_type(kind, zone_name), 1);
                array.push(&Value::Text(text.into()).stored_as(kind, zone).ok()?);
                Some(vec![
                    column(*at).eq(lit(ScalarValue::try_from_array(&array.finish(), 0).ok()?)),
                ])
            }
            Pick::Words(columns, text) => {
                let anywhere = |word: &str| {
                    let pattern = format!(
                        "%{}%",
                        word.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_")
                    );
                    let texts = columns.iter().filter(|at| table.columns[**at].kind == Kind::Text);
                    texts.map(|at| column(*at).ilike(lit(&pattern))).reduce(Expr::or)
                };
                text.split([' ', ','])
                    .filter(|word| !word.is_empty())
                    .take(MOST_WORDS)
                    .map(anywhere)
                    .collect()
            }
        }
    }
}
