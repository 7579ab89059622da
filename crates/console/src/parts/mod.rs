//! What pages are made of. Each part has a template, which escapes whatever it is given.

mod chart;
mod form;
mod table;

use std::fmt::{self, Display};

use askama::Template;
pub(super) use chart::{Bar, Bars, Line, Lines};
pub(super) use form::Form;
use serde::{Deserialize, Serialize};
pub(super) use table::{Cell, PAGE, Table, cut};
use wardkey_policy::Outcome;

/// A colour with a meaning. The words beside it always say the same.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Tone {
    Calm,
    Good,
    Warn,
    Bad,
}

/// A paragraph, or text that keeps its lines.
#[derive(Template)]
#[template(path = "text.html")]
pub(super) struct Text {
    text: String,
    class: &'static str,
}

#[derive(Template)]
#[template(path = "links.html")]
pub(super) struct Links {
    class: &'static str,
    /// Labels, addresses, and whether it is the one that is shown.
    links: Vec<(String, String, bool)>,
}

/// Labels and their values.
#[derive(Template)]
#[template(path = "facts.html")]
pub(super) struct Facts {
    class: &'static str,
    facts: Vec<(String, Cell)>,
}

impl Text {
    pub(super) fn plain(text: impl Display) -> Self {
        Self { text: text.to_string(), class: "" }
    }

    pub(super) fn hint(text: impl Display) -> Self {
        Self { text: text.to_string(), class: "hint" }
    }

    pub(super) fn warning(text: impl Display) -> Self {
        Self { text: text.to_string(), class: "note warn" }
    }

    pub(super) fn code(text: impl Display) -> Self {
        Self { text: text.to_string(), class: "code" }
    }
}

impl Links {
    pub(super) fn buttons<L: Display>(links: impl IntoIterator<Item = (L, String)>) -> Self {
        Self {
            class: "actions",
            links: links.into_iter().map(|(label, to)| (label.to_string(), to, false)).collect(),
        }
    }

    pub(super) fn tabs<'a>(links: impl IntoIterator<Item = (&'a str, String, bool)>) -> Self {
        Self {
            class: "tabs",
            links: links
                .into_iter()
                .map(|(label, to, is_here)| (label.to_owned(), to, is_here))
                .collect(),
        }
    }
}

impl Facts {
    /// One under another.
    pub(super) fn list<L: Display>(facts: impl IntoIterator<Item = (L, Cell)>) -> Self {
        Self {
            class: "facts",
            facts: facts.into_iter().map(|(label, cell)| (label.to_string(), cell)).collect(),
        }
    }

    /// Side by side.
    pub(super) fn grid<L: Display>(facts: impl IntoIterator<Item = (L, Cell)>) -> Self {
        Self { class: "grid", ..Self::list(facts) }
    }

    /// Large, each on a card.
    pub(super) fn figures<L: Display>(facts: impl IntoIterator<Item = (L, Cell)>) -> Self {
        Self { class: "figures", ..Self::list(facts) }
    }
}

impl Tone {
    /// For `permit`, `deny` or `break-glass`: its tone, and its words.
    pub(super) fn of_outcome(outcome: Outcome) -> (Self, &'static str) {
        match outcome {
            Outcome::Permit => (Self::Good, "Permitted"),
            Outcome::BreakGlass => (Self::Warn, "Only in an emergency"),
            Outcome::Deny => (Self::Bad, "Denied"),
        }
    }
}

impl Display for Tone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
