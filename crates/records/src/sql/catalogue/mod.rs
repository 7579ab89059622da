//! `pg_catalog` and `information_schema`, for the queries that `psql` and drivers send by themselves.
//!
//! Those lean on correlated subqueries and on types that DataFusion lacks. So they are answered by
//! SQLite, from a database in memory that holds names and types, and no row of any table.

mod translate;

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::sql::sqlparser::ast::{Query, visit_relations};
use rusqlite::functions::FunctionFlags;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use rusqlite::types::{Value as Cell, ValueRef};
use rusqlite::{Connection, params};
use wardkey_door::View;
use wardkey_store::statements;

use super::Field;
use super::statement::parts;
use crate::error::code;
use crate::{Error, Kind, Value};

statements!("fill.sql": ADD_TABLE = "add-table", ADD_COLUMN = "add-column");

const FIRST_OID: i64 = 16384;
const MOST_STEPS: i32 = 20_000_000;
const LONGEST_TEXT: i32 = 4096;
const MOST_CELLS: usize = 2_000_000;

type Answer = (Arc<[Field]>, Vec<Vec<Value<'static>>>);

/// Whether a query names any table of the catalogue.
pub(super) fn is_asked(query: &Query) -> bool {
    let is_ours = |name: &String| name.starts_with("pg_") || name == "information_schema";
    let visited = visit_relations(query, |name| {
        if parts(name).iter().any(is_ours) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    visited.is_break()
}

/// The result's columns and, given the parameters' values, its rows.
pub(super) fn ask(
    view: &View,
    names: [&str; 2],
    query: &Query,
    values: Option<&[Value<'_>]>,
) -> Result<Answer, Error> {
    let (sql, suggested) = translate::translate(query.clone(), names)?;
    answer(view, &sql, suggested, values).map_err(|error| {
        let message = match &error {
            rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
            other => other.to_string(),
        };
        let known = [
            ("no such table", code::NO_TABLE),
            ("no such column", code::NO_COLUMN),
            ("no such function", code::NO_FUNCTION),
            ("interrupted", code::CANCELLED),
        ];
        let code = known
            .into_iter()
            .find(|(words, _)| message.contains(words))
            .map_or(code::UNSUPPORTED, |(_, code)| code);
        Error::new(code, format!("the catalogue cannot answer this: {message}"))
    })
}

fn answer(
    view: &View,
    sql: &str,
    suggested: Vec<Option<Kind>>,
    values: Option<&[Value<'_>]>,
) -> rusqlite::Result<Answer> {
    let catalogue = open(view)?;
    let mut statement = catalogue.prepare(sql)?;
    let field = |(at, column): (usize, rusqlite::Column<'_>)| {
        let kind = match column.decl_type() {
            Some("BOOLEAN") => Kind::Boolean,
            Some("INTEGER") => Kind::Integer,
            _ => suggested.get(at).copied().flatten().unwrap_or(Kind::Text),
        };
        Field::new(super::names::shown(column.name()), kind)
    };
    let fields: Arc<[Field]> = statement.columns().enumerate().map(field).collect();
    let (Some(values), mut found) = (values, Vec::new()) else { return Ok((fields, Vec::new())) };
    for (at, value) in values.iter().enumerate() {
        let cell = match value {
            Value::Null => Cell::Null,
            Value::Integer(number) => Cell::Integer(*number),
            Value::Boolean(holds) => Cell::from(*holds),
            other => Cell::Text(other.to_text(view.door().time_zone())),
        };
        if let Some(place) = statement.parameter_index(format!("${}", at + 1).as_str())? {
            statement.raw_bind_parameter(place, cell)?;
        }
    }
    let (mut rows, mut size) = (statement.raw_query(), 0);
    while let Some(row) = rows.next()? {
        let values: Vec<Value<'static>> = fields
            .iter()
            .enumerate()
            .map(|(at, field)| Ok(value(row.get_ref(at)?, field.kind)))
            .collect::<rusqlite::Result<_>>()?;
        size += values
            .iter()
            .map(|value| if let Value::Text(text) = value { 1 + text.len() / 32 } else { 1 })
            .sum::<usize>();
        if size > MOST_CELLS {
            return Err(rusqlite::Error::ToSqlConversionFailure("the answer is too large".into()));
        }
        found.push(values);
    }
    Ok((fields, found))
}

fn value(cell: ValueRef<'_>, kind: Kind) -> Value<'static> {
    match (cell, kind) {
        (ValueRef::Null, _) => Value::Null,
        (ValueRef::Integer(number), Kind::Boolean) => Value::Boolean(number != 0),
        (ValueRef::Integer(number), Kind::Integer) => Value::Integer(number),
        (ValueRef::Integer(number), _) => Value::Text(number.to_string().into()),
        (ValueRef::Real(number), _) => Value::Text(number.to_string().into()),
        (ValueRef::Text(bytes) | ValueRef::Blob(bytes), _) => {
            Value::Text(String::from_utf8_lossy(bytes).into_owned().into())
        }
    }
}

/// Once it is filled, it can only be read, and only for so long.
fn open(view: &View) -> rusqlite::Result<Connection> {
    let mut catalogue = Connection::open_in_memory()?;
    catalogue.execute_batch(include_str!("catalogue.sql"))?;
    for (oid, table) in (FIRST_OID..).zip(view.tables()) {
        catalogue.execute(ADD_TABLE.text(), params![oid, table.name])?;
        for (number, column) in (1_i64..).zip(&table.columns) {
            let (type_name, places) = match column.kind {
                Kind::Integer => ("int8", None),
                Kind::Decimal(places) => ("numeric", Some(places)),
                Kind::Float => ("float8", None),
                Kind::Boolean => ("bool", None),
                Kind::Date => ("date", None),
                Kind::Timestamp => ("timestamptz", None),
                _ => ("text", None),
            };
            catalogue.prepare_cached(ADD_COLUMN.text())?.execute(params![
                oid,
                number,
                column.name,
                type_name,
                places
            ])?;
        }
    }
    catalogue.create_scalar_function(
        "matches",
        2,
        FunctionFlags::SQLITE_DETERMINISTIC,
        |call| {
            let pattern = call.get_or_create_aux(
                1,
                |pattern| -> Result<_, Box<dyn std::error::Error + Send + Sync>> {
                    Ok(regex::Regex::new(pattern.as_str()?)?)
                },
            )?;
            Ok(call.get_raw(0).as_str().ok().map(|text| pattern.is_match(text)))
        },
    )?;
    catalogue.set_limit(Limit::SQLITE_LIMIT_LENGTH, LONGEST_TEXT)?;
    catalogue.progress_handler(MOST_STEPS, Some(|| true))?;
    catalogue.authorizer(Some(|context: AuthContext<'_>| match context.action {
        AuthAction::Read { table_name, .. } if table_name.starts_with("pragma_") => {
            Authorization::Deny
        }
        AuthAction::Function { function_name: "load_extension" } => Authorization::Deny,
        AuthAction::Select | AuthAction::Read { .. } | AuthAction::Function { .. } => {
            Authorization::Allow
        }
        _ => Authorization::Deny,
    }))?;
    Ok(catalogue)
}
