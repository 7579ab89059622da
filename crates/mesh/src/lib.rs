//! The messages between people, devices and the server, and CoAP to carry them.
//!
//! This is what `wardkey-node` and `wardkey-devices` share. Applications use those crates: the wire
//! formats here are stable, and the Rust items are no part of the stable interface.
//!
//! ```
//! use wardkey_mesh::{Endpoint, Path};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let (door, mut requests) = Endpoint::bind("127.0.0.1:0".parse()?).await?;
//! tokio::spawn(async move { requests.recv().await.map(|request| request.answer(Ok(b"here".into()))) });
//!
//! let (phone, _) = Endpoint::bind("127.0.0.1:0".parse()?).await?;
//! assert_eq!(phone.ask(door.address(), Path::Keys, b"anyone?").await?, b"here");
//! # Ok(()) }
//! ```
#![doc(hidden)]
#![allow(missing_docs, reason = "it is internal, and a field that needs a word has one")]

mod backend;
mod binding;
mod coap;
mod code;
mod describe;
mod flood;
mod identity;
mod session;
mod wiring;

pub use backend::{
    Dossier, Enrolled, Enrolment, Forwarded, Held, Invitation, Issued, Record, Sync, SyncReply,
    Synced, TicketRequest, route,
};
pub use binding::{Binding, Complaint, Courted, Courting, Hello, Promised, Welcome};
pub use coap::{Counters, Endpoint, Failure, LARGEST_DATAGRAM, Path, Request};
pub use code::Code;
pub use describe::{argument, arguments, decimal, describe};
pub use flood::{
    Answer, Envelope, Finding, Flood, MOST_HOPS, MOST_ROUNDS, Outcome, Page, Query, Report,
};
pub use identity::{Certificate, Keyring, new_key, random};
pub use minicbor::bytes::ByteVec as Bytes;
pub use session::{LinkKeys, Obeyed, Order, Ping, Pong};
pub use wiring::{Body, Driver, Wiring};

/// Says which kind of message each type is.
macro_rules! kinds {
    ($($type:ty: $kind:ident),+ $(,)?) => {$(
        impl wardkey_ticket::Message for $type {
            const KIND: wardkey_ticket::Kind = wardkey_ticket::Kind::$kind;
        }
    )+};
}
pub(crate) use kinds;

/// Decodes a message that is not signed as a whole.
pub fn decode<'a, T: minicbor::Decode<'a, ()>>(
    bytes: &'a [u8],
) -> Result<T, wardkey_ticket::Refusal> {
    Ok(minicbor::decode(bytes)?)
}

/// Encodes one.
pub fn encode(message: &impl minicbor::Encode<()>) -> Vec<u8> {
    wardkey_ticket::Packed::new(message).0
}
