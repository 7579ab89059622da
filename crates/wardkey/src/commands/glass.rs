//! `wardkey glass`.

use jiff::SignedDuration;
use serde_json::{Value as Json, json};
use wardkey_broker::{Emergency, Glass, Offer};

use crate::arguments::GlassCommand;
use crate::failure::Failure;
use crate::output::{list, printable, remark, say};
use crate::site::OpenSite;

pub(super) async fn run(site: &OpenSite, command: GlassCommand) -> Result<(), Failure> {
    let OpenSite { broker, operator, .. } = site;
    match command {
        GlassCommand::Break { resource, holder, reason, confirm, context } => {
            let mut emergency = Emergency::new(holder, resource);
            emergency.context = context.unwrap_or_default();
            let Some(reason) = reason.filter(|_| confirm) else {
                describe(&broker.offer_glass(operator, &emergency).await?)?;
                remark("nothing was opened; breaking the glass takes both --reason and --confirm");
                return Ok(());
            };
            let (glass, offer) = broker.break_glass(operator, emergency, reason).await?;
            broker.settle().await;
            let Glass { id, holder, resource, expires, .. } = glass;
            say(format_args!("glass {id} is open for {holder} on {resource} until {expires:.0}"))?;
            describe(&offer)
        }
        GlassCommand::List(listing) => {
            let open: Vec<Json> =
                broker.open_glass(operator).await?.iter().map(|g| row(g)).collect();
            list(listing.format, &["/id", "/holder", "/resource", "/expires", "/reason"], &open)
        }
        GlassCommand::Close { id } => {
            let glass = broker.close_glass(operator, id).await?;
            broker.settle().await;
            remark(format_args!("closed glass {id}, of {} on {}", glass.holder, glass.resource));
            Ok(())
        }
    }
}

fn describe(offer: &Offer) -> Result<(), Failure> {
    for opening in &offer.opens {
        match opening.columns.as_slice() {
            [] => say(format_args!("opens: {}", opening.action))?,
            some => {
                say(format_args!("opens: {} on {}", opening.action, printable(&some.join(", "))))?
            }
        }
    }
    say(format_args!("lasts: {:#}", SignedDuration::try_from(offer.lasts).unwrap_or_default()))?;
    say(format_args!("tells: {}", offer.notifies.join(", ")))
}

pub(super) fn row(Glass { id, holder, resource, reason, opened, expires, .. }: &Glass) -> Json {
    json!({
        "id": id, "holder": holder, "resource": resource, "reason": reason,
        "opened": opened, "expires": expires,
    })
}
