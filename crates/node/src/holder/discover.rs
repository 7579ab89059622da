//! Lists the devices nearby, each with a profile that the site signed.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use serde_json::{Value as Json, json};
use tokio::time::{Instant, timeout_at};
use wardkey_mesh::{
    Binding, Bytes, Endpoint, Envelope, Failure, Finding, Flood, MOST_HOPS, Path, Query, describe,
};
use wardkey_ticket::{Profile, Refusal};

use super::{Holder, Known, Target};
use crate::Error;
use crate::home::nonce;

const PATIENCE: Duration = Duration::from_secs(30);

/// The newest profile and binding that a device was seen with, at its fewest hops.
struct Sighting {
    rank: (u64, u64, u8),
    profile: Bytes,
    leader: Option<String>,
}

impl Holder {
    /// The devices within `hops` of this person, whose first hop is to `leader`. Each is JSON, as
    /// `docs/devices.md` describes it.
    pub async fn discover(
        &self,
        leader: SocketAddr,
        target: &Target,
        hops: u8,
    ) -> Result<Vec<Json>, Error> {
        self.look_up(leader, target, hops, None).await
    }

    /// With `enough`, it gives what it has found in that time, and stops once it has all that are named.
    pub(super) async fn look_up(
        &self,
        leader: SocketAddr,
        target: &Target,
        hops: u8,
        enough: Option<Duration>,
    ) -> Result<Vec<Json>, Error> {
        let (endpoint, hops) = (Endpoint::towards(leader).await?, hops.clamp(1, MOST_HOPS));
        let mut seen = self.sightings(&endpoint, leader, target, (hops, enough)).await;
        if let Err(Error::Message(Refusal::UnknownKey)) = seen {
            self.exchange_keys(&endpoint, leader).await?;
            seen = self.sightings(&endpoint, leader, target, (hops, enough)).await;
        }
        let seen = seen.map_err(|error| match error {
            Error::Unreachable(why) => Error::Unreachable(format!("the leader at {leader}: {why}")),
            Error::Message(why) => Error::Refused(format!("the leader at {leader} refuses: {why}")),
            other => other,
        })?;
        let learn = self.home.state.later(move |tx| {
            let item = |Sighting { rank: (.., hops_left), profile: signed, leader }| {
                let profile: Profile<'_> = wardkey_ticket::Signed::read(&signed)?.unverified()?;
                let mut item = describe(&profile);
                (item["hops"], item["leader"]) =
                    (json!(hops.saturating_sub(hops_left)), json!(leader));
                Known::learn(tx, &profile, &signed).map(|()| item)
            };
            seen.into_values().map(item).collect()
        });
        learn.await
    }

    async fn sightings(
        &self,
        endpoint: &Endpoint,
        leader: SocketAddr,
        target: &Target,
        (hops, enough): (u8, Option<Duration>),
    ) -> Result<BTreeMap<String, Sighting>, Error> {
        let held = self.home.identity();
        if held.keyring.certificate(&held.certificate, self.clock.second()).is_err() {
            self.request(None, &[], None).await?;
        }
        let (identity, time, deadline) = (
            self.home.identity(),
            self.clock.second(),
            Instant::now() + enough.unwrap_or(PATIENCE),
        );
        let query = Query {
            nonce: nonce()?,
            time,
            devices: target.term(&self.known().await?, false)?,
            within: target.within()?,
        };
        let credential = Some(identity.certificate.clone());
        let envelope = Envelope {
            message: self.home.sign(&query).into(),
            hops: hops - 1,
            credential,
            round: None,
            is_relayed: None,
        };
        let (mut flood, mut seen) = (
            Flood::new(endpoint, leader, Path::Discover, &envelope),
            BTreeMap::<String, Sighting>::new(),
        );
        let mut lacks_key = false;
        let out_of_time = || enough.map(|_| None).ok_or(Failure::Silent);
        while let Some(findings) =
            timeout_at(deadline, flood.next()).await.unwrap_or_else(|_| out_of_time())?
        {
            for finding in findings {
                let Finding::Device { profile: signed, hops_left, bound } = finding else {
                    continue;
                };
                let verify = || -> Result<_, Refusal> {
                    let profile: Profile<'_> = identity.keyring.verify(&signed, time)?;
                    let bound = profile.key.map(|_| {
                        let (certificate, both) = bound.as_ref().ok_or(Refusal::Forged)?;
                        let leader = identity.keyring.certificate(certificate, time)?;
                        let binding = Some(Binding::verify(both, &leader, &profile)?)
                            .filter(|verified| time < verified.expires);
                        Ok::<_, Refusal>((binding.ok_or(Refusal::Expired)?.version, leader.id))
                    });
                    let (version, leader) = bound.transpose()?.unzip();
                    Ok((
                        profile.id.to_owned(),
                        (profile.number, version.unwrap_or(0), hops_left),
                        leader,
                    ))
                };
                match verify() {
                    Ok((id, rank, _)) if seen.get(&id).is_some_and(|other| other.rank >= rank) => {}
                    Ok((id, rank, leader)) => {
                        _ = seen.insert(id, Sighting { rank, profile: signed, leader })
                    }
                    Err(why) => lacks_key |= why == Refusal::UnknownKey,
                }
            }
            if enough.is_some() && !target.devices.is_empty() && seen.len() >= target.devices.len()
            {
                break;
            }
        }
        // A newer key is worth fetching. A profile under a retired one is simply left out.
        if lacks_key
            && self.exchange_keys(endpoint, leader).await.is_ok()
            && self.home.identity().keyring.0.len() > identity.keyring.0.len()
        {
            return Err(Refusal::UnknownKey.into());
        }
        Ok(seen)
    }
}
