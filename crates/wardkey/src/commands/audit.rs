//! `wardkey audit`.

use std::io::{self, BufWriter};
use std::ops::Range;
use std::path::Path;

use jiff::Timestamp;
use jiff::civil::DateTime;
use serde_json::{Value as Json, json};
use wardkey_audit::{Export, Filter, Format, Leaf};
use wardkey_policy::{EntityId, Problem};

use super::verify;
use crate::arguments::{AuditCommand, ExportFormat, ListFormat, Period, Selection, Tables};
use crate::failure::Failure;
use crate::output::{list, remark, say};
use crate::site::OpenSite;

pub(super) const PAGE: usize = 1000;

pub(super) async fn run(root: &Path, command: AuditCommand) -> Result<(), Failure> {
    let open = async || OpenSite::open(root, &Tables::default()).await;
    match command {
        AuditCommand::Search { selection, from, limit, listing } => {
            let site = open().await?;
            let named =
                [&selection.person, &selection.resource, &selection.patient].map(Clone::clone);
            let filter = filter(&site, selection)?;
            let page =
                site.broker.search_audit(&site.operator, &filter, from, limit as usize).await?;
            let columns = [
                "/seq",
                "/time",
                "/event",
                "/principal",
                "/action",
                "/resource",
                "/decision",
                "/glass/reason",
            ];
            list(listing.format, &columns, &entries(&page.leaves)?)?;
            for entity in named.iter().flatten().filter(|_| page.leaves.is_empty()) {
                site.note_if_unknown(entity).await;
            }
            page.next.inspect(|next| remark(format_args!("there may be more: add --from {next}")));
            Ok(())
        }
        AuditCommand::Export { format, selection } => {
            export(&open().await?, format, selection).await
        }
        AuditCommand::Disclosures { patient, period, listing } => {
            disclosures(&open().await?, patient, &period, listing.format).await
        }
        AuditCommand::Checkpoint => {
            let site = open().await?;
            say(site.broker.checkpoint(&site.operator).await?.trim_end())
        }
        AuditCommand::Key => {
            let site = open().await?;
            say(site.broker.audit_key(&site.operator).await?)
        }
        AuditCommand::Verify(arguments) => verify::run(root, arguments).await,
    }
}

pub(super) fn entries(leaves: &[Leaf]) -> Result<Vec<Json>, Problem> {
    let read = |leaf: &Leaf| {
        let unreadable = |_| {
            Problem::new(format!("entry {} cannot be read; run `wardkey audit verify`", leaf.seq))
        };
        serde_json::from_slice(&leaf.bytes).map_err(unreadable)
    };
    leaves.iter().map(read).collect()
}

/// Exports from the entries that the log had when the export began.
async fn export(
    site: &OpenSite,
    format: ExportFormat,
    selection: Selection,
) -> Result<(), Failure> {
    let OpenSite { broker, operator, .. } = site;
    let (filter, size) = (filter(site, selection)?, broker.audit_size(operator).await?);
    let format = [Format::Jsonl, Format::Csv, Format::Fhir][format as usize];
    let out = BufWriter::with_capacity(1 << 16, io::stdout());
    let mut export = Export::start(out, format, broker.patient_type()).map_err(Failure::Output)?;
    let mut next = Some(0);
    while let Some(from) = next.filter(|from| *from < size) {
        let page = broker.search_audit(operator, &filter, from, PAGE).await?;
        let mut leaves = page.leaves.iter().filter(|leaf| leaf.seq < size);
        leaves.try_for_each(|leaf| export.write(leaf)).map_err(Failure::Output)?;
        next = page.next;
    }
    export.finish().map(drop).map_err(Failure::Output)
}

async fn disclosures(
    site: &OpenSite,
    patient: EntityId,
    period: &Period,
    format: ListFormat,
) -> Result<(), Failure> {
    let time = times(site, period)?;
    site.note_if_unknown(&patient).await;
    let patient_type = site.broker.patient_type();
    if !patient.is_of(patient_type) {
        remark(format_args!("note: patients are of the type {patient_type}"));
    }
    let accounting = site.broker.disclosures(&site.operator, patient, time, 0, usize::MAX).await?;
    if let ListFormat::Json = format {
        return say(format_args!("{:#}", json!(accounting)));
    }
    let rows: Vec<Json> =
        accounting.disclosures.iter().map(|disclosure| json!(disclosure)).collect();
    list(
        format,
        &["/time", "/who", "/role", "/action", "/resource", "/column", "/policies", "/emergency"],
        &rows,
    )?;
    say(format_args!("\n{}", accounting.coverage))
}

fn filter(site: &OpenSite, selection: Selection) -> Result<Filter, Problem> {
    let Selection { person, resource, patient, outcome, event, glass, period } = selection;
    let mut filter = Filter::default();
    [filter.person, filter.resource, filter.patient] =
        [person, resource, patient].map(|id| id.map(|id| id.to_string()));
    (filter.outcome, filter.event, filter.glass) = (outcome, event, glass);
    Range { start: filter.since, end: filter.until } = times(site, &period)?;
    Ok(filter)
}

fn times(site: &OpenSite, period: &Period) -> Result<Range<Option<Timestamp>>, Problem> {
    let read = |text: &String| {
        let local = |_| site.settings.broker.time_zone.to_timestamp(text.parse::<DateTime>()?);
        text.parse().or_else(local).map_err(|_| {
            Problem::new(format!("{text:?} is not a time"))
                .with_help("write it as 2026-03-01 or 2026-03-01T09:30")
        })
    };
    Ok(period.since.as_ref().map(read).transpose()?..period.until.as_ref().map(read).transpose()?)
}
