//! Fills the demo's tables afresh, so that the story is the same each time.

use std::io::Cursor;

use wardkey_policy::Problem;
use wardkey_records::{Existing, Import, Kind, Search};
use wardkey_tabular::{Options, Table};

use super::{patients, vital_signs};
use crate::failure::{Failure, unusable};
use crate::site::OpenSite;

pub(super) async fn import(site: &OpenSite) -> Result<(), Failure> {
    // The console lists patients in the order in which they were stored, so those whom the demo
    // names come first. The example's own have no ward, doctor or opt-out in their rows: the
    // directory holds those.
    let mut table = afresh("patients", "Patient", ("ward", "Ward"));
    table.kinds.push(("id".to_owned(), Kind::Text));
    table.searches.extend(["first", "last"].map(|column| (column.to_owned(), Search::Like)));
    load(site, table, patients::named().into_bytes()).await?;
    for rows in [example(site, "patients")?, patients::others().into_bytes()] {
        let mut more = Import::new("patients", "Patient");
        more.existing = Existing::Append;
        load(site, more, rows).await?;
    }

    let mut table = afresh("readings", "Reading", ("patient", "Patient"));
    table.searches.push(("taken".to_owned(), Search::Range));
    load(site, table, example(site, "readings")?).await?;

    let table = afresh("vital_signs", "Reading", ("patient", "Patient"));
    load(site, table, vital_signs::readings().into_bytes()).await
}

/// A table that takes the place of any of that name.
fn afresh(name: &str, entity_type: &str, (column, parent): (&str, &str)) -> Import {
    let mut table = Import::new(name, entity_type);
    table.parents.push((column.to_owned(), parent.to_owned()));
    table.existing = Existing::Redefine;
    table
}

/// The example's own file for a table.
fn example(site: &OpenSite, table: &str) -> Result<Vec<u8>, Problem> {
    let path = site.folder.root().join(format!("records/{table}.csv"));
    std::fs::read(&path).map_err(|error| unusable(&path, &error))
}

async fn load(site: &OpenSite, table: Import, csv: Vec<u8>) -> Result<(), Failure> {
    let name = format!("{}.csv", table.table);
    let file = Table::open(&name, Cursor::new(csv), Options::default()).map_err(Problem::new)?;
    site.records.import(&site.operator, table, file).await?;
    Ok(())
}
