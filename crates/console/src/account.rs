//! What is for everyone who is signed in: the start page, their own account, and signing out.

use axum::Router;
use axum::response::Redirect;
use axum::routing::{get, post};
use wardkey_broker::Broker;

use crate::area::Area;
use crate::cookies::Cookie;
use crate::entrance::{chosen_password, new_password, wrong};
use crate::page::{Page, or_again};
use crate::parts::{Cell, Facts, Form, Text};
use crate::visit::Visit;
use crate::{Reply, Shown, words};

pub(crate) fn routes() -> Router<Broker> {
    Router::new()
        .route("/", get(start))
        .route("/account", get(show).post(change_password))
        .route("/session", get(async |visit: Visit| visit.session.left.as_secs().to_string()))
        .route("/sign-out", post(sign_out))
}

/// `next` is followed only into the person's own pages, so it can lead to no other site.
async fn start(visit: Visit) -> Redirect {
    let (next, own) = (visit.field("next"), |area: &Area| area.admits(&visit));
    if Area::of(next).filter(own).is_some() && next.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Redirect::to(next);
    }
    Redirect::to(Area::ALL.into_iter().find(own).map_or("/account", Area::home))
}

async fn show(visit: Visit) -> Shown {
    let mut page = Page::new("Your account", "").narrow();
    let pages = Area::ALL
        .into_iter()
        .filter(|area| area.admits(&visit))
        .map(|area| area.people().to_owned());
    let card = page.card("").put(Facts::list([
        ("Name", Cell::text(&visit.person.name)),
        ("In the audit log", Cell::code(&visit.session.entity)),
        ("Your pages", Cell::text(format!("Those for {}", words::list(pages)))),
    ]));
    if visit.session.account.is_none() {
        card.put(Text::hint(
            "You signed in through your identity provider, which keeps your password.",
        ));
        return Ok(page);
    }
    let form =
        Form::post(&visit, "/account").input("password", "old", "Present password", "").required();
    let form = new_password(form.with("autocomplete", "current-password"));
    page.card("Change your password").put(form.button("main", "Change it"));
    Ok(page)
}

async fn change_password(visit: Visit) -> Reply {
    let change = async {
        let passwords = [visit.secret("old"), chosen_password(&visit)?];
        let changed = visit
            .broker()
            .authenticator()
            .change_password(&visit.session, passwords, visit.browser())
            .await;
        let cookie = changed.map_err(|error| wrong(error, "that is not your present password"))?;
        let mut response = visit
            .done("/account", "Your password is changed, and you are signed out everywhere else.");
        visit.jar.set(&mut response, Cookie::Session, cookie.expose());
        Ok(response)
    };
    or_again(change.await, show(visit.clone())).await
}

async fn sign_out(visit: Visit) -> Reply {
    visit.broker().authenticator().sign_out(&visit.session).await?;
    let mut response = visit.done("/sign-in", "You are signed out.");
    visit.jar.set(&mut response, Cookie::Session, "");
    Ok(response)
}
