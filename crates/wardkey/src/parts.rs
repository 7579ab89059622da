//! The parts that a build can leave out, and what it says and refuses without them.

use clap::{Arg, Command, CommandFactory, FromArgMatches};
use wardkey_broker::Broker;
use wardkey_policy::Problem;

use crate::arguments::Arguments;
use crate::failure::Failure;

/// One cargo feature.
pub(crate) struct Part {
    name: &'static str,
    pub(crate) is_built: bool,
    commands: &'static [&'static str],
}

pub(crate) const SQL: Part =
    Part { name: "sql", is_built: cfg!(feature = "sql"), commands: &["sql", "records"] };
pub(crate) const DOCUMENTS: Part =
    Part { name: "documents", is_built: cfg!(feature = "documents"), commands: &["docs"] };
const DEVICES: Part =
    Part { name: "devices", is_built: cfg!(feature = "devices"), commands: &["devices", "node"] };
const SHARING: Part = Part {
    name: "sharing",
    is_built: cfg!(feature = "sharing"),
    commands: &["consent", "ledger", "agent", "xacml"],
};
pub(crate) const ONTOLOGY: Part =
    Part { name: "ontology", is_built: cfg!(feature = "ontology"), commands: &["reason"] };
const CONSOLE: Part =
    Part { name: "console", is_built: cfg!(feature = "console"), commands: &["account"] };
const DEMO: Part = Part { name: "demo", is_built: cfg!(feature = "demo"), commands: &["demo"] };

impl Part {
    /// Fails if this build lacks it. `need` says what needs it.
    pub(crate) fn require(&self, need: &str) -> Result<(), Problem> {
        if self.is_built {
            return Ok(());
        }
        let name = self.name;
        Err(Problem::new(format!("{need}, and this build lacks the part `{name}`")).with_help(
            format!("use a build with `--features {name}`, or with the default features"),
        ))
    }
}

/// The names of the parts that this build lacks, if it lacks any.
pub(crate) fn lacking() -> Option<String> {
    Some(Vec::from_iter(left_out().map(|part| part.name)).join(", "))
        .filter(|names| !names.is_empty())
}

/// Reads the command line. A command of a part that is left out is known, and is an error.
pub(crate) fn parse_arguments() -> Result<Arguments, Problem> {
    let mut grammar = Arguments::command();
    if let Some(names) = lacking() {
        let version: &str = format!("{} (without {names})", env!("CARGO_PKG_VERSION")).leak();
        grammar =
            grammar.version(version).after_help(format!("This build lacks the parts {names}."));
    }
    for name in left_out().flat_map(|part| part.commands) {
        let anything = Arg::new("anything").num_args(0..).allow_hyphen_values(true);
        grammar =
            grammar.subcommand(Command::new(name).hide(true).disable_help_flag(true).arg(anything));
    }

    let matches = grammar.get_matches();
    let command = matches.subcommand_name().unwrap_or_default();
    for part in left_out().filter(|part| part.commands.contains(&command)) {
        part.require(&format!("you asked for `wardkey {command}`"))?;
    }
    Ok(Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
}

/// Fails if the site's decisions rest on a part that is left out. One with an ontology is refused
/// when its version is loaded.
pub(crate) async fn check_site(broker: &Broker) -> Result<(), Failure> {
    if !SQL.is_built && broker.door().store().read(wardkey_door::inside::has_tables).await? {
        SQL.require("this site has tables, whose rows are facts for its policy")?;
    }
    if !DEVICES.is_built && broker.keys().scoped("devices").has_any().await? {
        DEVICES.require("this site has devices, which must hear of every right that ends")?;
    }
    Ok(())
}

/// Fails if the site has documents that this build could not reach. `doing` needs them.
pub(crate) async fn check_documents(broker: &Broker, doing: &str) -> Result<(), Failure> {
    if !DOCUMENTS.is_built && broker.keys().scoped("documents").has_any().await? {
        DOCUMENTS.require(&format!("{doing} must cover this site's documents"))?;
    }
    Ok(())
}

fn left_out() -> impl Iterator<Item = Part> {
    [SQL, DOCUMENTS, DEVICES, SHARING, ONTOLOGY, CONSOLE, DEMO]
        .into_iter()
        .filter(|part| !part.is_built)
}
