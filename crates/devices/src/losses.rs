//! Works out which tickets now grant more than the policy does, and the revocations that end that.

use std::collections::{BTreeMap, BTreeSet};

use minicbor::{Decode, Encode};
use wardkey_door::offline::{OfflineRights, OfflineView};
use wardkey_policy::EntityId;
use wardkey_ticket::WINDOW;

use crate::grant::{Grant, Part, Reach, RightNumbers};
use crate::registry::Revoked;

/// A ticket that has not expired, and as much of it as has not been revoked.
pub(crate) struct Live {
    pub(crate) number: u64,
    pub(crate) holder: EntityId,
    /// By an admin, with its holder's certificate, or by a change of the site's time zone.
    pub(crate) is_revoked: bool,
    pub(crate) issued: i64,
    pub(crate) expires: i64,
    pub(crate) grant: Grant,
}

#[derive(Clone, Encode, Decode)]
#[rustfmt::skip]
pub(crate) struct Revocation {
    #[n(0)] pub(crate) entry: Revoked,
    /// It concerns each device in one of these.
    #[n(1)] pub(crate) reaches: BTreeSet<Reach>,
}

#[derive(Default)]
pub(crate) struct Losses {
    /// Each with its policy if it is of a right, and else its holder.
    pub(crate) revocations: Vec<(Revocation, Cause)>,
    /// What is left of each ticket that has lost something.
    pub(crate) left: Vec<(u64, Option<Grant>)>,
}

pub(crate) enum Cause {
    Right(String),
    Ticket(EntityId),
}

/// One permit that no longer holds, or with no policy, a forbid that the ticket lacks.
struct Loss<'a> {
    ticket: &'a Live,
    policy: Option<String>,
    reach: Reach,
    ends_ticket: bool,
}

impl Losses {
    /// Unless these are all the tickets, others may keep any right.
    pub(crate) fn find(
        tickets: &[Live],
        are_all: bool,
        site: &OfflineView,
        numbers: &RightNumbers,
    ) -> Self {
        let (mut found, mut losses, mut kept) = (Self::default(), Vec::new(), BTreeSet::new());
        for own in tickets.chunk_by(|a, b| a.holder == b.holder) {
            let holder = own.first().and_then(|ticket| site.rights_of(&ticket.holder));
            for ticket in own {
                let (left, lost) = compare(ticket, holder.as_ref().filter(|_| !ticket.is_revoked));
                kept.extend(left.permits().filter_map(|part| part.policy.clone()));
                let ends_ticket = left.permits().next().is_none();
                found.left.extend(
                    (!lost.is_empty())
                        .then(|| (ticket.number, Some(left).filter(|_| !ends_ticket))),
                );
                losses.extend(lost.into_iter().map(|(policy, reach)| Loss {
                    ticket,
                    policy,
                    reach,
                    ends_ticket,
                }));
            }
        }
        found.revocations = revocations(losses, are_all.then_some(&kept), site, numbers);
        found
    }
}

/// What is left of a grant, and for each loss its policy and its reach.
fn compare(
    ticket: &Live,
    holder: Option<&OfflineRights<'_>>,
) -> (Grant, Vec<(Option<String>, Reach)>) {
    let (grant, life) = (&ticket.grant, ticket.expires - ticket.issued);
    let mut pairs: BTreeMap<(&str, Option<&str>), Vec<&Part>> = BTreeMap::new();
    for part in &grant.parts {
        pairs.entry((&part.function, part.device.as_deref())).or_default().push(part);
    }
    let (mut parts, mut lost) = (Vec::new(), Vec::new());
    for ((function, device), held) in pairs {
        let entitlement = holder.and_then(|holder| holder.entitlement(function, device).ok());
        let now = entitlement.map(|entitlement| Part::all(&entitlement)).unwrap_or_default();
        let added: Vec<&Part> =
            now.iter().filter(|part| part.forbids && !held.contains(part)).collect();
        for permit in held.iter().filter(|part| !part.forbids) {
            if !now.iter().any(|newer| {
                permit.is_kept_by(newer) && newer.life.is_none_or(|longest| life <= longest)
            }) || (device.is_some() && !added.is_empty())
            {
                lost.push((permit.policy.clone(), grant.reach(permit, None)));
                continue;
            }
            parts.push((*permit).clone());
            lost.extend(added.iter().map(|forbid| (None, grant.reach(permit, Some(forbid)))));
        }
        parts.extend(held.into_iter().filter(|part| part.forbids).chain(added).cloned());
    }
    (Grant { devices: grant.devices.clone(), parts }, lost)
}

/// A right that no ticket keeps is revoked in one entry, if it is gone or several have lost it.
fn revocations(
    losses: Vec<Loss<'_>>,
    kept: Option<&BTreeSet<String>>,
    site: &OfflineView,
    numbers: &RightNumbers,
) -> Vec<(Revocation, Cause)> {
    let mut losers: BTreeMap<String, BTreeSet<&EntityId>> = BTreeMap::new();
    for loss in &losses {
        if let Some(policy) =
            loss.policy.as_ref().filter(|policy| kept.is_some_and(|kept| !kept.contains(*policy)))
        {
            losers.entry(policy.clone()).or_default().insert(&loss.ticket.holder);
        }
    }
    losers.retain(|policy, holders| holders.len() > 1 || !site.view().has_policy(policy));
    let mut found: BTreeMap<(Option<u64>, u32), (Revocation, Cause)> = BTreeMap::new();
    for Loss { ticket, policy, reach, ends_ticket } in losses {
        let right = policy.as_ref().and_then(|policy| numbers.get(policy)).copied().unwrap_or(0);
        let (key, cause) = match policy.filter(|policy| right != 0 && losers.contains_key(policy)) {
            Some(policy) => ((None, right), Cause::Right(policy)),
            None => (
                (Some(ticket.number), if ends_ticket { 0 } else { right }),
                Cause::Ticket(ticket.holder.clone()),
            ),
        };
        let entry = Revoked {
            tickets: (ticket.number, ticket.number),
            right: key.1,
            until: ticket.expires + 2 * WINDOW,
        };
        let (own, _) =
            found.entry(key).or_insert((Revocation { entry, reaches: BTreeSet::new() }, cause));
        own.entry.tickets =
            (own.entry.tickets.0.min(ticket.number), own.entry.tickets.1.max(ticket.number));
        own.entry.until = own.entry.until.max(entry.until);
        own.reaches.insert(reach);
    }
    found.into_values().collect()
}
