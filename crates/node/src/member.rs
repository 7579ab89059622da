//! A member: it binds to a leader, and from then on checks only MACs. It remembers commands and
//! counts uses itself, so that moving to another leader resets neither.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::mpsc::Receiver;
use tokio::task::JoinSet;
use tokio::time::sleep;
use wardkey_mesh::{
    Binding, Bytes, Certificate, Complaint, Courting, Hello, LinkKeys, Obeyed, Order, Path, Ping,
    Pong, Promised, Report, Request, encode,
};
use wardkey_ticket::{Command, Message, Refusal, WINDOW};

use crate::Error;
use crate::book::{Begun, Entry, Intent};
use crate::home::lock;
use crate::kept::Kept;
use crate::node::Parts;

/// The version of its latest binding.
const VERSION: &str = "binding";
/// In seconds. A binding also ends with the leader's list.
const BINDING_LASTS: i64 = 3600;
/// How often it asks the standbys whether its own leader has been taken from it.
const LOOK_AROUND: Duration = Duration::from_mins(5);
const BETWEEN_COMPLAINTS: Duration = Duration::from_mins(10);
const MOST_ORDERS: usize = 16;

pub(crate) struct Member {
    parts: Arc<Parts>,
    own: Mutex<Arc<Kept>>,
    /// The keys, and when they stop counting.
    session: Mutex<Option<(Arc<LinkKeys>, i64)>>,
}

impl Member {
    pub(crate) fn new(parts: Arc<Parts>, own: Arc<Kept>) -> Arc<Self> {
        Arc::new(Self { parts, own: Mutex::new(own), session: Mutex::new(None) })
    }

    pub(crate) async fn run(self: Arc<Self>, mut requests: Receiver<Request>) {
        let mut tasks = JoinSet::new();
        tasks.spawn(self.clone().follow_leaders());
        tasks.spawn(self.clone().watch_wakes());
        while let Some(request) = requests.recv().await {
            while tasks.try_join_next().is_some() {}
            let session = lock(&self.session).clone().filter(|(_, until)| self.now() < *until);
            let opened = match (request.path, session) {
                (Path::Order, Some((session, _))) if tasks.len() < MOST_ORDERS => {
                    session.open(&request.payload).map(|order| (order, session))
                }
                (Path::Order, None) => Err(Refusal::Forged),
                _ => Err(Refusal::Malformed),
            };
            match opened {
                Ok((order, session)) => {
                    let member = self.clone();
                    tasks.spawn(async move {
                        request.answer(
                            member.obey(order).await.and_then(|obeyed| session.seal(&obeyed)),
                        )
                    });
                }
                Err(why) => {
                    self.parts
                        .endpoint
                        .counters()
                        .rejected
                        .fetch_add((why != Refusal::Malformed).into(), Relaxed);
                    request.answer(Err(why));
                }
            }
        }
    }

    async fn obey(&self, order: Order) -> Result<Obeyed, Refusal> {
        let (own, book, command): (Arc<Kept>, _, Command<'_>) =
            (self.own(), &self.parts.book, order.command.read()?);
        let _turn = book.turn(order.id).await;
        let is_timely = self.now().abs_diff(command.time) <= WINDOW.unsigned_abs()
            && self.now() <= order.remember_until;
        let fits = own
            .device()?
            .profile
            .function(command.function)
            .ok_or(Refusal::NoFunction)
            .and_then(|function| function.check(&command));
        let refusal = fits.err().or((!is_timely).then_some(Refusal::Untimely));
        let ways = if refusal.is_some() { Vec::new() } else { order.ways };
        let intents: Arc<[Intent]> =
            [Intent { device: own.id.clone(), ways, refusal, is_member: false }].into();
        let entry = Arc::new(Entry {
            id: order.id,
            holder: order.holder,
            until: order.remember_until,
            signed: None,
        });
        let report = match book.begin(&entry, &intents).await.pop() {
            Some(Begun::Over(report)) => report,
            Some(Begun::Act { by_glass }) => {
                let mut report =
                    Report::new(&own.id, self.parts.drivers.perform(&own, &command).await);
                report.by_glass = by_glass;
                if intents[0].alarms(&report) {
                    self.parts.drivers.alarm(
                        std::slice::from_ref(&own.id),
                        command.function,
                        by_glass,
                    );
                }
                book.finish(&entry, &intents, vec![(0, report.clone())]).await;
                report
            }
            _ => return Err(Refusal::CannotSave),
        };
        Ok(Obeyed(order.id, report))
    }

    /// Stays with each leader for as long as it answers, and then tries the next.
    async fn follow_leaders(self: Arc<Self>) {
        let mut troubles: Vec<String> = vec![String::new(); self.parts.options.leaders.len()];
        loop {
            for (leader, trouble) in self.parts.options.leaders.iter().zip(&mut troubles) {
                let mut is_new = true;
                let error = loop {
                    let served = async {
                        let (session, until) = self.bind(*leader).await?;
                        if std::mem::take(&mut is_new) {
                            tracing::info!("it is now bound to the leader at {leader}");
                            trouble.clear();
                        }
                        self.stay(*leader, &session, until).await
                    };
                    if let Err(error) = served.await {
                        break match error {
                            Error::Message(Refusal::NotAddressed) => {
                                "it has not been given this member, or not yet".to_owned()
                            }
                            other => other.to_string(),
                        };
                    }
                };
                *lock(&self.session) = None;
                if std::mem::replace(trouble, error) != *trouble {
                    tracing::warn!("the leader at {leader} is of no use: {trouble}");
                }
            }
            sleep(self.parts.options.ping).await;
        }
    }

    /// The first two messages. From the second it takes the site's latest word on itself.
    async fn court(&self, leader: SocketAddr) -> Result<(Promised, Certificate, Arc<Kept>), Error> {
        let (home, own) = (&self.parts.home, self.own());
        let held = own.held()?;
        let (courting, first) = Courting::start(
            &Hello { member: own.id.clone(), profile: (held.profile, held.signer) },
            &home.key,
        )?;
        let (promised, welcome) =
            courting.read(&self.parts.endpoint.ask(leader, Path::Hello, &first).await?)?;
        home.learn(&welcome.keys, None, self.now()).await?;
        let keyring = &home.identity().keyring;
        let next = Arc::new(Kept::verify_head(welcome.dossier, &own, keyring, self.now())?);
        if next.profile != own.profile {
            let saved = next.clone();
            home.state.later(move |tx| saved.store(tx)).await?;
            *lock(&self.own) = next.clone();
        }
        Ok((promised, keyring.certificate(&welcome.certificate, self.now())?, next))
    }

    async fn bind(&self, leader: SocketAddr) -> Result<(Arc<LinkKeys>, i64), Error> {
        let (promised, certificate, own) = self.court(leader).await?;
        let (device, home) = (own.device()?, &self.parts.home);
        // From the clock too, so that a member that is enrolled anew does not start again from one.
        let least = self.now().max(0) as u64;
        let next = home.state.later(move |tx| {
            let version = tx.get::<u64>(VERSION)?.map_or(least, |last| least.max(last + 1));
            tx.put(VERSION, &version).map(|()| version)
        });
        let until = device.standing.until.min(self.now() + BINDING_LASTS);
        let (third, session) =
            promised.bind(&certificate, (&device.profile, &home.key), next.await?, until)?;
        // This is what ends the old binding: its keys are gone.
        let session = Arc::new(session);
        *lock(&self.session) = Some((session.clone(), until));
        Binding::verify(
            &self.parts.endpoint.ask(leader, Path::Bind, &third).await?,
            &certificate,
            &device.profile,
        )?;
        Ok((session, until))
    }

    /// Pings until it is time to bind again, or the leader fails.
    async fn stay(&self, leader: SocketAddr, session: &LinkKeys, until: i64) -> Result<(), Error> {
        let (held, options, mut looked) = (self.own().held()?, &self.parts.options, Instant::now());
        let renew_at = self.now() + (until - self.now()) / 2;
        for count in 1.. {
            let sealed: Bytes = session
                .seal(&Ping { count, next: options.ping.as_secs().min(86_400) as u32 + 1 })?
                .into();
            let pong: Pong = session.open(
                &self
                    .parts
                    .endpoint
                    .ask(leader, Path::Ping, &encode(&(&held.device, sealed)))
                    .await?,
            )?;
            if pong.count != count {
                return Err(Refusal::Untimely.into());
            }
            self.parts.book.time.confirm(pong.time);
            sleep(options.ping).await;
            if looked.elapsed() > LOOK_AROUND {
                futures::future::join_all(
                    options
                        .leaders
                        .iter()
                        .filter(|other| **other != leader)
                        .map(|other| self.court(*other)),
                )
                .await;
                looked = Instant::now();
            }
            if pong.latest != (held.profile, held.signer)
                || self.own().held()?.profile != held.profile
                || self.now() >= renew_at
            {
                break;
            }
        }
        Ok(())
    }

    /// Tells every leader, since the one that it is bound to may be the cause.
    async fn watch_wakes(self: Arc<Self>) {
        let (woken, options) =
            (|| self.parts.endpoint.counters().woken.load(Relaxed), &self.parts.options);
        let mut counts: std::collections::VecDeque<u64> = [woken()].into();
        loop {
            sleep(Duration::from_secs(1)).await;
            counts.push_back(woken());
            let in_minute = woken()
                - if counts.len() > 60 { counts.pop_front() } else { counts.front().copied() }
                    .unwrap_or(0);
            if in_minute > options.most_wakes {
                tracing::warn!("woken {in_minute} times within a minute");
                let complaint =
                    Complaint { member: self.own().id.clone(), time: self.now(), woken: in_minute }
                        .sign(0, &self.parts.home.key);
                let tell_all =
                    || {
                        futures::future::join_all(options.leaders.iter().map(|leader| {
                            self.parts.endpoint.ask(*leader, Path::Complain, &complaint)
                        }))
                    };
                while tell_all().await.iter().all(Result::is_err) {
                    sleep(options.ping).await;
                }
                sleep(BETWEEN_COMPLAINTS).await;
                counts = [woken()].into();
            }
        }
    }

    fn own(&self) -> Arc<Kept> {
        lock(&self.own).clone()
    }

    fn now(&self) -> i64 {
        self.parts.options.clock.second()
    }
}
