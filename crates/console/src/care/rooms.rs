//! The devices of a room, one by one or all at once.

use axum::response::IntoResponse;
use serde_json::Value as Json;
use wardkey_devices::{Aim, Answer, Control, Devices, Order};
use wardkey_policy::EntityId;
use wardkey_web::failure::Failure;

use super::glass::Proposal;
use crate::page::{Note, Page};
use crate::parts::{Cell, Facts, Form, PAGE, Table, Tone, cut};
use crate::visit::{Visit, link};
use crate::{Reply, Shown, part, words};

const PATH: &str = "/care/room";
/// A form's fields for a function's arguments start with this.
const ARGUMENT: &str = "arg.";
const NOTES: usize = 8;

pub(super) async fn show(visit: Visit) -> Shown {
    let Some(room) = visit.optional::<EntityId>("room")? else { return rooms(&visit).await };
    let mut panels = devices(&visit)?
        .panels(visit.caller(), room.clone(), visit.field("after").to_owned(), PAGE + 1)
        .await?;
    let next = cut(&mut panels, |panel| panel.id.clone());
    let mut page =
        Page::new(words::entity(&room), "Each device checks your rights by itself, and answers.");
    let mut shared: Vec<&Control> = Vec::new();
    for control in panels.iter().flat_map(|panel| &panel.controls) {
        let having = panels.iter().filter(|panel| panel.controls.contains(control));
        if having.count() > 1 && !shared.contains(&control) {
            shared.push(control);
        }
    }
    if !shared.is_empty() {
        let fact = |control: &Control| {
            let having = panels.iter().filter(|panel| panel.controls.contains(control));
            let more = next.as_ref().map(|_| "any on later pages".to_owned());
            let names = words::list(having.map(|panel| panel.name.clone()).chain(more));
            let form = form(&visit, &room, control, "the whole room");
            (words::label(&control.function), Cell::form(form).detail(names))
        };
        page.card("The whole room at once").put(Facts::list(shared.into_iter().map(fact)));
    }
    let rows = panels.iter().flat_map(|panel| {
        let (visit, room) = (&visit, &room);
        panel.controls.iter().map(move |control| {
            let form = form(visit, room, control, &panel.name).hidden("device", &panel.id);
            [Cell::text(&panel.name).detail(words::label(&control.function)), Cell::form(form)]
        })
    });
    let table = Table::new("Devices", ["Device", "Command"], rows)
        .or_say("There is no device here that you may use.");
    page.card("Devices").put(table.paged(&visit, "after", next));
    Ok(page)
}

pub(super) async fn operate(visit: Visit) -> Reply {
    let room: EntityId = visit.parsed("room")?;
    let named: Vec<String> = visit
        .form
        .pairs()
        .filter(|(name, _)| *name == "device")
        .map(|(_, id)| id.to_owned())
        .collect();
    if visit.form.get("reason").is_some() && !visit.has("sure") {
        let proposal = proposal(&visit, &room, named).await?;
        return Ok(proposal
            .ask_again(&visit)
            .unwrap_or_else(|failure| offer(&visit, &proposal).failed(failure))
            .into_response());
    }
    let order = Order {
        aim: if named.is_empty() { Aim::Within(room.clone()) } else { Aim::Named(named) },
        function: visit.field("function").to_owned(),
        arguments: arguments(&visit)
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect(),
        reason: visit.form.get("reason").map(str::to_owned),
    };
    let answers = match devices(&visit)?.operate(visit.caller(), order).await {
        Ok(answers) => answers,
        Err(error) => {
            let note = Note::new(Tone::Bad, words::sentence(Failure::from(error).message()));
            return Ok(visit.onward(&room_link(&room), vec![note]));
        }
    };
    let (urgent, settled): (Vec<Answer>, Vec<Answer>) =
        answers.into_iter().partition(|answer| answer.needs_glass);
    if urgent.is_empty() {
        let nobody = || vec![Note::new(Tone::Warn, "No device here takes that command from you.")];
        return Ok(visit.onward(
            &room_link(&room),
            if settled.is_empty() { nobody() } else { notes(&visit, settled) },
        ));
    }
    let mut page = offer(
        &visit,
        &proposal(&visit, &room, urgent.into_iter().map(|answer| answer.device).collect()).await?,
    );
    notes(&visit, settled).into_iter().for_each(|note| page.note(note));
    Ok(page.into_response())
}

async fn rooms(visit: &Visit) -> Shown {
    let mut rooms =
        devices(visit)?.rooms(visit.caller(), visit.optional("after")?, PAGE + 1).await?;
    let next = cut(&mut rooms, |(room, _)| room.to_string());
    let row = |(room, count): &(EntityId, usize)| {
        [Cell::text(words::entity(room)).to(room_link(room)), Cell::text(count)]
    };
    let table = Table::new("Rooms", ["Room", "Devices"], rooms.iter().map(row))
        .or_say("No room has a device that you may use.");
    let mut page =
        Page::new("Rooms", "Those with a device that you may use, if only in an emergency.");
    page.card("").put(table.paged(visit, "after", next));
    Ok(page)
}

fn devices(visit: &Visit) -> Result<&Devices, Failure> {
    part(&visit.console.points.devices, "devices")
}

fn room_link(room: &EntityId) -> String {
    link(PATH, [("room", room.to_string().as_str())])
}

fn arguments(visit: &Visit) -> impl Iterator<Item = (&str, &str)> {
    let given =
        visit.form.pairs().filter_map(|(name, value)| Some((name.strip_prefix(ARGUMENT)?, value)));
    given.filter(|(_, value)| !value.is_empty())
}

/// The function with its values, as "set rate 12.5".
fn command(visit: &Visit) -> String {
    arguments(visit)
        .fold(words::spaced(visit.field("function")), |text, (_, value)| format!("{text} {value}"))
}

/// What went wrong comes first, since not all may fit.
fn notes(visit: &Visit, mut answers: Vec<Answer>) -> Vec<Note> {
    answers.sort_by_key(|answer| answer.is_done);
    let tone = |is_done: bool| if is_done { Tone::Good } else { Tone::Bad };
    let (done, all) = (answers.iter().filter(|answer| answer.is_done).count(), answers.len());
    let total = (all > NOTES).then(|| {
        Note::new(
            tone(done == all),
            format!("{done} of {all} devices did it. The first {NOTES} answers follow."),
        )
    });
    let note = |answer: &Answer| {
        Note::new(
            tone(answer.is_done),
            format!("{}, {}: {}.", answer.name, command(visit), answer.outcome),
        )
    };
    total.into_iter().chain(answers.iter().take(NOTES).map(note)).collect()
}

async fn proposal(visit: &Visit, room: &EntityId, ids: Vec<String>) -> Result<Proposal, Failure> {
    let function = visit.field("function").to_owned();
    let channels = devices(visit)?.told(visit.caller(), ids.clone(), function.clone()).await?;
    let mut fields = vec![("room".to_owned(), room.to_string()), ("function".to_owned(), function)];
    fields.extend(ids.iter().map(|id| ("device".to_owned(), id.clone())));
    fields.extend(
        arguments(visit).map(|(name, value)| (format!("{ARGUMENT}{name}"), value.to_owned())),
    );
    Ok(Proposal {
        opens: format!("The command “{}”, on {}.", command(visit), words::list(ids)),
        lasts: "This once.".to_owned(),
        channels: channels.into_iter().collect(),
        longest_reason: 400,
        action: PATH,
        fields,
        back: room_link(room),
    })
}

fn offer(visit: &Visit, proposal: &Proposal) -> Page {
    let mut page = Page::new("Only in an emergency", "The device has not done it.").narrow();
    proposal.ask(visit, &mut page);
    page
}

/// One button for each value where there are few, and else inputs and one button.
fn form(visit: &Visit, room: &EntityId, control: &Control, about: &str) -> Form {
    let form = Form::post(visit, PATH)
        .in_a_row()
        .hidden("room", room)
        .hidden("function", &control.function);
    if let [only] = &control.parameters[..]
        && let choices @ [_, ..] = &choices(only)[..]
        && choices.len() <= 4
    {
        let button = |form: Form, value: &String| {
            form.button("plain", words::label(&value.to_lowercase()))
                .sending(&field(only), value)
                .about(about)
        };
        return choices.iter().fold(form, button);
    }
    let label = if control.parameters.is_empty() {
        words::label(&control.function)
    } else {
        "Send".to_owned()
    };
    control.parameters.iter().fold(form, input).button("plain", label).about(about)
}

fn input(form: Form, parameter: &Json) -> Form {
    let (name, mut label) =
        (field(parameter), words::label(parameter["name"].as_str().unwrap_or_default()));
    let limits = [("min", "least"), ("max", "most")]
        .map(|(attribute, key)| (attribute, parameter[key].as_f64()));
    if let [(_, Some(least)), (_, Some(most))] = limits {
        label = format!("{label}, {least} to {most}");
    }
    let form = match (parameter["type"].as_str(), choices(parameter)) {
        (_, choices) if !choices.is_empty() => form.select(
            (&name, &label),
            [String::new()].into_iter().chain(choices).map(|value| (value.clone(), value)),
            "",
        ),
        (Some(kind @ ("integer" | "decimal")), _) => {
            let form = form
                .input("number", &name, label, "")
                .with("step", if kind == "integer" { "1" } else { "any" });
            limits
                .into_iter()
                .filter_map(|(attribute, limit)| Some((attribute, limit?)))
                .fold(form, |form, (attribute, limit)| form.with(attribute, limit))
        }
        _ => form.input("text", &name, label, ""),
    };
    if parameter["required"] == true { form.required() } else { form }
}

fn field(parameter: &Json) -> String {
    format!("{ARGUMENT}{}", parameter["name"].as_str().unwrap_or_default())
}

fn choices(parameter: &Json) -> Vec<String> {
    match parameter["choices"].as_array() {
        Some(choices) => choices
            .iter()
            .map(|choice| choice.as_str().map_or_else(|| choice.to_string(), str::to_owned))
            .collect(),
        None if parameter["type"] == "boolean" => vec!["true".to_owned(), "false".to_owned()],
        None => Vec::new(),
    }
}
