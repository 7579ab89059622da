//! Commands from someone who is signed in to the console. The server holds a key for them, and does
//! with it what their own phone would: gets a ticket, signs the command, and checks the answers.

use wardkey_door::{Caller, Error};
use wardkey_mesh::{
    Certificate, Envelope, Finding, Forwarded, Issued, Outcome, TicketRequest, argument, decode,
    encode, random,
};
use wardkey_policy::{EntityId, Problem};
use wardkey_ticket::{
    Claims, Command, CommandId, LARGEST_COMMAND, Message, Op, Packed, Profile, Refusal, WINDOW,
    command_id,
};

use crate::Devices;
use crate::failures::{damaged, interrupted};
use crate::registry::{Registry, naming};
use crate::values::{called, entity_term};

/// Each command has a ticket of its own, which outlives it only by what clocks may differ.
const TICKET_SECONDS: u64 = 2 * WINDOW.unsigned_abs();

/// What to ask of which devices.
pub struct Order {
    /// The devices.
    pub aim: Aim,
    /// What they are to do.
    pub function: String,
    /// Names, and values as they were typed.
    pub arguments: Vec<(String, String)>,
    /// Why it is an emergency.
    pub reason: Option<String>,
}

/// Some devices.
pub enum Aim {
    /// By id.
    Named(Vec<String>),
    /// All in a place that have the function, and on which it might be permitted.
    Within(EntityId),
}

/// What came of an order on one device.
pub struct Answer {
    /// Its id.
    pub device: String,
    /// What people call it.
    pub name: String,
    /// Whether it was carried out, or at least handed on.
    pub is_done: bool,
    /// Whether a reason would get it done.
    pub needs_glass: bool,
    /// In words.
    pub outcome: String,
}

impl Devices {
    /// Carries out an order as the caller, and says what each device did.
    #[doc(hidden)]
    pub async fn operate(&self, caller: &Caller, order: Order) -> Result<Vec<Answer>, Error> {
        let registry = self.current().await?;
        if registry.signer.is_none() {
            let why = "nothing was sent: no device of this site is connected yet";
            return Err(Error::Refused(why.to_owned()));
        }
        let target = match &order.aim {
            Aim::Named(ids) => naming(ids.iter().map(String::as_str)),
            Aim::Within(place) => Packed::call(Op::In, [entity_term(place)]),
        };
        let (time, term) = (self.second(), target.term().map_err(damaged)?);
        let devices = registry.meeting(term);
        let typed = |(name, text): &(String, String)| {
            let functions = devices.iter().filter_map(|device| device.function(&order.function));
            let parameter = functions
                .flat_map(|function| function.parameters.iter())
                .find(|parameter| parameter.name == name);
            (name.clone(), argument(text, parameter))
        };
        let arguments = Packed::list(order.arguments.iter().map(typed));
        let command = Command {
            nonce: u64::from_be_bytes(random().map_err(interrupted)?),
            time,
            target: term,
            function: &order.function,
            arguments: arguments.items().map_err(damaged)?,
            within: None,
            reason: order.reason.as_deref(),
        };
        if command.reason.is_some() && command.emergency().is_none() {
            return Err(Problem::new("breaking the glass needs a reason, in words").into());
        }

        let (certificate, key) = self.held_key(caller).await?;
        let request = TicketRequest {
            nonce: command.nonce,
            time,
            devices: Some(target.clone()),
            functions: vec![order.function.clone()],
            life: Some(TICKET_SECONDS),
            with_profiles: false,
        };
        let issued: Issued =
            decode(&self.issue(&request.sign(certificate, &key)).await?).map_err(damaged)?;
        let ticket = issued.ticket.ok_or_else(|| damaged(Refusal::NeedsTicket))?;
        let claims = Claims::unverified(&ticket).map_err(damaged)?;
        let signed = command.sign(claims.number, &key);
        if signed.len() > LARGEST_COMMAND {
            return Err(
                Problem::new("the command is too long; shorten the reason or the values").into()
            );
        }
        let id = command_id(&signed).map_err(damaged)?;
        let envelope = Envelope {
            message: signed.into(),
            hops: 0,
            credential: Some(ticket.clone()),
            round: None,
            is_relayed: None,
        };
        let Forwarded { findings, .. } =
            decode(&self.forward(&encode(&envelope)).await?).map_err(damaged)?;

        let words = verified(&findings, &registry, id, time);
        let meant = devices.iter().filter(|device| command.addresses(&claims.rights, device));
        Ok(meant.map(|device| Answer::new(device, &words)).collect())
    }
}

impl Answer {
    /// Only a device's own leaders speak for it. Of two, the one that saw it done knows best.
    fn new(device: &Profile<'_>, words: &[(u64, wardkey_mesh::Answer)]) -> Self {
        let own = || {
            words.iter().filter(|(leader, _)| device.is_led_by(*leader)).map(|(_, answer)| answer)
        };
        let reports =
            own().flat_map(|answer| &answer.reports).filter(|report| report.device == device.id);
        let outcome = (reports.map(|report| report.outcome.clone()))
            .max_by_key(|outcome| (outcome.is_done(), *outcome != Outcome::Unknown))
            .or_else(|| own().find_map(|answer| answer.refusal.map(Outcome::Refused)));
        Self {
            device: device.id.to_owned(),
            name: called(device),
            is_done: outcome.as_ref().is_some_and(Outcome::is_done),
            needs_glass: matches!(
                outcome,
                Some(Outcome::Refused(Refusal::NeedsReason | Refusal::RevokedButForGlass))
            ),
            outcome: match outcome {
                None if device.leaders.iter().next().is_none() => {
                    "not sent, since it is not connected yet".to_owned()
                }
                None => "no answer came, so it may or may not have been done".to_owned(),
                Some(Outcome::Confirmed) => "done".to_owned(),
                Some(Outcome::Simulated) => "done, on a simulated device".to_owned(),
                Some(Outcome::Sent) => "sent, though the device has not confirmed it".to_owned(),
                Some(Outcome::Refused(Refusal::NotPermitted)) => {
                    "refused: the policy does not permit this".to_owned()
                }
                Some(other) => other.to_string(),
            },
        }
    }
}

/// What the site's leaders signed about this command, each with its certificate's number.
fn verified(
    findings: &[Finding],
    registry: &Registry,
    id: CommandId,
    now: i64,
) -> Vec<(u64, wardkey_mesh::Answer)> {
    let verify = |finding: &Finding| {
        let Finding::Answer { certificate, answer } = finding else { return None };
        let leader: Certificate =
            registry.signer.as_ref()?.keyring.verify(certificate, now).ok()?;
        let answer: wardkey_mesh::Answer = leader.verify(answer).ok()?;
        (answer.command == id).then_some((leader.number, answer))
    };
    findings.iter().filter_map(verify).collect()
}
