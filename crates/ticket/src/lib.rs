//! What a device needs to check a command by itself: no server, no `std` and no heap.
//!
//! The site signs a [`Ticket`] for a person's key, and a [`Profile`] and a list of revocations for
//! each device. The person signs a [`Command`]. Remembering commands and counting uses needs
//! storage, and is the caller's part: see [`Ruling`].
//!
//! ```
//! use wardkey_ticket::{Device, Keys, Refusal, Ticket, Way};
//!
//! fn permits(keys: &Keys, device: &Device, ticket: &[u8], command: &[u8], now_ms: i64) -> Result<Way, Refusal> {
//!     let ticket = Ticket::verify(ticket, keys, now_ms / 1000)?;
//!     let ruling = ticket.authenticate(command)?.judge(device, now_ms);
//!     let spent = |_right: u32| 0;
//!     Way::choose(ruling.ways()?, spent)
//! }
//! ```
#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;

#[cfg(feature = "c")]
mod c;
mod command;
mod cose;
mod evaluate;
mod items;
mod judge;
mod keys;
mod list;
#[cfg(feature = "alloc")]
mod packed;
mod profile;
mod refusal;
mod signed;
mod term;
mod ticket;

pub use command::{Authentic, Command, CommandId};
pub use items::Items;
pub use judge::{Device, Ruling, Way};
pub use keys::Keys;
pub use list::Standing;
// For Wardkey's other crates, which write these messages. It is no part of the stable interface.
#[cfg(feature = "alloc")]
#[doc(hidden)]
pub use packed::Packed;
pub use profile::{Function, Parameter, ParameterKind, Profile};
pub use refusal::Refusal;
pub use term::{Term, Value};
pub use ticket::{Claims, Rights, Rule, Ticket};
#[doc(hidden)]
pub use {
    command::{EARLIEST, LARGEST_COMMAND, WINDOW, command_id},
    cose::Sign1,
    ed25519_dalek::{SigningKey, VerifyingKey},
    keys::SiteKey,
    list::{Revocation, Revocations},
    signed::{Kind, Message, Signed},
    term::Op,
    ticket::{LARGEST_TICKET, MOST_RULES},
};
