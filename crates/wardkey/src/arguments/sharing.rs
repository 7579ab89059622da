//! The grammar of `wardkey consent`, `wardkey ledger` and `wardkey xacml`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};
use wardkey_policy::EntityId;

use super::{Listing, duration, entity};

#[derive(Args)]
pub(crate) struct Consents {
    /// The owner or the consumer to act for. The log shows that the operator did it
    #[arg(long = "as", global = true, value_name = "ENTITY", value_parser = entity)]
    pub(crate) party: Option<EntityId>,
    #[command(subcommand)]
    pub(crate) command: ConsentCommand,
}

#[derive(Subcommand)]
pub(crate) enum ConsentCommand {
    /// List requests and consents, newest first
    List(Listing),
    /// Show one, with its history
    Show {
        /// Its number
        id: u64,
        #[command(flatten)]
        listing: Listing,
    },
    /// Grant a request, on the terms that were asked unless others are given
    Approve(TermsFlags),
    /// Change the terms. What is left out stays as it was chosen
    Change(TermsFlags),
    /// Turn a request down
    Decline(One),
    /// End a consent for good. A running use stops within five seconds
    Withdraw(One),
    /// Withdraw, and destroy the salt, the keys, the terms and the results
    Erase(One),
    /// Print what the program wrote
    Result {
        /// The consent's number
        id: u64,
        /// Of this use [default: the newest]
        #[arg(long = "use", value_name = "NUMBER")]
        number: Option<u32>,
    },
    /// Print the terms as a readable contract of their own, or as XACML
    #[command(group = clap::ArgGroup::new("what").required(true))]
    Export {
        /// The consent's number
        #[arg(group = "what")]
        id: Option<u64>,
        /// An XACML policy instead, under a salt that is thrown away. It needs no site
        #[arg(long, value_name = "FILE", group = "what", conflicts_with = "format")]
        terms: Option<PathBuf>,
        /// The form to write them in
        #[arg(long, default_value = "solidity")]
        format: TermsFormat,
    },
}

#[derive(Args)]
pub(crate) struct One {
    /// The consent's number
    pub(crate) id: u64,
}

#[derive(Args)]
pub(crate) struct TermsFlags {
    /// The consent's number
    pub(crate) id: u64,
    /// An XACML policy, instead of the options below
    #[arg(long, value_name = "FILE", conflicts_with = "Options")]
    pub(crate) terms: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) options: Options,
}

#[derive(Args)]
pub(crate) struct Options {
    /// How many uses in all
    #[arg(long)]
    pub(crate) uses: Option<u32>,
    /// How long each may hold the data, as 10m
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(crate) retention: Option<Duration>,
    /// The first day, as 2027-03-01, or a time with its offset; or `any`
    #[arg(long, value_name = "DAY")]
    pub(crate) from: Option<String>,
    /// The last day, likewise
    #[arg(long, value_name = "DAY")]
    pub(crate) until: Option<String>,
    /// As 09:00-17:00, in the site's zone; or `any`
    #[arg(long)]
    pub(crate) hours: Option<String>,
    /// The SHA-256 of another program than the one that was asked for
    #[arg(long, value_name = "HASH")]
    pub(crate) program: Option<String>,
    /// Whether the data must be gone as soon as there is a result [default: true]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(crate) delete_after_use: Option<bool>,
    /// Whether the owner is told of each use [default: true]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(crate) notify: Option<bool>,
    /// Whether simulated evidence, which proves nothing, will do [default: false]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pub(crate) accept_simulated: Option<bool>,
    /// Discard XACML that the owner wrote, and start again from the request and these choices
    #[arg(long)]
    pub(crate) replace: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum TermsFormat {
    Solidity,
    Xacml,
}

#[derive(Subcommand)]
pub(crate) enum LedgerCommand {
    /// Show where the contract is, and the account that pays
    Status(Listing),
    /// Deploy the contract now, instead of at the first approval
    Deploy(Listing),
    /// Run the embedded ledger again from its first block
    Verify,
}

#[derive(Subcommand)]
pub(crate) enum XacmlCommand {
    /// Decide a request, and print the Response
    Eval {
        /// A Policy or a PolicySet
        #[arg(long, value_name = "FILE")]
        policy: PathBuf,
        /// A folder with the policies that it refers to
        #[arg(long, value_name = "DIR")]
        refs: Option<PathBuf>,
        /// A Request
        #[arg(long, value_name = "FILE")]
        request: PathBuf,
    },
}
