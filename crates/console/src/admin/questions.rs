//! Trying a request, and asking who can and what can.

use wardkey_broker::{Match, Question, Search};
use wardkey_policy::{EntityId, Outcome, Record};
use wardkey_site::Trial;
use wardkey_web::failure::Failure;

use crate::page::{Card, Page};
use crate::parts::{Cell, Facts, Form, Links, PAGE, Table, Text};
use crate::visit::{Visit, link};
use crate::{Shown, words};

pub(super) async fn trial(visit: Visit) -> Shown {
    let form = resource(action(&visit, principal(Form::get(&visit, "/admin"))).await?);
    let form = context(form).checkbox("emergency", "As if the glass were broken", false);
    let mut page = Page::new(
        "Try a request",
        "It is decided as it would be now. Nothing is released, and nobody is told.",
    );
    page.card("").put(form.button("main", "Decide"));
    if !visit.has("principal") {
        return Ok(page);
    }
    let tried = async {
        let mut question = Question::new(
            visit.entity("principal", "User")?,
            visit.entity("action", "Action")?,
            resource_of(&visit)?,
        );
        question.context = context_of(&visit)?;
        Ok::<Trial, Failure>(
            visit
                .broker()
                .administration()
                .trial(visit.caller(), question, visit.has("emergency"))
                .await?,
        )
    };
    let Trial { answer, reasons, policies } = match tried.await {
        Ok(trial) => trial,
        Err(failure) => return Ok(page.failed(failure)),
    };
    let view = visit.broker().door().view(visit.caller()).await?;
    for (name, id) in
        [("person", visit.entity("principal", "User")?), ("resource", resource_of(&visit)?)]
    {
        if visit.broker().entity(visit.caller(), &id).await.is_err() {
            let may_be_a_row = view.tables().iter().any(|table| id.is_of(&table.entity_type));
            page.bare().put(Text::hint(match may_be_a_row {
                true => format!("The {name}, {id}, is known only by its row, if it has one."),
                false => format!("The directory does not list the {name}, {id}."),
            }));
        }
    }
    let obligations = words::list(answer.obligations.iter().map(ToString::to_string));
    let card = page.card("The decision").put(Facts::list([
        (
            "Outcome",
            Cell::outcome(answer.outcome).detail(format!("By version {}", answer.policy_version)),
        ),
        ("Obligations", Cell::text(if obligations.is_empty() { "None" } else { &obligations })),
    ]));
    card.put(Text::code(reasons.trim_end()));
    for policy in policies {
        let part = match (&policy.stops_at, answer.outcome) {
            (Some(_), _) => "Came near",
            (None, Outcome::BreakGlass) => "Bears on an emergency",
            (None, _) => "Decided by",
        };
        let card = page.card(format!("{part}: {}", policy.id));
        let stop =
            policy.stops_at.map(|clause| format!(". It stops at: {clause}")).unwrap_or_default();
        card.put(Text::hint(policy.place + &stop)).put(Text::code(policy.text));
    }
    Ok(page)
}

pub(super) async fn reach(visit: Visit) -> Shown {
    let is_what = visit.has("what");
    let form = match is_what {
        true => {
            action(&visit, principal(Form::get(&visit, "/admin/reach").hidden("what", "yes")))
                .await?
        }
        false => resource(action(&visit, Form::get(&visit, "/admin/reach")).await?),
    };
    let mut page = Page::new(
        if is_what { "What can someone do?" } else { "Who can?" },
        "As the policy stands now. Each search is logged.",
    );
    page.bare().put(Links::tabs([
        ("Who can", visit.path.clone(), !is_what),
        ("What can", format!("{}?what=yes", visit.path), is_what),
    ]));
    page.card("").put(context(form).button("main", "Search"));
    if visit.has("action")
        && let Err(failure) = matches(&visit, page.bare(), is_what).await
    {
        return Ok(page.failed(failure));
    }
    Ok(page)
}

async fn matches(visit: &Visit, card: &mut Card, is_what: bool) -> Result<(), Failure> {
    let action = visit.entity("action", "Action")?;
    let mut search = match is_what {
        true => Search::what_can(visit.entity("principal", "User")?, action),
        false => Search::who_can(action, resource_of(visit)?),
    };
    (search.with_glass, search.after, search.limit) = (true, visit.optional("after")?, PAGE);
    search.question.context = context_of(visit)?;
    let (asker, glass) =
        (search.question.principal.clone(), visit.broker().open_glass(visit.caller()).await?);
    let found = visit.broker().search(visit.caller(), search).await?;
    let open = if is_what { "resource" } else { "principal" };
    let row = |Match { entity, needs_glass, .. }: &Match| {
        let (name, asked) = (
            entity.to_string(),
            visit.query.pairs().filter(|(key, _)| !["what", "after", open].contains(key)),
        );
        let why = Cell::text("Why?").to(link("/admin", asked.chain([(open, name.as_str())])));
        let held = glass
            .iter()
            .filter(|glass| !needs_glass && glass.holder == *if is_what { &asker } else { entity });
        let held = Some(words::list(held.map(|glass| words::entity(&glass.resource))))
            .filter(|on| !on.is_empty());
        let held = held.map(|on| format!("Has broken the glass on {on}, which may be why"));
        [
            Cell::text(words::entity(entity)),
            Cell::outcome(if *needs_glass { Outcome::BreakGlass } else { Outcome::Permit })
                .detail(held.unwrap_or_default()),
            why,
        ]
    };
    let none = found.misfit.as_deref().map_or("There is none.".to_owned(), words::sentence);
    let table = Table::new(
        "Matches",
        [if is_what { "On" } else { "Who" }, "Outcome", "Reasons"],
        found.matches.iter().map(row),
    );
    let next = found.matches.last().filter(|_| found.has_more).map(|last| &last.entity);
    card.styled("card")
        .say(format!("{} in all.", words::number(found.total as u64)))
        .put(table.or_say(none).paged(visit, "after", next));
    for type_name in &found.unlisted {
        card.put(Text::warning(format!(
            "Any {type_name} that the directory does not list would match too."
        )));
    }
    if found.depends_on_column {
        card.put(Text::hint("Naming a column could find others."));
    }
    Ok(())
}

fn principal(form: Form) -> Form {
    form.name("principal", "Who").required().with("placeholder", "User:ana")
}

fn resource(form: Form) -> Form {
    form.name("resource", "On what").required().with("placeholder", "Patient:chloe")
}

fn context(form: Form) -> Form {
    form.name("column", "Column, if any")
        .name("context", "Context, if any")
        .with("placeholder", "JSON")
}

/// Without a schema, a policy can be about any action.
async fn action(visit: &Visit, form: Form) -> Result<Form, Failure> {
    if visit.broker().door().view(visit.caller()).await?.schema().is_none() {
        return Ok(form.input("text", "action", "Action", "read").required());
    }
    let actions = visit.broker().actions(visit.caller()).await?;
    let value = |id: &EntityId| {
        if id.is_of("Action") && !id.id().contains(':') {
            id.id().to_owned()
        } else {
            id.to_string()
        }
    };
    Ok(form.select(("action", "Action"), actions.iter().map(|id| (value(id), id.id())), "read"))
}

fn resource_of(visit: &Visit) -> Result<EntityId, Failure> {
    visit.entity("resource", visit.broker().patient_type())
}

fn context_of(visit: &Visit) -> Result<Record, Failure> {
    let json = if visit.has("context") { visit.field("context") } else { "{}" };
    let mut context: Record = serde_json::from_str(json).map_err(|error| {
        Failure::bad_request(format!("the context is not a JSON object: {error}"))
    })?;
    if visit.has("column") {
        context.insert("column", visit.field("column").trim().into());
    }
    Ok(context)
}
