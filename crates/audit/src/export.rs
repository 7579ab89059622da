//! Writing entries out.

use std::io::{self, Write};

use crate::{Entry, Leaf, fhir};

const COLUMNS: [&str; 20] = [
    "seq",
    "time",
    "event",
    "principal",
    "role",
    "groups",
    "caller",
    "caller_role",
    "action",
    "resource",
    "within",
    "decision",
    "policies",
    "obligations",
    "policy_version",
    "glass",
    "reason",
    "details",
    "rows",
    "columns",
];

/// A form to write entries in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One Merkle leaf to a line, byte for byte.
    Jsonl,
    /// For a spreadsheet, in which no cell becomes a formula.
    Csv,
    /// A FHIR R4 Bundle of AuditEvents.
    Fhir,
}

/// Writes entries as they come.
pub struct Export<W> {
    out: W,
    format: Format,
    patient_type: String,
    is_started: bool,
}

impl<W: Write> Export<W> {
    /// Starts an export. FHIR marks the entities of `patient_type` as patients.
    pub fn start(mut out: W, format: Format, patient_type: &str) -> io::Result<Self> {
        match format {
            Format::Jsonl => {}
            Format::Csv => csv_row(&mut out, COLUMNS.map(str::to_owned))?,
            Format::Fhir => out.write_all(br#"{"resourceType":"Bundle","type":"collection""#)?,
        }
        Ok(Self { out, format, patient_type: patient_type.to_owned(), is_started: false })
    }

    /// Writes one entry.
    pub fn write(&mut self, leaf: &Leaf) -> io::Result<()> {
        let entry = || leaf.entry().map_err(io::Error::other);
        match self.format {
            Format::Jsonl => {
                self.out.write_all(&leaf.bytes).and_then(|()| self.out.write_all(b"\n"))
            }
            Format::Csv => csv_row(&mut self.out, cells(leaf.seq, entry()?)),
            Format::Fhir => {
                // FHIR has no empty lists, so the list opens with its first item.
                let before = if std::mem::replace(&mut self.is_started, true) {
                    ","
                } else {
                    r#","entry":["#
                };
                write!(
                    self.out,
                    "{before}\n{}",
                    fhir::bundle_entry(leaf, &entry()?, &self.patient_type)
                )
            }
        }
    }

    /// Where it writes, so that a buffer can be emptied on the way.
    pub fn output(&mut self) -> &mut W {
        &mut self.out
    }

    /// Ends the export, and flushes it.
    pub fn finish(mut self) -> io::Result<W> {
        if self.format == Format::Fhir {
            self.out.write_all(if self.is_started { b"\n]}\n" } else { b"}\n" })?;
        }
        self.out.flush().map(|()| self.out)
    }
}

fn cells(seq: u64, entry: Entry) -> [String; 20] {
    let (caller, caller_role) =
        entry.caller.map(|c| (c.entity.unwrap_or_default(), c.role)).unwrap_or_default();
    let (glass, reason) = entry.glass.map(|g| (g.id.to_string(), g.reason)).unwrap_or_default();
    let details = if entry.details.is_empty() {
        String::new()
    } else {
        serde_json::json!(entry.details).to_string()
    };
    [
        seq.to_string(),
        entry.time.to_string(),
        entry.event.to_string(),
        entry.principal.unwrap_or_default(),
        entry.role.unwrap_or_default(),
        entry.groups.join(" "),
        caller,
        caller_role,
        entry.action.unwrap_or_default(),
        entry.resource.unwrap_or_default(),
        entry.within.join(" "),
        entry.decision.unwrap_or_default(),
        entry.policies.join(" "),
        entry.obligations.join(" "),
        entry.policy_version.to_string(),
        glass,
        reason,
        details,
        entry.rows.join(" "),
        entry.columns.join(" "),
    ]
}

fn csv_row(out: &mut impl Write, cells: [String; 20]) -> io::Result<()> {
    let mut builder = csv::WriterBuilder::new();
    let mut writer = builder.buffer_capacity(1024).from_writer(Vec::new());
    writer.write_record(cells.map(|cell| wardkey_tabular::defused(&cell)))?;
    out.write_all(&writer.into_inner().map_err(|error| error.into_error())?)
}
