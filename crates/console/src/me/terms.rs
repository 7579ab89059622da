//! Approving a request, declining it, and changing the terms.

use std::collections::BTreeSet;
use std::time::Duration;

use wardkey_sharing::{Choices, Consent, Offer, State};
use wardkey_web::failure::Failure;

use super::{consent, consent_link, sharing};
use crate::page::or_again;
use crate::parts::Form;
use crate::visit::Visit;
use crate::{Reply, SHARING, words};

/// In seconds.
const RETENTIONS: [u32; 4] = [600, 3600, 86_400, 7 * 86_400];

pub(super) fn form(visit: &Visit, consent: &Consent) -> Form {
    let (request, terms) = (&consent.request, consent.terms.as_ref());
    let chosen = terms.and_then(|terms| terms.choices.clone()).unwrap_or_default();
    let retention = terms.map_or(request.retention_seconds, |terms| terms.retention_seconds);
    let retentions = BTreeSet::from_iter(RETENTIONS.into_iter().chain([retention]));
    let until = chosen.until.unwrap_or_default();
    // A time with an offset, which the API can set, would be lost in an input for days.
    let until_kind = if until.len() > 10 { "text" } else { "date" };
    let mut form = (Form::post(visit, SHARING).hidden("id", consent.id))
        .input("number", "uses", "How many times in all", chosen.uses.unwrap_or(request.uses))
        .required()
        .with("min", 1)
        .select(
            ("retention", "Kept each time for at most"),
            retentions
                .into_iter()
                .map(|seconds| (seconds, words::length(Duration::from_secs(seconds.into())))),
            retention,
        )
        .input(until_kind, "until", "The last day, if any", until)
        .checkbox(
            "delete",
            "Delete my data as soon as the result is ready",
            terms.is_none_or(|terms| terms.delete_after_use),
        )
        .checkbox("notify", "Tell me of each use", terms.is_none_or(|terms| terms.notify));
    let is_accepted = terms.is_some_and(|terms| terms.accept_simulated);
    if request.simulated || is_accepted {
        form = form
            .checkbox("simulated", "I accept simulated evidence, which proves nothing", is_accepted)
            .hint("They have no other kind, so without this they get nothing.");
    }
    match consent.state {
        State::Asked => form
            .button("main", "Approve")
            .sending("step", "approve")
            .button("plain", "Decline")
            .sending("step", "decline"),
        _ if terms.is_some_and(|terms| terms.choices.is_none()) => {
            form.button("plain", "Replace my XACML terms with these").sending("step", "replace")
        }
        _ => form.button("plain", "Save the terms").sending("step", "change"),
    }
}

pub(super) async fn submit(visit: Visit) -> Reply {
    let submit = async {
        let (session, id) = (sharing(&visit)?, visit.parsed("id")?);
        let done = match visit.field("step") {
            "approve"
                if !visit.has("simulated")
                    && session.dossier(id).await?.consent.request.simulated =>
            {
                let why = "they have only simulated evidence: accept that below, or decline";
                return Err(Failure::bad_request(why));
            }
            "approve" => session
                .approve(id, offer(&visit)?)
                .await
                .map(|_| "You have approved. You can change the terms or withdraw at any time."),
            "change" | "replace" => {
                session.change(id, offer(&visit)?).await.map(|_| "The new terms are in force.")
            }
            "decline" => session.decline(id).await.map(|_| "You have declined. They get nothing."),
            _ => return Err(Failure::bad_request("choose to approve or to decline")),
        };
        Ok(visit.done(&consent_link(id), done?))
    };
    or_again(submit.await, consent::show(visit.clone())).await
}

/// What the form has no input for stays as it was.
fn offer(visit: &Visit) -> Result<Offer, Failure> {
    let mut choices = Choices::default();
    (choices.uses, choices.retention_seconds) =
        (Some(visit.parsed("uses")?), Some(visit.parsed("retention")?));
    (choices.delete_after_use, choices.notify) =
        (Some(visit.has("delete")), Some(visit.has("notify")));
    (choices.accept_simulated, choices.replace) =
        (Some(visit.has("simulated")), visit.field("step") == "replace");
    choices.until = Some(visit.optional("until")?.unwrap_or_else(|| "any".to_owned()));
    Ok(Offer::Choices(choices))
}
