//! A person's side: their key, their tickets, and the devices that they know of.

mod discover;
mod instruction;
mod send;
mod target;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use wardkey_mesh::{Bytes, Endpoint, Issued, Keyring, TicketRequest, decode, encode, route};
use wardkey_ticket::{Claims, Packed, Profile, Refusal, Signed, Ticket};

pub use self::instruction::{Instruction, SignedCommand};
pub use self::send::{Results, Route};
pub use self::target::Target;
use crate::home::{Home, Tx, nonce};
use crate::server::Server;
use crate::{Clock, Error};

/// A person's enrolled key, with their tickets.
pub struct Holder {
    home: Home,
    clock: Clock,
}

/// What a ticket is for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TicketSummary {
    /// Its number.
    pub number: u64,
    /// In seconds since 1970.
    pub expires: i64,
    /// Its functions.
    pub functions: Vec<String>,
    /// The ticket itself, a CWT.
    pub bytes: Vec<u8>,
}

/// Profiles that were verified when they came, by id.
#[derive(Default)]
struct Known(BTreeMap<String, Vec<u8>>);

impl Holder {
    /// The person who is enrolled in `folder`.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        Ok(Self { home: Home::open(folder)?, clock: Clock::default() })
    }

    /// The same, telling the time by another clock.
    #[must_use]
    pub fn with_clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    /// Asks the server for a ticket, and keeps it. With no `functions`, it is for all that the devices
    /// have and the policy permits. The policy may give it a shorter `life`.
    pub async fn ticket(
        &self,
        target: &Target,
        functions: &[String],
        life: Option<Duration>,
    ) -> Result<TicketSummary, Error> {
        let devices = target.term(&self.known().await?, true)?;
        let issued = self.request(Some(devices), functions, life).await?;
        let (identity, now) = (self.home.identity(), self.clock.second());
        let ticket = Ticket::verify(
            issued.ticket.ok_or(Refusal::Malformed)?.to_vec(),
            &identity.keyring.keys()?,
            now,
        )?;
        let summary = TicketSummary::of(ticket.bytes())?;
        if ticket.claims()?.key != self.home.own.key {
            return Err(Refusal::NotHolder.into());
        }
        let save = self.home.state.later(move |tx| {
            let claims = ticket.claims()?;
            // Devices that it would cover and that the server no longer lists have gone.
            for profile in
                Known::load(tx)?.profiles().filter(|profile| claims.rights.covers(profile))
            {
                tx.sql("drop-profile")?.execute([profile.id])?;
            }
            issued.profiles.iter().try_for_each(|signed| {
                Known::learn(tx, &identity.keyring.verify(signed, now)?, signed)
            })?;
            tx.sql("drop-tickets")?.execute([now])?;
            Ok(tx.sql("add-ticket")?.execute((
                claims.number as i64,
                claims.expires,
                ticket.bytes(),
            ))?)
        });
        save.await.map(|_| summary)
    }

    /// The tickets that are kept, newest first.
    pub async fn tickets(&self) -> Result<Vec<TicketSummary>, Error> {
        self.stored_tickets().await?.iter().map(|(ticket, _)| TicketSummary::of(ticket)).collect()
    }

    /// A device as it is known, in JSON.
    pub(crate) async fn described(&self, id: &str) -> Result<Option<serde_json::Value>, Error> {
        Ok(self.known().await?.profile(id).as_ref().map(wardkey_mesh::describe))
    }

    /// Each with whether devices are likely to have it.
    async fn stored_tickets(&self) -> Result<Vec<(Vec<u8>, bool)>, Error> {
        self.home
            .state
            .later(|tx| {
                Ok(tx
                    .sql("tickets")?
                    .query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?
                    .collect::<Result<_, _>>()?)
            })
            .await
    }

    async fn request(
        &self,
        devices: Option<Packed>,
        functions: &[String],
        life: Option<Duration>,
    ) -> Result<Issued, Error> {
        let (time, life) = (self.clock.second(), life.map(|life| life.as_secs().max(1)));
        let request = TicketRequest {
            nonce: nonce()?,
            time,
            devices,
            functions: functions.to_vec(),
            life,
            with_profiles: true,
        };
        let issued: Issued = self.server()?.call(route::TICKETS, self.home.sign(&request)).await?;
        self.home.learn(&issued.keys, Some(&issued.certificate), time).await.map(|_| issued)
    }

    fn server(&self) -> Result<Server, Error> {
        let identity = self.home.identity();
        Server::new(&identity.server, identity.roots.as_ref().map(|roots| &roots[..]))
    }

    async fn known(&self) -> Result<Known, Error> {
        self.home.state.later(Known::load).await
    }

    /// One of the two has not heard that the site's key was rotated.
    async fn exchange_keys(&self, endpoint: &Endpoint, leader: SocketAddr) -> Result<(), Error> {
        let own = encode(&self.home.identity().keyring.latest());
        let theirs: Keyring = decode(&endpoint.ask(leader, wardkey_mesh::Path::Keys, &own).await?)?;
        self.home.learn(&theirs, None, self.clock.second()).await.map(drop)
    }
}

impl TicketSummary {
    fn of(ticket: &[u8]) -> Result<Self, Error> {
        let Claims { number, expires, rights, .. } = Claims::unverified(ticket)?;
        Ok(Self {
            number,
            expires,
            functions: rights.functions.iter().map(str::to_owned).collect(),
            bytes: ticket.to_vec(),
        })
    }
}

impl Known {
    fn load(tx: &Tx<'_>) -> Result<Self, Error> {
        Ok(Self(
            tx.sql("profiles")?
                .query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?
                .collect::<Result<_, _>>()?,
        ))
    }

    /// It keeps the newer of two.
    fn learn(tx: &Tx<'_>, profile: &Profile<'_>, signed: &Bytes) -> Result<(), Error> {
        Ok(tx
            .sql("learn-profile")?
            .execute((profile.id, profile.number as i64, &signed[..]))
            .map(drop)?)
    }

    fn profile(&self, id: &str) -> Option<Profile<'_>> {
        Signed::read(self.0.get(id)?).and_then(Signed::unverified).ok()
    }

    fn profiles(&self) -> impl Iterator<Item = Profile<'_>> {
        self.0.keys().filter_map(|id| self.profile(id))
    }
}
