//! Takes a command: relays it, decides it for each device, and has it carried out.

use std::net::SocketAddr;
use std::sync::Arc;

use futures::{StreamExt, stream};
use tokio::sync::mpsc::Sender;
use wardkey_mesh::{Answer, Bytes, Envelope, Finding, Order, Page, Path, Report, encode};
use wardkey_ticket::{
    Authentic, Command, CommandId, Op, Packed, Refusal, Signed, Value, command_id,
};

use super::Leader;
use crate::book::{Begun, Entry, Intent};
use crate::kept::{AllKept, Kept};

const AT_ONCE: usize = 128;
/// In bytes, so that an answer with its signatures fits on a page.
const REPORTS: usize = 800;

/// What came of a command on the device at this place among its intents.
struct Acted {
    at: usize,
    report: Report,
    source: Source,
}

#[derive(PartialEq)]
enum Source {
    Book,
    Driver,
    Member,
    Silence,
}

impl Leader {
    pub(super) async fn command(
        self: &Arc<Self>,
        from: SocketAddr,
        payload: &[u8],
    ) -> Result<Vec<u8>, Refusal> {
        let Some((envelope, out, open)) = self.floods.begin(from, payload)? else {
            return Ok(encode(&Page::default()));
        };
        Signed::read(&envelope.message)?.unverified::<Command<'_>>()?;
        let leader = self.clone();
        tokio::spawn(async move { leader.take(from, &envelope, out).await });
        self.floods.page(open).await
    }

    async fn take(
        self: &Arc<Self>,
        from: SocketAddr,
        envelope: &Envelope,
        out: Sender<Finding>,
    ) -> Result<(), Refusal> {
        let (command, unchecked): (CommandId, Command<'_>) =
            (command_id(&envelope.message)?, Signed::read(&envelope.message)?.unverified()?);
        let mut must_relay = self.relays(envelope, unchecked.within)
            && (envelope.round.is_some() || !self.has_all(&unchecked));
        if must_relay
            && !self.guard.is_on()
            && let Some(room) = self.floods.room(false)
        {
            self.relay((Path::Command, from), envelope, &out, room);
            must_relay = false;
            tokio::task::yield_now().await;
        }
        let turn_away = |why: &Refusal| {
            self.note_bad(*why);
            _ = out.try_send(self.answer_with(Answer {
                command,
                reports: Vec::new(),
                refusal: Some(*why),
            }));
        };
        let ticket = self
            .guard
            .ticket(envelope, &self.parts.home.identity().keyring, self.now())
            .inspect_err(turn_away)?;
        let authentic = ticket.authenticate(&envelope.message).inspect_err(turn_away)?;
        // A leader whose own clock is wrong does not stand in others' way.
        let timely = self
            .parts
            .book
            .time
            .now()
            .map_or(Ok(()), |now| authentic.check_time(now.div_euclid(1000)));
        if timely.inspect_err(turn_away).is_ok()
            && must_relay
            && let Some(room) = self.floods.room(true)
        {
            self.relay((Path::Command, from), envelope, &out, room);
        }
        if let Some(_room) = self.floods.room_to_act(timely.is_ok()) {
            self.carry_out(&authentic, &envelope.message, out).await;
        }
        Ok(())
    }

    /// Whether the command names only devices that answer here. If one does not after all, as a
    /// member that has just moved, the next round is relayed.
    fn has_all(&self, command: &Command<'_>) -> bool {
        let kept = self.kept();
        command.target.op() == Some(Op::Named)
            && targets(&kept, command).filter(|target| self.answers_for(target)).count()
                == command.target.operands().count()
    }

    /// A member answers only through the leader that it is bound to.
    pub(super) fn answers_for(&self, kept: &Kept) -> bool {
        kept.device().is_ok_and(|device| {
            device.profile.key.is_none() || self.members.link(&device.profile, self.now()).is_some()
        })
    }

    async fn carry_out(&self, authentic: &Authentic<'_>, signed: &Bytes, out: Sender<Finding>) {
        let (Authentic { id, command, claims, .. }, kept, book) =
            (authentic, self.kept(), &self.parts.book);
        let _turn = book.turn(*id).await;
        let (devices, intents): (Vec<&Arc<Kept>>, Vec<Intent>) = targets(&kept, command)
            .filter_map(|target| Some((target, self.intent(target, authentic)?)))
            .unzip();
        // Its members cannot bind without a fresh list, and would otherwise be only silent.
        let is_stale = |kept: &Arc<Kept>| {
            kept.device().is_ok_and(|device| {
                device.profile.key.is_some()
                    && self.now() >= device.standing.until
                    && command.addresses(&claims.rights, &device.profile)
            })
        };
        if self.members.has_any() && targets(&kept, command).any(is_stale) {
            _ = out.try_send(self.answer_with(Answer {
                command: *id,
                reports: Vec::new(),
                refusal: Some(Refusal::ListTooOld),
            }));
        }
        if devices.is_empty() {
            return;
        }
        let entry = Arc::new(Entry {
            id: *id,
            holder: claims.holder,
            until: authentic.remembered_until(),
            signed: Some(signed.clone()),
        });
        let intents: Arc<[Intent]> = intents.into();
        let begun = book.begin(&entry, &intents).await.into_iter().enumerate();
        let acts: Vec<_> = begun
            .map(|(at, begun)| self.act((at, begun), devices[at], &intents[at], (&entry, command)))
            .collect();
        let mut done = stream::iter(acts).buffer_unordered(AT_ONCE).ready_chunks(intents.len());
        while let Some(batch) = done.next().await {
            // A member that has answered has raised the alarm itself.
            let alarming = || {
                batch.iter().filter(|done| {
                    done.source != Source::Member && intents[done.at].alarms(&done.report)
                })
            };
            let named: Vec<String> = alarming().map(|done| done.report.device.clone()).collect();
            self.parts.drivers.alarm(
                &named,
                command.function,
                alarming().any(|done| done.report.by_glass),
            );
            self.send_reports(
                *id,
                batch
                    .iter()
                    .filter(|done| done.source != Source::Silence)
                    .map(|done| done.report.clone()),
                &out,
            );

            let is_recorded = batch.iter().any(|done| intents[done.at].records(&done.report));
            let unsaved: Vec<(usize, Report)> = batch
                .into_iter()
                .filter(|done| done.source != Source::Book)
                .map(|done| (done.at, done.report))
                .collect();
            if !unsaved.is_empty() {
                book.finish(&entry, &intents, unsaved).await;
            }
            if is_recorded {
                self.news.notify_one();
            }
        }
    }

    async fn act(
        &self,
        (at, begun): (usize, Begun),
        device: &Kept,
        intent: &Intent,
        (entry, command): (&Entry, &Command<'_>),
    ) -> Acted {
        let (report, source) = match begun {
            Begun::Over(report) => (report, Source::Book),
            Begun::Act { by_glass } => {
                let mut report =
                    Report::new(&device.id, self.parts.drivers.perform(device, command).await);
                report.by_glass = by_glass;
                (report, Source::Driver)
            }
            Begun::Ask => {
                let order = Order {
                    id: entry.id,
                    command: Packed::new(command),
                    remember_until: entry.until,
                    holder: entry.holder,
                    ways: intent.ways.clone(),
                };
                self.order(device, &order).await.map_or_else(
                    || (intent.unanswered(), Source::Silence),
                    |report| (report, Source::Member),
                )
            }
        };
        Acted { at, report, source }
    }

    fn intent(&self, kept: &Kept, authentic: &Authentic<'_>) -> Option<Intent> {
        let device = kept.device().ok().filter(|device| {
            authentic.command.addresses(&authentic.claims.rights, &device.profile)
        })?;
        let is_member = device.profile.key.is_some();
        if is_member {
            self.members.link(&device.profile, self.now())?;
        }
        let ruling = authentic.judge(&device, self.parts.options.clock.millisecond());
        Some(Intent {
            device: kept.id.clone(),
            ways: ruling.deciding().collect(),
            refusal: ruling.ways().err(),
            is_member,
        })
    }

    /// It does not wait for them to be fetched, so that a slow asker holds up no device.
    fn send_reports(
        &self,
        command: CommandId,
        reports: impl Iterator<Item = Report>,
        out: &Sender<Finding>,
    ) {
        let (mut groups, mut size): (Vec<Vec<Report>>, usize) = (Vec::new(), 0);
        for report in reports {
            size += encode(&report).len();
            match groups.last_mut() {
                Some(group) if size <= REPORTS => group.push(report),
                _ => {
                    size = encode(&report).len();
                    groups.push(vec![report]);
                }
            }
        }
        let findings: Vec<Finding> = groups
            .into_iter()
            .map(|reports| self.answer_with(Answer { command, reports, refusal: None }))
            .collect();
        let out = out.clone();
        tokio::spawn(async move {
            for finding in findings {
                out.send(finding).await.ok()?;
            }
            Some(())
        });
    }

    fn answer_with(&self, answer: Answer) -> Finding {
        Finding::Answer {
            certificate: self.parts.home.identity().certificate.clone(),
            answer: self.parts.home.sign(&answer).into(),
        }
    }
}

/// Those that the command names, or else all.
fn targets<'k>(kept: &'k AllKept, command: &Command<'_>) -> std::vec::IntoIter<&'k Arc<Kept>> {
    let named = command.target.operands().filter_map(|id| {
        if let Value::Text(id) = id.value()? { kept.get_key_value(id) } else { None }
    });
    let found: Vec<&Arc<Kept>> = match command.target.op() {
        Some(Op::Named) => {
            named.collect::<std::collections::BTreeMap<_, _>>().into_values().collect()
        }
        _ => kept.values().collect(),
    };
    found.into_iter()
}
