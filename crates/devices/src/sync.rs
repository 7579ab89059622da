//! Answers a leader: takes its records, and waits until it has news for it.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::PoisonError;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};
use wardkey_door::{Caller, Error};
use wardkey_mesh::{Binding, Dossier, Held, Sync, SyncReply, Synced, Wiring, encode};
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Profile, Revocations, Standing, WINDOW};

use crate::enrollee::Enrollee;
use crate::registry::{Device, Registry};
use crate::signer::Signer;
use crate::values::seconds;
use crate::{Devices, records};

statements!("sync.sql": CONTACT = "contact", CONTACTS = "contacts");

/// In seconds. It is less than the server gives a request.
const LONGEST_WAIT: i64 = 20;
/// How often an unchanged list is signed anew, and a leader's contact noted.
const REFRESH: i64 = 600;
/// In one reply. The leader asks again at once.
const MOST_DOSSIERS: usize = 500;

impl Devices {
    /// Answers a leader's signed request, which came from `peer`.
    pub async fn sync(&self, signed: &[u8], peer: IpAddr) -> Result<Vec<u8>, Error> {
        let (request, mut leader): (Sync, Enrollee) = self.authenticate(signed).await?;
        if !leader.entity.is_of(Profile::TYPE) {
            return Err(Error::Refused("only a device may ask for lists".to_owned()));
        }
        let refresh = (seconds(self.options.offline_for) / 4).clamp(1, REFRESH);
        let wait = i64::from(request.wait).min(LONGEST_WAIT).min(refresh);
        let (deadline, mut changes) =
            (Instant::now() + Duration::from_secs(wait as u64), self.changes.subscribe());
        self.take_news(&request, &leader, peer).await?;
        let held: HashMap<&str, &Held> =
            request.held.iter().map(|held| (held.device.as_str(), held)).collect();
        loop {
            let (now, registry) = (self.second(), self.current().await?);
            let (signer, led) = (
                registry.signer()?,
                registry.led.get(&leader.number).map_or(&[][..], Vec::as_slice),
            );
            let dossier = |id: &String| {
                let (device, held) = (
                    registry.devices.get(id)?,
                    held.get(id.as_str()).filter(|held| held.signer == signer.number),
                );
                if held
                    .is_some_and(|held| held.number == device.number && now < held.issued + refresh)
                {
                    return None;
                }
                let has_profile = held
                    .zip(device.profile())
                    .is_some_and(|(held, profile)| held.profile == profile.number);
                self.dossier(signer, device, !has_profile, now)
            };
            let dossiers: Vec<Dossier> =
                led.iter().filter_map(dossier).take(MOST_DOSSIERS).collect();
            let gone = held
                .keys()
                .filter(|id| led.binary_search_by(|led_id| led_id.as_str().cmp(id)).is_err());
            let gone: Vec<String> = gone.map(|id| (*id).to_owned()).collect();
            if !dossiers.is_empty() || !gone.is_empty() || Instant::now() >= deadline {
                leader.is_revoked |= led.is_empty();
                let certificate = (!leader.is_revoked).then(|| self.certify(signer, &leader));
                let reply = signer.sign(&SyncReply {
                    nonce: request.nonce,
                    time: now,
                    certificate,
                    dossiers,
                    gone,
                });
                return Ok(encode(&Synced { keys: signer.keyring.clone(), reply }));
            }
            _ = timeout_at(deadline, changes.wait_for(|serial| *serial != registry.serial)).await;
        }
    }

    pub(crate) fn dossier(
        &self,
        signer: &Signer,
        device: &Device,
        with_profile: bool,
        now: i64,
    ) -> Option<Dossier> {
        let (profile, drivers, entries) =
            (device.profile()?, &device.definition.as_ref()?.drivers, device.entries(now));
        let list = signer.sign(&Standing {
            device: profile.id,
            number: device.number,
            profile: profile.number,
            issued: now,
            until: now + seconds(self.options.offline_for),
            digest: Revocations(&entries).digest(),
        });
        let wiring = || {
            signer.sign(&Wiring {
                device: profile.id.to_owned(),
                profile: profile.number,
                drivers: drivers.clone(),
            })
        };
        Some(Dossier {
            list,
            entries: entries.into(),
            profile: with_profile.then(|| (signer.sign(&profile), wiring())),
        })
    }

    async fn take_news(
        &self,
        request: &Sync,
        leader: &Enrollee,
        peer: IpAddr,
    ) -> Result<(), Error> {
        let (registry, now) = (self.current().await?, self.second());
        let address =
            request.address.as_ref().and_then(|address| address.parse::<SocketAddr>().ok());
        let address = address.map(|address| {
            if address.ip().is_unspecified() {
                SocketAddr::new(peer, address.port())
            } else {
                address
            }
        });
        let contacts = || self.contacts.lock().unwrap_or_else(PoisonError::into_inner);
        let is_known = |address: &String| {
            contacts()
                .get(&leader.number)
                .is_some_and(|(known, at)| known == address && now < at + REFRESH)
        };
        let is_fresh = now.abs_diff(request.time) <= WINDOW.unsigned_abs();
        let address = address
            .map(|address| address.to_string())
            .filter(|address| is_fresh && !leader.is_revoked && !is_known(address));
        if address.is_none()
            && request.records.is_empty()
            && request.complaints.is_empty()
            && request.bindings.is_empty()
        {
            return Ok(());
        }
        let (request, own, noted) =
            (Sync { held: Vec::new(), ..request.clone() }, leader.clone(), address.clone());
        let take = self.door.write(&Caller::UNATTENDED, move |tx| {
            if let Some(address) = &noted {
                // Of two requests in one second, the later to arrive wins.
                let version =
                    request.time * 1000 + i64::from(jiff::Timestamp::now().subsec_millisecond());
                tx.execute(
                    CONTACT,
                    &[own.entity.id().into(), version.into(), now.into(), address.into()],
                )?;
            }
            for binding in
                request.bindings.iter().filter_map(|both| verified(both, &own, &registry))
            {
                let version = binding.version.min(i64::MAX as u64);
                tx.execute(
                    CONTACT,
                    &[(&binding.member).into(), version.into(), now.into(), own.entity.id().into()],
                )?;
            }
            request
                .records
                .iter()
                .try_for_each(|record| records::log_use(tx, (&own, &registry), record))?;
            request
                .complaints
                .iter()
                .try_for_each(|complaint| records::log_complaint(tx, &own, &registry, complaint))
        });
        take.await?;
        contacts().extend(address.map(|address| (leader.number, (address, now))));
        Ok(())
    }
}

fn verified(both: &[u8], leader: &Enrollee, registry: &Registry) -> Option<Binding> {
    Binding::verify(both, &leader.certificate(0), &registry.profile(&Binding::member(both).ok()?)?)
        .ok()
}

/// For each device: when it was last heard of, and its address or its leader.
pub(crate) fn contacts(tx: &mut Transaction<'_>) -> Result<HashMap<String, (i64, String)>, Error> {
    Ok(tx
        .query(CONTACTS, &[], |row: &mut Row| Ok((row.take()?, (row.take()?, row.take()?))))?
        .into_iter()
        .collect())
}
