//! Finding a patient. Each row that is listed has been read, and is logged as the policy asks, so
//! nobody is listed unasked.

use std::sync::Arc;

use axum::response::{IntoResponse, Redirect};
use wardkey_door::rows::Table as Stored;
use wardkey_policy::EntityId;
use wardkey_records::{Browse, Kind, Pick, Sheet};
use wardkey_web::failure::Failure;

use super::patient_link;
use super::sheets::{self, Masked};
use crate::page::{Note, Page};
use crate::parts::{Cell, Form, Links, Table, Text, Tone};
use crate::visit::Visit;
use crate::{Reply, words};

/// Few, since the log counts every patient whom someone is shown.
const RESULTS: usize = 10;

pub(super) async fn show(visit: Visit) -> Reply {
    let (mut page, wanted) = (Page::new("Find a patient", ""), visit.field("q").trim());
    let form = Form::get(&visit, "/care").input("search", "q", "Name or patient number", "");
    let form =
        form.with("autocapitalize", "none").with("spellcheck", "false").with("autofocus", "");
    let form = form.hint("In an emergency, a patient who is not in your care is found by their whole patient number.");
    page.card("")
        .put(form.button("main", "Find").button("plain", "List my patients").sending("all", "yes"));
    if visit.has("ended") {
        let ended =
            "Your emergency access has run out. If you still need it, find the patient again.";
        page.note(Note::new(Tone::Warn, ended));
    }
    if wanted.is_empty() && !visit.has("all") {
        return Ok(page.into_response());
    }
    let wanted = if visit.has("all") { "" } else { wanted };
    let table = sheets::tables(&visit)
        .await?
        .into_iter()
        .find_map(|table| Some((sheets::key(&visit, &table)?, table)));
    let found = match &table {
        Some((key, table)) => search(&visit, table, *key, wanted).await?,
        None => Sheet::default(),
    };
    let is_listed =
        |id: &str| found.rows.iter().any(|row| id_of(&visit, row).as_deref() == Some(id));
    let urgent = if visit.has("after") {
        None
    } else {
        behind_glass(&visit, wanted).await?.filter(|id| !is_listed(id))
    };
    match &urgent {
        Some(id) if found.rows.is_empty() => {
            return Ok(Redirect::to(&patient_link(id)).into_response());
        }
        Some(id) => {
            let card = page.card("Not in your care").styled("card urgent");
            card.put(Links::buttons([(
                format!("Emergency access to patient {id}"),
                patient_link(id),
            )]));
        }
        None => {}
    }
    let card = page.card("Patients");
    card.put(listing(&visit, table.as_ref().map(|(_, table)| &**table), &found));
    if found.rows.is_empty() && !wanted.is_empty() && !visit.has("after") {
        card.say("Not in your care? For emergency access, enter their whole patient number.");
        if !wanted.contains(char::is_whitespace) {
            card.put(Text::hint("If that was their number, they may still have readings or documents that you can see."));
            card.put(Links::buttons([(
                format!("Look under the number {wanted}"),
                patient_link(wanted),
            )]));
        }
    }
    Ok(page.into_response())
}

/// Each row has the key, and then the telling columns.
async fn search(
    visit: &Visit,
    table: &Arc<Stored>,
    key: usize,
    wanted: &str,
) -> Result<Sheet, Failure> {
    let telling = sheets::telling(visit, table);
    let browse = |pick: Pick, after: &str| Browse {
        columns: [key].into_iter().chain(telling.iter().copied()).collect(),
        after: after.to_owned(),
        limit: RESULTS,
        ..sheets::all_of(table, pick)
    };
    let mut found = sheets::read(
        visit,
        browse(Pick::Words(telling.clone(), wanted.to_owned()), visit.field("after")),
    )
    .await?;
    if !visit.has("after") {
        for id in spellings(wanted) {
            if found.rows.iter().all(|row| id_of(visit, row).as_ref() != Some(&id)) {
                found.rows.splice(
                    0..0,
                    sheets::read(visit, browse(Pick::Equal(key, id), "")).await?.rows,
                );
            }
        }
    }
    Ok(found)
}

/// The id of the patient with this number, if the glass is offered on them.
async fn behind_glass(visit: &Visit, wanted: &str) -> Result<Option<String>, Failure> {
    for id in spellings(wanted) {
        let patient = EntityId::new(visit.broker().patient_type(), &id)?;
        if visit.broker().door().glass_on_offer(visit.caller(), &patient).await?.is_some() {
            return Ok(Some(id));
        }
    }
    Ok(None)
}

/// The ids that someone in a hurry could mean.
fn spellings(wanted: &str) -> Vec<String> {
    let mut ids = vec![wanted.to_owned()];
    let number = wanted.parse::<u64>().map(|number| number.to_string());
    let others = [wanted.to_lowercase(), wanted.to_uppercase()].into_iter().chain(number);
    ids.extend(others.filter(|id| id != wanted));
    ids.retain(|id| !id.is_empty() && !id.contains('\0'));
    ids
}

fn id_of(visit: &Visit, row: &[Masked]) -> Option<String> {
    Some(row.first()?.as_ref()?.to_text(visit.zone()))
}

fn listing(visit: &Visit, table: Option<&Stored>, found: &Sheet) -> Table {
    let columns: Vec<_> = table
        .iter()
        .flat_map(|table| sheets::telling(visit, table).into_iter().map(|at| &table.columns[at]))
        .collect();
    let row = |row: &Vec<Masked>| {
        let cells = || row[1..].iter().zip(columns.iter().map(|column| column.kind));
        let (name, id) = (sheets::name(visit, cells()), id_of(visit, row));
        let is_partial = cells().any(|(cell, kind)| cell.is_none() && kind == Kind::Text);
        let mut first = Cell::text(
            name.unwrap_or_else(|| format!("Patient {}", id.as_deref().unwrap_or_default())),
        );
        if let Some(id) = &id {
            first = first.to(patient_link(id));
        }
        let first = first.detail(if is_partial { "Some of the name is withheld" } else { "" });
        let others = cells()
            .filter(|(_, kind)| *kind != Kind::Text)
            .map(|(cell, _)| sheets::cell(visit, cell));
        Vec::from_iter([first, sheets::cell(visit, &row[0])].into_iter().chain(others))
    };
    let others = columns
        .iter()
        .filter(|column| column.kind != Kind::Text)
        .map(|column| words::label(&column.name));
    Table::new(
        "Patients found",
        ["Name", "Number"].map(str::to_owned).into_iter().chain(others),
        found.rows.iter().map(row),
    )
    .or_say(match table {
        Some(_) => "No patient that you may see matches.",
        None => "This site has no table of patients yet.",
    })
    .paged(visit, "after", found.next.as_ref())
}
