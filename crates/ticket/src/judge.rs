//! Decides an authentic command on one device, as the server's engine would.

use minicbor::{Decode, Encode};

use crate::evaluate::{Call, Facts};
use crate::{
    Authentic, Keys, Profile, Refusal, Revocations, Rights, Rule, Signed, Standing, WINDOW,
};

/// A device's profile and its list of revocations.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Device<'a> {
    /// The profile.
    pub profile: Profile<'a>,
    /// The list's head.
    pub standing: Standing<'a>,
    revocations: Revocations<'a>,
}

/// What a ticket says to a command.
///
/// Before acting on it, a device looks the command's id up among those that it remembers, and
/// repeats the answer if it is there. Otherwise it picks a [`Way`], and saves the id and the use.
#[derive(Clone, Copy, Debug)]
pub struct Ruling<'a> {
    rights: Rights<'a>,
    refusal: Option<Refusal>,
    /// A bit for each rule that decides, without the glass and with it.
    deciding: [u64; 2],
}

/// A rule that decides a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
#[rustfmt::skip]
pub struct Way {
    /// [`Rule::right`].
    #[n(0)] pub right: u32,
    /// [`Rule::flags`].
    #[n(1)] pub flags: u8,
    /// Whether it takes the command's reason. If so the device raises the alarm, and keeps a record.
    #[n(2)] pub by_glass: bool,
    /// [`Rule::uses`].
    #[n(3)] pub uses: Option<u32>,
}

/// The rules that match, one bit each.
#[derive(Default)]
struct Tally {
    permits: u64,
    forbids: u64,
    revoked: u64,
}

impl<'a> Device<'a> {
    /// Checks that the site signed both, and that they go together.
    pub fn verify(
        keys: &Keys<'_>,
        [profile, head, entries]: [&'a [u8]; 3],
        now: i64,
    ) -> Result<Self, Refusal> {
        let (profile, standing): (Profile<'a>, Standing<'a>) =
            (keys.verify(profile, now)?, keys.verify(head, now)?);
        if (standing.device, standing.profile) != (profile.id, profile.number) {
            return Err(Refusal::Forged);
        }
        Ok(Self { profile, standing, revocations: standing.revocations(entries)? })
    }

    /// The same, as the device stored them after [`Device::verify`].
    pub fn trusted([profile, head, entries]: [&'a [u8]; 3]) -> Result<Self, Refusal> {
        let (profile, standing) =
            (Signed::read(profile)?.unverified()?, Signed::read(head)?.unverified()?);
        Ok(Self { profile, standing, revocations: Revocations(entries) })
    }
}

impl<'a> Authentic<'a> {
    /// Decides. The time is in milliseconds since 1970.
    pub fn judge(&self, device: &Device<'_>, now_ms: i64) -> Ruling<'a> {
        let mut ruling = Ruling { rights: self.claims.rights, refusal: None, deciding: [0; 2] };
        ruling.refusal = self.decide(device, now_ms, &mut ruling.deciding).err();
        ruling
    }

    fn decide(
        &self,
        device: &Device<'_>,
        now_ms: i64,
        deciding: &mut [u64; 2],
    ) -> Result<(), Refusal> {
        let (now, command, rights) = (now_ms.div_euclid(1000), &self.command, &self.claims.rights);
        match self.check_time(now) {
            Err(Refusal::ClockUnset) => return Err(Refusal::ClockUnset),
            _ if now < device.standing.issued.saturating_sub(WINDOW) => {
                return Err(Refusal::ClockBack);
            }
            Ok(()) if now >= device.standing.until => return Err(Refusal::ListTooOld),
            other => other?,
        }
        if !command.is_for(&device.profile) {
            return Err(Refusal::NotAddressed);
        }
        if device.profile.handed_over.is_some_and(|time| command.time <= time) {
            return Err(Refusal::HandedOver);
        }
        let function = &device.profile.function(command.function).ok_or(Refusal::NoFunction)?;
        function.check(command)?;
        if !device.profile.meets(rights.devices) {
            return Err(Refusal::NotPermitted);
        }
        let offset =
            rights.offsets.and_then(|all| all.iter().take_while(|(from, _)| *from <= now).last());
        let local = offset.and_then(|(_, seconds)| now_ms.checked_add(i64::from(seconds) * 1000));
        let tally = |emergency: bool| {
            self.tally(device, Call { command, function, now: now_ms, local, emergency })
        };
        let (calm, has_reason) = (tally(false), command.emergency().is_some());
        let urgent = if has_reason || calm.granted() == 0 { tally(true) } else { Tally::default() };
        *deciding = [calm.granted(), if has_reason { urgent.granted() } else { 0 }];
        if *deciding != [0; 2] {
            return Ok(());
        }
        *deciding = [calm.forbids, 0];
        Err(match (urgent.granted(), calm.revoked | urgent.revoked, calm.forbids) {
            (1.., _, 0) if calm.revoked != 0 => Refusal::RevokedButForGlass,
            (1.., _, _) => Refusal::NeedsReason,
            (_, 1.., _) => Refusal::Revoked,
            (_, _, 1..)
                if rights.numbered().any(|(bit, rule)| calm.forbids == bit && rule.right == 0) =>
            {
                Refusal::BadArguments
            }
            (_, _, 1..) => Refusal::Forbidden,
            _ => Refusal::NotPermitted,
        })
    }

    fn tally(&self, device: &Device<'_>, call: Call<'_>) -> Tally {
        let (facts, mut tally) =
            (Facts { profile: &device.profile, call: Some(call) }, Tally::default());
        for (bit, rule) in self.claims.rights.rules_for(self.command.function) {
            match (rule.forbids(), facts.test(rule.condition)) {
                (true, Ok(true) | Err(_)) => tally.forbids |= bit,
                (false, Ok(true)) if device.revocations.cover(self.claims.number, rule.right) => {
                    tally.revoked |= bit
                }
                (false, Ok(true)) => tally.permits |= bit,
                _ => {}
            }
        }
        tally
    }
}

impl Tally {
    fn granted(&self) -> u64 {
        if self.forbids == 0 { self.permits } else { 0 }
    }
}

impl<'a> Rights<'a> {
    /// Whether the device has the function, and a permit for it could hold there.
    pub fn may_permit(&self, function: &str, device: &Profile<'_>) -> bool {
        let mut permits = self.rules_for(function).filter(|(_, rule)| !rule.forbids());
        device.function(function).is_some()
            && device.meets(self.devices)
            && permits.any(|(_, rule)| device.may_meet(rule.condition))
    }

    /// Whether that is so of any function.
    pub fn covers(&self, device: &Profile<'_>) -> bool {
        self.functions.iter().any(|function| self.may_permit(function, device))
    }

    /// The rules for a function, each with its bit.
    pub(crate) fn rules_for(
        &self,
        function: &str,
    ) -> impl Iterator<Item = (u64, Rule<'a>)> + use<'a> {
        let place = self.functions.iter().position(|listed| listed == function);
        self.numbered().filter(move |(_, rule)| {
            place.is_some_and(|place| {
                rule.functions.is_empty()
                    || rule.functions.iter().any(|at| usize::from(at) == place)
            })
        })
    }

    fn numbered(&self) -> impl Iterator<Item = (u64, Rule<'a>)> + Clone + use<'a> {
        (0..u64::BITS).map(|at| 1 << at).zip(self.rules.iter())
    }
}

impl<'a> Ruling<'a> {
    /// The permits that match, of which there is at least one.
    pub fn ways(&self) -> Result<impl Iterator<Item = Way> + use<'a>, Refusal> {
        self.refusal.map_or(Ok(self.deciding()), Err)
    }

    /// The permits that match, or else the forbids that do.
    pub fn deciding(&self) -> impl Iterator<Item = Way> + use<'a> {
        let rules = self.rights.numbered();
        [false, true].into_iter().zip(self.deciding).flat_map(move |(by_glass, bits)| {
            let way =
                move |(_, Rule { right, flags, uses, .. })| Way { right, flags, by_glass, uses };
            rules.clone().filter(move |(bit, _)| bits & bit != 0).map(way)
        })
    }
}

impl Way {
    /// The way to take, given how often the holder has used each right on this device. The glass
    /// is broken only if it must be, and a counted right is used only if no other will do.
    pub fn choose(
        ways: impl IntoIterator<Item = Self>,
        mut spent: impl FnMut(u32) -> u32,
    ) -> Result<Self, Refusal> {
        let left =
            ways.into_iter().filter(|way| way.uses.is_none_or(|most| spent(way.right) < most));
        left.min_by_key(|way| (way.by_glass, way.uses.is_some())).ok_or(Refusal::UsedUp)
    }
}
