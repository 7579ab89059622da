//! `INSERT`, `UPDATE` and `DELETE`, each as a query for the rows and values that it is about.
//!
//! So a change finds its rows, and computes its values, from masked cells like any query.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::sql::sqlparser::ast::{
    AssignmentTarget, Delete, Expr, FromTable, Ident, Insert, ObjectName, Query, SelectItem,
    SetExpr, TableAlias, TableFactor, TableObject, TableWithJoins, Update, Value, Visit,
    visit_expressions,
};
use datafusion::sql::sqlparser::dialect::PostgreSqlDialect;
use datafusion::sql::sqlparser::parser::Parser;
use wardkey_door::View;
use wardkey_door::rows::Table;

use super::provider::{NUMBERED, ROW_NUMBER};
use super::statement::{parameter, parts};
use crate::Error;
use crate::error::code;

const ANY_PLACE: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verb {
    Insert,
    Update,
    Delete,
}

pub(super) struct Change {
    pub(super) verb: Verb,
    pub(super) table: String,
    /// The columns that get values. None, for an insert, stands for as many as it gives.
    pub(super) columns: Vec<String>,
    /// It gives the values, after the row's number unless this is an insert.
    pub(super) query: Box<Query>,
    /// The parameters that are by themselves a value, each with that value's place.
    pub(super) assigned: Vec<(usize, usize)>,
    /// The places of the values that come from a number written with a leading zero.
    padded: Vec<usize>,
}

impl Change {
    pub(super) fn insert(insert: Insert) -> Result<Self, Error> {
        let has_more = insert.or.is_some()
            || insert.ignore
            || insert.overwrite
            || insert.replace_into
            || insert.partitioned.is_some();
        refuse([
            ("ON CONFLICT", insert.on.is_some()),
            ("RETURNING", insert.returning.is_some() || insert.output.is_some()),
        ])?;
        let (TableObject::TableName(name), Some(mut query), false) =
            (&insert.table, insert.source, has_more)
        else {
            return Err(Error::unsupported("this form of INSERT"));
        };
        let (mut assigned, mut padded) = (Vec::new(), Vec::new());
        if let SetExpr::Values(values) = &mut *query.body {
            for (at, value) in values.rows.iter_mut().flat_map(|row| row.iter_mut().enumerate()) {
                assigned.extend(value_of(value).map(|parameter| (parameter, at)));
                padded.extend(has_padded_number(&*value).then_some(at));
            }
        } else if let SetExpr::Select(select) = &*query.body
            && query.with.is_none()
            && !has_padded_number(&select.from)
        {
            let places = 0..select.projection.len();
            padded.extend(places.filter(|at| has_padded_number(&select.projection[*at])));
        } else if has_padded_number(&query) {
            // It could reach any place.
            padded.push(ANY_PLACE);
        }
        let columns = insert.columns.iter().map(column).collect::<Result<_, _>>()?;
        Ok(Self { verb: Verb::Insert, table: table(name)?, columns, query, assigned, padded })
    }

    pub(super) fn update(update: Update) -> Result<Self, Error> {
        refuse([
            ("UPDATE ... FROM", update.from.is_some()),
            ("RETURNING", update.returning.is_some() || update.output.is_some()),
            (
                "this form of UPDATE",
                update.or.is_some() || update.limit.is_some() || !update.order_by.is_empty(),
            ),
        ])?;
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        let (mut assigned, mut padded) = (Vec::new(), Vec::new());
        for (at, mut assignment) in update.assignments.into_iter().enumerate() {
            let AssignmentTarget::ColumnName(name) = &assignment.target else {
                return Err(Error::unsupported("setting a list of columns"));
            };
            columns.push(column(name)?);
            assigned.extend(value_of(&mut assignment.value).map(|parameter| (parameter, at)));
            padded.extend(has_padded_number(&assignment.value).then_some(at));
            values.push(assignment.value);
        }
        let (table, query) = select(update.table, values, update.selection)?;
        Ok(Self { verb: Verb::Update, table, columns, query, assigned, padded })
    }

    pub(super) fn delete(delete: Delete) -> Result<Self, Error> {
        let (FromTable::WithFromKeyword(mut from) | FromTable::WithoutKeyword(mut from)) =
            delete.from;
        let has_more = !delete.tables.is_empty()
            || delete.limit.is_some()
            || !delete.order_by.is_empty()
            || from.len() != 1;
        refuse([
            ("DELETE ... USING", delete.using.is_some()),
            ("RETURNING", delete.returning.is_some() || delete.output.is_some()),
            ("this form of DELETE", has_more),
        ])?;
        let (table, query) = select(from.swap_remove(0), Vec::new(), delete.selection)?;
        Ok(Self {
            verb: Verb::Delete,
            table,
            columns: Vec::new(),
            query,
            assigned: Vec::new(),
            padded: Vec::new(),
        })
    }
}

impl Verb {
    /// How PostgreSQL reports it, before the count.
    pub(super) fn tag(self) -> &'static str {
        match self {
            Self::Insert => "INSERT 0",
            Self::Update => "UPDATE",
            Self::Delete => "DELETE",
        }
    }
}

/// `SELECT number, values FROM target WHERE condition`, and the target's name.
fn select(
    mut target: TableWithJoins,
    values: Vec<Expr>,
    condition: Option<Expr>,
) -> Result<(String, Box<Query>), Error> {
    let (TableFactor::Table { name, alias, args: None, sample: None, .. }, []) =
        (&mut target.relation, &target.joins[..])
    else {
        return Err(Error::unsupported("changing anything but one table"));
    };
    let (own, quoted) = (table(name)?, |name: &str| Ident::with_quote('"', name));
    alias.get_or_insert_with(|| TableAlias {
        explicit: true,
        name: quoted(&own),
        columns: Vec::new(),
        at: None,
    });
    *name = ObjectName::from(vec![quoted(NUMBERED), quoted(&own)]);

    let blank = Parser::new(&PostgreSqlDialect {})
        .try_with_sql("SELECT 1")
        .and_then(|mut parser| parser.parse_query());
    let mut query = blank.map_err(|_| Error::interrupted())?;
    let SetExpr::Select(select) = &mut *query.body else { return Err(Error::interrupted()) };
    let named = |(at, expr): (usize, Expr)| SelectItem::ExprWithAlias {
        expr,
        alias: quoted(&format!("value {}", at + 1)),
    };
    select.projection = vec![SelectItem::UnnamedExpr(Expr::Identifier(quoted(ROW_NUMBER)))];
    select.projection.extend(values.into_iter().enumerate().map(named));
    (select.from, select.selection) = (vec![target], condition);
    Ok((own, query))
}

/// Makes `DEFAULT` NULL, since no column has another, and says which parameter the value is.
fn value_of(value: &mut Expr) -> Option<usize> {
    if matches!(value, Expr::Identifier(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("default"))
    {
        *value = Expr::value(Value::Null);
    }
    parameter(value)
}

fn has_padded_number(part: &impl Visit) -> bool {
    let is_padded = |digits: &str| {
        digits.len() > 1
            && digits.starts_with('0')
            && digits.bytes().all(|byte| byte.is_ascii_digit())
    };
    let found = visit_expressions(part, |expr| match expr {
        Expr::Value(literal) if matches!(&literal.value, Value::Number(digits, _) if is_padded(digits)) => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    });
    found.is_break()
}

fn table(name: &ObjectName) -> Result<String, Error> {
    match &parts(name).iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [table] | ["public", table] | ["wardkey", "public", table] => Ok((*table).to_owned()),
        _ => Err(Error::no_table(&name.to_string())),
    }
}

fn column(name: &ObjectName) -> Result<String, Error> {
    let whole = <[String; 1]>::try_from(parts(name));
    whole
        .map(|[name]| name)
        .map_err(|_| Error::new(code::SYNTAX, format!("name the column {name} without its table")))
}

fn refuse<const N: usize>(clauses: [(&str, bool); N]) -> Result<(), Error> {
    clauses
        .into_iter()
        .find(|(_, is_there)| *is_there)
        .map_or(Ok(()), |(clause, _)| Err(Error::unsupported(clause)))
}

impl Change {
    /// The table, and the columns that get values.
    pub(super) fn target(&self, view: &View) -> Result<(Arc<Table>, Vec<usize>), Error> {
        let (table, columns) = target(view, &self.table, &self.columns)?;
        let all =
            (0..table.columns.len()).filter(|_| self.verb == Verb::Insert && columns.is_empty());
        let columns = all.chain(columns.iter().copied()).collect();
        Ok((table, columns))
    }

    /// Fails if a number or a parameter is an id such as `007`, which would be stored as another.
    /// Once the statement runs, they have lost their zeros.
    pub(super) fn check_ids(
        &self,
        view: &View,
        parameters: &[crate::Value<'_>],
    ) -> Result<(), Error> {
        let (table, columns) = self.target(view)?;
        for (parameter, place) in &self.assigned {
            if let Some((value, at)) = parameters.get(*parameter).zip(columns.get(*place)) {
                value.check_id(&table, *at, view)?;
            }
        }
        let is_padded =
            |place: &usize| self.padded.iter().any(|padded| [*place, ANY_PLACE].contains(padded));
        let holds_ids = |at: &usize| table.holds_ids(*at, &view.references_of(&table.entity_type));
        match (0..columns.len()).filter(is_padded).map(|place| columns[place]).find(holds_ids) {
            None => Ok(()),
            Some(at) => {
                let why = "an id is kept as it is typed, and a number loses its leading zeros; put it in quotes";
                Err(Error::new(code::BAD_TEXT, format!("{}: {why}", table.columns[at].name)))
            }
        }
    }
}

pub(super) fn target(
    view: &View,
    table: &str,
    names: &[String],
) -> Result<(Arc<Table>, Vec<usize>), Error> {
    let (table, mut columns) =
        (view.table(table).ok_or_else(|| Error::no_table(table))?, Vec::new());
    for name in names {
        let at = table.column(name).ok_or_else(|| Error::no_column(&table.name, name))?;
        if columns.contains(&at) {
            return Err(Error::new("42701", format!("column {name:?} is given more than once")));
        }
        columns.push(at);
    }
    Ok((table.clone(), columns))
}
