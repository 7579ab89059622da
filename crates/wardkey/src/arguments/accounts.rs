//! The grammar of `wardkey account`.

use std::time::Duration;

use clap::{Args, Subcommand};
use wardkey_broker::Role;
use wardkey_policy::EntityId;

use super::{Listing, duration, entity};

#[derive(Subcommand)]
pub(crate) enum AccountCommand {
    /// Make or reset an account, and print the link that sets its password, once
    Invite {
        #[command(flatten)]
        holder: Holder,
        /// How long the link works, as 12h or 3d
        #[arg(long, value_name = "TIME", value_parser = duration, default_value = "3d")]
        expires_in: Duration,
    },
    /// Make or reset an account, with a password that is typed, or is the first line of standard input
    Password(Holder),
    /// List the accounts
    List(Listing),
    /// Remove an account, and end its sessions
    Remove {
        /// Its name
        name: String,
    },
    /// End all of someone's sessions, those by OIDC too
    SignOut {
        /// Whose
        #[arg(value_parser = entity)]
        entity: EntityId,
    },
}

#[derive(Args)]
pub(crate) struct Holder {
    /// Whom it stands for
    #[arg(value_parser = entity)]
    pub(crate) entity: EntityId,
    /// user (a clinician or a patient), auditor (a privacy officer) or admin
    #[arg(long, default_value = "user")]
    pub(crate) role: Role,
    /// The name to sign in with [default: the entity's id]
    #[arg(long)]
    pub(crate) name: Option<String>,
}
