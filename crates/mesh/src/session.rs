//! What a leader and a member say once they are bound, each under a MAC.
//!
//! A message is its kind's two bytes, its body, and the first half of an HMAC-SHA-256 of those. Each
//! kind goes in one direction, and has a key of its own.

use hmac::{Hmac, KeyInit, Mac};
use minicbor::{Decode, Encode};
use sha2::Sha256;
use wardkey_ticket::{CommandId, Kind, Message, Packed, Refusal, Way};
use zeroize::Zeroizing;

use crate::{Report, decode, encode};

const TAG: usize = 16;

crate::kinds!(Order: Order, Obeyed: Outcome, Ping: Ping, Pong: Pong);

/// A command that the leader has checked. The member remembers it, and counts the use.
#[derive(Clone, Encode, Decode)]
#[rustfmt::skip]
pub struct Order {
    #[cbor(n(0), with = "minicbor::bytes")] pub id: CommandId,
    /// The command without its signature.
    #[n(1)] pub command: Packed,
    #[n(2)] pub remember_until: i64,
    #[n(3)] pub holder: u64,
    #[n(4)] pub ways: Vec<Way>,
}

#[derive(Encode, Decode)]
pub struct Obeyed(#[cbor(n(0), with = "minicbor::bytes")] pub CommandId, #[n(1)] pub Report);

#[derive(Encode, Decode)]
#[rustfmt::skip]
pub struct Ping {
    /// It rises with each.
    #[n(0)] pub count: u64,
    /// In how many seconds the next is due.
    #[n(1)] pub next: u32,
}

#[derive(Encode, Decode)]
#[rustfmt::skip]
pub struct Pong {
    #[n(0)] pub count: u64,
    #[n(1)] pub time: i64,
    /// The numbers of the member's profile and of the site's keys, as the leader has them.
    #[n(2)] pub latest: (u64, u64),
}

/// The keys from the member to the leader, and back.
pub struct LinkKeys(pub(crate) Zeroizing<[[u8; 32]; 2]>);

impl LinkKeys {
    pub fn seal<T: Message + Encode<()>>(&self, message: &T) -> Result<Vec<u8>, Refusal> {
        let content = [&T::KIND.tag()[..], &encode(message)].concat();
        let tag = self.mac(T::KIND)?.chain_update(&content).finalize().into_bytes();
        Ok([&content, &tag[..TAG]].concat())
    }

    pub fn open<'m, T: Message + Decode<'m, ()>>(&self, bytes: &'m [u8]) -> Result<T, Refusal> {
        let (content, tag) = bytes.split_last_chunk::<TAG>().ok_or(Refusal::Malformed)?;
        let body = content.strip_prefix(&T::KIND.tag()).ok_or(Refusal::Malformed)?;
        self.mac(T::KIND)?
            .chain_update(content)
            .verify_truncated_left(tag)
            .map_err(|_| Refusal::Forged)?;
        decode(body)
    }

    fn mac(&self, kind: Kind) -> Result<Hmac<Sha256>, Refusal> {
        let keyed =
            |key: &[u8]| Hmac::<Sha256>::new_from_slice(key).map_err(|_| Refusal::Malformed);
        let direction = &self.0[usize::from(matches!(kind, Kind::Order | Kind::Pong))];
        keyed(&keyed(direction)?.chain_update(kind.tag()).finalize().into_bytes())
    }
}
