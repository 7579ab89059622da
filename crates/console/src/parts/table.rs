//! Tables, their cells, and their pages.

use std::fmt::Display;

use askama::Template;
use wardkey_policy::Outcome;

use super::{Form, Tone};
use crate::visit::Call;

/// How many rows a page of a list has.
pub(crate) const PAGE: usize = 25;

#[derive(Template)]
#[template(path = "table.html")]
pub(crate) struct Table {
    /// For a screen reader.
    caption: String,
    headings: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// What stands in its place if it has no rows.
    empty: String,
    /// If it is folded away, what opens it.
    summary: String,
    first: Option<String>,
    next: Option<String>,
}

#[derive(Default, Template)]
#[template(path = "cell.html")]
pub(crate) struct Cell {
    text: String,
    class: String,
    link: Option<String>,
    /// A smaller line below.
    detail: String,
    form: Option<Form>,
}

impl Table {
    pub(crate) fn new<H: Display>(
        caption: &str,
        headings: impl IntoIterator<Item = H>,
        rows: impl IntoIterator<Item = impl Into<Vec<Cell>>>,
    ) -> Self {
        Self {
            caption: caption.to_owned(),
            headings: headings.into_iter().map(|heading| heading.to_string()).collect(),
            rows: rows.into_iter().map(Into::into).collect(),
            empty: "There is nothing here.".to_owned(),
            summary: String::new(),
            first: None,
            next: None,
        }
    }

    pub(crate) fn or_say(self, empty: impl Display) -> Self {
        Self { empty: empty.to_string(), ..self }
    }

    pub(crate) fn folded(self, summary: impl Display) -> Self {
        Self { summary: summary.to_string(), ..self }
    }

    /// `next` is what the field `cursor` is to be for the next page, if there is one.
    pub(crate) fn paged(mut self, call: &Call, cursor: &str, next: Option<impl Display>) -> Self {
        if call.has(cursor) {
            self.first = Some(call.here_with(cursor, ""));
            (self.empty, self.summary) = ("There are no more.".to_owned(), String::new());
        }
        Self { next: next.map(|next| call.here_with(cursor, next)), ..self }
    }
}

impl Cell {
    pub(crate) fn text(text: impl Display) -> Self {
        Self { text: text.to_string(), ..Self::default() }
    }

    /// Text that is not to be broken over lines.
    pub(crate) fn short(text: impl Display) -> Self {
        Self { class: "short".to_owned(), ..Self::text(text) }
    }

    pub(crate) fn code(text: impl Display) -> Self {
        Self { class: "mono".to_owned(), ..Self::text(text) }
    }

    pub(crate) fn badge(tone: Tone, text: impl Display) -> Self {
        Self { class: format!("badge {tone}"), ..Self::text(text) }
    }

    pub(crate) fn outcome(outcome: Outcome) -> Self {
        let (tone, words) = Tone::of_outcome(outcome);
        Self::badge(tone, words)
    }

    pub(crate) fn withheld() -> Self {
        Self { class: "withheld".to_owned(), ..Self::text("Withheld") }
    }

    pub(crate) fn form(form: Form) -> Self {
        Self { form: Some(form), ..Self::default() }
    }

    pub(crate) fn to(self, link: impl Into<String>) -> Self {
        Self { link: Some(link.into()), ..self }
    }

    pub(crate) fn detail(self, detail: impl Display) -> Self {
        Self { detail: detail.to_string(), ..self }
    }

    fn is_blank(&self) -> bool {
        self.text.is_empty() && self.detail.is_empty() && self.form.is_none()
    }
}

/// Cuts a list that was asked for with one more than a page, and gives its cursor if there is more.
pub(crate) fn cut<T, C>(items: &mut Vec<T>, cursor: impl Fn(&T) -> C) -> Option<C> {
    let has_more = items.len() > PAGE;
    items.truncate(PAGE);
    items.last().filter(|_| has_more).map(cursor)
}
