//! Signing in: by password, by a one-time link, or through an identity provider.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use axum::{Extension, Router};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use wardkey_broker::{Broker, Error, Secret};
use wardkey_identity::SHORTEST_PASSWORD;
use wardkey_web::extract::Path;
use wardkey_web::failure::{Failure, report};

use crate::cookies::Cookie;
use crate::page::{Note, Page, or_again};
use crate::parts::{Form, Links, Text, Tone};
use crate::visit::{Call, link};
use crate::{Reply, Shown};

type Anyone = Extension<Arc<Call>>;

pub(crate) fn routes() -> Router<Broker> {
    Router::new()
        .route("/sign-in", get(async |Extension(call): Anyone| sign_in_page(&call)).post(sign_in))
        .route("/sign-in/{name}", get(begin_login))
        .route("/sign-in/{name}/return", get(finish_login))
        .route(
            "/welcome",
            get(async |Extension(call): Anyone| welcome_page(&call).await).post(welcome),
        )
}

/// Adds the two inputs for a new password.
pub(crate) fn new_password(form: Form) -> Form {
    let input = |form: Form, name: &str, label: &str| {
        form.input("password", name, label, "")
            .required()
            .with("autocomplete", "new-password")
            .with("minlength", SHORTEST_PASSWORD)
    };
    let hint = format!(
        "At least {SHORTEST_PASSWORD} characters. A few unrelated words are easy to remember, and hard to guess."
    );
    input(input(form, "password", "New password").hint(hint), "again", "The same again")
}

pub(crate) fn chosen_password(call: &Call) -> Result<Secret, Failure> {
    let password = call.secret("password");
    if password.expose() != call.secret("again").expose() {
        return Err(Failure::bad_request("the two new passwords are not the same"));
    }
    Ok(password)
}

/// A wrong password, in words that do not say whether the name was right.
pub(crate) fn wrong(error: Error, what: &str) -> Failure {
    match error {
        Error::Unauthenticated => Failure::new(StatusCode::FORBIDDEN, what),
        Error::Incomplete(_) => Failure::new(StatusCode::FORBIDDEN, error),
        other => other.into(),
    }
}

fn sign_in_page(call: &Call) -> Page {
    let mut page = Page::new("Sign in", "").narrow();
    if call.has("ended") {
        page.note(Note::new(Tone::Warn, "Your session has ended. Sign in again to go on."));
    }
    let provider = |login: &wardkey_identity::Login| {
        (
            format!("Sign in with {}", login.label),
            link(&format!("/sign-in/{}", login.name), [("next", call.field("next"))]),
        )
    };
    if call.broker().authenticator().logins().next().is_some() {
        page.card("").put(Links::buttons(call.broker().authenticator().logins().map(provider)));
    }
    let form = Form::post(call, "/sign-in").hidden("next", call.field("next"));
    let form =
        form.name("name", "Name").required().with("autocomplete", "username").with("autofocus", "");
    let form = form
        .input("password", "password", "Password", "")
        .required()
        .with("autocomplete", "current-password");
    page.card("").put(form.button("main", "Sign in")).put(Text::hint(
        "No password, or forgotten it? An administrator can give you a link to set one.",
    ));
    page
}

async fn sign_in(Extension(call): Anyone) -> Response {
    match call
        .broker()
        .authenticator()
        .sign_in(call.field("name"), call.secret("password"), call.browser())
        .await
    {
        Ok(cookie) => enter(&call, &cookie, call.field("next")).await,
        Err(error) => sign_in_page(&call)
            .failed(wrong(error, "that name and password do not match"))
            .into_response(),
    }
}

async fn welcome_page(call: &Call) -> Shown {
    let account = call.broker().authenticator().invited(call.field("code")).await?;
    let mut page = Page::new(
        "Choose a password",
        format!("You will sign in with the name “{}”.", account.name),
    )
    .narrow();
    let form = new_password(Form::post(call, "/welcome").hidden("code", call.field("code")));
    page.card("").put(form.button("main", "Save it, and sign in"));
    Ok(page)
}

async fn welcome(Extension(call): Anyone) -> Reply {
    let accept = async {
        let cookie = call
            .broker()
            .authenticator()
            .accept_invitation(call.field("code"), chosen_password(&call)?, call.browser())
            .await?;
        Ok(enter(&call, &cookie, "").await)
    };
    or_again(accept.await, welcome_page(&call)).await
}

async fn begin_login(Extension(call): Anyone, Path(name): Path<String>) -> Reply {
    let seed = Secret::random()?;
    let url = match call
        .broker()
        .authenticator()
        .begin_login(&name, &seed, &return_url(&call, &name))
        .await
    {
        Err(error @ Error::Unavailable(_)) => {
            report(&error);
            let failure = Failure::new(
                StatusCode::BAD_GATEWAY,
                "the identity provider cannot be reached; try again, or use a password",
            );
            return Ok(sign_in_page(&call).failed(failure).into_response());
        }
        other => other?,
    };
    let mut response = Redirect::to(&url).into_response();
    call.jar.set(
        &mut response,
        Cookie::Login,
        &format!("{}.{}", seed.expose(), URL_SAFE_NO_PAD.encode(call.field("next"))),
    );
    Ok(response)
}

async fn finish_login(Extension(call): Anyone, Path(name): Path<String>) -> Response {
    let finish = async {
        let (seed, next) = call
            .jar
            .get(Cookie::Login)
            .and_then(|kept| kept.split_once('.'))
            .ok_or(Error::Unauthenticated)?;
        let code = Some(call.field("code"))
            .filter(|code| !code.is_empty())
            .ok_or(Error::Unauthenticated)?;
        let (seed, back) = (Secret::new(seed.to_owned()), return_url(&call, &name));
        let cookie = call
            .broker()
            .authenticator()
            .finish_login(&name, (&seed, &back), [code, call.field("state")], call.peer)
            .await?;
        Ok((
            cookie,
            String::from_utf8(URL_SAFE_NO_PAD.decode(next).unwrap_or_default()).unwrap_or_default(),
        ))
    };
    let mut response = match finish.await {
        Ok((cookie, next)) => enter(&call, &cookie, &next).await,
        Err(error) => sign_in_page(&call)
            .failed(wrong(error, "the identity provider did not sign you in; try again"))
            .into_response(),
    };
    call.jar.set(&mut response, Cookie::Login, "");
    response
}

fn return_url(call: &Call, name: &str) -> String {
    format!("{}/sign-in/{name}/return", call.base)
}

/// Whoever used this browser before is signed out. The start page checks `next`.
async fn enter(call: &Call, cookie: &Secret, next: &str) -> Response {
    if let Some(before) = call.jar.get(Cookie::Session)
        && let Ok(session) = call.broker().authenticator().resume(before, false).await
    {
        _ = call.broker().authenticator().sign_out(&session).await;
    }
    let mut response = Redirect::to(&link("/", [("next", next)])).into_response();
    call.jar.set(&mut response, Cookie::Session, cookie.expose());
    response
}
