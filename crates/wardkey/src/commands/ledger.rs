//! `wardkey ledger`.

use serde_json::json;

use crate::arguments::{LedgerCommand, ListFormat};
use crate::failure::Failure;
use crate::output::{cell, say};
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, command: LedgerCommand) -> Result<(), Failure> {
    let session = site.sharing.session(&site.operator, None)?;
    let (status, listing) = match command {
        LedgerCommand::Status(listing) => (session.ledger_status().await?, listing),
        LedgerCommand::Deploy(listing) => (session.deploy().await?, listing),
        LedgerCommand::Verify => {
            return say(format_args!(
                "all {} blocks follow each other, and give what they record",
                session.replay().await?
            ));
        }
    };
    let mut status = json!(status);
    if let ListFormat::Json = listing.format {
        return say(format_args!("{status:#}"));
    }
    if status["chain"].is_null() {
        status["chain"] = json!("embedded");
    }
    let fields = ["chain", "contract", "height", "hash", "account", "balance"];
    let mut known = fields.into_iter().filter(|name| !status[name].is_null());
    known.try_for_each(|name| say(format_args!("{name:<10}{}", cell(status.get(name)))))
}
