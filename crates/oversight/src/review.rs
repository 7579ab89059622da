//! Every broken glass waits until someone else has judged it.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use jiff::Timestamp;
use wardkey_audit::{Detail, Event, Filter, Page};
use wardkey_door::inside::{
    self, LONGEST_REASON, after, before, from_column, glass_entry, parse_column, to_column,
};
use wardkey_door::{Caller, Error, Glass, Refusal, Role};
use wardkey_policy::{EntityId, Problem};
use wardkey_store::{Row, Transaction, statements};

use crate::Oversight;

statements!("review.sql":
    WAITING = "waiting", ALL = "all", OVERDUE = "overdue", JUDGE = "judge", REMIND = "remind",

);

const CHANNEL: &str = "review";

/// A broken glass, as its reviewer sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Review {
    /// The glass.
    pub glass: Glass,
    /// When it closed, or will.
    pub ends: Timestamp,
    /// When the review is due.
    pub due: Timestamp,
    /// The judgement, and when it was made.
    pub judged: Option<(Judgement, Timestamp)>,
    first_seq: u64,
}

/// What a reviewer concludes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Judgement {
    /// Who. It must be the caller's own entity, unless the caller is the operator.
    pub reviewer: EntityId,
    /// What.
    pub verdict: Verdict,
    /// Why, as it was typed.
    pub note: String,
}

impl Judgement {
    /// A judgement.
    pub fn new(reviewer: EntityId, verdict: Verdict, note: String) -> Self {
        Self { reviewer, verdict, note }
    }
}

/// Whether the glass should have been broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It should.
    Justified,
    /// It should not.
    Misuse,
}

impl Oversight {
    /// At most `limit` broken glass after the number `after`: those that wait, or all.
    pub async fn reviews(
        &self,
        caller: &Caller,
        all: bool,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Review>, Error> {
        self.door.require(caller, Role::Auditor, "review the glass").await?;
        let (statement, due) = (if all { ALL } else { WAITING }, self.settings.review_due);
        let params = [after.into(), limit.into()];
        Ok(self
            .door
            .store()
            .read(move |tx| tx.query(statement, &params, |row| read(row, due)))
            .await?)
    }

    /// One broken glass, judged or not.
    pub async fn review(&self, caller: &Caller, id: u64) -> Result<Review, Error> {
        self.door.require(caller, Role::Auditor, "review the glass").await?;
        let due = self.settings.review_due;
        self.door.store().read(move |tx| load(tx, id, due)).await
    }

    /// At most `limit` of the accesses that only this glass permitted, from the index `from` on.
    pub async fn accessed(
        &self,
        caller: &Caller,
        review: &Review,
        from: u64,
        limit: usize,
    ) -> Result<Page, Error> {
        let mut filter = Filter::default();
        (filter.glass, filter.event) = (Some(review.glass.id), Some(Event::Decision));
        self.search_audit(caller, &filter, from.max(review.first_seq), limit).await
    }

    /// Judges a glass, once. Misuse closes it. With `suspend`, misuse also closes the holder's
    /// other glass, and keeps them from breaking more until the suspension is lifted.
    pub async fn judge(
        &self,
        caller: &Caller,
        id: u64,
        judgement: Judgement,
        suspend: bool,
    ) -> Result<(), Error> {
        let holder = self.review(caller, id).await?.glass.holder;
        self.require_other_person(caller, &judgement.reviewer, &holder).await?;
        if suspend && judgement.verdict != Verdict::Misuse {
            return Err(Error::invalid("only misuse can suspend someone's glass"));
        }
        if judgement.note.chars().count() > LONGEST_REASON {
            return Err(Error::invalid(format!("a note may be {LONGEST_REASON} characters long")));
        }
        let due = self.settings.review_due;
        self.door
            .write(caller, move |tx| {
                let review = load(tx, id, due)?;

                review.refuse_unless_ready(judgement.verdict, tx.now())?;
                let Judgement { reviewer, verdict, note } = judgement;
                let (reviewer, name) = (reviewer.to_string(), verdict.to_string());
                let now = to_column(tx.now());
                tx.execute(
                    JUDGE,
                    &[id.into(), (&name).into(), (&reviewer).into(), now, note.as_bytes().into()],
                )?;
                let entry = glass_entry(tx, Event::GlassReviewed, &review.glass)
                    .with(Detail::Verdict, name)
                    .with(Detail::Reviewer, reviewer)
                    .with(Detail::Note, note)
                    .with(Detail::Suspended, suspend);
                tx.log(&entry);
                if suspend {
                    inside::suspend(tx, &holder, id)?;
                }
                let snapshot = inside::snapshot_of(tx.view()).clone();
                for glass in snapshot.glass.all(tx.now()) {
                    if glass.id == id || (suspend && glass.holder == holder) {
                        inside::close_glass(tx, glass)?;
                    }
                }
                Ok(())
            })
            .await
    }

    /// Who may not break the glass, each with the number of the glass that they misused.
    pub async fn suspensions(&self, caller: &Caller) -> Result<Vec<(EntityId, u64)>, Error> {
        self.door.require(caller, Role::Auditor, "review the glass").await?;
        self.door.store().read(inside::suspensions).await
    }

    /// Lets someone break the glass again. `reviewer` is as in a [`Judgement`].
    pub async fn lift_suspension(
        &self,
        caller: &Caller,
        holder: EntityId,
        reviewer: EntityId,
    ) -> Result<(), Error> {
        self.door.require(caller, Role::Auditor, "review the glass").await?;
        self.require_other_person(caller, &reviewer, &holder).await?;
        inside::write_without_site(&self.door, caller, move |tx| {
            if !inside::lift_suspension(tx, &holder)? {
                return Err(Error::NotFound(format!("{holder} is not suspended")));
            }
            let mut entry = tx.entry(Event::SuspensionLifted).with(Detail::Reviewer, reviewer);
            (entry.principal, entry.role) = (Some(holder.to_string()), None);
            tx.log(&entry);
            Ok(())
        })
        .await
    }

    /// Tells the channel `review` of each glass that has waited too long since it was last told.
    pub(crate) async fn remind_reviewers(&self) -> Result<(), Error> {
        let (now, due) = (self.door.now(), self.settings.review_due);
        let overdue = move |tx: &mut Transaction<'_>| {
            tx.query(OVERDUE, &[to_column(before(now, due))], |row| read(row, due))
        };
        if self.door.store().read(overdue).await?.is_empty() {
            return Ok(());
        }
        self.door
            .write(&Caller::UNATTENDED, move |tx| {
                for Review { glass, due, .. } in overdue(tx)? {
                    tx.execute(REMIND, &[glass.id.into(), to_column(now)])?;
                    let entry = glass_entry(tx, Event::ReviewOverdue, &glass);
                    tx.notify(&entry.with(Detail::Due, due), vec![CHANNEL.to_owned()]);
                }
                Ok(())
            })
            .await
    }

    async fn require_other_person(
        &self,
        caller: &Caller,
        reviewer: &EntityId,
        holder: &EntityId,
    ) -> Result<(), Error> {
        // The operator types the reviewer's name, and a slip of case must not make it another's.
        let is_holder = reviewer.to_string().to_lowercase() == holder.to_string().to_lowercase();
        if !is_holder && caller.entity().is_none_or(|entity| entity == reviewer) {
            return Ok(());
        }
        let why = format!("only someone else, in their own name, may review the glass of {holder}");
        Err(self.door.refuse(caller, Refusal::Other(why)).await.into())
    }
}

impl Review {
    /// While it is open, more can be accessed under it than the reviewer has seen.
    fn refuse_unless_ready(&self, verdict: Verdict, now: Timestamp) -> Result<(), Error> {
        let id = self.glass.id;
        match &self.judged {
            Some((Judgement { verdict, .. }, _)) => {
                Err(Error::Conflict(format!("glass {id} has already been judged: {verdict}")))
            }
            None if verdict == Verdict::Justified && now < self.ends => Err(Error::Conflict(
                format!("glass {id} is open until {:.0}; wait, or close it first", self.ends),
            )),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Justified => "justified",
            Self::Misuse => "misuse",
        })
    }
}

impl FromStr for Verdict {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let verdict = [Self::Justified, Self::Misuse].into_iter().find(|v| v.to_string() == text);
        verdict.ok_or_else(|| Problem::new("the verdict must be justified or misuse"))
    }
}

fn load(tx: &mut Transaction<'_>, id: u64, due: Duration) -> Result<Review, Error> {
    let next =
        tx.query(ALL, &[id.saturating_sub(1).into(), 1_u64.into()], |row| read(row, due))?.pop();
    let found = next.filter(|review| review.glass.id == id);
    found.ok_or_else(|| Error::NotFound(format!("no glass has the number {id}")))
}

fn read(row: &mut Row, due: Duration) -> Result<Review, wardkey_store::Error> {
    let glass = inside::read_glass(row)?;
    let ends = row.take::<Option<i64>>()?.map_or(Ok(glass.expires), from_column)?;
    let first_seq = row.take()?;
    let judged = row.take::<Option<String>>()?.map(|verdict| {
        let (reviewer, time) = (parse_column(row.take()?)?, from_column(row.take()?)?);
        Ok::<_, wardkey_store::Error>((
            Judgement { reviewer, verdict: parse_column(verdict)?, note: row.take()? },
            time,
        ))
    });
    Ok(Review {
        due: after(glass.opened, due),
        glass,
        ends,
        judged: judged.transpose()?,
        first_seq,
    })
}
