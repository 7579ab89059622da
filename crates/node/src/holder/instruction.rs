//! From what a person asks to a signed command.

use wardkey_mesh::{Envelope, argument, encode};
use wardkey_ticket::{Claims, Command, Items, LARGEST_COMMAND, Message, Packed, Profile};

use super::{Holder, Target};
use crate::Error;
use crate::home::nonce;

/// What to ask of which devices.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instruction {
    /// The devices.
    pub target: Target,
    /// What they are to do.
    pub function: String,
    /// Names and values. Each value is read as the type that a known device's parameter has.
    pub arguments: Vec<(String, String)>,
    /// Why it is an emergency. It breaks the glass only where nothing else permits the command.
    pub reason: Option<String>,
    /// The ticket's number. By default it is the newest of those that cover the most devices.
    pub ticket: Option<u64>,
}

/// A command, which devices take for a minute. Sending it again does nothing twice.
#[derive(Clone, Debug)]
pub struct SignedCommand {
    pub(super) signed: Vec<u8>,
    pub(super) ticket: Vec<u8>,
    /// Whether devices are likely to have the ticket.
    pub(super) is_ticket_out: bool,
    pub(super) target: Target,
}

impl Instruction {
    /// With no arguments and no reason.
    pub fn new(target: Target, function: &str) -> Self {
        Self {
            target,
            function: function.to_owned(),
            arguments: Vec::new(),
            reason: None,
            ticket: None,
        }
    }

    /// The same with one more argument.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.arguments.push((name.to_owned(), value.to_string()));
        self
    }
}

impl SignedCommand {
    /// With its ticket, for any CoAP client to POST to `/c` on the devices' own leader.
    pub fn payload(&self) -> Vec<u8> {
        encode(&self.envelope(0, 0, true))
    }

    pub(super) fn envelope(&self, hops: u8, round: u8, with_ticket: bool) -> Envelope {
        let credential = with_ticket.then(|| self.ticket.clone().into());
        Envelope {
            message: self.signed.clone().into(),
            hops,
            credential,
            round: Some(round).filter(|round| *round > 0),
            is_relayed: None,
        }
    }
}

impl Holder {
    /// Signs a command under one of the tickets that are kept.
    pub async fn sign(&self, instruction: &Instruction) -> Result<SignedCommand, Error> {
        let (known, tickets, time) =
            (self.known().await?, self.stored_tickets().await?, self.clock.second());
        let (target, within) =
            (instruction.target.term(&known, false)?, instruction.target.within()?);
        let mut command = Command {
            nonce: nonce()?,
            time,
            target: target.term()?,
            function: &instruction.function,
            arguments: Items::EMPTY,
            within: within.as_ref().map(Packed::term).transpose()?,
            reason: instruction.reason.as_deref(),
        };
        if command.reason.is_some() && command.emergency().is_none() {
            return Err(Error::Invalid("breaking the glass needs a reason, in words".to_owned()));
        }
        let devices: Vec<Profile<'_>> =
            known.profiles().filter(|profile| command.is_for(profile)).collect();
        let typed = |(name, text): &(String, String)| {
            let functions = devices.iter().filter_map(|profile| profile.function(command.function));
            let parameter = functions
                .flat_map(|function| function.parameters.iter())
                .find(|parameter| parameter.name == name);
            (name.clone(), argument(text, parameter))
        };
        let arguments = Packed::list(instruction.arguments.iter().map(typed));
        command.arguments = arguments.items()?;

        let fit = |ticket: &[u8]| {
            let claims = Claims::unverified(ticket).ok()?;
            let is_for =
                claims.rights.functions.iter().any(|function| function == command.function)
                    && time < claims.expires;
            let covered = devices
                .iter()
                .filter(|profile| claims.rights.may_permit(command.function, profile))
                .count();
            instruction
                .ticket
                .map_or(is_for, |number| number == claims.number)
                .then_some((covered, claims.number))
        };
        let best = tickets
            .into_iter()
            .filter_map(|(ticket, is_out)| Some((fit(&ticket)?, ticket, is_out)))
            .max();
        let ((_, number), ticket, is_ticket_out) = best.ok_or_else(|| {
            Error::Refused(format!(
                "you have no such ticket for {:?}, or it has expired; get one with `ticket`",
                instruction.function
            ))
        })?;
        let signed = command.sign(number, &self.home.key);
        if signed.len() > LARGEST_COMMAND {
            return Err(Error::Invalid(format!(
                "a command may take {LARGEST_COMMAND} bytes; shorten it, or name devices by their attributes"
            )));
        }
        Ok(SignedCommand { signed, ticket, is_ticket_out, target: instruction.target.clone() })
    }
}
