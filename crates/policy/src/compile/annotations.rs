//! Reads Wardkey's annotations, and catches misspelt ones.

use std::collections::BTreeMap;

use smol_str::SmolStr;

use super::outline::Outline;
use crate::policy::Annotations;
use crate::{Obligation, Problem, Source, duration};

const KNOWN: [&str; 6] = ["id", "obligations", "glass_lasts", "max_age", "uses", "ticket_life"];

/// Annotations for other tools are let through, unless they look like one of Wardkey's.
pub(super) fn read(
    written: &BTreeMap<String, SmolStr>,
    source: &Source,
    outline: &Outline<'_>,
) -> Result<Annotations, Problem> {
    let mut annotations = Annotations::default();
    for (name, text) in written {
        set(&mut annotations, name, text).map_err(|problem| {
            let found = outline.annotations.iter().find(|(written, _)| written == name);
            problem.located(source, found.map_or(outline.start..outline.start, |(_, s)| s.clone()))
        })?;
    }
    Ok(annotations)
}

fn set(annotations: &mut Annotations, name: &str, text: &str) -> Result<(), Problem> {
    match name {
        "id" if text.trim().is_empty() => return Err(Problem::new("the policy's id is empty")),
        "id" => {}
        "obligations" => annotations.obligations = obligations(text)?,
        "glass_lasts" => annotations.glass_lasts = Some(duration(text)?),
        "max_age" => annotations.max_age = Some(duration(text)?),
        "ticket_life" => annotations.ticket_life = Some(duration(text)?),
        "uses" => {
            let uses = text.trim().parse().ok().filter(|uses| *uses > 0);
            let wrong = || Problem::new(format!("{text:?} is not a number of uses, from 1 up"));
            annotations.uses = Some(uses.ok_or_else(wrong)?);
        }
        other => {
            if let Some(meant) = lookalike(other) {
                return Err(Problem::new(format!("unknown annotation `@{other}`"))
                    .with_help(format!("did you mean `@{meant}`?")));
            }
        }
    }
    Ok(())
}

fn obligations(text: &str) -> Result<Vec<Obligation>, Problem> {
    text.trim().trim_end_matches(',').split(',').map(|item| item.trim().parse()).collect()
}

fn lookalike(name: &str) -> Option<&'static str> {
    let name = name.to_lowercase().replace('_', "");
    if ["user", "users", "used"].contains(&name.as_str()) {
        return None;
    }
    let near = KNOWN.into_iter().find(|known| {
        let known = known.replace('_', "");
        strsim::osa_distance(&name, &known) <= if known.len() <= 4 { 1 } else { 2 }
    });
    near.or(match name.as_str() {
        "audit" | "alarm" | "notify" => Some("obligations"),
        _ if name.starts_with("oblig") => Some("obligations"),
        _ if name.contains("glass") => Some("glass_lasts"),
        _ if name.starts_with("ticketl") => Some("ticket_life"),
        _ => None,
    })
}
