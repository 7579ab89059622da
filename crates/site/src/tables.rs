//! A directory from a table: a row is an entity, and a column an attribute.

use std::fmt::Write;
use std::io::{Read, Seek};
use std::path::Path;

use jiff::tz::TimeZone;
use serde_json::{Map, Value as Json, json};
use wardkey_policy::{Declared, EntityId, Problem, Schema, Source};
use wardkey_tabular::{Column, Error, Kind, Options, Row, Table, Value};

use crate::Files;

/// What may stand between the members of a set, or between parents.
const SEPARATORS: [char; 4] = [';', ',', '|', '\n'];

impl Files {
    /// Whether a file of this name is read as a table.
    pub fn is_table(name: &str) -> bool {
        [".csv", ".tsv", ".xlsx"].iter().any(|end| name.to_lowercase().ends_with(end))
    }

    /// Reads a table as Cedar's entity JSON, with each entity on the line of its row.
    ///
    /// `zone` is for times that have no offset.
    pub fn read_table(
        name: &str,
        bytes: impl Read + Seek,
        schema: Option<&Schema>,
        options: &Options,
        zone: &TimeZone,
    ) -> Result<Source, Problem> {
        Self::read_table_with_warnings(name, bytes, schema, options, zone).map(|(source, _)| source)
    }

    /// The same, with warnings of what may not be read as its author expects.
    pub(crate) fn read_table_with_warnings(
        name: &str,
        bytes: impl Read + Seek,
        schema: Option<&Schema>,
        options: &Options,
        zone: &TimeZone,
    ) -> Result<(Source, Vec<Problem>), Problem> {
        let mut table = Table::open(name, bytes, options.clone()).map_err(restate)?;
        let (mut json, mut line): (String, u64) = ("[".to_owned(), 1);
        let stem = Path::new(name).file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
        let notes = read_rows(&mut table, stem, None, schema, zone, |row, entity| {
            let comma = if line > 1 { "," } else { "" };
            let breaks =
                "\n".repeat((row.line() - std::mem::replace(&mut line, row.line())) as usize);
            _ = write!(json, "{comma}{breaks}{entity}");
            Ok(())
        })?;
        Ok((Source::new(name, json + "]\n"), notes.into_iter().map(Problem::new).collect()))
    }
}

/// Calls `each` with every row and its entity, which is of the type `stem` unless a column says
/// otherwise. If the caller has columns of its `own`, the parents' may also be called `place`.
///
/// It gives notes on the rows that it left out, and on numbers that it read as text.
pub fn read_rows(
    table: &mut Table<impl Read + Seek>,
    stem: &str,
    own: Option<&[usize]>,
    schema: Option<&Schema>,
    zone: &TimeZone,
    mut each: impl FnMut(&Row<'_>, Json) -> Result<(), Error>,
) -> Result<Vec<String>, Problem> {
    let columns = table.columns().to_vec();
    let find = |wanted: &str| columns.iter().position(|column| column.name() == wanted);
    let id = find("id").ok_or_else(|| {
        let names: Vec<&str> = columns.iter().map(Column::name).collect();
        Problem::new(format!("{}: a table of the directory needs a column `id`", table.name()))
            .with_help(format!("its columns are {}", names.join(", ")))
    })?;
    let (type_name, parents) =
        (find("type").filter(|_| own.is_none()), find("parents").or(own.and(find("place"))));
    let reader = Reader {
        columns: &columns,
        id,
        type_name,
        parents,
        own: own.unwrap_or_default(),
        stem,
        schema,
        zone,
    };
    table.rows(|row| each(&row, reader.entity(&row)?)).map_err(restate)?;
    let inferred = reader.attribute_columns().filter(|_| schema.is_none());
    let as_text = inferred.filter_map(|at| unexpected_text(table.name(), &columns[at]));
    Ok(table.left_out().into_iter().chain(as_text).collect())
}

struct Reader<'a> {
    columns: &'a [Column],
    id: usize,
    type_name: Option<usize>,
    parents: Option<usize>,
    own: &'a [usize],
    /// The file's name without its ending, which is the type if no column gives one.
    stem: &'a str,
    schema: Option<&'a Schema>,
    zone: &'a TimeZone,
}

impl Reader<'_> {
    fn entity(&self, row: &Row<'_>) -> Result<Json, Error> {
        let needed = |at: usize| {
            let text = row.id(at)?.map(str::trim).filter(|text| !text.is_empty());
            text.ok_or_else(|| row.fault(at, "this cell may not be blank"))
        };
        let type_name = self.type_name.map_or(Ok(self.stem), needed)?;
        if self.type_name.is_none()
            && !type_name.starts_with(char::is_uppercase)
            && self.schema.is_none()
        {
            let cause = "add a column `type`, or name the file after the type, as User.csv";
            return Err(row.fault(self.id, cause));
        }
        let uid = EntityId::new(type_name, needed(self.id)?).map_err(|_| {
            row.fault(
                self.type_name.unwrap_or(self.id),
                "the type, from the column `type` or the file's name, is not a Cedar name",
            )
        })?;

        let mut parents: Vec<EntityId> = Vec::new();
        if let Some(at) = self.parents {
            for name in members(row.text(at).unwrap_or_default()) {
                // `Group:a Group:b` would otherwise be one group that no forbid knows.
                let is_two = !name.ends_with('"')
                    && name.split_whitespace().skip(1).any(|word| word.contains(':'));
                let parent = name.parse().ok().filter(|_| !is_two);
                parents.push(
                    parent.ok_or_else(|| row.fault(at, "write parents as Group:nurses; Ward:a"))?,
                );
            }
        }
        let declared = self.schema.map(|schema| schema.attributes(type_name)).unwrap_or_default();
        let mut attrs = Map::new();
        for at in self.attribute_columns() {
            let own = self.columns[at].name();
            let found = declared.iter().find(|(name, _)| is_same_name(name, own));
            let value = self.attribute(row, at, found.map(|(_, declared)| declared))?;
            attrs
                .extend(value.map(|value| (found.map_or(own, |(name, _)| name).to_owned(), value)));
        }
        Ok(json!({"uid": uid, "attrs": attrs, "parents": parents}))
    }

    fn attribute_columns(&self) -> impl Iterator<Item = usize> {
        let others = [Some(self.id), self.type_name, self.parents];
        (0..self.columns.len())
            .filter(move |at| !others.contains(&Some(*at)) && !self.own.contains(at))
    }

    /// A blank cell is an absent attribute, or an empty set. Quoting it makes no difference, since
    /// some programs quote everything.
    fn attribute(
        &self,
        row: &Row<'_>,
        at: usize,
        declared: Option<&Declared>,
    ) -> Result<Option<Json>, Error> {
        let text = if declared.is_some_and(holds_ids) { row.id(at)? } else { row.text(at) };
        let text = text.unwrap_or_default().trim();
        let kind = match declared {
            Some(Declared::Set(member)) => {
                let read = |text: &str| {
                    typed_value(text, member)
                        .ok_or_else(|| row.fault(at, "not a list of what the schema declares"))
                };
                return members(text).map(read).collect::<Result<Json, Error>>().map(Some);
            }
            _ if text.is_empty() => return Ok(None),
            Some(Declared::Bool) => Kind::Boolean,
            Some(Declared::Long) => Kind::Integer,
            Some(Declared::Decimal) => Kind::Decimal,
            Some(Declared::Datetime) => Kind::Timestamp,
            Some(other) => {
                let value = typed_value(text, other)
                    .ok_or_else(|| row.fault(at, "a record needs entity JSON"));
                return value.map(Some);
            }
            // Read the wrong way, these would make a forbid's comparison false, with no error.
            None if self.schema.is_none() && self.columns[at].has_letter_codes() => {
                let cause = "these letters could be codes, or true and false; \
                    write them out, or declare the column a String or a Bool in a schema";
                return Err(row.fault(at, cause));
            }
            None => self.columns[at].kind(),
        };
        let call = |name: &str, argument: String| json!({"__extn": {"fn": name, "arg": argument}});
        let Some(value) = row.value(at, kind)? else { return Ok(None) };
        Ok(Some(match value {
            Value::Boolean(value) => json!(value),
            Value::Integer(value) => json!(value),
            Value::Decimal(digits) => match digits.split_once('.') {
                None => call("decimal", digits + ".0"),
                Some((_, fraction)) if fraction.len() <= 4 => call("decimal", digits),
                Some(_) => {
                    return Err(row.fault(
                        at,
                        "a Cedar decimal has four places; declare it a String in a schema",
                    ));
                }
            },
            Value::Date(date) => call("datetime", date.to_string()),
            // A day alone starts at midnight in UTC, as it does in a policy.
            Value::Timestamp(time, None) if !text.contains(':') => {
                call("datetime", time.date().to_string())
            }
            Value::Timestamp(time, offset) => {
                let zone = offset.map_or_else(|| self.zone.clone(), TimeZone::fixed);
                let instant = zone
                    .to_timestamp(time)
                    .map_err(|_| row.fault(at, "the time is out of range"))?;
                call("datetime", format!("{instant:.3}"))
            }
            _ => json!(text),
        }))
    }
}

/// A note, if a column that has numbers or dates is text to a policy.
fn unexpected_text(file: &str, column: &Column) -> Option<String> {
    let cause = match column.kind() {
        Kind::Float => "Cedar has no numbers with exponents".to_owned(),
        _ => format!(
            "its cell on line {} is not a number or a date like the others",
            column.text_from()?
        ),
    };
    Some(format!("{file}: `{}` is text, since {cause}", column.name()))
}

fn holds_ids(declared: &Declared) -> bool {
    match declared {
        Declared::Set(member) => holds_ids(member),
        other => matches!(other, Declared::Entity(_)),
    }
}

/// Cedar's JSON for a value of the declared type, by no convention of a table's.
pub fn typed_value(text: &str, declared: &Declared) -> Option<Json> {
    Some(match declared {
        Declared::Entity(type_name) => {
            let whole = text.parse().ok().filter(|id: &EntityId| id.is_of(type_name));
            json!({"type": type_name, "id": whole.as_ref().map_or(text, EntityId::id)})
        }
        Declared::Long => json!(text.parse::<i64>().ok()?),
        Declared::Bool => json!(text.to_lowercase().parse::<bool>().ok()?),
        Declared::Text | Declared::Decimal | Declared::Datetime => json!(text),
        _ => return None,
    })
}

/// The members of a list in a cell. A separator inside quotes is part of a name.
pub fn members(text: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let separates = move |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && SEPARATORS.contains(&c)
    };
    text.split(separates).map(str::trim).filter(|member| !member.is_empty())
}

/// `optedOut` in a schema is `opted_out`, `Opted Out` or `OPTEDOUT` in a header.
fn is_same_name(a: &str, b: &str) -> bool {
    let [a, b] = [a, b]
        .map(|name| name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase));
    a.eq(b)
}

fn restate(error: Error) -> Problem {
    match error.flag() {
        Some(_) => Problem::new(format!("{error}, or the setting of that name under [tables]")),
        None => Problem::new(error),
    }
}
