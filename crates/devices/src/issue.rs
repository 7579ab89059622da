//! Answers a request for a ticket.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use wardkey_audit::{Detail, Event};
use wardkey_door::offline::{OfflineView, Unticketable};
use wardkey_door::{Caller, Duties, Error, LoggedTransaction};
use wardkey_mesh::{Bytes, Issued, TicketRequest, encode};
use wardkey_policy::{Outcome, Policy, Problem};
use wardkey_store::statements;
use wardkey_ticket::{
    Claims, LARGEST_TICKET, MOST_RULES, Packed, Profile, Refusal, Rights, WINDOW,
};

use crate::Devices;
use crate::enrollee::Enrollee;
use crate::failures::{damaged, interrupted, unusable};
use crate::grant::{Grant, Part};
use crate::registry::{Registry, count_edit, named, naming};
use crate::rights::number_rights;
use crate::signer::Signer;
use crate::values::{seconds, shown_time};

statements!("issue.sql":
     HOLDER = "holder", COUNT_HELD = "count-held",
    COUNT_SAME = "count-same", NEXT_NUMBER = "next-number", ADD = "add",
);

const LONGEST_LIFE: i64 = 366 * 86_400;
/// For one key.
const MOST_TICKETS: u64 = 200;
/// Beyond these, a holder learns of devices by discovery.
pub(crate) const MOST_PROFILES: usize = 5000;
const LARGEST_REQUEST: usize = 8192;

/// A request, with the functions that it is for: on each device that it names, or else on any.
struct Ask {
    request: TicketRequest,
    signature: Vec<u8>,
    devices: Packed,
    pairs: Vec<(String, Option<String>)>,
}

/// A request that is turned down, and the forbids that did so.
struct TurnedDown(String, Vec<Arc<Policy>>);

impl Devices {
    /// Answers a signed request for a ticket. One that names no devices only renews the certificate.
    pub async fn issue(&self, signed: &[u8]) -> Result<Vec<u8>, Error> {
        let (request, holder): (TicketRequest, Enrollee) = self.authenticate(signed).await?;
        if signed.len() > LARGEST_REQUEST {
            return Err(too_large());
        }
        let (registry, devices) = (self.current().await?, self.clone());
        let (signature, with_profiles) =
            (signed[signed.len() - 64..].to_vec(), request.with_profiles);
        let known = registry.clone();
        let ask = tokio::task::spawn_blocking(move || Ask::new(request, signature, &known))
            .await
            .map_err(interrupted)??;
        let issue = self.door.write(&Caller::UNATTENDED, move |tx| {
            let holder = Enrollee::load(tx, holder.number)?.unwrap_or(holder);
            let signer = Signer::load(tx, &devices.signing_keys)?
                .ok_or_else(|| unusable(Refusal::UnknownKey))?;
            let issued = devices.decide(tx, (&holder, &signer), &ask)?;
            if let Err(TurnedDown(why, policies)) = &issued {
                let mut entry = holder.entry(tx, Event::TicketRefused, &holder.entity);
                entry.policies = policies.iter().map(|policy| policy.id().to_owned()).collect();
                let duties = Duties::of(policies.iter().flat_map(|policy| policy.obligations()));
                tx.fulfil(&entry.with_outcome(Outcome::Deny).with(Detail::Cause, why), &duties);
            }
            Ok(issued.map(|ticket| (ticket, devices.certify(&signer, &holder), signer)))
        });
        let (ticket, certificate, signer) =
            issue.await?.map_err(|TurnedDown(why, _)| Error::Refused(why))?;
        let answer = move || {
            let rights = ticket
                .as_ref()
                .and_then(|ticket| Claims::unverified(ticket).ok())
                .map(|claims| claims.rights);
            let found = rights
                .filter(|_| with_profiles)
                .map(|rights| registry.meeting(rights.devices))
                .unwrap_or_default();
            let covered =
                found.iter().filter(|profile| rights.is_some_and(|rights| rights.covers(profile)));
            let profiles =
                covered.take(MOST_PROFILES).map(|profile| signer.sign(profile)).collect();
            encode(&Issued { keys: signer.keyring.clone(), certificate, profiles, ticket })
        };
        tokio::task::spawn_blocking(answer).await.map_err(interrupted)
    }

    fn decide(
        &self,
        tx: &mut LoggedTransaction<'_>,
        (holder, signer): (&Enrollee, &Signer),
        ask: &Ask,
    ) -> Result<Result<Option<Bytes>, TurnedDown>, Error> {
        let (now, deny) =
            (tx.now().as_second(), |why: &str| Ok(Err(TurnedDown(why.to_owned(), Vec::new()))));
        if holder.entity.is_of(Profile::TYPE) {
            return deny("only people hold tickets, and this key is a device's");
        }
        if holder.is_revoked || tx.view().directory().get(&holder.entity).is_none() {
            return deny("this key has been revoked, or its holder is no longer in the directory");
        }
        if now.abs_diff(ask.request.time) > WINDOW.unsigned_abs() {
            return deny("the request's time is over a minute from the server's");
        }
        if ask.request.devices.is_none() {
            return Ok(Ok(None));
        }
        if tx.value::<u64>(COUNT_SAME, &[ask.signature[..].into()])? > 0 {
            return deny("this request has been answered already");
        }
        if tx.value::<u64>(COUNT_HELD, &[holder.number.into(), now.into()])? >= MOST_TICKETS {
            return deny("this key has too many tickets that have not expired");
        }
        let site = tx.offline_view()?;
        let derived = ask.derive(&site, holder, seconds(self.options.ticket_life));
        site.check()?;
        let (grant, life) = match derived {
            Ok(derived) => derived,
            Err(denial) => return Ok(Err(denial)),
        };
        if site.rests_on_rows() {
            // Every server then looks at this ticket, and watches those rows.
            count_edit(tx)?;
        }
        let (number, expires, numbers) =
            (tx.value(NEXT_NUMBER, &[])?, now + life, number_rights(tx, &grant)?);
        let rules = grant.rules(&numbers).map_err(|_| too_large())?;
        let offsets = grant.reads_clocks().then(|| offsets(self.door.time_zone(), now, expires));
        let (listed, functions) = (Packed::list(&rules), Packed::list(grant.functions()));
        let rights = || -> Result<Rights<'_>, Refusal> {
            let offsets = offsets.as_ref().map(Packed::items).transpose()?;
            Ok(Rights {
                version: Rights::VERSION,
                devices: grant.devices.term()?,
                functions: functions.items()?,
                rules: listed.items()?,
                offsets,
            })
        };
        let own = tx.value(HOLDER, &[(&holder.entity.to_string()).into()])?;
        let claims = Claims {
            number,
            holder: own,
            key: holder.key,
            expires,
            rights: rights().map_err(damaged)?,
        };
        let ticket = claims.sign(signer.number, &signer.key);
        if ticket.len() > LARGEST_TICKET || rules.len() > MOST_RULES {
            return Err(too_large());
        }
        let (certificate, request) = (holder.number.into(), ask.signature[..].into());
        tx.execute(
            ADD,
            &[
                number.into(),
                certificate,
                request,
                now.into(),
                expires.into(),
                encode(&grant)[..].into(),
                offsets.as_ref().map(|_| self.zone()).into(),
            ],
        )?;

        let mut entry = holder.entry(tx, Event::TicketIssued, &holder.entity);
        entry.policies = grant
            .parts
            .iter()
            .filter_map(|part| part.policy.clone())
            .collect::<BTreeSet<String>>()
            .into_iter()
            .collect();
        let entry = entry.with(Detail::Ticket, number).with(Detail::Expires, shown_time(expires));
        tx.log(&entry.with(Detail::Functions, Vec::from_iter(grant.functions()).join(", ")));
        Ok(Ok(Some(ticket.into())))
    }
}

impl Ask {
    fn new(request: TicketRequest, signature: Vec<u8>, registry: &Registry) -> Result<Self, Error> {
        let (devices, mut pairs) =
            (request.devices.clone().unwrap_or_else(|| naming([])), BTreeSet::new());
        let (term, asked) = (devices.term().map_err(unusable)?, &request.functions);
        let is_named = named(term).is_some();
        if is_named || asked.is_empty() {
            for profile in registry.meeting(term) {
                let own = profile.functions.iter().map(|function| function.name);
                let wanted = own.filter(|function| {
                    asked.is_empty() || asked.iter().any(|name| name == function)
                });
                pairs.extend(wanted.map(|name| (name, is_named.then_some(profile.id))));
            }
        } else {
            pairs.extend(asked.iter().map(|name| (name.as_str(), None)));
        }
        let pairs =
            pairs.into_iter().map(|(name, id)| (name.to_owned(), id.map(str::to_owned))).collect();
        Ok(Self { request, signature, devices, pairs })
    }

    /// What it is granted, and for how many seconds.
    fn derive(
        &self,
        site: &OfflineView,
        holder: &Enrollee,
        usual_life: i64,
    ) -> Result<(Grant, i64), TurnedDown> {
        let (mut parts, mut denying) = (Vec::new(), BTreeMap::new());
        let mut life =
            self.request.life.map_or(LONGEST_LIFE, |asked| asked.min(LONGEST_LIFE as u64) as i64);
        let left = site.rights_of(&holder.entity);
        for (left, (function, device)) in
            left.iter().flat_map(|left| self.pairs.iter().map(move |pair| (left, pair)))
        {
            let entitlement = left.entitlement(function, device.as_deref()).map_err(|problem| {
                let advice =
                    if device.is_some() || matches!(problem, Unticketable::CustomObligation(_)) {
                        "ask for other functions"
                    } else {
                        "ask for devices by id, or for other functions"
                    };
                TurnedDown(format!("{problem}; {advice}"), Vec::new())
            })?;
            let permits = entitlement.rules().iter().filter(|rule| !rule.policy.forbids());
            life = permits
                .map(|rule| rule.policy.ticket_life().map_or(usual_life, seconds))
                .fold(life, i64::min);
            parts.extend(Part::all(&entitlement));
            denying.extend(
                entitlement.denying().iter().map(|policy| (policy.id().to_owned(), policy.clone())),
            );
        }
        if parts.is_empty() {
            let why = match self.pairs.is_empty() {
                true => "no device that you asked for is there and has such a function",
                false => "the policy permits you no such function on any device that you asked for",
            };
            return Err(TurnedDown(why.to_owned(), denying.into_values().collect()));
        }
        let ids: BTreeSet<&str> = parts.iter().filter_map(|part| part.device.as_deref()).collect();
        let devices = if ids.is_empty() { self.devices.clone() } else { naming(ids) };
        Ok((Grant { devices, parts }, life))
    }
}

/// How far the zone's clocks are ahead of UTC during a ticket's life, so that a device needs no zones.
fn offsets(zone: &TimeZone, issued: i64, expires: i64) -> Packed {
    let start = Timestamp::from_second(issued - 2 * WINDOW).unwrap_or_default();
    let changes = zone
        .following(start)
        .map(|change| (change.timestamp().as_second(), change.offset().seconds()));
    Packed::list(
        [(start.as_second(), zone.to_offset(start).seconds())]
            .into_iter()
            .chain(changes.take_while(|(from, _)| *from < expires)),
    )
}

fn too_large() -> Error {
    Problem::new("the ticket would be too large")
        .with_help("ask for fewer functions, or for devices by their attributes")
        .into()
}
