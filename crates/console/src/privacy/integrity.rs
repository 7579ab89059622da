//! Whether the log verifies. That reads all of it, so it runs apart from any request, and its last
//! result is kept.

use std::sync::Arc;
use std::time::Duration;

use axum::response::IntoResponse;
use jiff::{SignedDuration, Timestamp};
use tokio::sync::watch;
use wardkey_audit::Verified;
use wardkey_broker::Error;
use wardkey_web::download::attachment;
use wardkey_web::failure::{Failure, report};

use crate::page::Page;
use crate::parts::{Cell, Facts, Form, Links, Text, Tone};
use crate::visit::Visit;
use crate::{Reply, Shown, words};

const PATH: &str = "/privacy/integrity";
/// An older result is replaced when someone looks.
const FRESH_FOR: SignedDuration = SignedDuration::from_hours(1);
/// How long a page waits for a check that it has started.
const PATIENCE: Duration = Duration::from_millis(300);

#[derive(Default)]
pub(crate) struct Integrity(watch::Sender<Check>);

#[derive(Clone, Default)]
struct Check {
    is_running: bool,
    last: Option<Arc<(Timestamp, Result<Verified, Error>)>>,
}

pub(super) async fn show(visit: Visit) -> Shown {
    let check = look(&visit, false).await;
    let mut facts = vec![("State", badge(&check))];
    if let Some((time, result)) = check.last.as_deref() {
        facts.push((
            "Last checked",
            Cell::text(words::exact_time(*time, visit.zone())).detail(if check.is_running {
                "Another check is under way."
            } else {
                ""
            }),
        ));
        facts.push(match result {
            Ok(Verified { size, signed, .. }) => {
                let covered =
                    format!("A signed checkpoint covers the first {}.", words::number(*signed));
                ("Entries checked", Cell::text(words::number(*size)).detail(covered))
            }
            Err(error) => (
                "What is wrong",
                Cell::text(words::sentence(Failure::from(error.clone()).message())),
            ),
        });
    }
    let mut page = Page::new(
        "Integrity",
        "Each entry is hashed into the next, so none can be changed, removed or moved unnoticed.",
    );
    page.card("").live().put(Facts::list(facts));
    page.bare().put(Form::post(&visit, PATH).button("main", "Check it again now"));
    let card = page.card("Keep a checkpoint somewhere else");
    card.say("Someone who holds both the store and the site's key could rewrite the whole log. A checkpoint that you have kept would show it.");
    card.put(Links::buttons([("Download a checkpoint", format!("{PATH}/checkpoint"))]));
    card.put(Text::hint("Later, “wardkey audit verify --checkpoint FILE” holds the log to it."));
    Ok(page)
}

pub(super) async fn verify(visit: Visit) -> Reply {
    look(&visit, true).await;
    Ok(visit.onward(PATH, Vec::new()))
}

pub(super) async fn checkpoint(visit: Visit) -> Reply {
    Ok((attachment("checkpoint.txt"), visit.broker().checkpoint(visit.caller()).await?)
        .into_response())
}

pub(super) async fn state(visit: &Visit) -> Cell {
    let check = look(visit, false).await;
    let when = check.last.as_deref().map(|(time, _)| words::time(*time, visit.zone()));
    badge(&check).detail(when.unwrap_or_default())
}

fn badge(check: &Check) -> Cell {
    match check.last.as_deref() {
        None => Cell::badge(Tone::Calm, "Being checked"),
        Some((_, Ok(_))) => Cell::badge(Tone::Good, "Verifies"),
        Some((_, Err(Error::Tampered(_)))) => Cell::badge(Tone::Bad, "Tampered with"),
        Some((_, Err(_))) => Cell::badge(Tone::Warn, "Could not be checked"),
    }
}

/// Starts a check if one is wanted or due, and none is running.
async fn look(visit: &Visit, is_wanted: bool) -> Check {
    let (state, now) = (visit.console.integrity.0.clone(), visit.broker().door().now());
    let is_started = state.send_if_modified(|check| {
        let is_due = is_wanted
            || check
                .last
                .as_deref()
                .is_none_or(|(time, _)| now.duration_since(*time).abs() > FRESH_FOR);
        is_due && !std::mem::replace(&mut check.is_running, true)
    });
    let mut news = state.subscribe();
    if is_started {
        let (broker, caller) = (visit.broker().clone(), visit.caller().clone());
        tokio::spawn(async move {
            let result =
                broker.verify_audit(&caller, Vec::new()).await.inspect_err(|error| report(error));
            state.send_replace(Check { is_running: false, last: Some(Arc::new((now, result))) });
        });
        _ = tokio::time::timeout(PATIENCE, news.wait_for(|check| !check.is_running)).await;
    }
    news.borrow().clone()
}
