//! The grammar of SQL and of the encrypted records.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};
use wardkey_policy::EntityId;
use wardkey_records::{Kind, Search};
use wardkey_tabular::column_name;

use super::{Listing, Tables, entity};

#[derive(Args)]
pub(crate) struct Sql {
    /// Whom the policy is to apply to. The log shows that the operator asked
    #[arg(long = "as", value_name = "ENTITY", value_parser = entity)]
    pub(crate) principal: EntityId,
    /// The form to write rows in
    #[arg(long, default_value = "table")]
    pub(crate) format: RowFormat,
    /// One or more statements, which are one transaction; `-` is standard input
    pub(crate) query: String,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum RowFormat {
    Table,
    Csv,
    Json,
}

#[derive(Subcommand)]
pub(crate) enum RecordsCommand {
    /// Encrypt a CSV or xlsx file into a table, whole or not at all
    Import(Box<ImportFile>),
    /// List the tables, or one table's columns
    List {
        /// A table
        table: Option<String>,
        #[command(flatten)]
        listing: Listing,
    },
    /// Show the groups that the policy's clauses form, what each may read, and which includes which
    Groups {
        /// The form to write it in
        #[arg(long, default_value = "tree")]
        format: GroupsFormat,
    },
    /// Add search tags to columns, or drop them
    Index {
        /// A table
        table: String,
        /// Tags to add; may be repeated
        #[arg(long, value_name = "COL:equal|range|like", value_parser = search, required_unless_present = "drop")]
        search: Vec<(String, Search)>,
        /// Tags to drop; may be repeated
        #[arg(long, value_name = "COL:equal|range|like", value_parser = search)]
        drop: Vec<(String, Search)>,
    },
    /// Bring the labels up to date with the policy, as `serve` does by itself
    Relabel {
        /// A table [default: all]
        table: Option<String>,
    },
    /// Encrypt a table under a new key while it is in use, or end a rotation that was cut off
    Rotate {
        /// A table [default: all]
        table: Option<String>,
    },
    /// Destroy a table's keys, and remove its rows
    Drop {
        /// A table
        table: String,
        /// Really do it. It cannot be undone
        #[arg(long, required = true)]
        confirm: bool,
    },
}

#[derive(Args)]
pub(crate) struct ImportFile {
    /// Its name in SQL
    pub(crate) table: String,
    /// CSV or xlsx
    pub(crate) file: PathBuf,
    /// The type of the entities that its rows are, such as Patient [default: the table's]
    #[arg(long, value_name = "TYPE", required_unless_present_any = ["append", "replace", "redefine"])]
    pub(crate) entity: Option<String>,
    /// The column that holds each row's id [default: `id`, if it is there and unique]
    #[arg(long, value_name = "COL", value_parser = column)]
    pub(crate) key: Option<String>,
    /// Number the rows, even if there is a column `id`
    #[arg(long, conflicts_with = "key")]
    pub(crate) no_key: bool,
    /// A column that holds the id of an entity that the row is in; may be repeated
    #[arg(long, value_name = "COL=TYPE", value_parser = parent)]
    pub(crate) parent: Vec<(String, String)>,
    /// Keep tags to search a column by; may be repeated
    #[arg(long, value_name = "COL:equal|range|like", value_parser = search)]
    pub(crate) search: Vec<(String, Search)>,
    /// text, integer, decimal, decimal:PLACES, float, boolean, date or timestamp; may be repeated
    #[arg(long = "type", value_name = "COL=TYPE", value_parser = kind)]
    pub(crate) kinds: Vec<(String, Option<Kind>)>,
    /// Add the rows to the table, if it is there
    #[arg(long)]
    pub(crate) append: bool,
    /// Replace the table's rows, if it is there. It keeps its key, columns, types, parents and tags
    #[arg(long, conflicts_with = "append")]
    pub(crate) replace: bool,
    /// Replace the table with one that has only what this command and its file give it
    #[arg(long, conflicts_with = "append")]
    pub(crate) redefine: bool,
    #[command(flatten)]
    pub(crate) tables: Tables,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum GroupsFormat {
    /// The assignment table, and each group above those that it includes
    #[value(alias = "table")]
    Tree,
    /// The hierarchy as a graph, for Graphviz
    #[value(alias = "graph")]
    Dot,
    /// Both, for a program
    Json,
}

/// As the file's heading or as SQL has it.
fn column(text: &str) -> Result<String, String> {
    Some(column_name(text))
        .filter(|name| !name.is_empty())
        .ok_or_else(|| "name a column".to_owned())
}

fn parent(text: &str) -> Result<(String, String), String> {
    let (name, type_name) = text.rsplit_once('=').ok_or("write it as patient=Patient")?;
    Ok((column(name)?, type_name.trim().to_owned()))
}

fn search(text: &str) -> Result<(String, Search), String> {
    let (name, search) = match text.rsplit_once(':') {
        Some((name, "equal")) => (name, Search::Equal),
        Some((name, "range")) => (name, Search::Range),
        Some((name, "like")) => (name, Search::Like),
        _ => return Err("write it as COL:equal, COL:range or COL:like".to_owned()),
    };
    Ok((column(name)?, search))
}

/// `None` is a decimal with as many places as the file has.
fn kind(text: &str) -> Result<(String, Option<Kind>), String> {
    let (name, kind) = text.rsplit_once('=').ok_or("write it as zip=text")?;
    let kind = match kind.trim() {
        "text" => Some(Kind::Text),
        "integer" => Some(Kind::Integer),
        "decimal" => None,
        "float" => Some(Kind::Float),
        "boolean" => Some(Kind::Boolean),
        "date" => Some(Kind::Date),
        "timestamp" => Some(Kind::Timestamp),
        other => {
            let places = other
                .strip_prefix("decimal")
                .and_then(|rest| rest.trim_matches([':', '(', ')']).parse().ok());
            Some(Kind::Decimal(places.ok_or("the type must be text, integer, decimal[:PLACES], float, boolean, date or timestamp")?))
        }
    };
    Ok((column(name)?, kind))
}
