//! The grammar of the policy tools, and of reading tables.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use wardkey_policy::{EntityId, Record};
use wardkey_tabular::{DateOrder, DecimalMark, Options, Totals};

use super::{Listing, context, entity};

#[derive(Args)]
pub(crate) struct Reverse {
    /// Only entities of this type
    #[arg(long = "type", value_name = "TYPE")]
    pub(crate) type_name: Option<String>,
    /// Also list where the glass could be broken
    #[arg(long)]
    pub(crate) with_glass: bool,
    /// The requests' context, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = context)]
    pub(crate) context: Option<Record>,
    /// Only those after this one
    #[arg(long, value_name = "ENTITY", value_parser = entity)]
    pub(crate) after: Option<EntityId>,
    /// At most so many for each action [default: all]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) limit: Option<u32>,
    #[command(flatten)]
    pub(crate) listing: Listing,
}

#[derive(Args)]
pub(crate) struct Reason {
    /// RDF/XML, Turtle, OWL/XML, or rules as text in a .swrl file. Imports are sought beside them
    #[arg(required = true, value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// Show instead the rules and facts that gave these, as "ana canRead chart", "ana" or "? a Nurse"
    #[arg(long, value_name = "PATTERN")]
    pub(crate) why: Option<String>,
}

#[derive(Args)]
pub(crate) struct Diff {
    /// The context to compare in, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = context)]
    pub(crate) context: Option<Record>,
    /// Name every principal and resource, however many
    #[arg(long)]
    pub(crate) all: bool,
    #[command(flatten)]
    pub(crate) listing: Listing,
    #[command(flatten)]
    pub(crate) tables: Tables,
}

#[derive(Subcommand)]
pub(crate) enum VersionsCommand {
    /// Publish an earlier version's files again, as a new version
    Restore {
        /// Its number
        version: u64,
    },
    /// Write a version's files into a new folder
    Export {
        /// Its number
        version: u64,
        /// A folder that does not exist yet
        dir: PathBuf,
    },
}

/// Each is also a setting under `[tables]`.
#[derive(Args, Default)]
#[command(next_help_heading = "Where a CSV or xlsx file leaves it open")]
pub(crate) struct Tables {
    /// dmy or mdy
    #[arg(long, value_name = "ORDER")]
    pub(crate) date_order: Option<DateOrder>,
    /// point or comma
    #[arg(long, value_name = "MARK")]
    pub(crate) decimal_mark: Option<DecimalMark>,
    /// The earliest year that two digits can mean
    #[arg(long, value_name = "YEAR")]
    pub(crate) first_year: Option<i16>,
    /// The code page of a file that is not Unicode
    #[arg(long, value_name = "LABEL")]
    pub(crate) encoding: Option<String>,
    /// One character, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = Tables::delimiter)]
    pub(crate) delimiter: Option<u8>,
    /// The line of the column names
    #[arg(long, value_name = "N")]
    pub(crate) header_line: Option<u64>,
    /// The workbook's sheet
    #[arg(long, value_name = "NAME")]
    pub(crate) sheet: Option<String>,
    /// What a cell holds to say that it has no value; may be repeated
    #[arg(long, value_name = "TEXT", allow_negative_numbers = true)]
    pub(crate) null: Vec<String>,
    /// skip or keep the rows that look like totals
    #[arg(long, value_name = "CHOICE")]
    pub(crate) totals: Option<Totals>,
}

impl Tables {
    /// These, and where they say nothing, the settings.
    pub(crate) fn options(&self, settings: &Self) -> Options {
        let mut options = Options::default();
        options.date_order = self.date_order.or(settings.date_order);
        options.decimal_mark = self.decimal_mark.or(settings.decimal_mark);
        options.first_year = self.first_year.or(settings.first_year);
        options.encoding = self.encoding.as_ref().or(settings.encoding.as_ref()).cloned();
        options.delimiter = self.delimiter.or(settings.delimiter);
        options.header_line = self.header_line.or(settings.header_line);
        options.sheet = self.sheet.as_ref().or(settings.sheet.as_ref()).cloned();
        options.null = if self.null.is_empty() { &settings.null } else { &self.null }.clone();
        options.totals = self.totals.or(settings.totals);
        options
    }

    pub(crate) fn delimiter(text: &str) -> Result<u8, &'static str> {
        match text.as_bytes() {
            b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
            [mark] if mark.is_ascii_punctuation() && *mark != b'"' => Ok(*mark),
            _ => Err("the delimiter must be one punctuation mark, or `tab`"),
        }
    }
}
