//! Two made-up weeks before the story, so that the console's charts and queues have a past.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use jiff::Timestamp;
use wardkey_broker::{Broker, Clock, Emergency, Judgement, Question, Verdict};
use wardkey_policy::{EntityId, Problem};
use wardkey_store::Store;

use crate::failure::Failure;
use crate::site::OpenSite;

const DAYS: i64 = 14;
const HOUR: i64 = 3600;

/// Who asks for what on an ordinary day. The last is denied.
const ROUNDS: [(&str, &str); 9] = [
    ("dana", "Patient:alice"),
    ("dana", "Record:alice-notes"),
    ("dana", "Record:bruno-vitals"),
    ("ana", "Record:alice-vitals"),
    ("omar", "Record:chloe-notes"),
    ("omar", "Record:dara-notes"),
    ("ben", "Record:chloe-vitals"),
    ("ben", "Record:dara-vitals"),
    ("carl", "Record:alice-notes"),
];

/// How many days ago, who, on which patient, why, and the verdict if there has been one.
const EMERGENCIES: [(i64, &str, &str, &str, Option<Verdict>); 4] = [
    (11, "omar", "bruno", "Chest pain in the lift", Some(Verdict::Justified)),
    (8, "ben", "bruno", "Just checking on a neighbour", Some(Verdict::Misuse)),
    (5, "dana", "dara", "Called to a seizure on the stairs", None),
    (1, "ben", "alice", "Fainted in the canteen; needed her medication", None),
];

/// Only a site that has no past gets one.
pub(super) async fn make_up(site: &OpenSite) -> Result<(), Failure> {
    if !site.broker.reviews(&site.operator, true, 0, 1).await?.is_empty() {
        return Ok(());
    }
    let (now, mut config) = (Timestamp::now().as_second(), site.settings.broker.clone());
    let second = Arc::new(AtomicI64::new(now));
    let hands = second.clone();
    config.clock = Clock::new(move || {
        Timestamp::from_second(hands.load(Ordering::Relaxed)).unwrap_or_default()
    });
    let past = Broker::open(Store::open(site.settings.store.clone()).await?, config).await?;
    let mut random = fastrand::Rng::with_seed(1);
    for days_ago in (1..=DAYS).rev() {
        for shift in 0..3 {
            second.store(
                now - days_ago * 24 * HOUR + shift * 7 * HOUR + random.i64(0..HOUR),
                Ordering::Relaxed,
            );
            let asked: Vec<_> = (0..random.usize(4..14))
                .map(|_| ROUNDS[random.usize(..ROUNDS.len())])
                .map(|(who, what)| reading(who, what))
                .collect();
            past.evaluate_all(&past.operator(), asked, |_| false).await?;
        }
        for (_, who, patient, reason, verdict) in
            EMERGENCIES.into_iter().filter(|(day, ..)| *day == days_ago)
        {
            let (holder, operator) = (EntityId::new("User", who)?, past.operator());
            let emergency = Emergency::new(holder, EntityId::new("Patient", patient)?);
            let (glass, _) = past.break_glass(&operator, emergency, reason.to_owned()).await?;
            for part in ["vitals", "notes"] {
                second.fetch_add(40, Ordering::Relaxed);
                past.evaluate(&operator, reading(who, &format!("Record:{patient}-{part}"))?)
                    .await?;
            }
            past.close_glass(&operator, glass.id).await?;
            if let Some(verdict) = verdict {
                past.judge(
                    &operator,
                    glass.id,
                    Judgement::new("User:privacy".parse()?, verdict, "Asked the ward".to_owned()),
                    false,
                )
                .await?;
            }
        }
    }
    Ok(())
}

fn reading(who: &str, what: &str) -> Result<Question, Problem> {
    Ok(Question::new(EntityId::new("User", who)?, EntityId::action("read"), what.parse()?))
}
