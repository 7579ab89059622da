//! The glass: an offer with a reason, a second confirmation, and a banner while it is broken.

use axum::http::StatusCode;
use axum::response::IntoResponse;
use wardkey_broker::{Emergency, Offer, Opening};
use wardkey_door::{Denial, Refusal};
use wardkey_policy::EntityId;
use wardkey_web::failure::Failure;

use super::{patient_link, patient_of};
use crate::page::{Card, Page, or_again};
use crate::parts::{Cell, Facts, Form, Links};
use crate::visit::{Visit, link};
use crate::{Reply, Shown, words};

/// A glass that is open.
pub(crate) struct Banner {
    pub(crate) id: u64,
    pub(crate) what: String,
    pub(crate) link: String,
    pub(crate) left: String,
    pub(crate) seconds_left: u64,
}

/// What breaking a glass would do, in words, and the form that does it.
pub(super) struct Proposal {
    pub(super) opens: String,
    pub(super) lasts: String,
    pub(super) channels: Vec<String>,
    pub(super) longest_reason: usize,
    pub(super) action: &'static str,
    pub(super) fields: Vec<(String, String)>,
    pub(super) back: String,
}

impl Proposal {
    /// The first confirmation, which takes the reason.
    pub(super) fn ask(&self, visit: &Visit, page: &mut Page) {
        let form =
            self.form(visit).input("textarea", "reason", "Why do you need it?", "").required();
        let form = form
            .with("rows", 2)
            .with("maxlength", self.longest_reason)
            .hint("A few words will do. They are kept as you type them.");
        self.card(page, "In an emergency, you can break the glass")
            .put(form.button("danger", "I need emergency access").or_cancel(&self.back));
    }

    /// For a page that has other things to show.
    pub(super) fn mention(&self, page: &mut Page) {
        let to = link(
            self.action,
            self.fields.iter().map(|(name, value)| (name.as_str(), value.as_str())),
        );
        page.card("In an emergency")
            .say(format!("You can break the glass. {}", self.opens))
            .put(Links::buttons([("Emergency access…", to)]));
    }

    /// The second confirmation.
    pub(super) fn ask_again(&self, visit: &Visit) -> Shown {
        Emergency::check_reason(visit.field("reason"))?;
        if visit.field("reason").chars().count() > self.longest_reason {
            let longest = self.longest_reason;
            return Err(Failure::bad_request(format!("a reason may be {longest} characters long")));
        }
        let mut page =
            Page::new("Are you sure?", "Nothing has been opened yet, and nobody has been told.")
                .narrow();
        let form = self.form(visit).hidden("reason", visit.field("reason")).hidden("sure", "yes");
        let card = self
            .card(&mut page, "This raises the alarm")
            .put(Facts::list([("Your reason", Cell::text(visit.field("reason")))]));
        card.put(form.button("danger", "Yes, break the glass").or_cancel(&self.back));
        Ok(page)
    }

    fn card<'a>(&self, page: &'a mut Page, heading: &str) -> &'a mut Card {
        let others = self
            .channels
            .iter()
            .filter(|channel| *channel != "alarm")
            .map(|channel| words::spaced(channel));
        let told = words::list(others.chain(["everyone who watches the alarms".to_owned()]));
        page.card(heading).styled("card urgent").put(Facts::list([
            ("What will open", Cell::text(&self.opens).detail(&self.lasts)),
            (
                "Who will be told",
                Cell::text(words::sentence(&told))
                    .detail("What you do is logged, and a privacy officer reviews it."),
            ),
        ]))
    }

    fn form(&self, visit: &Visit) -> Form {
        self.fields
            .iter()
            .fold(Form::post(visit, self.action), |form, (name, value)| form.hidden(name, value))
    }
}

pub(super) fn on_patient(visit: &Visit, patient: &EntityId, offer: &Offer) -> Proposal {
    let sealed = Some(visit.field("document"))
        .filter(|sealed| !sealed.is_empty() && visit.path == "/care/glass");
    let what = match sealed {
        Some(_) => format!("one withheld document of patient {}", patient.id()),
        None => format!("the record of patient {}", patient.id()),
    };
    let verb = |Opening { action, columns, .. }: &Opening| {
        let verb = if action.id() == "*" {
            "do anything else with".to_owned()
        } else {
            words::spaced(action.id())
        };
        let column = |name: &String| {
            if name == "*" { "other fields".to_owned() } else { words::spaced(name) }
        };
        if columns.is_empty() {
            verb
        } else {
            format!("{verb} {} in", words::list(columns.iter().map(column)))
        }
    };
    let fields =
        [("patient", patient.id())].into_iter().chain(sealed.map(|sealed| ("document", sealed)));
    let also = if sealed.is_some() { "" } else { "Their readings and documents may open too. " };
    Proposal {
        opens: format!("You will be able to {} {what}.", words::list(offer.opens.iter().map(verb))),
        lasts: format!("{also}For {}, or until you close it.", words::length(offer.lasts)),
        channels: offer.notifies.clone(),
        longest_reason: 2000,
        action: "/care/glass",
        fields: fields.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        back: if sealed.is_some() { patient_link(patient.id()) } else { "/care".to_owned() },
    }
}

pub(super) fn link_to_document(
    visit: &Visit,
    patient: &EntityId,
    document: &EntityId,
) -> Result<String, Failure> {
    let sealed = visit.console.links.seal(&document.to_string())?;
    Ok(link("/care/glass", [("patient", patient.id()), ("document", &sealed)]))
}

pub(super) async fn show(visit: Visit) -> Shown {
    let mut page = Page::new("Emergency access", "").narrow();
    proposal(&visit).await?.ask(&visit, &mut page);
    Ok(page)
}

pub(super) async fn confirm(visit: Visit) -> Reply {
    let answer = async {
        let proposal = proposal(&visit).await?;
        if !visit.has("sure") {
            return Ok(proposal.ask_again(&visit)?.into_response());
        }
        visit
            .broker()
            .break_glass(visit.caller(), emergency(&visit)?, visit.field("reason").to_owned())
            .await?;
        Ok(visit.onward(&patient_link(visit.field("patient")), Vec::new()))
    };
    or_again(answer.await, show(visit.clone())).await
}

pub(super) async fn close(visit: Visit) -> Reply {
    match visit.broker().close_glass(visit.caller(), visit.parsed("id")?).await {
        Ok(_) | Err(wardkey_broker::Error::NotFound(_)) => {
            Ok(visit.done("/care", "Emergency access is closed."))
        }
        Err(error) => Err(error.into()),
    }
}

/// The person's own open glass. If the store cannot say, the page that they are for has failed too.
pub(crate) async fn banners(visit: &Visit) -> Vec<Banner> {
    let open = visit.broker().open_glass(visit.caller()).await.unwrap_or_default();
    let banner = |glass: &std::sync::Arc<wardkey_broker::Glass>| {
        let (resource, seconds) = (
            &glass.resource,
            glass
                .expires
                .duration_since(visit.broker().door().now())
                .as_secs()
                .max(0)
                .unsigned_abs(),
        );
        Banner {
            id: glass.id,
            what: words::entity(resource),
            link: if resource.is_of(visit.broker().patient_type()) {
                patient_link(resource.id())
            } else {
                "/care".to_owned()
            },
            left: format!("{} min", seconds.div_ceil(60)),
            seconds_left: seconds,
        }
    };
    open.iter()
        .filter(|glass| visit.person.is_carer && glass.holder == visit.session.entity)
        .map(banner)
        .collect()
}

async fn proposal(visit: &Visit) -> Result<Proposal, Failure> {
    let offer = match visit.broker().door().offer_glass(visit.caller(), &emergency(visit)?).await {
        // The refusal's own words could name a document that is withheld.
        Err(Denial::Refused(Refusal::GlassNotOffered { .. })) => {
            return Err(Failure::new(
                StatusCode::FORBIDDEN,
                "breaking the glass would open nothing more to you here",
            ));
        }
        other => other?,
    };
    Ok(on_patient(visit, &patient_of(visit)?, &offer))
}

fn emergency(visit: &Visit) -> Result<Emergency, Failure> {
    let resource = match visit.field("document") {
        "" => patient_of(visit)?,
        sealed => visit
            .console
            .links
            .unseal(sealed)
            .ok_or_else(|| Failure::bad_request("this link is damaged"))?
            .parse()?,
    };
    Ok(Emergency::new(visit.session.entity.clone(), resource))
}
