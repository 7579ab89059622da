//! One patient: their own row, the rows that are in them, and their documents.

use std::sync::Arc;

use wardkey_door::rows::Table as Stored;
use wardkey_policy::EntityId;
use wardkey_records::{Browse, Kind, Order, Pick, Sheet, Value};
use wardkey_web::failure::Failure;

use super::series::{self, cursor, instant};
use super::sheets::{self, Masked};
use super::{glass, patient_of};
use crate::page::Page;
use crate::parts::{Cell, Facts, Text};
use crate::visit::Visit;
use crate::{Shown, words};

/// How many of a table's newest rows a page draws and lists.
const ROWS: usize = 48;

pub(super) async fn show(visit: Visit) -> Shown {
    let (patient, tables) = (patient_of(&visit)?, sheets::tables(&visit).await?);
    let (mut own, mut within) = (Vec::new(), Vec::new());
    for table in &tables {
        let is_parent = |column: &wardkey_door::rows::Column| {
            column.parent.as_deref() == Some(patient.type_name())
        };
        if let Some(key) = sheets::key(&visit, table) {
            let sheet = sheets::read(
                &visit,
                sheets::all_of(table, Pick::Equal(key, patient.id().to_owned())),
            )
            .await?;
            own.extend(sheet.rows.into_iter().next().map(|row| (table, row)));
        } else if let Some(parent) = table.columns.iter().position(is_parent) {
            within.push((table, parent, newest(&visit, table, parent, &patient).await));
        }
    }
    let is_partial = own.iter().any(|(table, row)| {
        let is_withheld = |at: usize| row[at].is_none() && table.columns[at].kind == Kind::Text;
        sheets::telling(&visit, table).into_iter().any(is_withheld)
    });
    let name = own.iter().find_map(|(table, row)| {
        sheets::name(
            &visit,
            sheets::telling(&visit, table).into_iter().map(|at| (&row[at], table.columns[at].kind)),
        )
    });
    let mut page = match name {
        Some(name) => {
            let rest = if is_partial { ". Some of the name is withheld." } else { "" };
            Page::new(name, format!("Patient number {}{rest}", patient.id()))
        }
        None => Page::new(words::entity(&patient), ""),
    };
    let offer = visit.broker().door().glass_on_offer(visit.caller(), &patient).await?;
    // With nothing to read, the offer comes first.
    if let Some(offer) = offer.as_ref().filter(|_| own.is_empty()) {
        glass::on_patient(&visit, &patient, offer).ask(&visit, &mut page);
    }
    let mut has_any = !own.is_empty();
    for (table, row) in &own {
        let fact = |(at, cell): (usize, &Masked)| {
            let cell = if *cell == Some(Value::Null) {
                // The directory or another table may still hold the fact.
                Cell::default().detail("Not recorded here")
            } else {
                sheets::cell(&visit, cell)
            };
            (words::label(&table.columns[at].name), cell)
        };
        let heading = if own.len() == 1 { "Record".to_owned() } else { words::label(&table.name) };
        page.card(heading).put(Facts::grid(
            row.iter().enumerate().filter(|(at, _)| Some(*at) != table.key).map(fact),
        ));
    }
    if let Some(offer) = offer.as_ref().filter(|_| !own.is_empty()) {
        glass::on_patient(&visit, &patient, offer).mention(&mut page);
    }
    // What was measured last comes first.
    within.sort_by_key(|(_, _, sheet)| {
        let times = sheet.iter().flat_map(|sheet| &sheet.rows).flatten();
        std::cmp::Reverse(times.filter_map(instant).max())
    });
    for (table, parent, sheet) in within {
        match sheet {
            Ok(sheet) if sheet.rows.is_empty() && !visit.has(&cursor(table)) => continue,
            Ok(sheet) => {
                series::put(&visit, page.card(words::label(&table.name)), (table, parent), &sheet)
            }
            // One table that cannot be read must not keep a nurse from the rest.
            Err(failure) => {
                _ = page
                    .card(words::label(&table.name))
                    .put(Text::warning(words::sentence(failure.message())))
            }
        }
        has_any = true;
    }
    #[cfg(feature = "documents")]
    {
        has_any |=
            super::documents::list(&visit, &mut page, &patient, (has_any, offer.is_some())).await?;
    }
    if !has_any && offer.is_none() {
        page.card("").say("There is no such patient, or nothing of theirs that you may see.");
    }
    Ok(page)
}

async fn newest(
    visit: &Visit,
    table: &Arc<Stored>,
    parent: usize,
    patient: &EntityId,
) -> Result<Sheet, Failure> {
    let (pick, after) =
        (Pick::Equal(parent, patient.id().to_owned()), visit.field(&cursor(table)).to_owned());
    let order = series::time(table).map_or(Order::LastStored, Order::Latest);
    sheets::read(visit, Browse { order, after, limit: ROWS, ..sheets::all_of(table, pick) }).await
}
