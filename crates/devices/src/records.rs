//! Logs what devices did while they were on their own, and does the obligations. Each record is
//! logged once, however often it is delivered.

use std::collections::BTreeSet;

use jiff::Timestamp;
use wardkey_audit::{Alert, Detail, Entry, Event, Glass};
use wardkey_door::{Duties, Emergency, Error, LoggedTransaction};
use wardkey_mesh::{Complaint, Outcome, Record, arguments, decode};
use wardkey_policy::{EntityId, Obligation};
use wardkey_store::{Param, Row, Transaction, statements};
use wardkey_ticket::{Command, Signed, Value, VerifyingKey, WINDOW, command_id};

use crate::enrollee::Enrollee;
use crate::failures::damaged;
use crate::grant::Grant;
use crate::registry::Registry;
use crate::rights::number_rights;
use crate::values::{device_entity, shown_time};

statements!("records.sql": TICKET = "ticket", REMEMBER = "remember", GLASS = "glass", COUNT = "count");

const LONGEST_TEXT: usize = 300;

pub(crate) fn log_use(
    tx: &mut LoggedTransaction<'_>,
    (leader, registry): (&Enrollee, &Registry),
    record: &Record,
) -> Result<(), Error> {
    let (report, device) = (&record.report, device_entity(&clipped(&record.report.device))?);
    let (Some((command, holder, grant, ticket)), Ok(id)) =
        (authentic(tx, &record.command)?, command_id(&record.command))
    else {
        if !leader.is_revoked {
            alert(tx, leader, &leader.entity, Alert::FalseRecord, |entry| entry);
        }
        return Ok(());
    };
    if !is_new(tx, &[&id[..], &leader.number.to_be_bytes(), device.id().as_bytes()].concat(), None)?
    {
        return Ok(());
    }
    // A leader that got no answer from a member adds nothing to the word of the one that did.
    let answered = [&id[..], b"answered ", device.id().as_bytes()].concat();
    if report.outcome == Outcome::Unknown && tx.value::<u64>(COUNT, &[answered[..].into()])? > 0 {
        return Ok(());
    }
    if report.outcome != Outcome::Unknown
        && registry
            .profile(device.id())
            .is_some_and(|profile| profile.key.is_some() && profile.is_led_by(leader.number))
    {
        is_new(tx, &answered, None)?;
    }
    let numbers = number_rights(tx, &grant)?;
    let deciding = grant
        .parts
        .iter()
        .filter(|part| record.ways.iter().any(|way| way.right == part.right(&numbers)));
    let policies: BTreeSet<&String> =
        deciding.clone().filter_map(|part| part.policy.as_ref()).collect();
    let reason = command.emergency().filter(|_| report.by_glass);
    let stated = deciding.flat_map(|part| part.obligations.iter().cloned());
    let obligations: BTreeSet<String> =
        stated.chain(reason.map(|_| Obligation::Audit.to_string())).collect();

    let mut entry = leader.entry(tx, Event::Decision, &holder.entity);
    let time =
        record.time.clamp(command.time.saturating_sub(WINDOW), command.time.saturating_add(WINDOW));
    entry.time = Timestamp::from_second(time).unwrap_or(entry.time).min(entry.time);
    entry.action = Some(EntityId::action(&clipped(command.function)).to_string());
    entry.policies = policies.into_iter().cloned().collect();
    entry = entry
        .with(Detail::Ticket, ticket)
        .with(Detail::Delivered, shown_time(tx.now().as_second()));
    if leader.is_revoked {
        entry = entry.with(Detail::Leader, "revoked");
    }
    if let Some(reason) = reason {
        // One command is one glass, on however many devices.
        let glass = match tx.query(GLASS, &[id[..].into()], Row::take)?.pop() {
            Some(glass) => glass,
            None => {
                let place = match command.within.and_then(|place| place.value()) {
                    Some(Value::Entity(type_name, id)) => EntityId::new(type_name, id).ok(),
                    _ => None,
                };
                let glass = tx.report_glass(
                    entry.clone(),
                    &Emergency::new(holder.entity.clone(), place.unwrap_or(device.clone())),
                    reason,
                )?;
                is_new(tx, &id, Some(glass)).map(|_| glass)?
            }
        };
        entry.glass = Some(Glass::new(glass, reason.to_owned()));
    }
    tx.name_resource(&mut entry, &device);
    let mut entry = entry.with_outcome(match report.outcome {
        Outcome::Refused(_) => wardkey_policy::Outcome::Deny,
        _ => wardkey_policy::Outcome::Permit,
    });
    entry.obligations = obligations.into_iter().collect();
    let obligations: Vec<Obligation> =
        entry.obligations.iter().filter_map(|name| name.parse().ok()).collect();
    let entry = entry.with(Detail::Outcome, clipped(&report.outcome.to_string()));
    tx.fulfil(
        &entry.with(Detail::Arguments, serde_json::Value::from(arguments(&command))),
        &Duties::of(&obligations),
    );
    Ok(())
}

pub(crate) fn log_complaint(
    tx: &mut LoggedTransaction<'_>,
    leader: &Enrollee,
    registry: &Registry,
    signed: &[u8],
) -> Result<(), Error> {
    let Ok(complaint) = Complaint::verify(signed, |member| registry.profile(member)?.key) else {
        return Ok(());
    };
    // A member that complains more often than once a minute is the one that misbehaves.
    if is_new(tx, format!("woken {} {}", complaint.time / 60, complaint.member).as_bytes(), None)? {
        let details = |entry: Entry| {
            entry.with(Detail::Count, complaint.woken).with(Detail::At, shown_time(complaint.time))
        };
        alert(tx, leader, &device_entity(&complaint.member)?, Alert::Woken, details);
    }
    Ok(())
}

fn alert(
    tx: &mut LoggedTransaction<'_>,
    leader: &Enrollee,
    about: &EntityId,
    rule: Alert,
    details: impl FnOnce(Entry) -> Entry,
) {
    let entry = leader.entry(tx, Event::Alert, about).with(Detail::Rule, rule);
    tx.notify(&details(entry), vec![Alert::CHANNEL.to_owned()]);
}

/// The command, if the holder of its ticket signed it; with the ticket's grant and number.
fn authentic<'a>(
    tx: &mut Transaction<'_>,
    bytes: &'a [u8],
) -> Result<Option<(Command<'a>, Enrollee, Grant, u64)>, Error> {
    let Ok(signed) = Signed::read(bytes) else { return Ok(None) };
    let read = |row: &mut Row| {
        Ok((row.take::<u64>()?, decode::<Grant>(&row.take::<Vec<u8>>()?).map_err(damaged)?))
    };
    let Some((certificate, grant)) =
        tx.query(TICKET, &[signed.signer.min(i64::MAX as u64).into()], read)?.pop()
    else {
        return Ok(None);
    };
    Ok(Enrollee::load(tx, certificate)?.and_then(|holder| {
        let command = signed.verify(&VerifyingKey::from_bytes(&holder.key).ok()?).ok()?;
        Some((command, holder, grant, signed.signer))
    }))
}

fn is_new(tx: &mut Transaction<'_>, id: &[u8], glass: Option<u64>) -> Result<bool, Error> {
    Ok(tx.execute(REMEMBER, &[id.into(), Param::from(glass)])? > 0)
}

fn clipped(text: &str) -> String {
    text.chars().take(LONGEST_TEXT).collect()
}
