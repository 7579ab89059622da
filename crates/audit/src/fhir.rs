//! Entries as FHIR R4 AuditEvents.

use serde_json::{Value as Json, json};
use wardkey_policy::Outcome;

use crate::{Entry, Event, Leaf};

const DICOM: &str = "http://dicom.nema.org/resources/ontology/DCM";
const REASONS: &str = "http://terminology.hl7.org/CodeSystem/v3-ActReason";
const ENTITY_TYPES: &str = "http://terminology.hl7.org/CodeSystem/audit-entity-type";
const OBJECT_ROLES: &str = "http://terminology.hl7.org/CodeSystem/object-role";

type Code = (&'static str, &'static str);

pub(crate) fn bundle_entry(leaf: &Leaf, entry: &Entry, patient_type: &str) -> Json {
    let (kind, subtype) = codes(entry.event);
    let is_refusal = entry.outcome().is_some_and(|outcome| outcome != Outcome::Permit)
        && entry.event != Event::GlassBroken;
    let purpose = entry.glass.as_ref().map(|glass| {
        let codes = [("BTG", "break the glass"), ("ETREAT", "Emergency Treatment")];
        json!([{"coding": codes.map(|code| coding(REASONS, code)), "text": glass.reason}])
    });
    let own_kind = json!({"system": "urn:wardkey:event", "code": entry.event});
    let mut event = json!({
        "resourceType": "AuditEvent",
        "id": leaf.seq.to_string(),
        "type": coding(DICOM, kind),
        "subtype": [subtype.map(|code| coding(DICOM, code)), own_kind],
        "action": action(entry),
        "recorded": entry.time,
        "outcome": if is_refusal { "4" } else { "0" },
        "outcomeDesc": entry.decision,
        "purposeOfEvent": purpose,
        "agent": agents(entry, purpose.as_ref()),
        "source": {"observer": {"display": "Wardkey"}},
        "entity": entities(entry, patient_type),
    });
    prune(&mut event);
    json!({"fullUrl": format!("urn:uuid:{}", uuid(leaf)), "resource": event})
}

fn codes(event: Event) -> (Code, Option<Code>) {
    let alert = |subtype: Option<Code>| (("110113", "Security Alert"), subtype);
    match event {
        Event::Decision => (("110110", "Patient Record"), None),
        Event::ConsentUsed | Event::BackedUp => (("110106", "Export"), None),
        Event::Search | Event::GlassOffered => (("110112", "Query"), None),
        Event::SignedIn | Event::SignInFailed => {
            (("110114", "User Authentication"), Some(("110122", "Login")))
        }
        Event::SignedOut => (("110114", "User Authentication"), Some(("110123", "Logout"))),
        Event::GlassBroken | Event::GlassRefused => {
            alert(Some(("110127", "Emergency Override Started")))
        }
        Event::GlassClosed => alert(Some(("110138", "Emergency Override Stopped"))),
        Event::PolicyApplied | Event::KeyRotated | Event::Restored => {
            alert(Some(("110129", "Security Configuration")))
        }
        Event::EntityPut
        | Event::EntityDeleted
        | Event::TableChanged
        | Event::DevicesChanged
        | Event::ConsentChanged
        | Event::DocumentChanged => alert(Some(("110135", "Object Security Attributes Changed"))),
        Event::TokenCreated
        | Event::TokenRevoked
        | Event::AccountChanged
        | Event::SuspensionLifted
        | Event::Enrolled
        | Event::TicketIssued
        | Event::TicketRevoked => alert(Some(("110137", "User Security Attributes Changed"))),
        Event::CallRefused | Event::TicketRefused | Event::ConsentViolated => {
            alert(Some(("110132", "Use of Restricted Function")))
        }
        Event::GlassReviewed | Event::ReviewOverdue | Event::Alert => alert(None),
    }
}

fn action(entry: &Entry) -> &'static str {
    match entry.action.as_deref().and_then(|action| action.rsplit("::").next()) {
        Some("\"read\"") => "R",
        Some("\"write\"" | "\"update\"") => "U",
        Some("\"create\"") => "C",
        Some("\"delete\"") => "D",
        _ => "E",
    }
}

/// The person, and the caller if that is someone else.
fn agents(entry: &Entry, purpose: Option<&Json>) -> Vec<Json> {
    let policies: Vec<String> = entry.policies.iter().map(|id| policy_uri(id)).collect();
    let person = entry.principal.as_ref().map(|principal| {
        json!({
            "role": [{"text": entry.role}], "who": reference(principal), "requestor": true,
            "policy": policies, "purposeOfUse": purpose,
        })
    });
    let other = entry.caller.as_ref().filter(|c| c.entity.is_none() || c.entity != entry.principal);
    let caller = other.map(|caller| {
        let who = caller.entity.as_deref().map(reference);
        json!({"role": [{"text": caller.role}], "who": who, "requestor": person.is_none()})
    });
    let agents: Vec<Json> = person.into_iter().chain(caller).collect();
    if agents.is_empty() { vec![json!({"name": "unknown", "requestor": true})] } else { agents }
}

/// The resource with the entry's details, a table's rows, and the patients that they belong to.
fn entities(entry: &Entry, patient_type: &str) -> Vec<Json> {
    let is_patient = |name: &&String| crate::entry::has_type(name, patient_type);
    let describe = |name: &String| {
        let (kind, role) = match is_patient(&name) {
            true => (("1", "Person"), ("1", "Patient")),
            false => (("2", "System Object"), ("4", "Domain Resource")),
        };
        json!({"what": reference(name), "type": coding(ENTITY_TYPES, kind), "role": coding(OBJECT_ROLES, role)})
    };
    let own = [
        ("policy_version", Some(entry.policy_version.to_string())),
        ("action", entry.action.clone()),
        ("columns", Some(entry.columns.join(" "))),
        ("obligations", Some(entry.obligations.join(" "))),
        ("glass", entry.glass.as_ref().map(|glass| glass.id.to_string())),
    ];
    let details = entry.details.iter().map(|(name, value)| (name.as_str(), Some(value.clone())));
    let details = own.into_iter().chain(details).filter_map(|(name, value)| {
        Some(json!({"type": name, "valueString": value.filter(|value| !value.trim().is_empty())?}))
    });
    let mut first = entry.resource.as_ref().map_or_else(|| json!({}), describe);
    first["detail"] = details.collect();
    let others = entry.rows.iter().chain(entry.within.iter().filter(is_patient));
    [first]
        .into_iter()
        .chain(others.filter(|name| entry.resource.as_ref() != Some(name)).map(describe))
        .collect()
}

fn coding(system: &str, (code, display): Code) -> Json {
    json!({"system": system, "code": code, "display": display})
}

fn reference(entity: &str) -> Json {
    json!({"identifier": {"system": "urn:wardkey:entity", "value": entity}})
}

fn policy_uri(id: &str) -> String {
    let escape = |byte: u8| match byte {
        b'-' | b'.' | b'_' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    format!("urn:wardkey:policy:{}", id.bytes().map(escape).collect::<String>())
}

/// From the leaf's hash, so that an entry has the same name in every export.
fn uuid(leaf: &Leaf) -> String {
    let hash = tlog_tiles::record_hash(&leaf.bytes).0;
    let hex: String = const_hex::encode(&hash[..15]);
    format!("{}-{}-4{}-8{}-{}", &hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..])
}

/// FHIR has no null, nothing empty, and no control character but tab and line breaks. Says
/// whether anything is left.
fn prune(json: &mut Json) -> bool {
    match json {
        Json::Null => false,
        Json::String(text) => {
            let is_odd = |c: char| (c.is_control() || c.is_whitespace()) && !" \t\r\n".contains(c);
            let mend = |c: char| {
                if !is_odd(c) {
                    c
                } else if c.is_control() {
                    '\u{fffd}'
                } else {
                    ' '
                }
            };
            *text = text.chars().map(mend).collect();
            !text.trim().is_empty()
        }
        Json::Array(items) => {
            items.retain_mut(prune);
            !items.is_empty()
        }
        Json::Object(fields) => {
            fields.retain(|_, value| prune(value));
            !fields.is_empty()
        }
        _ => true,
    }
}
