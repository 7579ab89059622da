//! The command line's grammar.

use std::path::PathBuf;

use clap::{Args, Subcommand, value_parser};

/// The arguments of `wardkey-agent`, and of `wardkey agent`.
#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    pub(super) connection: Connection,
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Args)]
pub(super) struct Connection {
    /// The site that holds the data
    #[arg(
        long,
        global = true,
        value_name = "URL",
        env = "WARDKEY_SERVER",
        default_value = "http://127.0.0.1:8640"
    )]
    pub(super) server: String,
    /// A file with the consumer's token [default: the variable WARDKEY_TOKEN]
    #[arg(long, global = true, value_name = "FILE")]
    pub(super) token_file: Option<PathBuf>,
    /// PEM certificates to trust for the site, instead of the system's
    #[arg(long, global = true, value_name = "FILE")]
    pub(super) ca: Option<PathBuf>,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Ask an owner for data, and print the request's number
    Ask(Ask),
    /// Print a consent as JSON
    Status {
        /// Its number
        id: u64,
    },
    /// Use the data once: run the program, send the owner its result, and delete the data
    Run(Run),
    /// Run a program on a file of your own, and print what it writes. It needs no site
    Try {
        /// A WebAssembly module, binary or text
        program: PathBuf,
        /// Its data
        data: PathBuf,
        #[command(flatten)]
        bounds: Bounds,
    },
    /// Print this agent's measurement, for a site to trust or terms to name
    Measure(Place),
    /// Print the source of the example program, a health report
    Example,
}

#[derive(Args)]
pub(super) struct Ask {
    /// Whose data, as User:alice
    #[arg(long, value_name = "ENTITY")]
    pub(super) owner: String,
    /// records:TABLE, records:TABLE(COLUMN,...) or document:NAME
    #[arg(long)]
    pub(super) data: String,
    /// What for, in words that the owner will read
    #[arg(long, value_name = "TEXT")]
    pub(super) purpose: String,
    /// The program that is to run
    #[arg(long, value_name = "FILE")]
    pub(super) program: PathBuf,
    /// How many times
    #[arg(long, default_value_t = 1)]
    pub(super) uses: u32,
    /// How long each use may hold the data
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    pub(super) retention_seconds: u32,
    /// Tell the owner that there is only simulated evidence, which proves nothing
    #[arg(long)]
    pub(super) simulated: bool,
}

#[derive(Args)]
pub(super) struct Run {
    /// The consent's number
    pub(super) id: u64,
    /// The program that the owner approved
    #[arg(long, value_name = "FILE")]
    pub(super) program: PathBuf,
    #[command(flatten)]
    pub(super) place: Place,
    /// A node of the chain, if the site uses one, through which to check the contract
    #[arg(long, value_name = "URL")]
    pub(super) ledger: Option<String>,
    /// The key of an account there, to post the receipt with if the site will not take it
    #[arg(long, value_name = "FILE", requires = "ledger")]
    pub(super) ledger_key_file: Option<PathBuf>,
    /// Run even though memory can be swapped out, as where the swap is encrypted
    #[arg(long)]
    pub(super) allow_swap: bool,
    #[command(flatten)]
    pub(super) bounds: Bounds,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub(super) struct Place {
    /// Present a TDX quote, with Intel's collateral for this platform from this JSON file
    #[arg(long, value_name = "FILE")]
    pub(super) collateral: Option<PathBuf>,
    /// Present simulated evidence, which proves nothing
    #[arg(long)]
    pub(super) simulated: bool,
}

#[derive(Args)]
pub(super) struct Bounds {
    /// About how many instructions the program may run
    #[arg(long, default_value_t = 1_000_000_000)]
    pub(super) fuel: u64,
    /// How much memory it may have
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u16).range(1..=4095))]
    pub(super) memory_megabytes: u16,
    /// How much it may write
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u16).range(1..=256))]
    pub(super) output_kilobytes: u16,
}
