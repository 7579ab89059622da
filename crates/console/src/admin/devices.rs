//! Devices with their leaders, the tickets that are out, and the keys that are enrolled.

use axum::response::IntoResponse;
use serde_json::Value as Json;
use wardkey_devices::Devices;
use wardkey_web::failure::Failure;

use crate::page::Page;
use crate::parts::{Cell, Form, PAGE, Table, Tone, cut};
use crate::visit::Visit;
use crate::{Reply, Shown, part, words};

const TICKETS: &str = "/admin/devices/tickets";
const CERTIFICATES: &str = "/admin/devices/certificates";

pub(super) async fn list(visit: Visit) -> Shown {
    let mut found =
        devices(&visit)?.list_after(visit.caller(), visit.field("after"), PAGE + 1).await?;
    let next = cut(&mut found, |device| text(&device["id"]));
    let row = |device: &Json| {
        let (leaders, state) = (text(&device["leaders"]), text(&device["state"]));
        let functions: Json = device["functions"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|function| function["name"].clone())
            .collect();
        let seen =
            device["seen"].is_string().then(|| format!("Heard {}", time(&visit, &device["seen"])));
        [
            Cell::text(text(&device["name"])).detail(text(&device["id"])),
            Cell::text(words::list(
                device["in"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .map(|place| words::named(&text(place))),
            )),
            Cell::text(text(&functions)),
            if leaders.is_empty() {
                Cell::text("Is a leader")
            } else {
                Cell::text(leaders).detail(words::label(&text(&device["role"])))
            },
            Cell::text(&device["revocations"]),
            Cell::badge(
                if state == "in service" { Tone::Good } else { Tone::Warn },
                words::label(&state),
            )
            .detail(seen.unwrap_or_default()),
        ]
    };
    let table = Table::new(
        "Devices",
        ["Device", "In", "Functions", "Leaders", "Revocations", "State"],
        found.iter().map(row),
    );
    Ok(page(
        &visit,
        table.or_say("There are no devices yet. “wardkey devices import” adds them."),
        next,
    ))
}

pub(super) async fn tickets(visit: Visit) -> Shown {
    let mut found = devices(&visit)?
        .tickets_after(visit.caller(), visit.optional("after")?.unwrap_or(0), PAGE as u64 + 1)
        .await?;
    let next = cut(&mut found, |ticket| text(&ticket["number"]));
    let row = |ticket: &Json| {
        let state = text(&ticket["state"]);
        let tone = [("valid", Tone::Good), ("revoked", Tone::Bad)]
            .into_iter()
            .find(|(known, _)| *known == state)
            .map_or(Tone::Warn, |(_, tone)| tone);
        [
            Cell::text(&ticket["number"]),
            Cell::text(words::named(&text(&ticket["holder"]))),
            Cell::text(text(&ticket["functions"]))
                .detail(format!("By {}", text(&ticket["policies"]))),
            Cell::short(time(&visit, &ticket["expires"])),
            Cell::badge(tone, words::label(&state)),
            revocation(&visit, ticket, state == "revoked"),
        ]
    };
    let table = Table::new(
        "Tickets",
        ["Ticket", "Holder", "For", "Expires", "State", "Revocation"],
        found.iter().map(row),
    );
    Ok(page(&visit, table.or_say("No ticket is out."), next))
}

pub(super) async fn certificates(visit: Visit) -> Shown {
    let mut found = devices(&visit)?
        .certificates_after(visit.caller(), visit.optional("after")?.unwrap_or(0), PAGE as u64 + 1)
        .await?;
    let next = cut(&mut found, |certificate| text(&certificate["number"]));
    let row = |device: &Json| {
        let is_revoked = device["revoked"].is_string();
        [
            Cell::text(&device["number"]),
            Cell::text(words::named(&text(&device["entity"]))),
            Cell::short(time(&visit, &device["issued"])),
            if is_revoked {
                Cell::badge(Tone::Bad, "Revoked").detail(time(&visit, &device["revoked"]))
            } else {
                Cell::badge(Tone::Good, "Valid")
            },
            revocation(&visit, device, is_revoked),
        ]
    };
    let table = Table::new(
        "Certificates",
        ["Certificate", "Whose", "Enrolled", "State", "Revocation"],
        found.iter().map(row),
    );
    Ok(page(
        &visit,
        table.or_say("No key is enrolled yet. “wardkey devices invite” gives a code."),
        next,
    ))
}

pub(super) async fn revoke_ticket(visit: Visit) -> Reply {
    let number: u64 = visit.parsed("number")?;
    devices(&visit)?.revoke_ticket(visit.caller(), number).await?;
    Ok(visit.done(
        TICKETS,
        format!("Ticket {number} is revoked. Each device refuses it as soon as it hears."),
    ))
}

pub(super) async fn revoke_certificate(visit: Visit) -> Reply {
    let number: u64 = visit.parsed("number")?;
    if !visit.has("sure") {
        let lead = "A person loses the tickets of this key. A device goes out of service until it is enrolled again.";
        let mut page = Page::new(format!("Revoke certificate {number}?"), lead).narrow();
        let form = Form::post(&visit, CERTIFICATES).hidden("number", number).hidden("sure", "yes");
        page.card("").put(form.button("danger", "Yes, revoke it").or_cancel(CERTIFICATES));
        return Ok(page.into_response());
    }
    devices(&visit)?.revoke_certificate(visit.caller(), number).await?;
    Ok(visit.done(CERTIFICATES, format!("Certificate {number} is revoked.")))
}

fn page(visit: &Visit, table: Table, next: Option<String>) -> Page {
    let mut page = Page::new(
        "Devices",
        "A leader checks tickets for itself and for its members, even while it is offline.",
    );
    page.bare().put(super::tabs(
        visit,
        [("Devices", "/admin/devices"), ("Tickets", TICKETS), ("Certificates", CERTIFICATES)],
    ));
    page.card("").put(table.paged(visit, "after", next));
    page
}

fn revocation(visit: &Visit, item: &Json, is_revoked: bool) -> Cell {
    let form = Form::post(visit, &visit.path)
        .hidden("number", &item["number"])
        .button("plain", "Revoke")
        .about(&item["number"]);
    if is_revoked { Cell::default() } else { Cell::form(form) }
}

fn devices(visit: &Visit) -> Result<&Devices, Failure> {
    part(&visit.console.points.devices, "devices")
}

fn text(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Array(items) => Vec::from_iter(items.iter().map(text)).join(", "),
        Json::Null => String::new(),
        other => other.to_string(),
    }
}

fn time(visit: &Visit, value: &Json) -> String {
    text(value).parse().map(|time| words::time(time, visit.zone())).unwrap_or_default()
}
