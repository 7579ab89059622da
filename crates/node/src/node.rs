//! A running leader or member.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::mpsc::Receiver;
use tokio::task::JoinSet;
use wardkey_mesh::{Endpoint, Request};
use wardkey_ticket::Profile;

use crate::book::Book;
use crate::drivers::Drivers;
use crate::home::Home;
use crate::kept::Kept;
use crate::leader::Leader;
use crate::member::Member;
use crate::{Clock, Error};

/// Where `status` finds how many datagrams were dropped, and how many messages were not genuine.
pub(crate) const COUNTERS: &str = "counters";

/// How a node runs.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The default is `127.0.0.1:5683`.
    pub listen: SocketAddr,
    /// For a leader, the leaders that it relays to.
    pub neighbours: Vec<SocketAddr>,
    /// For a leader, whether it checks what it relays.
    pub check: Check,
    /// For a member, its leader and then the standbys.
    pub leaders: Vec<SocketAddr>,
    /// For a member, how often it asks whether its leader is there. The default is 5 seconds.
    pub ping: Duration,
    /// For a member, how many datagrams in a minute are abnormal. The default is 120.
    pub most_wakes: u64,
    /// Whether its devices are simulated.
    pub simulate: bool,
    /// Zigbee2MQTT's broker and base topic, as `mqtt://user:password@host:1883/zigbee2mqtt`.
    pub mqtt: Option<String>,
    /// The origins that Thing Descriptions' forms may be sent to, each with its `Authorization`.
    pub http: Vec<(String, Option<String>)>,
    /// It is given a line for each alarm, and for each thing that a simulated device does.
    pub announce: Arc<dyn Fn(&str) + Send + Sync>,
    /// The time.
    pub clock: Clock,
}

/// The en-route check. A node always checks what its own devices are to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Check {
    /// Relay only what is genuine
    On,
    /// Relay at once
    Off,
    /// Off, until bad traffic turns it on for a minute
    Auto,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, 5683).into(),
            neighbours: Vec::new(),
            check: Check::Auto,
            leaders: Vec::new(),
            ping: Duration::from_secs(5),
            most_wakes: 120,
            simulate: false,
            mqtt: None,
            http: Vec::new(),
            announce: Arc::new(|_| {}),
            clock: Clock::default(),
        }
    }
}

/// A leader or a member, as its profile says. It stops when this is dropped.
pub struct Node {
    endpoint: Endpoint,
    tasks: JoinSet<()>,
}

/// What leaders and members both have.
pub(crate) struct Parts {
    pub(crate) home: Home,
    pub(crate) book: Book,
    pub(crate) endpoint: Endpoint,
    pub(crate) drivers: Drivers,
    pub(crate) options: Options,
}

impl Node {
    /// Starts the device that is enrolled in `folder`. It needs no server to start.
    pub async fn start(folder: &Path, options: Options) -> Result<Self, Error> {
        let home = Home::open(folder)?;
        if home.own.type_name != Profile::TYPE {
            return Err(Error::Invalid(format!(
                "{} holds a person's key, and only a device runs as a node",
                folder.display()
            )));
        }
        let (lock, kept, drivers) =
            (home.lock()?, home.state.now(Kept::load_all)?, Drivers::new(&options)?);
        let own = kept
            .get(&home.own.id)
            .filter(|kept| kept.device().is_ok_and(|device| device.profile.key.is_some()))
            .cloned();
        match (own.is_some(), options.leaders.is_empty(), options.neighbours.is_empty()) {
            (true, false, true) | (false, true, _) => {}
            (true, ..) => return Err(Error::Invalid("this device is a member: give it --leader, and no --neighbour".to_owned())),
            (false, ..) => return Err(Error::Invalid("this device is a leader, and takes no --leader; import it with one to make it a member".to_owned())),
        }
        let bound = Endpoint::bind(options.listen).await;
        let (endpoint, requests): (Endpoint, Receiver<Request>) = bound.map_err(|error| {
            Error::System(format!("cannot listen on {}: {error}", options.listen))
        })?;
        let book = Book::open(&home.state, options.clock.clone())?;
        let (parts, mut tasks) = (
            Arc::new(Parts { home, book, endpoint: endpoint.clone(), drivers, options }),
            JoinSet::new(),
        );
        match own {
            Some(own) => tasks.spawn(Member::new(parts.clone(), own).run(requests)),
            None => tasks.spawn(Leader::new(parts.clone(), kept)?.run(requests)),
        };
        tasks.spawn(async move {
            parts.keep_house().await;
            drop(lock);
        });
        Ok(Self { endpoint, tasks })
    }

    /// Where it listens, with the port that it was given if it asked for port 0.
    pub fn address(&self) -> SocketAddr {
        self.endpoint.address()
    }

    /// How many datagrams it has dropped as truncated, oversized or garbled, or for lack of room.
    pub fn dropped(&self) -> u64 {
        self.endpoint.counters().dropped.load(Relaxed)
    }

    /// Stops it, and waits until its folder is free.
    pub async fn stop(mut self) {
        self.tasks.shutdown().await;
    }
}

impl Parts {
    /// Watches the clock, and saves the time once a minute and the counters when they have changed.
    async fn keep_house(&self) {
        let mut saved = None;
        for tick in 0_u64.. {
            let counters = self.endpoint.counters();
            let counted = (counters.dropped.load(Relaxed), counters.rejected.load(Relaxed));
            let mut result = if tick % 12 == 0 { self.book.tidy().await } else { Ok(()) };
            if saved.replace(counted) != Some(counted) {
                result =
                    result.and(self.home.state.later(move |tx| tx.put(COUNTERS, &counted)).await);
            }
            if let Err(error) = result.and(self.book.time.now().map_err(Error::from))
                && tick % 12 == 0
            {
                tracing::error!("{error}");
            }
            tokio::time::sleep(Duration::from_secs(5)).await;
        }
    }
}
