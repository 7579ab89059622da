//! A page of a table for a person to read, in which a withheld cell is told from an empty one.

use std::cmp::Reverse;
use std::pin::pin;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::Column;
use datafusion::logical_expr::{Expr, lit};
use datafusion::scalar::ScalarValue;
use futures::TryStreamExt;
use wardkey_door::rows::Table;
use wardkey_door::{Caller, Recheck};

use super::provider::schema_of;
use crate::index::{fold, folded};
use crate::recheck::Reading;
use crate::scan::{Run, Scan, Walk};
use crate::store::Purpose;
use crate::value::{Builder, data_type, value_at};
use crate::vault::Opened;
use crate::{Error, Kind, Records, Value};

const SHOWN: &str = "\0shown";
const MOST_WORDS: usize = 8;

/// A row's time, if rows go by it, and its number. It is sealed in a link, since the numbers would
/// show how many rows are withheld.
type Place = (i64, u64);

/// Which rows, and which of their cells. Columns are named by their places.
pub struct Browse {
    /// The table.
    pub table: Arc<Table>,
    /// Only these are read, and logged.
    pub columns: Vec<usize>,
    /// The rows.
    pub pick: Pick,
    /// Which come first.
    pub order: Order,
    /// The `next` of the page before, or nothing.
    pub after: String,
    /// How many at most.
    pub limit: usize,
}

/// Which rows come first.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// Those that were stored first.
    FirstStored,
    /// Those that were stored last.
    LastStored,
    /// Those with the latest time in this one of the columns that are asked for. As with `ORDER BY`,
    /// every row that is picked is read, and logged.
    Latest(usize),
}

/// A condition on cells as their reader is shown them.
pub enum Pick {
    /// The column has the value that is written just so: `01` is not 1, as it would be another id.
    Equal(usize, String),
    /// Each word of the text is in one of the columns, whatever its case and accents.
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
        let Browse { table, columns, pick, order, after, limit } = browse;
        let principal = caller.entity().ok_or(wardkey_door::Error::Unauthenticated)?.clone();
        let view = self.door().view(caller).await?;
        let place = || -> Option<Place> {
            let text = self.vault.keys.unseal(&after)?;
            let (time, number) = text.split_once(' ')?;
            Some((time.parse().ok()?, number.parse().ok()?))
        };
        let past = (!after.is_empty())
            .then(|| place().ok_or_else(|| Error::invalid("there is no such page")))
            .transpose()?;
        let by_time = if let Order::Latest(column) = order { Some(column) } else { None };
        let walk = Walk {
            past: past.filter(|_| by_time.is_none()).map(|(_, number)| number),
            is_backward: order == Order::LastStored,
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
            limit: by_time.is_none().then_some(limit),
            walk,
        };
        let opened = Opened::new(self.vault.clone(), view, Purpose::Query, None);
        let run = Arc::new(Run::new(opened, principal, self.limits));
        let mut reading = Reading::new(run.clone(), None, Recheck::start());
        let mut batches = pin!(scan.rows(run));
        let mut rows: Vec<(Place, Vec<Option<Value<'static>>>)> = Vec::new();
        while let Some(batch) = reading.guard(batches.try_next()).await? {
            for row in 0..batch.num_rows() {
                let value = |column: usize| value_at(batch.column(column), row);
                let (Value::Integer(number), Value::Text(shown)) = (value(count), value(count + 1))
                else {
                    return Err(Error::interrupted());
                };
                let time = by_time.and_then(|column| value(column).ordinal());
                let place = (time.unwrap_or(i64::MIN), number.unsigned_abs());
                if by_time.is_none() || past.is_none_or(|past| place < past) {
                    let cell =
                        |(at, mark): (usize, u8)| (mark == b'1').then(|| value(at).into_owned());
                    rows.push((place, (0..count).zip(shown.bytes()).map(cell).collect()));
                }
            }
            if by_time.is_some() {
                rows.sort_unstable_by_key(|(place, _)| Reverse(*place));
                rows.truncate(limit);
            }
        }
        let last = rows.last().filter(|_| rows.len() == limit).map(|(place, _)| *place);
        let next = last.map(|(time, number)| self.vault.keys.seal(&format!("{time} {number}")));
        Ok(Sheet { next: next.transpose()?, rows: rows.into_iter().map(|(_, row)| row).collect() })
    }

    /// `None` if no row can match.
    fn filters(&self, table: &Table, pick: &Pick) -> Option<Vec<Expr>> {
        let column = |at: usize| Expr::Column(Column::new_unqualified(&table.columns[at].name));
        match pick {
            Pick::Equal(at, text) => {
                let (kind, (zone, zone_name)) = (table.columns[*at].kind, &self.planner.zone);
                let mut array = Builder::new(&data_type(kind, zone_name), 1);
                let value = Value::Text(text.into()).stored_as(kind, zone).ok();
                array.push(&value.filter(|value| value.to_text(zone) == *text)?);
                Some(vec![
                    column(*at).eq(lit(ScalarValue::try_from_array(&array.finish(), 0).ok()?)),
                ])
            }
            Pick::Words(columns, text) => {
                let anywhere = |word: &str| {
                    let word = String::from_iter(word.chars().map(fold));
                    let pattern = format!(
                        "%{}%",
                        word.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_")
                    );
                    let texts = columns.iter().filter(|at| table.columns[**at].kind == Kind::Text);
                    texts.map(|at| folded(column(*at)).like(lit(&pattern))).reduce(Expr::or)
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
