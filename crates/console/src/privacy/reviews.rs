//! The review queue, what was seen under each glass, and the verdict.

use wardkey_broker::{Judgement, Review, Verdict};
use wardkey_policy::EntityId;

use super::entries;
use crate::page::{Page, or_again};
use crate::parts::{Cell, Facts, Form, Links, PAGE, Table, Text, Tone, cut};
use crate::visit::Visit;
use crate::{Reply, Shown, words};

const PATH: &str = "/privacy/review";

pub(super) async fn show(visit: Visit) -> Shown {
    match visit.optional("id")? {
        Some(id) => one(&visit, id).await,
        None => queue(&visit).await,
    }
}

pub(super) async fn judge(visit: Visit) -> Reply {
    let judge = async {
        let (id, verdict): (u64, Verdict) = (visit.parsed("id")?, visit.parsed("verdict")?);
        let judgement =
            Judgement::new(visit.session.entity.clone(), verdict, visit.field("note").to_owned());
        visit.broker().judge(visit.caller(), id, judgement, visit.has("suspend")).await?;
        Ok(visit.done(PATH, format!("Glass {id} is judged: {verdict}.")))
    };
    or_again(judge.await, show(visit.clone())).await
}

pub(super) async fn lift(visit: Visit) -> Reply {
    let holder: EntityId = visit.parsed("holder")?;
    visit
        .broker()
        .lift_suspension(visit.caller(), holder.clone(), visit.session.entity.clone())
        .await?;
    Ok(visit.done(PATH, format!("{} may break the glass again.", words::entity(&holder))))
}

async fn queue(visit: &Visit) -> Shown {
    let (broker, caller, all) = (visit.broker(), visit.caller(), visit.has("all"));
    let mut reviews =
        broker.reviews(caller, all, visit.optional("after")?.unwrap_or(0), PAGE as u64 + 1).await?;
    let next = cut(&mut reviews, |review| review.glass.id);
    let row = |review @ Review { glass, .. }: &Review| {
        [
            Cell::short(format!("Glass {}", glass.id))
                .to(format!("{PATH}?id={}", glass.id))
                .detail(words::time(glass.opened, visit.zone())),
            Cell::short(glass.holder.id()),
            Cell::text(words::entity(&glass.resource)),
            Cell::text(words::shortened(&glass.reason)),
            state(visit, review),
        ]
    };
    let table = Table::new(
        "Broken glass",
        ["Glass", "Who", "On", "Reason", "State"],
        reviews.iter().map(row),
    );
    let mut page = Page::new(
        "Reviews",
        "Each broken glass waits here, oldest first, until someone else has judged it.",
    );
    page.bare().put(Links::tabs([
        ("Waiting", PATH.to_owned(), !all),
        ("All", format!("{PATH}?all=yes"), all),
    ]));
    page.card("").put(table.or_say("Nothing waits for a review.").paged(visit, "after", next));

    let mut suspended = broker.suspensions(caller).await?;
    let past: u64 = visit.optional("suspended")?.unwrap_or(0);
    suspended.retain(|(_, glass)| *glass > past);
    let next = cut(&mut suspended, |(_, glass)| *glass);
    let row = |(holder, glass): &(EntityId, u64)| {
        let lift = Form::post(visit, "/privacy/review/lift")
            .hidden("holder", holder)
            .button("plain", "Lift it")
            .about(holder.id());
        [
            Cell::text(holder.id()),
            Cell::short(format!("Glass {glass}")).to(format!("{PATH}?id={glass}")),
            Cell::form(lift),
        ]
    };
    if !suspended.is_empty() {
        let table =
            Table::new("Suspensions", ["Who", "For", "Suspension"], suspended.iter().map(row));
        page.card("Suspended from breaking the glass").put(table.paged(visit, "suspended", next));
    }
    Ok(page)
}

async fn one(visit: &Visit, id: u64) -> Shown {
    let review = visit.broker().review(visit.caller(), id).await?;
    let (glass, time) =
        (&review.glass, |time: jiff::Timestamp| words::exact_time(time, visit.zone()));
    let mut page = Page::new(format!("Glass {id}"), "");
    page.card("").put(Facts::list([
        ("Who", Cell::text(words::entity(&glass.holder))),
        ("On", Cell::text(words::entity(&glass.resource))),
        ("Their reason", Cell::text(&glass.reason)),
        ("Open", Cell::text(format!("From {} to {}", time(glass.opened), time(review.ends)))),
        ("State", state(visit, &review)),
    ]));
    let seen = visit
        .broker()
        .accessed(visit.caller(), &review, visit.optional("from")?.unwrap_or(0), PAGE)
        .await?;
    let table = entries::of_leaves(visit, &seen.leaves)?.or_say(
        "Nothing was read under this glass. One that is broken on a device covers its one command.",
    );
    page.card("What was seen under it").put(table.paged(visit, "from", seen.next));
    if let Some((Judgement { reviewer, note, .. }, when)) = &review.judged {
        let by = Cell::text(format!("{}, on {}", words::entity(reviewer), time(*when)));
        page.card("The verdict").put(Facts::list([
            ("Judged by", by),
            ("Note", Cell::text(if note.is_empty() { "None" } else { note })),
        ]));
        return Ok(page);
    }
    let card = page.card("Your verdict");
    if visit.broker().door().now() < review.ends {
        card.put(Text::warning(
            "It is still open, so it cannot be found justified yet. A finding of misuse closes it.",
        ));
    }
    let form = Form::post(visit, PATH)
        .hidden("id", id)
        .input("textarea", "note", "Note", "")
        .with("rows", 2)
        .with("maxlength", 2000);
    let form =
        form.checkbox("suspend", "With misuse, also suspend them from breaking the glass", false);
    card.put(
        form.button("main", "Justified")
            .sending("verdict", "justified")
            .button("danger", "Misuse")
            .sending("verdict", "misuse"),
    );
    Ok(page)
}

fn state(visit: &Visit, review: &Review) -> Cell {
    match (&review.judged, visit.broker().door().now()) {
        (Some((Judgement { verdict: Verdict::Justified, .. }, _)), _) => {
            Cell::badge(Tone::Good, "Justified")
        }
        (Some(_), _) => Cell::badge(Tone::Bad, "Misuse"),
        (None, now) if now < review.ends => Cell::badge(Tone::Bad, "Open now"),
        (None, now) if now > review.due => Cell::badge(Tone::Bad, "Overdue"),
        (None, _) => Cell::badge(Tone::Warn, "Waiting"),
    }
}
