//! Sends a command, tries again where it went unanswered, and says who did what.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use wardkey_mesh::{
    Answer, Certificate, Endpoint, Failure, Finding, Flood, Forwarded, MOST_HOPS, MOST_ROUNDS,
    Outcome, Path, Report, route,
};
use wardkey_ticket::{
    Claims, Command, CommandId, LARGEST_COMMAND, Op, Refusal, Signed, Value, command_id,
};

use super::{Holder, Known, SignedCommand, Target};
use crate::Error;

/// Once every known device has answered, how long others are waited for while the flood lasts.
const QUIET: Duration = Duration::from_secs(1);

/// How long the profiles of the devices that are in doubt are waited for.
const LOOK_UP: Duration = Duration::from_secs(5);

/// How a command reaches its devices.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Route {
    /// The leader that is the first hop. With none, the server forwards it to the devices' own.
    pub leader: Option<SocketAddr>,
    /// How far it may go, from 1 to 32. The default is 16.
    pub hops: u8,
    /// How long to wait for answers. The default is 10 seconds.
    pub patience: Duration,
}

/// What came of a command.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Results {
    /// For each device that answered, by id.
    pub reports: Vec<Report>,
    /// The devices that were named, or that are known and were meant, and did not answer.
    pub silent: Vec<String>,
    /// The leaders that turned the whole command away, and why.
    pub turned_away: Vec<(String, Refusal)>,
}

/// What leaders have signed about one command.
struct Tally {
    id: CommandId,
    known: Known,
    waiting: BTreeSet<String>,
    reports: BTreeMap<String, Report>,
    /// Reports by a leader that is not known to answer for the device, with its certificate's number.
    doubtful: Vec<(u64, Report)>,
    refusals: BTreeMap<u64, (String, Refusal)>,
    leaders: BTreeMap<Vec<u8>, Certificate>,
    lacks_key: bool,
}

impl Route {
    /// From leader to leader, starting at this one.
    pub fn leader(address: SocketAddr) -> Self {
        Self { leader: Some(address), ..Self::server() }
    }

    /// Through the server, for devices that are far away.
    pub fn server() -> Self {
        Self { leader: None, hops: 16, patience: Duration::from_secs(10) }
    }
}

impl Results {
    /// Whether there was a device, and every one did it.
    pub fn is_done(&self) -> bool {
        !self.reports.is_empty()
            && self.silent.is_empty()
            && self.reports.iter().all(|report| report.outcome.is_done())
    }
}

impl Holder {
    /// Sends a command, and gathers the signed answers.
    pub async fn send(&self, command: &SignedCommand, route: Route) -> Result<Results, Error> {
        let tally = match route.leader {
            Some(leader) => self.through_leaders(command, (leader, route)).await?,
            None => self.through_server(command).await?,
        };
        if !command.is_ticket_out && !tally.reports.is_empty() {
            let number = Claims::unverified(&command.ticket)?.number as i64;
            self.home.state.later(move |tx| Ok(tx.sql("use-ticket")?.execute([number])?)).await?;
        }
        Ok(tally.results())
    }

    async fn through_leaders(
        &self,
        command: &SignedCommand,
        (leader, route): (SocketAddr, Route),
    ) -> Result<Tally, Error> {
        let mut tally = Tally::new(command, self.known().await?)?;
        self.flood(command, (leader, route), &mut tally).await?;
        let signed: Command<'_> = Signed::read(&command.signed)?.unverified()?;
        let silent = tally.waiting.iter().filter(|_| signed.target.op() != Some(Op::Named));
        let unsure: BTreeSet<&str> = tally
            .doubtful
            .iter()
            .map(|(_, report)| &report.device)
            .chain(silent)
            .map(String::as_str)
            .collect();
        if !unsure.is_empty() {
            // Devices that are new, that have another leader now, or that have moved out of its reach.
            let fits = unsure.iter().map(|id| id.len() + 2).sum::<usize>() < LARGEST_COMMAND / 2;
            let (target, patience) = (
                if fits { Target::named(unsure) } else { command.target.clone() },
                route.patience.min(LOOK_UP),
            );
            _ = self.look_up(leader, &target, route.hops, Some(patience)).await;
            let known = self.known().await?;
            let rights = Claims::unverified(&command.ticket)?.rights;
            tally.waiting.retain(|id| {
                known.profile(id).is_none_or(|profile| signed.addresses(&rights, &profile))
            });
            tally.known = known;
            std::mem::take(&mut tally.doubtful)
                .into_iter()
                .for_each(|(leader, report)| tally.add(leader, report));
        }
        Ok(tally)
    }

    async fn through_server(&self, command: &SignedCommand) -> Result<Tally, Error> {
        let Forwarded { keys, profiles, findings } =
            self.server()?.call(route::FORWARD, command.payload()).await?;
        self.home.learn(&keys, None, self.clock.second()).await?;
        let (identity, now) = (self.home.identity(), self.clock.second());
        let learn = self.home.state.later(move |tx| {
            profiles.iter().try_for_each(|signed| {
                Known::learn(tx, &identity.keyring.verify(signed, now)?, signed)
            })?;
            Known::load(tx)
        });
        let mut tally = Tally::new(command, learn.await?)?;
        findings.iter().for_each(|finding| self.take(finding, &mut tally));
        Ok(tally)
    }

    async fn flood(
        &self,
        command: &SignedCommand,
        (leader, route): (SocketAddr, Route),
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let (endpoint, deadline) = (
            Endpoint::towards(leader).await?,
            Instant::now() + route.patience.min(Duration::from_mins(1)),
        );
        let is_named = Signed::read(&command.signed)?.unverified::<Command<'_>>()?.target.op()
            == Some(Op::Named);
        let (expects_some, mut has_heard) = (!tally.waiting.is_empty(), false);
        for round in 0..MOST_ROUNDS {
            let envelope = command.envelope(
                route.hops.clamp(1, MOST_HOPS) - 1,
                round,
                round > 0 || !command.is_ticket_out,
            );
            let (mut flood, mut until) =
                (Flood::new(&endpoint, leader, Path::Command, &envelope), deadline);
            let ended = loop {
                match timeout_at(until, flood.next()).await.unwrap_or(Err(Failure::Silent)) {
                    Ok(Some(findings)) => {
                        findings.iter().for_each(|finding| self.take(finding, tally));
                        has_heard = true;
                        match (expects_some && tally.waiting.is_empty(), is_named) {
                            (true, true) => return Ok(()),
                            (true, false) if until == deadline || !findings.is_empty() => {
                                until = deadline.min(Instant::now() + QUIET)
                            }
                            _ => {}
                        }
                    }
                    other => break other,
                }
            };
            if let (Err(why), false) = (ended, has_heard) {
                return Err(Error::Unreachable(format!("the leader at {leader}: {why}")));
            }
            let is_said =
                |why: Refusal| tally.refusals.values().any(|(_, refusal)| *refusal == why);
            let (needs_ticket, needs_key) =
                (is_said(Refusal::NeedsTicket), is_said(Refusal::UnknownKey) || tally.lacks_key);
            let is_settled = tally.waiting.is_empty() && !needs_ticket && !needs_key;
            if is_settled || Instant::now() >= deadline || round + 1 == MOST_ROUNDS {
                break;
            }
            if needs_key {
                _ = timeout_at(deadline, self.exchange_keys(&endpoint, leader)).await;
            }
            (tally.refusals, tally.lacks_key) = (BTreeMap::new(), false);
        }
        Ok(())
    }

    /// What is not signed by one of the site's leaders, about this command, is passed over.
    fn take(&self, finding: &Finding, tally: &mut Tally) {
        let Finding::Answer { certificate, answer } = finding else { return };
        if !tally.leaders.contains_key(&certificate[..]) {
            match self
                .home
                .identity()
                .keyring
                .verify::<Certificate>(certificate, self.clock.second())
            {
                Ok(leader) if leader.type_name == wardkey_ticket::Profile::TYPE => {
                    _ = tally.leaders.insert(certificate.to_vec(), leader)
                }
                other => tally.lacks_key |= other.is_err_and(|why| why == Refusal::UnknownKey),
            }
        }
        let Some(leader) = tally.leaders.get(&certificate[..]).cloned() else { return };
        let Some(answer) =
            leader.verify::<Answer>(answer).ok().filter(|answer| answer.command == tally.id)
        else {
            return;
        };
        tally.refusals.extend(answer.refusal.map(|why| (leader.number, (leader.id, why))));
        answer.reports.into_iter().for_each(|report| tally.add(leader.number, report));
    }
}

impl Tally {
    fn new(signed: &SignedCommand, known: Known) -> Result<Self, Error> {
        let (command, rights): (Command<'_>, _) = (
            Signed::read(&signed.signed)?.unverified()?,
            Claims::unverified(&signed.ticket)?.rights,
        );
        let named = command.target.operands().filter(|_| command.target.op() == Some(Op::Named));
        let unknown = named.filter_map(|id| {
            if let Value::Text(id) = id.value()? {
                Some(id).filter(|id| known.profile(id).is_none())
            } else {
                None
            }
        });
        let meant = known
            .profiles()
            .filter(|profile| command.addresses(&rights, profile))
            .map(|profile| profile.id);
        let waiting = meant.chain(unknown).map(str::to_owned).collect();
        let (reports, doubtful, refusals, leaders) = Default::default();
        Ok(Self {
            id: command_id(&signed.signed)?,
            known,
            waiting,
            reports,
            doubtful,
            refusals,
            leaders,
            lacks_key: false,
        })
    }

    fn add(&mut self, leader: u64, report: Report) {
        let profile = self.known.profile(&report.device);
        if !profile.is_some_and(|profile| profile.is_led_by(leader)) {
            if profile.is_none() {
                self.waiting.remove(&report.device);
            }
            return self.doubtful.push((leader, report));
        }
        // Of two leaders, the one that saw it done knows best.
        let rank = |report: &Report| {
            (report.outcome.is_done(), report.outcome != Outcome::Unknown, !report.is_repeat)
        };
        self.waiting.remove(&report.device);
        if self.reports.get(&report.device).is_none_or(|held| rank(held) < rank(&report)) {
            self.reports.insert(report.device.clone(), report);
        }
    }

    fn results(mut self) -> Results {
        let unproven = self.doubtful.into_iter().map(|(_, report)| report.device);
        let unanswered: BTreeSet<String> = self
            .waiting
            .into_iter()
            .chain(unproven)
            .filter(|id| !self.reports.contains_key(id))
            .collect();
        let mut silent = Vec::new();
        for id in unanswered {
            match self.known.profile(&id).and_then(|profile| {
                profile.leaders.iter().find_map(|leader| self.refusals.get(&leader))
            }) {
                Some((_, why)) => {
                    _ = self.reports.insert(id.clone(), Report::new(&id, Outcome::Refused(*why)))
                }
                None => silent.push(id),
            }
        }
        Results {
            reports: self.reports.into_values().collect(),
            silent,
            turned_away: self.refusals.into_values().collect(),
        }
    }
}
