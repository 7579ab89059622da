//! Requests for my data: the list, and each one with its uses and its history.

use axum::response::IntoResponse;
use wardkey_broker::Error;
use wardkey_sharing::{Consent, ConsentSession, Dossier, Happening, State, Use};
use wardkey_web::download::attachment;

use super::{consent_link, plain, sharing, terms};
use crate::page::Page;
use crate::parts::{Cell, Facts, Form, Links, PAGE, Table, Text, Tone, cut};
use crate::visit::Visit;
use crate::{Reply, SHARING, Shown, words};

const END: &str = "/me/consent/end";
/// In bytes. A longer result is only downloaded.
const LONGEST_SHOWN: usize = 16 << 10;

pub(super) async fn show(visit: Visit) -> Shown {
    let session = sharing(&visit)?;
    let Some(id) = visit.optional("id")? else { return list(&visit, &session).await };
    let Dossier { consent, history, usage, withdrawal_pending, .. } = session.dossier(id).await?;
    let asker = visit.broker().authenticator().name_of(&consent.consumer);
    let mut page = match consent.state {
        State::Asked => Page::new(
            format!("{asker} asks for some of your data"),
            format!(
                "Nothing leaves unless you approve. The request lapses on {}.",
                words::time(consent.lapses, visit.zone())
            ),
        ),
        _ => Page::new(format!("Sharing with {asker}"), ""),
    };
    let card = page.card("").put(plain::facts(&visit, &consent));
    if withdrawal_pending {
        card.put(Text::warning("Your data is already refused to them. The ledger will be told as soon as it can be reached."));
    }
    if consent.state == State::Asked {
        page.card("Your answer").styled("card waiting").put(terms::form(&visit, &consent));
    }
    if let Some(newest) = usage.last().filter(|newest| newest.has_result) {
        let (result, card) =
            (session.result(id, Some(newest.number)).await?, page.card("The result"));
        match str::from_utf8(&result) {
            Ok(text) if text.len() <= LONGEST_SHOWN => card.put(Text::code(text.trim_end())),
            _ => card.say(format!("A file of {}.", words::size(result.len() as u64))),
        };
        card.put(Text::hint(format!("Written by the program of {asker}.")))
            .put(Links::buttons([("Download it", file_link("result", id, newest))]));
    }
    if !usage.is_empty() {
        page.card("Uses").put(Table::new(
            "Uses",
            ["Use", "Evidence", "Deletion", "Receipt", "Result"],
            usage.iter().rev().map(|one_use| use_row(&visit, id, one_use)),
        ));
    }
    if consent.state == State::Granted {
        page.card("Change the terms").put(terms::form(&visit, &consent));
        let withdraw =
            Form::post(&visit, END).hidden("id", id).button("danger", "Withdraw my consent");
        page.card("Withdraw")
            .say("They get nothing more, and a use that is running is stopped.")
            .put(withdraw);
    }
    let step = |Happening { time, step, .. }: &Happening| {
        [
            Cell::short(words::time(*time, visit.zone())),
            match step.violation() {
                Some(why) => Cell::badge(Tone::Bad, "Violation").detail(words::sentence(&why)),
                None => Cell::text(words::sentence(&step.to_string())),
            },
        ]
    };
    page.card("History").put(Table::new(
        "History",
        ["When", "What"],
        history.iter().rev().map(step),
    ));
    Ok(page)
}

/// It cannot be undone, so it asks first.
pub(super) async fn end(visit: Visit) -> Reply {
    let (session, id) = (sharing(&visit)?, visit.parsed("id")?);
    if visit.has("sure") {
        session.withdraw(id).await?;
        return Ok(visit.done(&consent_link(id), "Your consent is withdrawn."));
    }
    let consent = session.dossier(id).await?.consent;
    let mut page =
        Page::new("Withdraw your consent?", "This cannot be undone, though they could ask again.")
            .narrow();
    let facts = [
        ("Who", Cell::text(visit.broker().authenticator().name_of(&consent.consumer))),
        ("What", Cell::text(plain::data(&consent.request.data))),
    ];
    let form = Form::post(&visit, END).hidden("id", id).hidden("sure", "yes");
    page.card("")
        .put(Facts::list(facts))
        .put(form.button("danger", "Yes, withdraw it").or_cancel(consent_link(id)));
    Ok(page.into_response())
}

pub(super) async fn result(visit: Visit) -> Reply {
    let (id, number): (u64, u32) = (visit.parsed("id")?, visit.parsed("use")?);
    let result = sharing(&visit)?.result(id, Some(number)).await?;
    let ending = if str::from_utf8(&result).is_ok() { "txt" } else { "bin" };
    Ok((attachment(&format!("result-{id}-{number}.{ending}")), result).into_response())
}

pub(super) async fn receipt(visit: Visit) -> Reply {
    let (id, number): (u64, u32) = (visit.parsed("id")?, visit.parsed("use")?);
    let usage = sharing(&visit)?
        .dossier(id)
        .await?
        .usage
        .into_iter()
        .find(|one_use| one_use.number == number && one_use.receipt.is_some());
    let usage = usage.ok_or_else(|| Error::NotFound("that use has no receipt".to_owned()))?;
    Ok((
        attachment(&format!("receipt-{id}-{number}.json")),
        format!("{:#}\n", serde_json::json!(usage)),
    )
        .into_response())
}

async fn list(visit: &Visit, session: &ConsentSession) -> Shown {
    let mut consents = session.list(visit.optional("before")?, PAGE as u64 + 1).await?;
    let next = cut(&mut consents, |consent| consent.id);
    let row = |consent: &Consent| {
        let violations =
            (consent.violations > 0).then(|| words::count(consent.violations.into(), "violation"));
        let is_simulated = consent
            .terms
            .as_ref()
            .map_or(consent.request.simulated, |terms| terms.accept_simulated);
        [
            Cell::text(visit.broker().authenticator().name_of(&consent.consumer))
                .to(consent_link(consent.id))
                .detail(words::time(consent.asked, visit.zone())),
            Cell::text(plain::data(&consent.request.data)),
            Cell::text(format!("“{}”", consent.request.purpose)).detail(if is_simulated {
                "Simulated evidence, which proves nothing"
            } else {
                ""
            }),
            plain::state(consent).detail(violations.unwrap_or_default()),
        ]
    };
    let own = consents.iter().filter(|consent| consent.owner == visit.session.entity);
    let table =
        Table::new("Requests for my data", ["Who", "What", "For what", "State"], own.map(row));
    let mut page = Page::new(
        "Sharing",
        "Others may ask to compute something from your data. You decide, and you can change your mind.",
    );
    page.card("").put(table.or_say("No one has asked for your data.").paged(visit, "before", next));
    Ok(page)
}

fn use_row(visit: &Visit, id: u64, usage: &Use) -> [Cell; 5] {
    let deadline = words::time(usage.deadline, visit.zone());
    let deletion = match (usage.outcome, usage.was_overdue) {
        (Some(outcome), false) => Cell::badge(
            if usage.evidence == "tdx" { Tone::Good } else { Tone::Calm },
            "Signed as deleted",
        )
        .detail(words::sentence(&outcome.to_string())),
        (Some(_), true) => Cell::badge(Tone::Warn, "Signed as deleted, late")
            .detail(format!("It was due by {deadline}.")),
        (None, true) => {
            Cell::badge(Tone::Bad, "Overdue").detail(format!("It was due by {deadline}."))
        }
        (None, false) => {
            Cell::badge(Tone::Calm, "In use").detail(format!("It must be deleted by {deadline}."))
        }
    };
    let evidence = match usage.evidence {
        "tdx" => Cell::badge(Tone::Good, "Hardware"),
        _ => Cell::badge(Tone::Warn, "Simulated").detail("It proves nothing."),
    };
    let file = |is_there: bool, kind: &str, label: &str| {
        if is_there { Cell::text(label).to(file_link(kind, id, usage)) } else { Cell::default() }
    };
    [
        Cell::text(usage.number),
        evidence,
        deletion,
        file(usage.receipt.is_some(), "receipt", "Deletion receipt"),
        file(usage.has_result, "result", "Result"),
    ]
}

fn file_link(kind: &str, id: u64, usage: &Use) -> String {
    format!("{SHARING}/{kind}?id={id}&use={}", usage.number)
}
