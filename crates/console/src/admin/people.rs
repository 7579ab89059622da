//! Who can sign in, and who is in the directory.

use std::time::Duration;

use axum::response::IntoResponse;
use wardkey_identity::Account;
use wardkey_policy::Entity;

use crate::page::{Page, or_again};
use crate::parts::{Cell, Form, Links, PAGE, Table, Text, Tone, cut};
use crate::visit::{Visit, link};
use crate::{Reply, Shown, words};

const PATH: &str = "/admin/people";
const LINK_LASTS: Duration = Duration::from_hours(72);
const ROLES: [(&str, &str); 3] =
    [("user", "Clinician or patient"), ("auditor", "Privacy officer"), ("admin", "Administrator")];

pub(super) fn page(visit: &Visit, lead: &str) -> Page {
    let mut page = Page::new("People", lead);
    page.bare().put(super::tabs(
        visit,
        [
            ("Sign-ins", PATH),
            ("Tokens", "/admin/people/tokens"),
            ("Directory", "/admin/people/directory"),
        ],
    ));
    page
}

pub(super) async fn accounts(visit: Visit) -> Shown {
    let mut accounts = visit
        .broker()
        .authenticator()
        .accounts(visit.caller(), &visit.field("after").to_lowercase(), PAGE as u64 + 1)
        .await?;
    let next = cut(&mut accounts, |account| account.name.clone());
    let row = |account: &Account| {
        let state = match account.link_expires {
            _ if account.has_password() => Cell::badge(Tone::Good, "Has a password"),
            Some(until) if visit.broker().door().now() < until => {
                Cell::badge(Tone::Warn, "Invited")
                    .detail(format!("Until {}", words::time(until, visit.zone())))
            }
            _ => Cell::badge(Tone::Calm, "Link expired"),
        };
        let role = ROLES
            .iter()
            .find(|(role, _)| *role == account.role.to_string())
            .map_or("", |(_, label)| label);
        let remove = Form::post(&visit, "/admin/people/remove")
            .hidden("name", &account.name)
            .button("plain", "Remove")
            .about(&account.name);
        [
            Cell::text(&account.name),
            Cell::text(words::entity(&account.entity)),
            Cell::text(role),
            state,
            Cell::form(remove),
        ]
    };
    let mut page = page(&visit, "Who can sign in to this console with a password.");
    let form = Form::post(&visit, PATH)
        .in_a_row()
        .name("entity", "Who")
        .required()
        .with("placeholder", "User:ana");
    let form = form
        .select(("role", "Kind"), ROLES, "user")
        .name("name", "Sign-in name")
        .with("placeholder", "Their id");
    let card = page
        .card("Give someone a link to set a password")
        .put(form.button("main", "Make the link"));
    card.put(Text::hint(
        "If they already have a password, it stops working at once, and they are signed out.",
    ));
    let table = Table::new(
        "Accounts",
        ["Name", "Stands for", "Kind", "State", "Account"],
        accounts.iter().map(row),
    );
    page.card("Accounts")
        .put(table.or_say("No one has an account yet.").paged(&visit, "after", next));
    let form = Form::post(&visit, "/admin/people/sign-out")
        .in_a_row()
        .name("person", "Who")
        .required()
        .with("placeholder", "User:ana");
    page.card("Sign someone out everywhere").put(form.button("plain", "Sign them out"));
    Ok(page)
}

/// The link is shown once, and so on this very page.
pub(super) async fn invite(visit: Visit) -> Reply {
    let invite = async {
        let name = Some(visit.field("name")).filter(|_| visit.has("name"));
        let account = Account::new(visit.entity("entity", "User")?, visit.parsed("role")?, name)?;
        let mut page = Page::new(format!("A link for {}", account.name), "").narrow();
        let is_listed = visit.broker().entity(visit.caller(), &account.entity).await.is_ok();
        // A patient's own pages need no entry in the directory.
        let is_patient = account.entity.is_of(visit.broker().patient_type());
        let unlisted = (!is_listed && !is_patient && account.role == wardkey_broker::Role::User)
            .then(|| {
                format!(
                    "The directory does not list {}, so the policy knows nothing of them.",
                    account.entity
                )
            });
        let code =
            visit.broker().authenticator().invite(visit.caller(), account, LINK_LASTS).await?;
        let card = page.card("").say(format!(
            "It works once, for {}, and is not shown again. Hand it to them alone.",
            words::length(LINK_LASTS)
        ));
        card.put(Text::code(link(&format!("{}/welcome", visit.base), [("code", code.expose())])));
        unlisted.into_iter().for_each(|warning| _ = card.put(Text::warning(warning)));
        card.put(Links::buttons([("Done", PATH.to_owned())]));
        Ok(page.into_response())
    };
    or_again(invite.await, accounts(visit.clone())).await
}

pub(super) async fn remove(visit: Visit) -> Reply {
    let name = visit.field("name");
    if !visit.has("sure") {
        let mut page = Page::new(
            format!("Remove {name}?"),
            "They are signed out at once, and cannot sign in again without a new link.",
        )
        .narrow();
        page.card("").put(
            Form::post(&visit, &visit.path)
                .hidden("name", name)
                .hidden("sure", "yes")
                .button("danger", "Yes, remove the account")
                .or_cancel(PATH),
        );
        return Ok(page.into_response());
    }
    visit.broker().authenticator().remove_account(visit.caller(), name).await?;
    Ok(visit.done(PATH, format!("The account “{name}” is removed.")))
}

pub(super) async fn sign_out(visit: Visit) -> Reply {
    let person = visit.entity("person", "User")?;
    let count = visit.broker().authenticator().end_sessions(visit.caller(), person.clone()).await?;
    Ok(visit.done(
        PATH,
        format!(
            "{} had {}, and now has none.",
            words::entity(&person),
            words::count(count, "session")
        ),
    ))
}

pub(super) async fn directory(visit: Visit) -> Shown {
    let type_name = if visit.has("type") { visit.field("type").trim() } else { "User" };
    // To start at an id, it must sort after the cursor.
    let from = visit.field("from").trim();
    let exact = if visit.has("after") {
        None
    } else {
        visit
            .broker()
            .entity(visit.caller(), &wardkey_policy::EntityId::new(type_name, from)?)
            .await
            .ok()
    };
    let after = if visit.has("after") { visit.field("after") } else { from };
    let later = visit.broker().entities(visit.caller(), type_name, Some(after), PAGE + 1).await?;
    let mut entities: Vec<Entity> = exact.into_iter().chain(later).collect();
    let next = cut(&mut entities, |entity| entity.id().id().to_owned());
    let row = |entity: &Entity| {
        let attributes = entity.attributes().map(|(name, value)| format!("{name}: {value}"));
        let what = link(
            "/admin/reach",
            [("what", "yes"), ("principal", entity.id().to_string().as_str()), ("action", "read")],
        );
        [
            Cell::short(entity.id().id()).to(what),
            Cell::text(Vec::from_iter(attributes).join(", ")),
            Cell::text(words::list(entity.parents().iter().map(words::entity))),
            Cell::text(entity.place().map_or("The API".to_owned(), ToString::to_string)),
        ]
    };
    let mut page =
        page(&visit, "What the policy knows of each. The site's files and the API edit it.");
    let form = Form::get(&visit, &visit.path)
        .input("text", "type", "Type", "User")
        .name("from", "From the id");
    let table = Table::new(
        "The directory",
        ["Id", "Attributes", "In", "Defined in"],
        entities.iter().map(row),
    );
    page.card("")
        .put(form.button("plain", "Show"))
        .put(table.or_say("The directory has none of these.").paged(&visit, "after", next));
    Ok(page)
}
