//! `wardkey review`.

use serde_json::{Value as Json, json};
use wardkey_broker::{Judgement, Review};

use super::{audit, glass};
use crate::arguments::{ListFormat, ReviewCommand};
use crate::failure::Failure;
use crate::output::{list, remark, say};
use crate::site::OpenSite;

const COLUMNS: [&str; 8] =
    ["/id", "/holder", "/resource", "/opened", "/due", "/verdict", "/reviewer", "/reason"];

pub(super) async fn run(site: &OpenSite, command: ReviewCommand) -> Result<(), Failure> {
    let OpenSite { broker, operator, .. } = site;
    match command {
        ReviewCommand::List { all, listing } => {
            let reviews = broker.reviews(operator, all, 0, u64::MAX).await?;
            list(listing.format, &COLUMNS, &Vec::from_iter(reviews.iter().map(row)))
        }
        ReviewCommand::Show { id, listing } => {
            let review = broker.review(operator, id).await?;
            let accessed =
                audit::entries(&broker.accessed(operator, &review, 0, usize::MAX).await?.leaves)?;
            let mut row = row(&review);
            if let ListFormat::Json = listing.format {
                row["accessed"] = accessed.into();
                return say(format_args!("{row:#}"));
            }
            list(listing.format, &COLUMNS, &[row])?;
            say("\nAccessed under it:")?;
            list(
                listing.format,
                &["/seq", "/time", "/action", "/resource", "/details/column"],
                &accessed,
            )
        }
        ReviewCommand::Mark { id, verdict, reviewer, note, suspend } => {
            broker.judge(operator, id, Judgement::new(reviewer, verdict, note), suspend).await?;
            broker.settle().await;
            remark(format_args!("glass {id} is marked {verdict}"));
            Ok(())
        }
        ReviewCommand::Suspensions(listing) => {
            let all = broker.suspensions(operator).await?;
            let rows = all.iter().map(|(holder, glass)| json!({"holder": holder, "glass": glass}));
            list(listing.format, &["/holder", "/glass"], &Vec::from_iter(rows))
        }
        ReviewCommand::Lift { holder, reviewer } => {
            broker.lift_suspension(operator, holder.clone(), reviewer).await?;
            remark(format_args!("{holder} may break the glass again"));
            Ok(())
        }
    }
}

fn row(review: &Review) -> Json {
    let mut row = glass::row(&review.glass);
    (row["ends"], row["due"]) = (json!(review.ends), json!(review.due));
    if let Some((Judgement { reviewer, verdict, note, .. }, time)) = &review.judged {
        (row["verdict"], row["reviewer"]) = (json!(verdict.to_string()), json!(reviewer));
        (row["note"], row["reviewed"]) = (json!(note), json!(time));
    }
    row
}
