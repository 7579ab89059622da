//! One patient: their own row, the rows that are in them, and their documents.

use std::sync::Arc;

use wardkey_broker::Question;
use wardkey_broker::rows::Table as Stored;
use wardkey_policy::EntityId;
use wardkey_records::{Browse, Kind, Pick, Sheet, Value};

use super::sheets::{self, Masked};
use super::{documents, glass, patient_of};
use crate::console::page::{Card, Page};
use crate::console::parts::{Cell, Facts, Line, Lines, Table, Text};
use crate::console::visit::Visit;
use crate::console::{Shown, words};
use crate::failure::Failure;

/// How many of a table's newest rows a page draws and lists.
const ROWS: usize = 48;

pub(super) async fn show(visit: Visit) -> Shown {
    let (patient, tables) = (patient_of(&visit)?, sheets::tables(&visit).await?);
    let (mut own, mut within) = (Vec::new(), Vec::new());
    for table in &tables {
        let is_parent = |column: &wardkey_broker::rows::Column| {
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
    let name = own.iter().find_map(|(table, row)| {
        sheets::name(
            &visit,
            sheets::telling(&visit, table).into_iter().map(|at| (&row[at], table.columns[at].kind)),
        )
    });
    let mut page = match name {
        Some(name) => Page::new(name, format!("Patient number {}", patient.id())),
        None => Page::new(words::entity(&patient), ""),
    };
    let offer = visit.broker().glass_on_offer(visit.caller(), &patient).await?;
    // With nothing to read, the offer comes first. It tells that the patient exists, so that is logged.
    if let Some(offer) = offer.as_ref().filter(|_| own.is_empty()) {
        let question =
            Question::new(visit.session.entity.clone(), EntityId::action("read"), patient.clone());
        visit.broker().evaluate(visit.caller(), question).await?;
        glass::on_patient(&visit, &patient, offer).ask(&visit, &mut page);
    }
    let mut has_any = !own.is_empty();
    for (table, row) in &own {
        let fact = |(at, cell): (usize, &Masked)| {
            let cell = if *cell == Some(Value::Null) {
                Cell::default().detail("Not recorded")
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
        let times = sheet
            .iter()
            .flat_map(|sheet| &sheet.rows)
            .flatten()
            .filter(|cell| matches!(cell, Some(Value::Timestamp(_))));
        std::cmp::Reverse(times.filter_map(instant).max())
    });
    for (table, parent, sheet) in within {
        match sheet {
            Ok(sheet) if sheet.rows.is_empty() && !visit.has(&cursor(table)) => continue,
            Ok(sheet) => {
                series(&visit, page.card(words::label(&table.name)), (table, parent), &sheet)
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
    has_any |= documents::list(&visit, &mut page, &patient, (has_any, offer.is_some())).await?;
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
    sheets::read(
        visit,
        Browse { is_newest_first: true, after, limit: ROWS, ..sheets::all_of(table, pick) },
    )
    .await
}

fn cursor(table: &Stored) -> String {
    format!("after.{}", table.name)
}

/// A table that has a time and numbers is drawn as well as listed.
fn series(visit: &Visit, card: &mut Card, (table, parent): (&Stored, usize), sheet: &Sheet) {
    let shown = || (0..table.columns.len()).filter(move |at| *at != parent);
    let is_measure = |at: &usize| {
        let column = &table.columns[*at];
        matches!(column.kind, Kind::Integer | Kind::Decimal(_) | Kind::Float)
            && column.parent.is_none()
            && table.key != Some(*at)
    };
    let time = [Kind::Timestamp, Kind::Date]
        .into_iter()
        .find_map(|kind| table.columns.iter().position(|own| own.kind == kind));
    let mut rows: Vec<&Vec<Masked>> = sheet.rows.iter().collect();
    rows.sort_by_key(|row| std::cmp::Reverse(time.and_then(|time| instant(&row[time]))));
    let cells =
        |row: &&Vec<Masked>| Vec::from_iter(shown().map(|at| sheets::cell(visit, &row[at])));
    let list = Table::new(
        &words::label(&table.name),
        shown().map(|at| words::label(&table.columns[at].name)),
        rows.iter().map(cells),
    );
    let has_times = |time: &usize| rows.iter().any(|row| instant(&row[*time]).is_some());
    let Some(time) = time.filter(has_times).filter(|_| shown().any(|at| is_measure(&at))) else {
        card.put(list.paged(visit, &cursor(table), sheet.next.as_ref()));
        return;
    };
    let line = |at: usize| {
        let point = |row: &&Vec<Masked>| {
            let value = sheets::text(visit, row[at].as_ref()?);
            let number = value.parse().ok().filter(|number: &f64| number.is_finite())?;
            Some((instant(&row[time])?, sheets::text(visit, row[time].as_ref()?), number, value))
        };
        let points: Vec<_> = rows.iter().rev().filter_map(point).collect();
        Line::new(
            words::label(&table.columns[at].name),
            &points,
            rows.iter().any(|row| row[at].is_none()),
        )
    };
    card.put(Lines(shown().filter(is_measure).map(line).collect()));
    card.put(
        list.folded(format!("Show {} as a table", words::count(rows.len() as u64, "row"))).paged(
            visit,
            &cursor(table),
            sheet.next.as_ref(),
        ),
    );
}

fn instant(cell: &Masked) -> Option<i64> {
    match cell {
        Some(Value::Timestamp(micros)) => Some(*micros),
        Some(Value::Date(days)) => Some((*days).into()),
        _ => None,
    }
}
