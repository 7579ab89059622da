//! Metrics in Prometheus's text format. No label comes from a request, so none can name a person.

use std::sync::LazyLock;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus::{
    Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, Opts, Registry, TextEncoder,
};
use wardkey_broker::Broker;
use wardkey_policy::Outcome;

use crate::routes::TIME_FOR_STORE;

/// In seconds.
const BOUNDS: [f64; 8] = [0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0];

static REQUESTS: LazyLock<prometheus::Result<Requests>> = LazyLock::new(Requests::new);

/// This process's HTTP requests.
struct Requests {
    counts: IntCounterVec,
    /// The same counters, from 1xx to 5xx.
    by_class: [IntCounter; 5],
    times: Histogram,
}

impl Requests {
    fn new() -> prometheus::Result<Self> {
        let about =
            Opts::new("http_requests_total", "HTTP requests, by the class of their status.");
        let counts = IntCounterVec::new(about, &["status"])?;
        let by_class =
            ["1xx", "2xx", "3xx", "4xx", "5xx"].map(|class| counts.with_label_values(&[class]));
        let about =
            HistogramOpts::new("http_request_duration_seconds", "Time until a response's head.");
        Ok(Self { counts, by_class, times: Histogram::with_opts(about.buckets(BOUNDS.to_vec()))? })
    }
}

pub(crate) fn count_request(status: StatusCode, time: Duration) {
    if let Ok(requests) = &*REQUESTS {
        requests.by_class[usize::from(status.as_u16() / 100).clamp(1, 5) - 1].inc();
        requests.times.observe(time.as_secs_f64());
    }
}

pub(crate) fn router(broker: Broker) -> Router {
    Router::new().route("/metrics", get(scrape)).with_state(broker)
}

async fn scrape(State(broker): State<Broker>) -> impl IntoResponse {
    let text = gather(&broker)
        .await
        .and_then(|registry| TextEncoder::new().encode_to_string(&registry.gather()));
    match text {
        Ok(text) => Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)),
        Err(error) => Err((StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    }
}

async fn gather(broker: &Broker) -> prometheus::Result<Registry> {
    let registry = Registry::new_custom(Some("wardkey".to_owned()), None)?;
    let gauge = |name: &str, help: &str, value: u64| {
        let gauge = IntGauge::new(name, help)?;
        gauge.set(value.cast_signed());
        registry.register(Box::new(gauge))
    };

    if let Ok(requests) = &*REQUESTS {
        registry.register(Box::new(requests.counts.clone()))?;
        registry.register(Box::new(requests.times.clone()))?;
    }

    let about = Opts::new("decisions_total", "Single requests decided, without the cells of SQL.");
    let decisions = IntCounterVec::new(about, &["outcome"])?;
    for outcome in [Outcome::Permit, Outcome::Deny, Outcome::BreakGlass] {
        decisions
            .with_label_values(&[outcome.to_string()])
            .inc_by(broker.oversight().decided(outcome));
    }
    registry.register(Box::new(decisions))?;

    let edits = broker.administration();
    let rejected = IntCounter::new(
        "edits_rejected_total",
        "Edits of the site's folder that were not applied.",
    )?;
    rejected.inc_by(edits.edits_rejected());
    registry.register(Box::new(rejected))?;
    gauge(
        "edit_rejected",
        "Whether the site's folder has an edit that was not applied.",
        edits.has_rejected_edit().into(),
    )?;

    let vitals =
        tokio::time::timeout(TIME_FOR_STORE, broker.oversight().vitals(&broker.operator())).await;
    let vitals = vitals.ok().and_then(Result::ok);
    gauge("store_up", "Whether the site's store answers.", vitals.is_some().into())?;
    if let Some(vitals) = vitals {
        let undelivered = vitals.undelivered.iter().map(|(_, count)| count).sum();
        gauge("policy_version", "The version in force.", vitals.version)?;
        gauge("audit_entries", "Entries in the log.", vitals.entries)?;
        gauge("glass_open", "Broken glass that is open.", vitals.open_glass)?;
        gauge("reviews_waiting", "Broken glass that has not been judged.", vitals.waiting_reviews)?;
        gauge("notices_undelivered", "Notices that a webhook has not taken.", undelivered)?;
    }
    Ok(registry)
}
