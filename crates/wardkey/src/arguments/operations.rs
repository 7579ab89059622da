//! The grammar of backups, keys and logs.

use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    /// One object to a line
    Json,
}

#[derive(Args)]
pub(crate) struct Restore {
    /// What `wardkey backup` made
    pub(crate) dir: PathBuf,
    /// Only these stores, as when the others stay where they are
    #[arg(long, value_delimiter = ',', default_value = "store,records,documents")]
    pub(crate) only: Vec<Stored>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Stored {
    Store,
    Records,
    Documents,
}

#[derive(Subcommand)]
pub(crate) enum KeysCommand {
    /// Print a new master key. It needs no site
    New,
    /// Put every key under the first of the master keys, so that the others can be taken away
    Rewrap,
    /// Replace a key. Tables and devices have `records rotate` and `devices rotate`
    Rotate {
        /// Which
        key: Rotated,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Rotated {
    /// The one in .wardkey/master.key. Stop the server first
    Master,
    /// The one that signs the log's checkpoints
    Audit,
    /// The one in .wardkey/webhook.key
    Webhook,
}
