//! The command line's grammar.

mod accounts;
mod devices;
#[cfg(feature = "documents")]
mod documents;
mod operations;
mod oversight;
#[cfg(feature = "sql")]
mod records;
mod sharing;
mod tools;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

pub(crate) use accounts::{AccountCommand, Holder};
use clap::{Args, Parser, Subcommand, ValueEnum};
pub(crate) use devices::{DevicesCommand, ImportDevices};
#[cfg(feature = "documents")]
pub(crate) use documents::{DocsCommand, Labelling, User};
pub(crate) use operations::{KeysCommand, LogFormat, Restore, Rotated, Stored};
pub(crate) use oversight::{AuditCommand, ExportFormat, Period, ReviewCommand, Selection, Verify};
#[cfg(feature = "sql")]
pub(crate) use records::{GroupsFormat, ImportFile, RecordsCommand, RowFormat, Sql};
pub(crate) use sharing::{
    ConsentCommand, Consents, LedgerCommand, TermsFlags, TermsFormat, XacmlCommand,
};
pub(crate) use tools::{Diff, Reason, Reverse, Tables, VersionsCommand};
use wardkey_broker::Role;
use wardkey_policy::{EntityId, Record};

/// Access control for hospitals: one policy, break-the-glass, and a tamper-evident log.
#[derive(Parser)]
#[command(
    name = "wardkey",
    version,
    after_help = "An entity is written User::\"ana\" or User:ana.\n\
                  Exit status: 0 done; 1 denied, or a verification or a test failed;  2 any other error."
)]
pub(crate) struct Arguments {
    /// The site's folder [default: the current one; for the demo, wardkey-demo]
    #[arg(long, global = true, value_name = "DIR")]
    pub(crate) site: Option<PathBuf>,
    /// The form of what goes to standard error
    #[arg(
        long,
        global = true,
        env = "WARDKEY_LOG_FORMAT",
        default_value = "text",
        hide_short_help = true
    )]
    pub(crate) log_format: LogFormat,
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Make an example hospital, show it at work, and keep serving it
    #[cfg(feature = "demo")]
    Demo {
        /// Stop after the story
        #[arg(long)]
        no_serve: bool,
    },
    /// Make a site. Without an example it has no policy, and denies everything
    Init {
        /// A folder that is not yet a site
        dir: PathBuf,
        /// Start from an example
        #[arg(long)]
        example: Option<Example>,
    },
    /// Validate the site's files and publish them as a new version
    Apply(Tables),
    /// Serve the console and the API, and apply the site's files when they change
    Serve(Serve),
    /// Run SQL on the encrypted records, as someone
    #[cfg(feature = "sql")]
    Sql(Sql),
    /// Import and look after the encrypted records
    #[command(subcommand)]
    #[cfg(feature = "sql")]
    Records(RecordsCommand),
    /// Import devices, invite people and nodes, and look after their tickets
    #[command(subcommand)]
    #[cfg(feature = "devices")]
    Devices(DevicesCommand),
    /// Store, fetch and list documents, as someone, and look after their store
    #[command(subcommand)]
    #[cfg(feature = "documents")]
    Docs(DocsCommand),
    /// Be a device, or get tickets and send commands, as `wardkey-node` does. It needs no site
    #[cfg(feature = "devices")]
    Node(Box<wardkey_node::cli::Arguments>),
    /// Answer, watch, change and withdraw requests for an owner's data
    #[cfg(feature = "sharing")]
    Consent(Box<Consents>),
    /// Look after the ledger that holds the owners' terms
    #[command(subcommand)]
    #[cfg(feature = "sharing")]
    Ledger(LedgerCommand),
    /// Be a consumer of shared data, as `wardkey-agent` is. It needs no site
    #[cfg(feature = "sharing")]
    Agent(Box<wardkey_agent::cli::Arguments>),
    /// Evaluate XACML 3.0. It needs no site
    #[command(subcommand)]
    #[cfg(feature = "sharing")]
    Xacml(XacmlCommand),
    /// Decide one request and explain it, or decide a stream of them
    Check(Box<Check>),
    /// List who can do an action on a resource
    WhoCan {
        /// What; `read` is short for Action::"read"
        #[arg(value_parser = action)]
        action: EntityId,
        /// To which
        #[arg(value_parser = entity)]
        resource: EntityId,
        #[command(flatten)]
        options: Reverse,
    },
    /// List what someone can do
    WhatCan {
        /// Who
        #[arg(value_parser = entity)]
        principal: EntityId,
        /// Only this action
        #[arg(value_parser = action)]
        action: Option<EntityId>,
        #[command(flatten)]
        options: Reverse,
    },
    /// Run the expected decisions in tests/ on the site's files, and name the policies that none reaches
    Test {
        /// Also fail if a policy is not reached
        #[arg(long)]
        strict: bool,
        #[command(flatten)]
        tables: Tables,
    },
    /// Show who would gain and lose what if the site's files were applied
    Diff(Diff),
    /// Print the facts that follow from an ontology, as N-Triples. It needs no site
    #[cfg(feature = "ontology")]
    Reason(Reason),
    /// List the versions that were applied, or restore one
    Versions {
        #[command(subcommand)]
        command: Option<VersionsCommand>,
        #[command(flatten)]
        listing: Listing,
    },
    /// Let people sign in to the console
    #[command(subcommand)]
    #[cfg(feature = "console")]
    Account(AccountCommand),
    /// Make, list and revoke bearer tokens
    #[command(subcommand)]
    Token(TokenCommand),
    /// Break, list and close the glass
    #[command(subcommand)]
    Glass(GlassCommand),
    /// Review broken glass, and suspend those who misuse it
    #[command(subcommand)]
    Review(ReviewCommand),
    /// Show the notices of `notify` and `alarm`
    Inbox(Inbox),
    /// Search, export, sign and verify the audit log
    #[command(subcommand)]
    Audit(AuditCommand),
    /// Check the site, its keys and each of its stores, and say what to mend
    Doctor,
    /// Copy all of the site's stores into a new folder, while it runs. The master key is left out
    Backup {
        /// A folder that is not there yet
        dir: PathBuf,
    },
    /// Fill the site's stores, which must be empty, from a backup. They may be of another kind
    Restore(Restore),
    /// Make and rotate keys
    #[command(subcommand)]
    Keys(KeysCommand),
    /// Print a script that completes these commands in a shell
    Completions {
        /// Which
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Example {
    /// Doctors, nurses, accounts, patients and wards, all synthetic
    Hospital,
    /// Documents with levels of secrecy, by rules in an ontology: no read up, no write down
    BellLapadula,
    /// Documents with levels of integrity, by rules in an ontology: no read down, no write up
    Biba,
}

#[derive(Args)]
pub(crate) struct Serve {
    /// The address, instead of the one in wardkey.toml
    #[arg(long, value_name = "ADDR", value_parser = address)]
    pub(crate) listen: Option<SocketAddr>,
    /// Also answer PostgreSQL's protocol, at this address
    #[arg(long, value_name = "ADDR", value_parser = address)]
    pub(crate) sql_listen: Option<SocketAddr>,
    /// Also give Prometheus metrics, with no token, at this address
    #[arg(long, value_name = "ADDR", value_parser = address)]
    pub(crate) metrics_listen: Option<SocketAddr>,
    /// Listen beyond loopback without TLS, as behind a proxy that has it
    #[arg(long)]
    pub(crate) allow_plaintext: bool,
    #[command(flatten)]
    pub(crate) tables: Tables,
}

#[derive(Args)]
pub(crate) struct Check {
    /// Who
    #[arg(value_parser = entity, required_unless_present = "requests")]
    pub(crate) principal: Option<EntityId>,
    /// What; `read` is short for Action::"read"
    #[arg(value_parser = action, required_unless_present = "requests")]
    pub(crate) action: Option<EntityId>,
    /// To which
    #[arg(value_parser = entity, required_unless_present = "requests")]
    pub(crate) resource: Option<EntityId>,
    /// The request's context, as a JSON object
    #[arg(long, value_name = "JSON", value_parser = context)]
    pub(crate) context: Option<Record>,
    /// Decide from this Cedar file instead of a site; may be repeated
    #[arg(long, value_name = "FILE")]
    pub(crate) policy: Vec<PathBuf>,
    /// Cedar entity JSON, CSV or xlsx, with --policy; may be repeated
    #[arg(long, value_name = "FILE", requires = "policy")]
    pub(crate) entities: Vec<PathBuf>,
    /// A Cedar schema, with --policy
    #[arg(long, value_name = "FILE", requires = "policy")]
    pub(crate) schema: Option<PathBuf>,
    /// Template links, with --policy
    #[arg(long, value_name = "FILE", requires = "policy")]
    pub(crate) links: Option<PathBuf>,
    /// Requests as JSON lines, with --policy; `-` is standard input
    #[arg(long, value_name = "FILE", requires = "policy", conflicts_with_all = ["principal", "context"])]
    pub(crate) requests: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) tables: Tables,
}

#[derive(Subcommand)]
pub(crate) enum TokenCommand {
    /// Make a token and print it. It cannot be shown again
    Create {
        /// user, enforcer, auditor or admin
        #[arg(long)]
        role: Role,
        /// Whom it stands for
        #[arg(value_parser = entity)]
        entity: EntityId,
        /// How long it works, as 12h or 30d [default: the site's setting]
        #[arg(long, value_name = "TIME", value_parser = duration)]
        expires_in: Option<Duration>,
    },
    /// List tokens, without their secrets
    List(Listing),
    /// Revoke a token
    Revoke {
        /// The id from `token list`, or the token itself
        id: String,
    },
}

#[derive(Subcommand)]
pub(crate) enum GlassCommand {
    /// Break the glass for someone. Without --confirm, only say what that would do
    Break {
        /// What to break it on; whatever is in this is covered too
        #[arg(value_parser = entity)]
        resource: EntityId,
        /// For whom. The log shows that the operator did it
        #[arg(long = "as", value_name = "ENTITY", value_parser = entity)]
        holder: EntityId,
        /// Why. It is logged as typed
        #[arg(long, allow_hyphen_values = true, required_if_eq("confirm", "true"))]
        reason: Option<String>,
        /// Really break it, and raise the alarm
        #[arg(long)]
        confirm: bool,
        /// Context that the policy needs, as a JSON object
        #[arg(long, value_name = "JSON", value_parser = context)]
        context: Option<Record>,
    },
    /// List the glass that is open
    List(Listing),
    /// Close a glass early
    Close {
        /// Its number
        id: u64,
    },
}

#[derive(Args)]
pub(crate) struct Inbox {
    /// Only this channel, such as `alarm`
    #[arg(long)]
    pub(crate) channel: Option<String>,
    /// Only notices after this number
    #[arg(long, value_name = "ID", default_value_t = 0)]
    pub(crate) after: u64,
    #[command(flatten)]
    pub(crate) listing: Listing,
}

#[derive(Args)]
pub(crate) struct Listing {
    /// The form to write it in
    #[arg(long, default_value = "table")]
    pub(crate) format: ListFormat,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum ListFormat {
    Table,
    Json,
}

fn entity(text: &str) -> Result<EntityId, String> {
    text.parse().map_err(|problem: wardkey_policy::Problem| problem.in_full())
}

pub(crate) fn action(text: &str) -> Result<EntityId, String> {
    if text.contains(':') { entity(text) } else { Ok(EntityId::action(text)) }
}

fn context(text: &str) -> Result<Record, serde_json::Error> {
    serde_json::from_str(text)
}

fn duration(text: &str) -> Result<Duration, String> {
    wardkey_policy::duration(text).map_err(|problem| problem.in_full())
}

pub(crate) fn address(text: &str) -> Result<SocketAddr, String> {
    let parsed = text.replacen("localhost:", "127.0.0.1:", 1).parse();
    parsed.map_err(|_| format!("{text:?} is not an IP address and a port, as 127.0.0.1:8640"))
}
