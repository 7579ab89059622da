//! Bearer tokens.

use std::time::Duration;

use axum::response::IntoResponse;
use wardkey_broker::Token;

use super::people;
use crate::page::{Page, or_again};
use crate::parts::{Cell, Form, Links, PAGE, Table, Text, Tone, cut};
use crate::visit::Visit;
use crate::{Reply, Shown, words};

const PATH: &str = "/admin/people/tokens";

pub(super) async fn show(visit: Visit) -> Shown {
    let mut tokens = visit
        .broker()
        .authenticator()
        .newest_tokens(visit.caller(), visit.field("before"), PAGE as u64 + 1)
        .await?;
    let next = cut(&mut tokens, |token| token.id.clone());
    let row = |token: &Token| {
        let revoke = Form::post(&visit, &format!("{PATH}/revoke"))
            .hidden("id", &token.id)
            .button("plain", "Revoke")
            .about(&token.id);
        let state = match token.revoked {
            Some(_) => Cell::badge(Tone::Bad, "Revoked"),
            None if token.expires <= visit.broker().door().now() => {
                Cell::badge(Tone::Calm, "Expired")
            }
            None => Cell::form(revoke),
        };
        let [made, until] =
            [token.created, token.expires].map(|time| Cell::short(words::time(time, visit.zone())));
        [
            Cell::text(words::entity(&token.entity)).detail(&token.id),
            Cell::text(token.role),
            made,
            until,
            state,
        ]
    };
    let mut page = people::page(&visit, "Tokens are for applications, scripts and SQL clients.");
    let form = Form::post(&visit, PATH)
        .in_a_row()
        .name("entity", "For whom")
        .required()
        .with("placeholder", "App:charts");
    let form = form.select(
        ("role", "Role"),
        ["user", "enforcer", "auditor", "admin"].map(|role| (role, role)),
        "user",
    );
    let form = form.select(
        ("days", "Lasts"),
        [1, 30, 90, 365].map(|days| (days, words::count(days, "day"))),
        90,
    );
    page.card("Make a token").put(form.button("main", "Make it"));
    let table =
        Table::new("Tokens", ["For", "Role", "Made", "Expires", "State"], tokens.iter().map(row));
    page.card("Newest first")
        .put(table.or_say("No token has been made yet.").paged(&visit, "before", next));
    Ok(page)
}

/// The token is shown once, and so on this very page.
pub(super) async fn create(visit: Visit) -> Reply {
    let create = async {
        let (entity, days) = (visit.entity("entity", "User")?, visit.parsed::<u16>("days")?);
        let mut page = Page::new(format!("A token for {}", words::entity(&entity)), "").narrow();
        let token = visit
            .broker()
            .create_token(
                visit.caller(),
                entity,
                visit.parsed("role")?,
                Duration::from_hours(24 * u64::from(days)),
            )
            .await?;
        page.card("")
            .say("Copy it now. It is not shown again.")
            .put(Text::code(token.expose()))
            .put(Links::buttons([("Done", PATH.to_owned())]));
        Ok(page.into_response())
    };
    or_again(create.await, show(visit.clone())).await
}

pub(super) async fn revoke(visit: Visit) -> Reply {
    let token = visit.broker().revoke_token(visit.caller(), visit.field("id")).await?;
    Ok(visit.done(
        PATH,
        format!("The token {} of {} is revoked.", token.id, words::entity(&token.entity)),
    ))
}
