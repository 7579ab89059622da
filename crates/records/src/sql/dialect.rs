//! Rewrites a query so that DataFusion reads it as PostgreSQL would, or refuses it.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, CastKind, CharacterLength, DataType, ExactNumberInfo, Expr, Function,
    FunctionArg, FunctionArgExpr, FunctionArgumentList, FunctionArguments, Ident, ObjectName,
    Query, Select, SetExpr, TableFactor, Value, ValueWithSpan, VisitMut, VisitorMut,
};
use foldhash::HashMap;

use super::functions::{AS_TEXT, EXACT, NUMERIC, ROUNDED, WIDE};
use super::names::name_columns;
use super::statement::{identifier, parameter, parts};
use super::{forms, settings};
use crate::Error;
use crate::error::code;

/// Counted with each `WITH` written out wherever it is used, as the planner does.
const MOST_TABLES: usize = 200;

const SYNONYMS: [(&str, &str); 2] = [("variance", "var_samp"), ("every", "bool_and")];

/// The statement's own parameters are followed by the time, and then by the members of its lists.
pub(super) struct Rewriter<'a> {
    user: &'a str,
    zone: &'a str,
    /// For each parameter, how many members it has if it is a list. Not known while preparing.
    lengths: Option<&'a [Option<usize>]>,
    parameters: usize,
    /// The parameters that are used as lists.
    pub(super) lists: Vec<usize>,
    pub(super) reads_clock: bool,
    /// For each query that is being visited, how many tables it reads so far.
    tables: Vec<usize>,
    /// The names that `WITH` gives, by their query's address, and how many tables each reads.
    named: HashMap<usize, String>,
    weights: HashMap<String, usize>,
}

impl<'a> Rewriter<'a> {
    pub(super) fn new(
        [user, zone]: [&'a str; 2],
        parameters: usize,
        lengths: Option<&'a [Option<usize>]>,
    ) -> Self {
        Self {
            user,
            zone,
            lengths,
            parameters,
            lists: Vec::new(),
            reads_clock: false,
            named: HashMap::default(),
            weights: HashMap::default(),
            tables: Vec::new(),
        }
    }

    pub(super) fn rewrite(&mut self, query: &mut Query) -> Result<(), Error> {
        query.visit(self).break_value().map_or(Ok(()), Err)
    }

    fn count(&mut self, more: usize) -> ControlFlow<Error> {
        let Some(tables) = self.tables.last_mut() else { return ControlFlow::Continue(()) };
        *tables += more;
        if *tables > MOST_TABLES {
            return ControlFlow::Break(Error::new(
                code::TOO_COMPLEX,
                "the statement reads too many tables",
            ));
        }
        ControlFlow::Continue(())
    }

    fn expression(&mut self, expr: &mut Expr) -> Result<Option<Expr>, Error> {
        Ok(match expr {
            Expr::AnyOp { left, compare_op: BinaryOperator::Eq, right, .. } => {
                self.in_list(left, right, false)
            }
            Expr::AllOp { left, compare_op: BinaryOperator::NotEq, right } => {
                self.in_list(left, right, true)
            }
            Expr::Value(ValueWithSpan { value: Value::Number(digits, _), .. })
                if digits.contains(['e', 'E']) =>
            {
                let exact =
                    crate::Value::parse(digits, crate::Kind::Decimal(0), &jiff::tz::TimeZone::UTC);
                Some(match exact.map(|number| number.to_text(&jiff::tz::TimeZone::UTC)) {
                    Ok(plain) => Expr::value(Value::Number(
                        if plain.contains('.') { plain } else { plain + ".0" },
                        false,
                    )),
                    Err(_) => cast(text(digits), DataType::DoublePrecision),
                })
            }
            Expr::AtTimeZone { .. } => return Err(Error::unsupported("AT TIME ZONE")),
            Expr::Cast {
                expr: inner,
                data_type:
                    DataType::Numeric(ExactNumberInfo::None) | DataType::Decimal(ExactNumberInfo::None),
                ..
            } if parameter(inner).is_none() => Some(call(NUMERIC, vec![(**inner).clone()])),
            Expr::Cast {
                expr: inner,
                data_type:
                    DataType::Varchar(Some(CharacterLength::IntegerLength { length, .. }))
                    | DataType::CharacterVarying(Some(CharacterLength::IntegerLength { length, .. })),
                ..
            } => {
                let whole = cast(call(AS_TEXT, vec![(**inner).clone()]), DataType::Text);
                Some(call(
                    "left",
                    vec![whole, Expr::value(Value::Number(length.to_string(), false))],
                ))
            }
            Expr::Cast { expr: inner, data_type, .. } if parameter(inner).is_none() => {
                use DataType::{
                    BigInt, CharacterVarying, Int, Int2, Int4, Int8, Integer, SmallInt, Text,
                    Varchar,
                };
                match data_type {
                    SmallInt(_) | Int2(_) | Int(_) | Integer(_) | Int4(_) | BigInt(_) | Int8(_) => {
                        wrap(inner, ROUNDED)
                    }
                    Text | Varchar(None) | CharacterVarying(None) => wrap(inner, AS_TEXT),
                    _ => {}
                }
                None
            }
            Expr::Collate { expr: inner, collation } => {
                match parts(collation).last().map(String::as_str) {
                    Some("C" | "POSIX" | "default" | "ucs_basic") => Some((**inner).clone()),
                    _ => return Err(Error::unsupported(format_args!("the collation {collation}"))),
                }
            }
            Expr::Identifier(name)
                if name.quote_style.is_none() && identifier(name) == "current_schema" =>
            {
                Some(text("public"))
            }
            Expr::Function(call) => self.call(call)?,
            _ => None,
        })
    }

    fn call(&mut self, call: &mut Function) -> Result<Option<Expr>, Error> {
        let name = match &parts(&call.name)[..] {
            [name] => name.clone(),
            [schema, name] if schema == "pg_catalog" => name.clone(),
            _ => {
                return Err(Error::new(
                    code::NO_FUNCTION,
                    format!("function {} does not exist", call.name),
                ));
            }
        };
        let own =
            SYNONYMS.iter().find(|(theirs, _)| *theirs == name).map_or(&*name, |(_, ours)| ours);
        call.name = ObjectName::from(vec![Ident::with_quote('"', own)]);
        let is_single = matches!(&call.args, FunctionArguments::List(list) if list.args.len() == 1);
        if let ("percentile_cont", [key]) = (&*name, &mut call.within_group[..]) {
            key.expr = cast(key.expr.clone(), DataType::DoublePrecision);
        }
        if let Some(known) = settings::function(
            &name,
            first_argument(call).map(|first| &*first),
            [self.user, self.zone],
        )? {
            return Ok(Some(text(&known)));
        }
        match (name.as_str(), first_argument(call)) {
            (
                "now"
                | "current_timestamp"
                | "localtimestamp"
                | "transaction_timestamp"
                | "statement_timestamp"
                | "current_date",
                None,
            ) => {
                self.reads_clock = true;
                let now = placeholder(self.parameters);
                return Ok(Some(if name == "current_date" {
                    cast(now, DataType::Date)
                } else {
                    now
                }));
            }
            ("sum", Some(argument)) if !is_count(argument) => wrap(argument, WIDE),
            ("avg", Some(argument)) => wrap(argument, EXACT),
            ("round", Some(argument)) if is_single => wrap(argument, ROUNDED),
            ("date", Some(argument)) if is_single => {
                return Ok(Some(cast(argument.clone(), DataType::Date)));
            }
            ("age", Some(argument)) if is_single => {
                self.reads_clock = true;
                let today = cast(placeholder(self.parameters), DataType::Date);
                return Ok(Some(self::call("age", vec![today, argument.clone()])));
            }
            _ => {}
        }
        Ok(None)
    }

    /// `= ANY` of an array that is written out, or that is a parameter.
    fn in_list(&mut self, subject: &Expr, array: &Expr, negated: bool) -> Option<Expr> {
        let list: Vec<Expr> = match array {
            Expr::Array(array) => array.elem.clone(),
            Expr::Value(empty) if empty.value == Value::SingleQuotedString("{}".into()) => {
                Vec::new()
            }
            Expr::Nested(inner) | Expr::Cast { expr: inner, .. } => {
                return self.in_list(subject, inner, negated);
            }
            other => {
                let at = parameter(other)?;
                self.lists.push(at);
                match self.lengths {
                    None => vec![placeholder(at)],
                    Some(lengths) => {
                        let first =
                            self.parameters + 1 + lengths[..at].iter().flatten().sum::<usize>();
                        lengths[at].map_or(vec![placeholder(at)], |length| {
                            (first..first + length).map(placeholder).collect()
                        })
                    }
                }
            }
        };
        Some(match list.is_empty() {
            true => Expr::value(Value::Boolean(negated)),
            false => Expr::InList { expr: Box::new(subject.clone()), list, negated },
        })
    }
}

impl VisitorMut for Rewriter<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        name_columns(query, self.tables.is_empty());
        self.tables.push(0);
        for named in query.with.iter().flat_map(|with| &with.cte_tables) {
            self.named
                .insert(std::ptr::from_ref(&*named.query).addr(), identifier(&named.alias.name));
        }
        let writes = matches!(
            *query.body,
            SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_) | SetExpr::Merge(_)
        );
        forms::limit(query);
        refuse_if(forms::counts_repeats(&query.body), "ALL with INTERSECT or EXCEPT")?;
        refuse_if(!query.locks.is_empty(), "locking rows")?;
        refuse_if(query.with.as_ref().is_some_and(|with| with.recursive), "WITH RECURSIVE")?;
        refuse_if(writes, "a change inside a query")
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let tables = self.tables.pop().unwrap_or(0);
        if let Some(name) = self.named.remove(&std::ptr::from_ref(query).addr()) {
            self.weights
                .entry(name)
                .and_modify(|weight| *weight = tables.max(*weight))
                .or_insert(tables);
        }
        self.count(tables)
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        refuse_if(select.into.is_some(), "SELECT INTO")
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        forms::name_series(table);
        let name =
            if let TableFactor::Table { name, .. } = table { parts(name).pop() } else { None };
        self.count(1 + name.and_then(|name| self.weights.get(&name).copied()).unwrap_or(0))?;
        refuse_if(matches!(table, TableFactor::Table { sample: Some(_), .. }), "TABLESAMPLE")
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        forms::flatten(expr);
        replace(forms::compare_rows(expr), expr)
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        replace(self.expression(expr), expr)
    }
}

fn replace(rewritten: Result<Option<Expr>, Error>, expr: &mut Expr) -> ControlFlow<Error> {
    match rewritten {
        Ok(rewritten) => rewritten.into_iter().for_each(|rewritten| *expr = rewritten),
        Err(error) => return ControlFlow::Break(error),
    }
    ControlFlow::Continue(())
}

/// Whether it is one of a few small numbers, whose sum PostgreSQL gives as a whole number.
fn is_count(expr: &Expr) -> bool {
    match expr {
        Expr::Value(ValueWithSpan { value: Value::Number(digits, _), .. }) => digits.len() < 10,
        Expr::Value(_) | Expr::Cast { data_type: DataType::Int(_) | DataType::Integer(_), .. } => {
            true
        }
        Expr::Case { conditions, else_result, .. } => {
            conditions.iter().map(|when| &when.result).chain(else_result.as_deref()).all(is_count)
        }
        _ => false,
    }
}

pub(super) fn first_argument(call: &mut Function) -> Option<&mut Expr> {
    let FunctionArguments::List(list) = &mut call.args else { return None };
    if let FunctionArg::Unnamed(FunctionArgExpr::Expr(first)) = list.args.first_mut()? {
        Some(first)
    } else {
        None
    }
}

fn refuse_if(is_there: bool, what: &str) -> ControlFlow<Error> {
    if is_there { ControlFlow::Break(Error::unsupported(what)) } else { ControlFlow::Continue(()) }
}

fn wrap(expr: &mut Expr, function: &str) {
    *expr = call(function, vec![std::mem::replace(expr, Expr::value(Value::Null))]);
}

pub(super) fn call(name: &str, arguments: Vec<Expr>) -> Expr {
    let args = arguments
        .into_iter()
        .map(|argument| FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)))
        .collect();
    Expr::Function(Function {
        name: ObjectName::from(vec![Ident::new(name)]),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args,
            clauses: Vec::new(),
        }),
        within_group: Vec::new(),
        filter: None,
        null_treatment: None,
        over: None,
    })
}

fn cast(expr: Expr, data_type: DataType) -> Expr {
    Expr::Cast { kind: CastKind::Cast, expr: Box::new(expr), data_type, format: None }
}

pub(super) fn text(text: &str) -> Expr {
    Expr::value(Value::SingleQuotedString(text.to_owned()))
}

fn placeholder(at: usize) -> Expr {
    Expr::value(Value::Placeholder(format!("${}", at + 1)))
}
