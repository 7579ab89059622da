//! Every device, held in memory and kept in step with the store.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use minicbor::{Decode, Encode};
use wardkey_door::Error;
use wardkey_keys::PartKeys;
use wardkey_mesh::{Driver, decode, encode};
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Op, Packed, Profile, Revocation, Term, Value};

use crate::failures::damaged;
use crate::signer::Signer;

statements!("registry.sql": COUNTS = "counts", COUNT_EDIT = "count-edit", CHANGED = "changed", GET = "get", PUT = "put");

#[derive(Clone, Default)]
pub(crate) struct Registry {
    pub(crate) serial: u64,
    pub(crate) devices: BTreeMap<String, Arc<Device>>,
    /// For each leader's certificate, the devices that it may answer for.
    pub(crate) led: HashMap<u64, Vec<String>>,
    /// There is none until the first invitation.
    pub(crate) signer: Option<Arc<Signer>>,
}

#[derive(Clone, Default, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Device {
    /// That of its latest list.
    #[n(0)] pub(crate) number: u64,
    /// It has none once it is removed.
    #[n(1)] pub(crate) definition: Option<Definition>,
    /// It has none while it is not in the directory.
    #[n(2)] pub(crate) profile: Option<Packed>,
    #[n(3)] pub(crate) revoked: Vec<Revoked>,
    /// It has none until a node that answers for it has enrolled.
    #[n(4)] pub(crate) keeper: Option<Keeper>,
}

/// The node that remembers a device's commands, and counts its uses.
#[derive(Clone, Copy, PartialEq, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Keeper {
    #[n(0)] pub(crate) certificate: u64,
    #[n(1)] pub(crate) is_own: bool,
    /// When it took over from another.
    #[n(2)] pub(crate) since: Option<i64>,
}

/// What was imported, apart from what went into the directory.
#[derive(Clone, PartialEq, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Definition {
    #[n(0)] pub(crate) name: String,
    #[n(1)] pub(crate) functions: Packed,
    #[n(2)] pub(crate) drivers: BTreeMap<String, Driver>,
    /// With none, it is a leader.
    #[n(3)] pub(crate) leaders: Vec<String>,
}

/// An entry of a list.
#[derive(Clone, Copy, PartialEq, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Revoked {
    #[n(0)] pub(crate) tickets: (u64, u64),
    #[n(1)] pub(crate) right: u32,
    /// When even a device whose clock is slow finds those tickets expired.
    #[n(2)] pub(crate) until: i64,
}

pub(crate) struct Counts {
    pub(crate) serial: u64,
    pub(crate) edits: u64,
    /// The count of edits and the site's revision that were last followed.
    pub(crate) settled: (u64, u64),
}

impl Counts {
    pub(crate) fn read(tx: &mut Transaction<'_>) -> Result<Self, Error> {
        let read = |row: &mut Row| {
            Ok(Self {
                serial: row.take()?,
                edits: row.take()?,
                settled: (row.take()?, row.take()?),
            })
        };
        Ok(tx
            .query(COUNTS, &[], read)?
            .pop()
            .ok_or(wardkey_store::Error::Damaged("a row is missing"))?)
    }
}

/// It gives the serial that the edit's rows must carry.
pub(crate) fn count_edit(tx: &mut Transaction<'_>) -> Result<u64, Error> {
    Ok(tx.value(COUNT_EDIT, &[])?)
}

impl Registry {
    /// As the transaction sees it. `expected` is the least that the serial is known to be.
    pub(crate) fn caught_up(
        self: Arc<Self>,
        tx: &mut Transaction<'_>,
        keys: &PartKeys,
        expected: u64,
    ) -> Result<Arc<Self>, Error> {
        if expected == self.serial {
            return Ok(self);
        }
        // A store that has gone back was restored from a backup, and is read afresh.
        let mut devices =
            if expected < self.serial { BTreeMap::new() } else { self.devices.clone() };
        let since = if devices.is_empty() { 0 } else { self.serial };
        let read = |row: &mut Row| {
            Ok((row.take()?, Arc::new(decode(&row.take::<Vec<u8>>()?).map_err(damaged)?)))
        };
        devices.extend(tx.query(CHANGED, &[since.into()], read)?);
        let mut next = Self {
            serial: Counts::read(tx)?.serial,
            devices,
            led: HashMap::new(),
            signer: Signer::load(tx, keys)?,
        };
        let mut led: HashMap<u64, Vec<String>> = HashMap::new();
        for profile in next.profiles() {
            profile
                .leaders
                .iter()
                .for_each(|leader| led.entry(leader).or_default().push(profile.id.to_owned()));
        }
        next.led = led;
        Ok(Arc::new(next))
    }

    pub(crate) fn profiles(&self) -> impl Iterator<Item = Profile<'_>> {
        self.devices.values().filter_map(|device| device.profile())
    }

    pub(crate) fn profile(&self, id: &str) -> Option<Profile<'_>> {
        self.devices.get(id)?.profile()
    }

    /// The devices that meet a condition whatever the command.
    pub(crate) fn meeting(&self, condition: Term<'_>) -> Vec<Profile<'_>> {
        match named(condition) {
            Some(ids) => ids.filter_map(|id| self.profile(id)).collect(),
            None => self.profiles().filter(|profile| profile.meets(condition)).collect(),
        }
    }

    pub(crate) fn signer(&self) -> Result<&Arc<Signer>, Error> {
        self.signer.as_ref().ok_or_else(|| {
            Error::Refused("no one has been invited to this site's devices".to_owned())
        })
    }
}

impl Device {
    pub(crate) fn load(tx: &mut Transaction<'_>, id: &str) -> Result<Self, Error> {
        let read = |row: &mut Row| decode(&row.take::<Vec<u8>>()?).map_err(damaged);
        Ok(tx.query(GET, &[id.into()], read)?.pop().unwrap_or_default())
    }

    pub(crate) fn store(
        &self,
        tx: &mut Transaction<'_>,
        id: &str,
        serial: u64,
    ) -> Result<(), Error> {
        Ok(tx.execute(PUT, &[id.into(), encode(self)[..].into(), serial.into()]).map(drop)?)
    }

    pub(crate) fn profile(&self) -> Option<Profile<'_>> {
        self.profile.as_ref()?.read().ok()
    }

    /// Its list's entries.
    pub(crate) fn entries(&self, now: i64) -> Vec<u8> {
        let entry = |revoked: &Revoked| {
            Revocation { first: revoked.tickets.0, last: revoked.tickets.1, right: revoked.right }
                .bytes()
        };
        self.revoked.iter().filter(|revoked| now < revoked.until).flat_map(entry).collect()
    }
}

/// The ids, if the condition only names devices.
pub(crate) fn named(condition: Term<'_>) -> Option<impl Iterator<Item = &str>> {
    let ids = condition
        .operands()
        .filter_map(|id| if let Value::Text(id) = id.value()? { Some(id) } else { None });
    (condition.op() == Some(Op::Named)).then_some(ids)
}

pub(crate) fn naming<'a>(ids: impl IntoIterator<Item = &'a str>) -> Packed {
    Packed::call(Op::Named, ids.into_iter().map(|id| Packed::new(&id)))
}
