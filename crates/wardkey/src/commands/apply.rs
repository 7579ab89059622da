//! `wardkey apply`.

use wardkey_broker::Applied;

use crate::failure::{Failure, show};
use crate::output::say;
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite) -> Result<(), Failure> {
    let applied = site.broker.apply_site(&site.folder).await?;
    site.broker.settle().await;
    say(summary(&applied))
}

/// Shows the warnings, and gives a line about the rest.
pub(super) fn summary(applied: &Applied) -> String {
    for warning in &applied.warnings {
        show("warning", warning);
    }
    let Applied { version, policies, entities, .. } = applied;
    let state = if applied.is_new { "applied" } else { "nothing changed; still" };
    format!("{state} version {version} (policies: {policies}, entities: {entities})")
}
