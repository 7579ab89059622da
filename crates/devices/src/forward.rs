//! Carries a command to leaders that its sender cannot reach. They check it as they would any other.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use futures::{StreamExt, stream};
use wardkey_door::Error;
use wardkey_mesh::{Endpoint, Envelope, Finding, Flood, Forwarded, Path, decode, encode};
use wardkey_policy::Problem;
use wardkey_ticket::{Profile, Refusal, Ticket};

use crate::failures::unusable;
use crate::issue::MOST_PROFILES;
use crate::registry::Registry;
use crate::{Devices, sync};

const AT_ONCE: usize = 64;
const PATIENCE: Duration = Duration::from_secs(20);
/// In pages, from one leader.
const MOST_PAGES: usize = 2000;

impl Devices {
    /// Sends a command, which comes with its ticket, to the leaders of the devices that it is for.
    /// It gives their signed answers.
    pub async fn forward(&self, envelope: &[u8]) -> Result<Vec<u8>, Error> {
        let envelope =
            Envelope { hops: 0, is_relayed: None, ..decode(envelope).map_err(unusable)? };
        let registry = self.current().await?;
        let (signer, devices) =
            (registry.signer()?, addressed(&envelope, &registry, self.second())?);
        let is_leader = |id: &&String| {
            registry
                .devices
                .get(*id)
                .and_then(|device| device.definition.as_ref())
                .is_some_and(|definition| definition.leaders.is_empty())
        };
        let certificates: BTreeSet<u64> =
            devices.iter().flat_map(|device| device.leaders.iter()).collect();
        let leaders: Vec<&String> = certificates
            .iter()
            .filter_map(|number| registry.led.get(number)?.iter().find(is_leader))
            .collect();
        let contacts = self.door.store().read(sync::contacts).await?;
        let addresses: BTreeSet<SocketAddr> =
            leaders.iter().filter_map(|id| contacts.get(*id)?.1.parse().ok()).collect();
        let answers = stream::iter(addresses)
            .map(|address| ask(address, &envelope))
            .buffer_unordered(AT_ONCE);
        let findings: Vec<Finding> =
            answers.take_until(tokio::time::sleep(PATIENCE)).concat().await;
        let profiles = devices.iter().map(|device| signer.sign(device)).collect();
        Ok(encode(&Forwarded { keys: signer.keyring.clone(), profiles, findings }))
    }
}

/// The devices that a genuine, fresh command is for.
fn addressed<'a>(
    envelope: &Envelope,
    registry: &'a Registry,
    now: i64,
) -> Result<Vec<Profile<'a>>, Error> {
    let signer = registry.signer()?;
    let find = || -> Result<Vec<Profile<'a>>, Refusal> {
        let ticket = envelope.credential.as_ref().ok_or(Refusal::NeedsTicket)?;
        let ticket = Ticket::verify(&ticket[..], &signer.keyring.keys()?, now)?;
        let authentic = ticket.authenticate(&envelope.message)?;
        authentic.check_time(now)?;
        let (command, rights) = (authentic.command, authentic.claims.rights);
        let mut devices = registry.meeting(command.target);
        devices.retain(|device| command.addresses(&rights, device));
        Ok(devices)
    };
    match find().map_err(|why| Error::Refused(why.to_string()))? {
        devices if devices.len() > MOST_PROFILES => {
            Err(Problem::new(format!("one command may be forwarded to {MOST_PROFILES} devices"))
                .into())
        }
        devices => Ok(devices),
    }
}

async fn ask(address: SocketAddr, envelope: &Envelope) -> Vec<Finding> {
    let Ok(endpoint) = Endpoint::towards(address).await else { return Vec::new() };
    let (mut flood, mut findings) =
        (Flood::new(&endpoint, address, Path::Command, envelope), Vec::new());
    for _ in 0..MOST_PAGES {
        let Ok(Some(page)) = flood.next().await else { break };
        findings.extend(page);
    }
    findings
}
