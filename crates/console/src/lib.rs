//! The console: pages for clinicians, privacy officers, administrators and patients.
//!
//! A handler builds a page from a few parts, whose templates escape all text. The
//! gate signs each request in, keeps each kind of person to their own pages, and frames the result.
//!
//! `wardkey-server` serves it, and only what that exports is part of the stable interface.
//!
//! ```
//! let mut options = wardkey_console::ConsoleOptions::default();
//! options.patient_columns = vec!["surname".to_owned(), "born".to_owned()];
//! ```
#![cfg_attr(
    not(all(feature = "documents", feature = "devices", feature = "sharing")),
    allow(unused, reason = "only a part that is left out uses it")
)]

mod account;
mod admin;
mod area;
mod assets;
mod care;
mod cookies;
mod entrance;
mod gate;
mod me;
mod page;
mod parts;
mod privacy;
mod visit;
mod words;

use std::sync::Arc;

use axum::Router;
use axum::http::header::ACCEPT;
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::from_fn_with_state;
use axum::response::{Redirect, Response};
use wardkey_broker::{Broker, Site};
use wardkey_keys::PartKeys;
use wardkey_web::Origin;
use wardkey_web::failure::Failure;

use self::page::Page;

/// The path that takes a document, which may take long.
#[doc(hidden)]
pub const UPLOAD: &str = "/care/upload";
/// Where the paths start that may wait for a ledger.
#[doc(hidden)]
pub const SHARING: &str = "/me/consent";

/// A page, or why there is none.
type Shown = Result<Page, Failure>;
/// Any response, or why there is none.
type Reply = Result<Response, Failure>;

/// How the console shows a site.
#[derive(Clone)]
#[non_exhaustive]
pub struct ConsoleOptions {
    /// The site's folder, for showing an admin what its unapplied edits would do.
    pub folder: Option<Site>,
    /// The columns that tell one patient from another, as far as the patients' table has them. Those
    /// that are text make up the name, and are searched.
    pub patient_columns: Vec<String>,
    /// The columns that say what a row measures. Rows that differ in one are never on one line.
    pub series_columns: Vec<String>,
    /// The columns whose numbers are no measurements.
    pub uncharted_columns: Vec<String>,
}

impl Default for ConsoleOptions {
    fn default() -> Self {
        let names = |all: &str| all.split_whitespace().map(str::to_owned).collect();
        Self {
            folder: None,
            patient_columns: names(
                "name full_name first first_name given_name last last_name family_name surname \
                 born birthdate birth_date date_of_birth dob",
            ),
            series_columns: names(
                "test test_name analyte measure parameter observation description name code \
                 type kind unit units",
            ),
            uncharted_columns: names("id number bed room ward floor"),
        }
    }
}

/// The enforcement points that the console shows, as far as the server has them.
#[doc(hidden)]
#[derive(Clone)]
pub struct EnforcementPoints {
    pub records: Option<wardkey_records::Records>,
    #[cfg(feature = "devices")]
    pub devices: Option<wardkey_devices::Devices>,
    #[cfg(feature = "documents")]
    pub documents: Option<wardkey_documents::Documents>,
    #[cfg(feature = "sharing")]
    pub sharing: Option<wardkey_sharing::Sharing>,
}

struct Console {
    broker: Broker,
    options: ConsoleOptions,
    points: EnforcementPoints,
    /// Seals the names of withheld documents in the links that offer the glass on them.
    links: PartKeys,
    origin: Arc<Origin>,
    integrity: privacy::Integrity,
}

/// The console's pages.
#[doc(hidden)]
pub fn router(
    broker: &Broker,
    options: ConsoleOptions,
    points: EnforcementPoints,
    origin: Arc<Origin>,
) -> Router<Broker> {
    let console = Arc::new(Console {
        broker: broker.clone(),
        options,
        points,
        links: broker.keys().scoped("console"),
        origin,
        integrity: privacy::Integrity::default(),
    });
    let inside =
        [account::routes(), care::routes(), me::routes(), privacy::routes(), admin::routes()];
    let inside = inside.into_iter().fold(Router::new(), Router::merge);
    let outside = entrance::routes().route_layer(from_fn_with_state(console.clone(), gate::outer));
    (inside.route_layer(from_fn_with_state(console, gate::inner)))
        .merge(outside)
        // A form's address, opened again from the browser's history.
        .method_not_allowed_fallback(async || Redirect::to("/"))
        .merge(assets::routes())
}

/// A page that says so, if it is a browser that has asked for what is not there.
#[doc(hidden)]
pub fn not_found(headers: &HeaderMap) -> Option<Response> {
    headers.get(ACCEPT)?.to_str().ok().filter(|types| types.contains("text/html"))?;
    let page =
        Page::of_failure(&Failure::new(StatusCode::NOT_FOUND, "there is no page at this address"));
    Some(gate::guarded(page.framed(None, Vec::new())))
}

/// One of the site's parts, which a server need not have.
fn part<'a, T>(part: &'a Option<T>, name: &str) -> Result<&'a T, Failure> {
    part.as_ref().ok_or_else(|| Failure::lacking(name))
}
