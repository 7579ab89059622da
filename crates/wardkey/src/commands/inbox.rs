//! `wardkey inbox`.

use serde_json::{Value as Json, json};

use crate::arguments::Inbox;
use crate::failure::Failure;
use crate::output::list;
use crate::site::OpenSite;

const PAGE: u64 = 1000;

pub(super) async fn run(site: &OpenSite, inbox: Inbox) -> Result<(), Failure> {
    let (mut after, mut notices): (u64, Vec<Json>) = (inbox.after, Vec::new());
    loop {
        let page = site.broker.inbox(&site.operator, inbox.channel.as_deref(), after, PAGE).await?;
        let Some(last) = page.last() else { break };
        after = last.id;
        notices.extend(page.iter().map(|notice| json!(notice)));
    }
    let columns = [
        "/id",
        "/time",
        "/channel",
        "/event",
        "/principal",
        "/action",
        "/resource",
        "/glass/reason",
        "/details/rule",
        "/details/summary",
        "/details/cause",
    ];
    list(inbox.listing.format, &columns, &notices)
}
