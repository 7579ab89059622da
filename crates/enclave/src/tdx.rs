//! Verifying an Intel TDX quote.

use dcap_qvl::quote::{Quote, Report, TDReport10};
use dcap_qvl::verify::QuoteVerifier;
use dcap_qvl::{QuoteCollateralV3, QuotePolicy};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::{Error, hash};

/// Properties of a platform that are refused unless they are allowed here. One that is out of date,
/// needs configuring or can be debugged is always refused.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Leeway {
    /// Its cores run several threads.
    pub smt: bool,
    /// Intel's registration service keeps its platform keys.
    pub cached_keys: bool,
    /// Processors can be added to it.
    pub dynamic_platform: bool,
}

/// The trust domain's measurement, and the bytes that the quote carries.
pub(crate) fn verify(
    quote: &[u8],
    given: &Json,
    leeway: Leeway,
    now: u64,
) -> Result<(String, [u8; 64]), Error> {
    // `verify` alone would pass a platform that is out of date, and leave that to its caller.
    let policy = QuotePolicy::strict(now)
        .allow_smt(leeway.smt)
        .allow_cached_keys(leeway.cached_keys)
        .allow_dynamic_platform(leeway.dynamic_platform);
    let claims =
        QuoteVerifier::new_prod().verify_with_policy(quote, collateral(given)?, now, &policy);
    let claims = claims.map_err(|error| Error(format!("the quote is refused: {error:#}")))?;
    let report = domain(&claims.report)?;
    Ok((measurement(report), report.report_data))
}

pub(crate) fn unverified_measurement(quote: &[u8]) -> Result<String, Error> {
    let quote = Quote::parse(quote)
        .map_err(|error| Error(format!("the quote cannot be read: {error:#}")))?;
    domain(&quote.report).map(measurement)
}

pub(crate) fn collateral(given: &Json) -> Result<QuoteCollateralV3, Error> {
    serde_json::from_value(given.clone())
        .map_err(|error| Error(format!("the collateral cannot be read: {error}")))
}

fn domain(report: &Report) -> Result<&TDReport10, Error> {
    report.as_td10().ok_or_else(|| Error("the quote is not from TDX".to_owned()))
}

/// The firmware, and everything that was measured as it booted.
fn measurement(report: &TDReport10) -> String {
    hash([report.mr_td, report.rt_mr0, report.rt_mr1, report.rt_mr2, report.rt_mr3].as_flattened())
}
