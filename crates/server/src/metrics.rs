//! Metrics in Prometheus's text format. No label comes from a request, so none can name a person.

use std::fmt::{Display, Write};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use wardkey_broker::Broker;

use crate::routes::TIME_FOR_STORE;

/// In microseconds.
const BOUNDS: [u64; 8] = [100, 1000, 5000, 25_000, 100_000, 500_000, 2_500_000, 10_000_000];

/// This process's HTTP requests.
pub(crate) static REQUESTS: Requests = Requests {
    by_class: [const { AtomicU64::new(0) }; 5],
    by_time: [const { AtomicU64::new(0) }; BOUNDS.len() + 1],
    micros: AtomicU64::new(0),
};

pub(crate) struct Requests {
    by_class: [AtomicU64; 5],
    by_time: [AtomicU64; BOUNDS.len() + 1],
    micros: AtomicU64,
}

impl Requests {
    pub(crate) fn count(&self, status: StatusCode, time: Duration) {
        let micros = time.as_micros() as u64;
        self.by_class[usize::from(status.as_u16() / 100).clamp(1, 5) - 1].fetch_add(1, Relaxed);
        self.by_time[BOUNDS.iter().take_while(|bound| **bound < micros).count()]
            .fetch_add(1, Relaxed);
        self.micros.fetch_add(micros, Relaxed);
    }
}

pub(crate) fn router(broker: Broker) -> Router {
    Router::new().route("/metrics", get(scrape)).with_state(broker)
}

async fn scrape(State(broker): State<Broker>) -> impl IntoResponse {
    let mut text = Exposition::default();
    let classes = (1..)
        .zip(&REQUESTS.by_class)
        .map(|(class, count)| (format!("{{status=\"{class}xx\"}}"), count.load(Relaxed)));
    text.family(
        "http_requests_total",
        "counter",
        "HTTP requests, by the class of their status.",
        classes,
    );
    let (mut total, bounds) = (
        0,
        BOUNDS.iter().map(|micros| (*micros as f64 / 1e6).to_string()).chain(["+Inf".to_owned()]),
    );
    let buckets = bounds.zip(&REQUESTS.by_time).map(|(bound, count)| {
        total += count.load(Relaxed);
        (format!("_bucket{{le=\"{bound}\"}}"), total as f64)
    });
    let mut samples: Vec<(String, f64)> = buckets.collect();
    samples.extend([
        ("_sum".to_owned(), REQUESTS.micros.load(Relaxed) as f64 / 1e6),
        ("_count".to_owned(), total as f64),
    ]);
    text.family(
        "http_request_duration_seconds",
        "histogram",
        "Time until a response's head.",
        samples,
    );
    let outcomes =
        ["permit", "deny", "break-glass"].map(|outcome| format!("{{outcome=\"{outcome}\"}}"));
    text.family(
        "decisions_total",
        "counter",
        "Single requests decided, without the cells of SQL.",
        outcomes.into_iter().zip(broker.decided()),
    );

    text.family(
        "edits_rejected_total",
        "counter",
        "Edits of the site's folder that were not applied.",
        [(String::new(), broker.edits_rejected())],
    );
    text.gauge(
        "edit_rejected",
        "Whether the site's folder has an edit that was not applied.",
        broker.has_rejected_edit().into(),
    );

    let vitals = tokio::time::timeout(TIME_FOR_STORE, broker.vitals(&broker.operator()))
        .await
        .ok()
        .and_then(Result::ok);
    text.gauge("store_up", "Whether the site's store answers.", vitals.is_some().into());
    if let Some(vitals) = vitals {
        text.gauge("policy_version", "The version in force.", vitals.version);
        text.gauge("audit_entries", "Entries in the log.", vitals.entries);
        text.gauge("glass_open", "Broken glass that is open.", vitals.open_glass);
        text.gauge(
            "reviews_waiting",
            "Broken glass that has not been judged.",
            vitals.waiting_reviews,
        );
        text.gauge(
            "notices_undelivered",
            "Notices that a webhook has not taken.",
            vitals.undelivered.iter().map(|(_, count)| count).sum(),
        );
    }
    ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text.0)
}

#[derive(Default)]
struct Exposition(String);

impl Exposition {
    /// Each sample comes with what follows the family's name.
    fn family(
        &mut self,
        name: &str,
        kind: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, impl Display)>,
    ) {
        _ = writeln!(self.0, "# HELP wardkey_{name} {help}\n# TYPE wardkey_{name} {kind}");
        samples
            .into_iter()
            .for_each(|(rest, value)| _ = writeln!(self.0, "wardkey_{name}{rest} {value}"));
    }

    fn gauge(&mut self, name: &str, help: &str, value: u64) {
        self.family(name, "gauge", help, [(String::new(), value)]);
    }
}
