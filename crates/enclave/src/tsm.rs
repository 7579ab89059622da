//! Asking Linux for a quote, through configfs-tsm.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

use wardkey_ledger::keccak256;

use crate::Error;

pub(crate) const REPORTS: &str = "/sys/kernel/config/tsm/report";

pub(crate) fn quote(reports: &Path, binding: &[u8; 64]) -> Result<Vec<u8>, Error> {
    let entry = reports.join(format!("wardkey-{}-{:x}", std::process::id(), keccak256(binding)));
    let quote = fs::create_dir(&entry).and_then(|()| {
        let quote = read(&entry, binding);
        _ = fs::remove_dir(&entry);
        quote
    });
    quote.map_err(|error| match error.kind() {
        ErrorKind::NotFound => {
            Error(format!("this is no TDX guest: {} is missing", reports.display()))
        }
        _ => Error(format!("{} gives no quote: {error}", reports.display())),
    })
}

/// The kernel counts the writes to an entry, so that one by another process shows.
fn read(entry: &Path, binding: &[u8; 64]) -> io::Result<Vec<u8>> {
    let text = |name: &str| fs::read_to_string(entry.join(name)).map(|text| text.trim().to_owned());
    let generation = || text("generation")?.parse::<u64>().map_err(io::Error::other);
    let provider = text("provider")?;
    if provider != "tdx_guest" {
        return Err(io::Error::other(format!("its provider is {provider}, and not TDX")));
    }
    let before = generation()?;
    fs::write(entry.join("inblob"), binding)?;
    let quote = fs::read(entry.join("outblob"))?;
    if generation()? != before + 1 {
        return Err(io::Error::other("another process wrote to the same report"));
    }
    Ok(quote)
}
