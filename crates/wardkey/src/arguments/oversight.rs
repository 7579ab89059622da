//! The grammar of `audit` and `review`.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};
use wardkey_audit::Event;
use wardkey_policy::EntityId;

use super::{Listing, entity};

#[derive(Subcommand)]
pub(crate) enum AuditCommand {
    /// Show a page of the entries that match
    Search {
        #[command(flatten)]
        selection: Selection,
        /// Start at this entry
        #[arg(long, value_name = "SEQ", default_value_t = 0)]
        from: u64,
        /// How many to show
        #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
        limit: u32,
        #[command(flatten)]
        listing: Listing,
    },
    /// Write the log, or every entry that matches, to standard output
    Export {
        /// The form to write it in
        #[arg(long, default_value = "jsonl")]
        format: ExportFormat,
        #[command(flatten)]
        selection: Selection,
    },
    /// Show who was permitted a patient's data, when and why
    Disclosures {
        /// Whose
        #[arg(value_parser = entity)]
        patient: EntityId,
        #[command(flatten)]
        period: Period,
        #[command(flatten)]
        listing: Listing,
    },
    /// Print a signed checkpoint of the log as it stands. Keep it somewhere else
    Checkpoint,
    /// Print the public key that verifies checkpoints
    Key,
    /// Check that no entry was changed, removed or reordered
    Verify(Verify),
}

#[derive(Args)]
pub(crate) struct Verify {
    /// An earlier checkpoint that the log must extend; may be repeated
    #[arg(long, value_name = "FILE")]
    pub(crate) checkpoint: Vec<PathBuf>,
    /// Check this jsonl export instead of a site; `-` is standard input
    #[arg(long, value_name = "FILE", requires_all = ["key", "checkpoint"])]
    pub(crate) export: Option<PathBuf>,
    /// The log's public key, or a file that holds it
    #[arg(long, value_name = "KEY|FILE")]
    pub(crate) key: Option<String>,
}

#[derive(Args)]
pub(crate) struct Selection {
    /// The principal, or the caller who asked for them
    #[arg(long, value_name = "ENTITY", value_parser = entity)]
    pub(crate) person: Option<EntityId>,
    /// The resource itself
    #[arg(long, value_name = "ENTITY", value_parser = entity)]
    pub(crate) resource: Option<EntityId>,
    /// The resource, or anything that it was in
    #[arg(long, value_name = "ENTITY", value_parser = entity)]
    pub(crate) patient: Option<EntityId>,
    /// The decision
    #[arg(long, value_parser = ["permit", "deny", "break-glass"])]
    pub(crate) outcome: Option<String>,
    /// The kind of entry, such as glass-broken
    #[arg(long)]
    pub(crate) event: Option<Event>,
    /// The number of a glass
    #[arg(long, value_name = "ID")]
    pub(crate) glass: Option<u64>,
    #[command(flatten)]
    pub(crate) period: Period,
}

#[derive(Args)]
pub(crate) struct Period {
    /// From this time on, as 2026-03-01 or 2026-03-01T09:30; in the site's zone unless it has an offset
    #[arg(long, value_name = "TIME")]
    pub(crate) since: Option<String>,
    /// Before this time
    #[arg(long, value_name = "TIME")]
    pub(crate) until: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum ExportFormat {
    /// One Merkle leaf to a line, byte for byte
    Jsonl,
    /// For a spreadsheet
    Csv,
    /// A FHIR R4 Bundle of AuditEvents
    Fhir,
}

#[derive(Subcommand)]
pub(crate) enum ReviewCommand {
    /// List the broken glass that waits for review
    List {
        /// Also what has been judged
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        listing: Listing,
    },
    /// Show a glass, and what was accessed under it
    Show {
        /// Its number
        id: u64,
        #[command(flatten)]
        listing: Listing,
    },
    /// Judge a glass
    Mark {
        /// Its number
        id: u64,
        /// justified or misuse
        verdict: wardkey_broker::Verdict,
        /// The reviewer, who may not be its holder
        #[arg(long = "as", value_name = "ENTITY", value_parser = entity)]
        reviewer: EntityId,
        /// Why
        #[arg(long, default_value = "", allow_hyphen_values = true, hide_default_value = true)]
        note: String,
        /// With misuse: keep the holder from breaking the glass until this is lifted
        #[arg(long)]
        suspend: bool,
    },
    /// List who may not break the glass
    Suspensions(Listing),
    /// Let someone break the glass again
    Lift {
        /// Who
        #[arg(value_parser = entity)]
        holder: EntityId,
        /// The reviewer, who must be someone else
        #[arg(long = "as", value_name = "ENTITY", value_parser = entity)]
        reviewer: EntityId,
    },
}
