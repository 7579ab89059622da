//! What is saved before a device acts: that the command was seen, the use, and any record.

use std::collections::HashMap;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, Weak};

use rusqlite::OptionalExtension;
use wardkey_mesh::{Bytes, Outcome, Record, Report, decode, encode};
use wardkey_ticket::{CommandId, Refusal, Rule, Way};

use crate::clock::Watched;
use crate::home::{State, Tx, lock};
use crate::{Clock, Error};

/// The latest second that the clock has shown, and the latest at which a command was saved.
const MARKS: &str = "marks";
/// How many seconds longer than it could be replayed a command is remembered.
const MARGIN: i64 = 10;

#[derive(Clone)]
pub(crate) struct Book {
    state: State,
    pub(crate) time: Arc<Watched>,
    turns: Arc<Mutex<HashMap<CommandId, Weak<tokio::sync::Mutex<()>>>>>,
}

/// One command.
pub(crate) struct Entry {
    pub(crate) id: CommandId,
    pub(crate) holder: u64,
    pub(crate) until: i64,
    /// As it was signed, if records of it are kept here.
    pub(crate) signed: Option<Bytes>,
}

/// What the ticket says to it on one device.
pub(crate) struct Intent {
    pub(crate) device: String,
    /// The permits that match, or with a refusal the forbids.
    pub(crate) ways: Vec<Way>,
    pub(crate) refusal: Option<Refusal>,
    /// A member counts its uses itself, and is asked again until it has answered.
    pub(crate) is_member: bool,
}

pub(crate) enum Begun {
    Over(Report),
    /// The use is saved, and the device is to act.
    Act {
        by_glass: bool,
    },
    /// The member is to be asked.
    Ask,
}

impl Book {
    pub(crate) fn open(state: &State, clock: Clock) -> Result<Self, Error> {
        // A command that was cut off by a crash is over, and its record can go.
        let marks = state.now(|tx| {
            tx.sql("ready-all")?.execute([]).map_err(Error::from).and_then(|_| tx.get(MARKS))
        })?;
        let (seen, acted): (i64, i64) = marks.unwrap_or_default();
        Ok(Self {
            state: state.clone(),
            time: Arc::new(Watched { clock, seen: seen.into(), acted: acted.into() }),
            turns: Arc::default(),
        })
    }

    /// Makes a second copy of a command wait for the first, so that it gets the response.
    pub(crate) async fn turn(&self, id: CommandId) -> tokio::sync::OwnedMutexGuard<()> {
        let turn = {
            let mut turns = lock(&self.turns);
            turns.retain(|_, turn| turn.strong_count() > 0);
            let turn = turns.get(&id).and_then(Weak::upgrade).unwrap_or_default();
            turns.insert(id, Arc::downgrade(&turn));
            turn
        };
        turn.lock_owned().await
    }

    /// Saves all that must be before any of these devices acts. If that fails, none may.
    pub(crate) async fn begin(&self, entry: &Arc<Entry>, intents: &Arc<[Intent]>) -> Vec<Begun> {
        let (entry, all, time) = (entry.clone(), intents.clone(), self.time.clone());
        let begun = self.state.later(move |tx| {
            let now = time.now().map(|now| now.div_euclid(1000));
            let begun = all
                .iter()
                .map(|intent| begin(tx, &entry, intent, now))
                .collect::<Result<Vec<Begun>, Error>>()?;
            let is_new = begun
                .iter()
                .any(|attempt| !matches!(attempt, Begun::Over(report) if report.is_repeat));
            if let Ok(now) = now
                && is_new
                && now <= entry.until + MARGIN
            {
                time.acted.fetch_max(now, SeqCst);
                save_marks(tx, &time)?;
            }
            Ok(begun)
        });
        begun.await.unwrap_or_else(|error| {
            tracing::error!("refusing a command: {error}");
            intents
                .iter()
                .map(|intent| {
                    Begun::Over(Report::new(&intent.device, Outcome::Refused(Refusal::CannotSave)))
                })
                .collect()
        })
    }

    /// Saves what came of it on the devices at these places among the intents.
    pub(crate) async fn finish(
        &self,
        entry: &Arc<Entry>,
        intents: &Arc<[Intent]>,
        reports: Vec<(usize, Report)>,
    ) {
        let (entry, intents, now) = (entry.clone(), intents.clone(), self.time.clock.second());
        let save = self.state.later(move |tx| {
            reports.iter().try_for_each(|(at, report)| {
                tx.sql("conclude")?.execute((entry.id, &report.device, encode(report)))?;
                record(tx, &entry, &intents[*at], report, (now, true))
            })
        });
        save.await
            .unwrap_or_else(|error| tracing::error!("a command's outcome was not saved: {error}"));
    }

    /// Saves the time, and forgets the commands that are too old to be replayed.
    pub(crate) async fn tidy(&self) -> Result<(), Error> {
        let time = self.time.clone();
        self.state.later(move |tx| time.now().map_or(Ok(()), |_| save_marks(tx, &time))).await
    }
}

impl Intent {
    /// The rules that decided, given what came of it.
    pub(crate) fn deciding(&self, report: &Report) -> impl Iterator<Item = &Way> {
        let is_decided = self.refusal.is_some() || !matches!(report.outcome, Outcome::Refused(_));
        self.ways.iter().filter(move |way| is_decided && way.by_glass == report.by_glass)
    }

    pub(crate) fn records(&self, report: &Report) -> bool {
        self.deciding(report).any(|way| way.by_glass || way.flags & Rule::RECORDS != 0)
    }

    pub(crate) fn alarms(&self, report: &Report) -> bool {
        !report.is_repeat
            && self.deciding(report).any(|way| way.by_glass || way.flags & Rule::ALARMS != 0)
    }

    /// What is recorded until the member has answered: if the glass may be needed, that it was.
    pub(crate) fn unanswered(&self) -> Report {
        let mut report = Report::new(&self.device, Outcome::Unknown);
        report.by_glass = Way::choose(self.ways.iter().copied(), |_| u32::MAX)
            .map_or(self.ways.iter().any(|way| way.by_glass), |way| way.by_glass);
        report
    }
}

fn begin(
    tx: &Tx<'_>,
    entry: &Entry,
    intent: &Intent,
    now: Result<i64, Refusal>,
) -> Result<Begun, Error> {
    let device = &intent.device;
    let saved: Option<Vec<u8>> =
        tx.sql("recall")?.query_row((entry.id, device), |row| row.get(0)).optional()?;
    if let Some(mut report) = saved.map(|saved| decode::<Report>(&saved)).transpose()? {
        report.is_repeat = true;
        let is_open =
            intent.is_member && intent.refusal.is_none() && report.outcome == Outcome::Unknown;
        return Ok(if is_open { Begun::Ask } else { Begun::Over(report) });
    }
    let mut report = Report::new(device, Outcome::Unknown);
    let begun = match now.err().or(intent.refusal) {
        Some(why) => Err(why),
        None if intent.is_member => Ok(Begun::Ask),
        None => spend(tx, entry, intent)?.map(|by_glass| Begun::Act { by_glass }),
    };
    match &begun {
        Ok(Begun::Act { by_glass }) => report.by_glass = *by_glass,
        Ok(_) => report = intent.unanswered(),
        Err(why) => report.outcome = Outcome::Refused(*why),
    }
    // A refusal is saved too, so that what its sender was told stays true.
    if begun.is_ok() || now.map_or(true, |now| now <= entry.until + MARGIN) {
        tx.sql("remember")?.execute((entry.id, device, entry.until + MARGIN, encode(&report)))?;
    }
    now.map_or(Ok(()), |now| record(tx, entry, intent, &report, (now, begun.is_err())))?;
    Ok(begun.unwrap_or(Begun::Over(report)))
}

/// Picks a way and counts its use. It says whether that breaks the glass.
fn spend(tx: &Tx<'_>, entry: &Entry, intent: &Intent) -> Result<Result<bool, Refusal>, Error> {
    let (key, mut spent) =
        (|right: u32| (&intent.device, entry.holder as i64, right), HashMap::new());
    for way in intent.ways.iter().filter(|way| way.uses.is_some()) {
        spent.insert(
            way.right,
            tx.sql("spent")?.query_row(key(way.right), |row| row.get(0)).optional()?.unwrap_or(0),
        );
    }
    let way = Way::choose(intent.ways.iter().copied(), |right| {
        spent.get(&right).copied().unwrap_or(u32::MAX)
    });
    if let Ok(Way { right, uses: Some(_), .. }) = way {
        tx.sql("spend")?.execute(key(right))?;
    }
    Ok(way.map(|way| way.by_glass))
}

/// Puts a record in the outbox if the rules that decided call for one, and else takes any out.
fn record(
    tx: &Tx<'_>,
    entry: &Entry,
    intent: &Intent,
    report: &Report,
    (time, is_ready): (i64, bool),
) -> Result<(), Error> {
    let Some(command) = entry.signed.clone() else { return Ok(()) };
    if intent.records(report) {
        let ways = intent.deciding(report).copied().collect();
        let record = encode(&Record { command, time, ways, report: report.clone() });
        tx.sql("post")?.execute((entry.id, &intent.device, record, is_ready))?;
    } else if intent.is_member {
        tx.sql("unpost")?.execute((entry.id, &intent.device))?;
    }
    Ok(())
}

/// Commands are forgotten only as far as `acted`, behind which the clock is never believed.
fn save_marks(tx: &Tx<'_>, time: &Watched) -> Result<(), Error> {
    let (seen, acted) = (time.seen.load(SeqCst), time.acted.load(SeqCst));
    tx.sql("forget")?.execute([acted])?;
    tx.put(MARKS, &(seen, acted))
}
