//! `wardkey audit`.

use std::io::{self, Write};

use crate::arguments::{AuditCommand, ExportFormat};
use crate::failure::Failure;
use crate::site::OpenSite;

const PAGE: u64 = 1000;

/// Exports the entries that the log had when the export began.
pub(super) async fn run(site: &OpenSite, command: AuditCommand) -> Result<(), Failure> {
    let AuditCommand::Export { format: ExportFormat::Jsonl } = command;
    let (size, mut from) = (site.broker.audit_size(&site.operator).await?, 0);
    while from < size {
        let leaves = site.broker.audit_leaves(&site.operator, from, PAGE.min(size - from)).await?;
        from = leaves.last().map_or(size, |leaf| leaf.seq + 1);
        let lines: Vec<&[u8]> = leaves.iter().flat_map(|leaf| [&leaf.bytes[..], b"\n"]).collect();
        io::stdout().write_all(&lines.concat()).map_err(Failure::Output)?;
    }
    Ok(())
}
