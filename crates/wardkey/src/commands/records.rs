//! `wardkey records`.

use serde_json::{Value as Json, json};
use wardkey_policy::Problem;
use wardkey_records::TableSummary;

use super::{groups, import};
use crate::arguments::RecordsCommand;
use crate::failure::Failure;
use crate::output::{list, say};
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, command: RecordsCommand) -> Result<(), Failure> {
    let OpenSite { records, operator, .. } = site;
    match command {
        RecordsCommand::Import(arguments) => import::run(site, *arguments).await,
        RecordsCommand::Groups { format } => groups::show(&records.groups(operator).await?, format),
        RecordsCommand::List { table: None, listing } => {
            let tables: Vec<Json> =
                records.tables(operator).await?.iter().map(|table| json!(table)).collect();
            list(
                listing.format,
                &["/name", "/entity", "/key", "/key_generation", "/rotating", "/labelled"],
                &tables,
            )
        }
        RecordsCommand::List { table, listing } => {
            let columns: Vec<Json> = chosen(site, table)
                .await?
                .iter()
                .flat_map(|table| &table.columns)
                .map(|column| json!(column))
                .collect();
            list(listing.format, &["/name", "/type", "/parent", "/label", "/searches"], &columns)
        }
        RecordsCommand::Index { table, search, drop } => {
            records.index(operator, &table, &search, &drop).await?;
            say(format_args!("indexed {table}"))
        }
        RecordsCommand::Relabel { table } => {
            for TableSummary { name, .. } in chosen(site, table).await? {
                records.relabel(operator, &name).await?;
                say(format_args!("relabelled {name}"))?;
            }
            Ok(())
        }
        RecordsCommand::Rotate { table } => {
            for TableSummary { name, .. } in chosen(site, table).await? {
                let bar = crate::progress::progress("rotating", 1);
                let show = |done: u64, all: u64| {
                    bar.update(|state| (state.set_len(all), state.set_pos(done)).0)
                };
                records.rotate(operator, &name, show).await?;
                drop(bar);
                say(format_args!("{name} is under a new key"))?;
            }
            Ok(())
        }
        RecordsCommand::Drop { table, .. } => {
            records.drop_table(operator, &table).await?;
            say(format_args!("dropped {table}"))
        }
    }
}

/// One table, or all.
async fn chosen(site: &OpenSite, name: Option<String>) -> Result<Vec<TableSummary>, Failure> {
    let mut tables = site.records.tables(&site.operator).await?;
    tables.retain(|table| name.as_ref().is_none_or(|name| *name == table.name));
    match name {
        Some(name) if tables.is_empty() => {
            Err(Problem::new(format!("there is no table {name:?}")).into())
        }
        _ => Ok(tables),
    }
}
