//! A page: cards of parts, and the frame around them.

use std::fmt::Display;

use askama::Template;
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{AppendHeaders, Html, IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use wardkey_web::failure::Failure;

use crate::area::Area;
use crate::assets::EDITION;
use crate::parts::{Links, Text, Tone};
use crate::visit::Visit;
use crate::{Reply, Shown, care, words};

/// In bytes of JSON. A cookie holds about 4,000 in all.
const MOST_NOTED: usize = 2400;

#[derive(Clone, Default)]
pub(crate) struct Page {
    title: String,
    lead: String,
    cards: Vec<Card>,
    notes: Vec<Note>,
    failure: Option<Failure>,
    is_narrow: bool,
}

/// A part of a page, under a heading or none.
#[derive(Clone, Default)]
pub(crate) struct Card {
    heading: String,
    class: &'static str,
    is_live: bool,
    /// Made by templates alone.
    html: String,
}

/// A line at the top of a page, about what has just happened.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Note {
    tone: Tone,
    text: String,
}

/// What surrounds a page for someone who is signed in.
pub(crate) struct Frame {
    name: String,
    token: String,
    /// Paths, labels, and whether the page is there.
    menu: Vec<(&'static str, &'static str, bool)>,
    banners: Vec<care::Banner>,
    seconds_left: u64,
    zone: String,
}

#[derive(Template)]
#[template(path = "page.html")]
struct Framed<'a> {
    page: &'a Page,
    frame: Option<Frame>,
    edition: &'a str,
}

impl Page {
    pub(crate) fn new(title: impl Display, lead: impl Display) -> Self {
        Self { title: title.to_string(), lead: lead.to_string(), ..Self::default() }
    }

    /// For a page that is one short form.
    pub(crate) fn narrow(self) -> Self {
        Self { is_narrow: true, ..self }
    }

    pub(crate) fn of_failure(failure: &Failure) -> Self {
        let title = match failure.status() {
            StatusCode::FORBIDDEN | StatusCode::UNAUTHORIZED => "This is not open to you",
            StatusCode::NOT_FOUND => "Not found",
            status if status.is_server_error() => "Wardkey cannot answer just now",
            _ => "That did not work",
        };
        let mut page = Self::new(title, "").narrow();
        page.card("")
            .say(words::sentence(failure.message()))
            .put(Links::buttons([("Go to the start page", "/".to_owned())]));
        Self { failure: Some(failure.clone()), ..page }
    }

    /// Says what went wrong, above the page.
    pub(crate) fn failed(mut self, failure: Failure) -> Self {
        self.note(Note::new(Tone::Bad, words::sentence(failure.message())));
        Self { failure: Some(failure), ..self }
    }

    pub(crate) fn note(&mut self, note: Note) {
        self.notes.push(note);
    }

    pub(crate) fn card(&mut self, heading: impl Display) -> &mut Card {
        self.cards.push_mut(Card { heading: heading.to_string(), class: "card", ..Card::default() })
    }

    /// Parts that need no card around them.
    pub(crate) fn bare(&mut self) -> &mut Card {
        self.card("").styled("bare")
    }

    pub(crate) fn framed(mut self, frame: Option<Frame>, notes: Vec<Note>) -> Response {
        self.notes.splice(0..0, notes);
        // Browsers take 401 as a call for their own dialogue.
        let status =
            self.failure.as_ref().map_or(StatusCode::OK, |failure| match failure.status() {
                StatusCode::UNAUTHORIZED => StatusCode::FORBIDDEN,
                other => other,
            });
        let retry = self
            .failure
            .as_ref()
            .and_then(Failure::retry_after)
            .map(|seconds| (RETRY_AFTER, seconds));
        (
            status,
            AppendHeaders(retry),
            Html(Framed { page: &self, frame, edition: &EDITION }.to_string()),
        )
            .into_response()
    }
}

/// The gate puts it in its frame.
impl IntoResponse for Page {
    fn into_response(self) -> Response {
        axum::Extension(self).into_response()
    }
}

impl Card {
    pub(crate) fn put(&mut self, part: impl Template) -> &mut Self {
        self.html += &part.to_string();
        self
    }

    pub(crate) fn say(&mut self, text: impl Display) -> &mut Self {
        self.put(Text::plain(text))
    }

    pub(crate) fn styled(&mut self, class: &'static str) -> &mut Self {
        self.class = class;
        self
    }

    /// The script keeps it up to date.
    pub(crate) fn live(&mut self) -> &mut Self {
        self.is_live = true;
        self
    }
}

impl Note {
    pub(crate) fn new(tone: Tone, text: impl Display) -> Self {
        Self { tone, text: text.to_string() }
    }

    /// For a cookie, with as many as fit.
    pub(crate) fn pack(mut notes: Vec<Self>) -> String {
        notes.iter_mut().for_each(|note| note.text.truncate(note.text.floor_char_boundary(300)));
        loop {
            match serde_json::json!(notes).to_string() {
                json if json.len() <= MOST_NOTED => return URL_SAFE_NO_PAD.encode(json),
                _ => notes.pop(),
            };
        }
    }

    pub(crate) fn unpack(cookie: &str) -> Vec<Self> {
        serde_json::from_slice(&URL_SAFE_NO_PAD.decode(cookie).unwrap_or_default())
            .unwrap_or_default()
    }
}

impl Frame {
    pub(crate) async fn new(visit: &Visit) -> Self {
        let items = || Area::ALL.into_iter().filter(|area| area.admits(visit)).flat_map(Area::menu);
        let here = items()
            .map(|(path, _)| *path)
            .filter(|path| visit.path.starts_with(path))
            .max_by_key(|path| path.len());
        Self {
            name: visit.person.name.clone(),
            token: visit.token.clone(),
            menu: items().map(|(path, label)| (*path, *label, Some(*path) == here)).collect(),
            banners: care::banners(visit).await,
            seconds_left: visit.session.left.as_secs(),
            zone: visit.zone().iana_name().unwrap_or("the site's zone").replace('_', " "),
        }
    }
}

/// If a form was refused, shows its page again with the reason, and with all that was typed.
pub(crate) async fn or_again(reply: Reply, page: impl Future<Output = Shown>) -> Reply {
    match reply {
        Err(failure) => {
            Ok(page.await.map_err(|_| failure.clone())?.failed(failure).into_response())
        }
        done => done,
    }
}
