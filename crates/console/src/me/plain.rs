//! A request and its terms, in plain words.

use std::time::Duration;

use wardkey_sharing::{Consent, Data, State};

use crate::parts::{Cell, Facts, Tone};
use crate::visit::Visit;
use crate::words;

pub(super) const SIMULATED: &str = "Simulated evidence proves nothing. You would have only their word that they run \
    this one program, and that they delete your data.";

pub(super) fn state(consent: &Consent) -> Cell {
    let allowed = consent.terms.as_ref().and_then(|terms| terms.choices.as_ref()?.uses);
    match consent.state {
        State::Asked => Cell::badge(Tone::Warn, "Waits for your answer"),
        State::Granted if allowed.is_some_and(|most| consent.uses >= most) => {
            Cell::badge(Tone::Calm, "Used up")
        }
        State::Granted => Cell::badge(Tone::Good, "Approved"),
        other => Cell::badge(Tone::Calm, words::capital(&other.to_string())),
    }
}

pub(super) fn data(data: &Data) -> String {
    match data {
        Data::Records { table, columns } if columns.is_empty() => {
            format!("Your {}", words::spaced(table))
        }
        Data::Records { table, columns } => {
            format!(
                "Your {}, only the fields {}",
                words::spaced(table),
                words::list(columns.iter().map(|name| format!("“{}”", words::spaced(name))))
            )
        }
        Data::Document(name) => format!("Your document “{name}”"),
        other => other.to_string(),
    }
}

fn evidence(consent: &Consent) -> Cell {
    match (consent.request.simulated, consent.terms.as_ref().map(|terms| terms.accept_simulated)) {
        (true, None) | (_, Some(true)) => {
            Cell::badge(Tone::Warn, "Simulated evidence").detail(SIMULATED)
        }
        (true, Some(false)) => Cell::badge(Tone::Bad, "They cannot use this")
            .detail("You require proof from hardware, and they have only simulated evidence."),
        (false, _) => Cell::badge(Tone::Good, "Hardware evidence")
            .detail("Their processor (Intel TDX) must vouch for the software that gets your data."),
    }
}

/// The terms in force, or else what is asked for.
pub(super) fn facts(visit: &Visit, consent: &Consent) -> Facts {
    let (request, terms) = (&consent.request, consent.terms.as_ref());
    let choices = terms.and_then(|terms| terms.choices.as_ref());
    let often =
        match choices.map_or(terms.is_none().then_some(request.uses), |choices| choices.uses) {
            Some(1) => "Once".to_owned(),
            Some(uses) => format!("Up to {uses} times"),
            None => "As your own XACML terms say".to_owned(),
        };
    let limits = choices.into_iter().flat_map(|chosen| {
        [("from", &chosen.from), ("until", &chosen.until), ("in the hours", &chosen.hours)]
    });
    let often = limits
        .filter_map(|(word, limit)| Some(format!(", {word} {}", limit.as_ref()?)))
        .fold(often, |text, limit| text + &limit);
    let is_yearly = choices.is_some_and(|chosen| chosen.hours.is_some() && chosen.until.is_none());
    let often = if is_yearly { often + ", for a year" } else { often };
    let used = terms.map(|_| format!("Used {} so far.", words::count(consent.uses.into(), "time")));
    let kept = words::length(Duration::from_secs(
        terms.map_or(request.retention_seconds, |terms| terms.retention_seconds).into(),
    ));
    let deleted = match terms.is_none_or(|terms| terms.delete_after_use) {
        true => format!("As soon as the result is ready, and within {kept} at the latest"),
        false => format!("Within {kept} of each use"),
    };
    let program = terms.map_or(&request.program, |terms| &terms.program);
    Facts::list([
        (
            "Who",
            Cell::text(visit.broker().authenticator().name_of(&consent.consumer))
                .detail(words::entity(&consent.consumer)),
        ),
        ("What", Cell::text(data(&request.data))),
        ("For what", Cell::text(format!("“{}”", request.purpose))),
        ("How often", Cell::text(often).detail(used.unwrap_or_default())),
        ("Deleted when", Cell::text(deleted)),
        ("Who gets the result", Cell::text("You")),
        (
            "Which program",
            Cell::text("Only the one that they have named")
                .detail(format!("Its fingerprint is {program}.")),
        ),
        ("Proof", evidence(consent)),
        ("State", state(consent)),
    ])
}
