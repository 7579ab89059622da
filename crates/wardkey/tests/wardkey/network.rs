//! A server, and nodes as processes of their own on loopback. The benchmarks use this too.

use std::net::{SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value as Json;
use wardkey_testing::{Database, eventually};

use crate::program::{Process, Ran, Served, Site, wardkey};

pub(crate) struct Network {
    pub(crate) site: Site,
    pub(crate) server: Option<Served>,
    url: String,
}

/// A running node, killed with SIGKILL when this is dropped.
pub(crate) struct Running {
    pub(crate) address: SocketAddr,
    pub(crate) process: Process,
}

impl Network {
    /// The people are `ana` and `ben`, and `devices` is a table.
    pub(crate) fn new(policy: &str, devices: &str) -> Self {
        Self::on(Database::sqlite(), policy, devices)
    }

    pub(crate) fn on(database: Database, policy: &str, devices: &str) -> Self {
        let files = [
            ("policy/p.cedar", policy),
            ("directory/User.csv", "id\nana\nben"),
            ("devices.csv", devices),
        ];
        let site = Site::new(database, &files);
        let server = site.serve();
        let network = Self { url: server.url.clone(), server: Some(server), site };
        network.import(&network.site.root.join("devices.csv"), "");
        network
    }

    pub(crate) fn import(&self, file: &std::path::Path, flags: &str) {
        Ran::of(
            self.site
                .command()
                .args(["devices", "import"])
                .arg(file)
                .args(flags.split_whitespace()),
            b"",
        )
        .ok();
    }

    /// Starts the server again, where it was.
    pub(crate) fn serve(&mut self) {
        self.server = None;
        self.server = Some(Served::start(self.site.command().args([
            "serve",
            "--listen",
            self.url.trim_start_matches("http://"),
        ])));
    }

    pub(crate) fn home(&self, id: &str) -> PathBuf {
        self.site.database.folder().join(id)
    }

    pub(crate) fn command(&self, id: &str) -> Command {
        let mut command = wardkey();
        command.arg("node").arg("--home").arg(self.home(id));
        command
    }

    /// Runs a command line whose arguments hold no spaces, as someone.
    pub(crate) fn run(&self, id: &str, line: &str) -> Ran {
        Ran::of(self.command(id).args(line.split_whitespace()), b"")
    }

    pub(crate) fn enrol(&self, entities: &str) {
        for entity in entities.split(' ') {
            let (code, id) = (
                self.site.run(&format!("devices invite {entity}")).ok(),
                entity.split_once(':').unwrap().1,
            );
            Ran::of(self.command(id).args(["enrol", "-", "--server", &self.url]), code.as_bytes())
                .ok();
        }
    }

    /// Starts a node, and waits until it has its lists or its leader, if there is a server.
    pub(crate) fn start(&self, id: &str, flags: &str) -> Running {
        let listen = if flags.contains("--listen") { "" } else { "--listen 127.0.0.1:0" };
        let mut process = Process::start(
            self.command(id).arg("run").args(format!("{flags} {listen}").split_whitespace()),
        );
        let address = process.line_after("listening on coap://").parse().unwrap();
        match (flags.contains("--leader"), &self.server) {
            (true, _) => _ = process.line_after("is now bound to"),
            (_, Some(_)) => _ = process.line_after("in touch"),
            _ => {}
        }
        Running { address, process }
    }

    /// Each device that answers or is silent, as `id outcome`, and then why the first was not done.
    pub(crate) fn send(
        &self,
        who: &str,
        via: impl std::fmt::Display,
        line: &str,
    ) -> (String, String) {
        let ran = self.run(who, &format!("send {line} --via {via} --format json"));
        let items: Vec<Json> = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{ran:?}"));
        let each: Vec<String> = items
            .iter()
            .map(|item| {
                format!(
                    "{} {}",
                    item["device"].as_str().unwrap(),
                    item["outcome"].as_str().unwrap()
                )
            })
            .collect();
        let is_done = |own: &String| {
            ["simulated", "sent", "confirmed"].iter().any(|done| own.ends_with(done))
        };
        assert_eq!(ran.code, i32::from(each.is_empty() || !each.iter().all(is_done)), "{ran:?}");
        (
            each.join(", "),
            items.iter().find_map(|item| item["cause"].as_str()).unwrap_or(&ran.err).to_owned(),
        )
    }

    /// Waits until the log has an entry of this kind with this text in it.
    pub(crate) fn logged(&self, event: &str, text: &str) -> Json {
        eventually(|| {
            self.site
                .log()
                .into_iter()
                .find(|entry| entry["event"] == event && entry.to_string().contains(text))
        })
    }
}

impl Running {
    /// How many times its simulated devices have acted.
    pub(crate) fn acts(&self) -> usize {
        self.process.settled_output().matches("\"simulated\"").count()
    }
}

/// Addresses that were free a moment ago, for nodes that must know each other's before they start.
pub(crate) fn addresses(count: usize) -> Vec<SocketAddr> {
    let sockets: Vec<UdpSocket> =
        (0..count).map(|_| UdpSocket::bind("127.0.0.1:0").unwrap()).collect();
    sockets.iter().map(|socket| socket.local_addr().unwrap()).collect()
}
