//! The command line's grammar.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};

use crate::{Check, Target};

/// The arguments of `wardkey-node`, and of `wardkey node`.
#[derive(Args)]
pub struct Arguments {
    /// The folder with this person's or this device's key
    #[arg(
        long,
        global = true,
        value_name = "DIR",
        env = "WARDKEY_HOME",
        default_value = "wardkey-home"
    )]
    pub(super) home: PathBuf,
    #[command(subcommand)]
    pub(super) command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Make a key, and enrol it with a code from `wardkey devices invite`
    #[command(alias = "enroll")]
    Enrol {
        /// The code, or - to read it from standard input
        code: String,
        /// The server
        #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:8640")]
        server: String,
        /// PEM certificates to trust for the server, instead of the system's
        #[arg(long, value_name = "FILE")]
        ca: Option<PathBuf>,
    },
    /// Run as the device that is enrolled here: a leader or a member
    Run(Run),
    /// Get a ticket from the server
    Ticket {
        #[command(flatten)]
        target: Devices,
        /// Only this function; may be repeated [default: all that the policy permits]
        #[arg(long = "function", value_name = "NAME")]
        functions: Vec<String>,
        /// At most so long, as 30m or 8h
        #[arg(long, value_name = "TIME", value_parser = time)]
        life: Option<Duration>,
        /// Also write the ticket, a CWT, to this file
        #[arg(long, value_name = "FILE")]
        save: Option<PathBuf>,
    },
    /// List the devices nearby, with their functions
    Discover {
        #[command(flatten)]
        target: Devices,
        /// The leader that is the first hop
        #[arg(long, value_name = "ADDR", env = "WARDKEY_VIA", default_value = "127.0.0.1:5683", value_parser = address)]
        via: SocketAddr,
        /// How far to look
        #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=32))]
        hops: u8,
        #[arg(long, default_value = "table")]
        format: Format,
    },
    /// Send a command to one device or many
    Send(Send),
    /// Show who is enrolled here, with their tickets or their devices' lists, as JSON
    Status,
}

#[derive(Args)]
pub(super) struct Run {
    /// The address for CoAP
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5683", value_parser = address)]
    pub(super) listen: SocketAddr,
    /// For a leader, another to relay to; may be repeated
    #[arg(long = "neighbour", alias = "neighbor", value_name = "ADDR", value_parser = address)]
    pub(super) neighbours: Vec<SocketAddr>,
    /// For a leader, the en-route check
    #[arg(long, default_value = "auto")]
    pub(super) check: Check,
    /// For a member, its leader; repeat it for each standby
    #[arg(long = "leader", value_name = "ADDR", value_parser = address)]
    pub(super) leaders: Vec<SocketAddr>,
    /// For a member, how often to ask whether its leader is there
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = time)]
    pub(super) ping: Duration,
    /// For a member, how many datagrams in a minute are abnormal
    #[arg(long, value_name = "COUNT", default_value_t = 120)]
    pub(super) most_wakes: u64,
    /// Simulate the devices, and print what they do
    #[arg(long)]
    pub(super) simulate: bool,
    /// Zigbee2MQTT's broker, as mqtt://USER:PASSWORD@HOST:1883/zigbee2mqtt
    #[arg(long, value_name = "URL", env = "WARDKEY_MQTT_URL", hide_env_values = true)]
    pub(super) mqtt: Option<String>,
    /// An origin that Thing Descriptions' forms may go to, and a file with its Authorization header; may be repeated
    #[arg(long, value_name = "ORIGIN[=FILE]")]
    pub(super) http: Vec<String>,
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("which").args(["devices", "conditions", "place", "all"]).multiple(true).required(true))]
pub(super) struct Send {
    /// The function
    pub(super) function: String,
    /// Its arguments; a lone VALUE is value=VALUE
    #[arg(value_name = "NAME=VALUE", allow_negative_numbers = true)]
    pub(super) arguments: Vec<String>,
    #[command(flatten)]
    pub(super) target: Devices,
    /// Every device that the ticket covers
    #[arg(long, conflicts_with_all = ["devices", "conditions"])]
    pub(super) all: bool,
    /// Why it is an emergency. Where nothing else permits the command, this breaks the glass
    #[arg(long, value_name = "TEXT")]
    pub(super) reason: Option<String>,
    /// The leader that is the first hop, or `server` to have the server forward it
    #[arg(long, value_name = "ADDR", env = "WARDKEY_VIA", default_value = "127.0.0.1:5683")]
    pub(super) via: String,
    /// How far it may go
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u8).range(1..=32))]
    pub(super) hops: u8,
    /// How long to wait for answers, up to a minute
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = time)]
    pub(super) timeout: Duration,
    /// Use this ticket [default: the one that fits best]
    #[arg(long, value_name = "NUMBER")]
    pub(super) ticket: Option<u64>,
    /// Do not send it: write it to this file, for any CoAP client to POST to /c within a minute
    #[arg(long, value_name = "FILE")]
    pub(super) save: Option<PathBuf>,
    #[arg(long, default_value = "table")]
    pub(super) format: Format,
}

#[derive(Args)]
pub(super) struct Devices {
    /// A device's id, or its name once it is known; may be repeated
    #[arg(long = "device", value_name = "ID")]
    devices: Vec<String>,
    /// As kind=light, kind=light,alarm, kind!=door or floor>=2; may be repeated
    #[arg(long = "where", value_name = "CONDITION")]
    conditions: Vec<String>,
    /// Only in this place, as Room:217
    #[arg(long = "in", value_name = "ENTITY")]
    place: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Format {
    Table,
    Json,
}

impl From<Devices> for Target {
    fn from(Devices { devices, conditions, place }: Devices) -> Self {
        Self { devices, conditions, place }
    }
}

pub(super) fn address(text: &str) -> Result<SocketAddr, String> {
    let found: Vec<SocketAddr> = text
        .to_socket_addrs()
        .map_err(|_| "write an address as 127.0.0.1:5683".to_owned())?
        .collect();
    found
        .iter()
        .find(|address| address.is_ipv4())
        .or(found.first())
        .copied()
        .ok_or_else(|| "the name has no address".to_owned())
}

fn time(text: &str) -> Result<Duration, String> {
    let span = text
        .parse::<jiff::Span>()
        .and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()));
    let length = span
        .ok()
        .and_then(|length| Duration::try_from(length).ok())
        .filter(|length| !length.is_zero());
    length.ok_or_else(|| "write a length of time as 500ms, 30s, 10m, 8h or 2d".to_owned())
}
