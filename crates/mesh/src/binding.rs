//! A member binds to a leader in the three messages of a Noise XX handshake.
//!
//! 1. The member sends a signed [`Hello`].
//! 2. The leader sends a [`Welcome`]: its certificate, its signature of its Noise key, and the site's
//!    latest word on the member, which names the member's leaders.
//! 3. The member sends the [`Binding`], signed, which holds the hash of the handshake so far.
//!
//! The leader signs that in turn, and acknowledges with it.

use minicbor::{Decode, Encode};
use snow::{Builder, HandshakeState};
use wardkey_ticket::{Message, Profile, Refusal, Signed, SigningKey};
use zeroize::Zeroizing;

use crate::identity::public;
use crate::{Bytes, Certificate, Dossier, Keyring, LARGEST_DATAGRAM, LinkKeys, decode, encode};

const PATTERN: &str = "Noise_XX_25519_ChaChaPoly_SHA256";
const PROLOGUE: &[u8] = b"wardkey binding 1";

crate::kinds!(Hello: Hello, LeaderProof: LeaderProof, Binding: Binding, Countersigned: Countersigned, Complaint: Complaint);

#[derive(Encode, Decode)]
#[rustfmt::skip]
pub struct Hello {
    #[n(0)] pub member: String,
    /// The numbers of the profile that it has, and of the site's key that signed that.
    #[n(1)] pub profile: (u64, u64),
}

#[derive(Encode, Decode)]
#[rustfmt::skip]
pub struct Welcome {
    #[n(0)] pub keys: Keyring,
    #[n(1)] pub certificate: Bytes,
    /// Without the list's entries, which only the leader needs.
    #[n(2)] pub dossier: Dossier,
}

/// The leader's Noise key.
#[derive(Encode, Decode)]
struct LeaderProof(#[n(0)] Bytes);

#[derive(Clone, Debug, Encode, Decode)]
#[rustfmt::skip]
pub struct Binding {
    #[n(0)] pub member: String,
    /// The number of the leader's certificate.
    #[n(1)] pub leader: u64,
    /// It rises with each of the member's bindings, and the highest ends the others.
    #[n(2)] pub version: u64,
    #[n(3)] pub expires: i64,
    #[n(4)] pub handshake: Bytes,
}

/// A binding as the member signed it.
#[derive(Encode, Decode)]
struct Countersigned(#[n(0)] Bytes);

/// A member was woken so many times in a minute. It signs this, since its leader may be the cause.
#[derive(Encode, Decode)]
#[rustfmt::skip]
pub struct Complaint {
    #[n(0)] pub member: String,
    #[n(1)] pub time: i64,
    #[n(2)] pub woken: u64,
}

/// A member that has sent the first message.
pub struct Courting(HandshakeState);

/// A member that has read the second.
pub struct Promised {
    state: HandshakeState,
    proof: Bytes,
}

/// A leader that has sent the second.
pub struct Courted {
    state: HandshakeState,
    pub member: String,
}

impl Courting {
    pub fn start(hello: &Hello, key: &SigningKey) -> Result<(Self, Vec<u8>), Refusal> {
        let mut state = handshake(|builder| builder.build_initiator())?.0;
        let first = write(&mut state, &hello.sign(0, key))?;
        Ok((Self(state), first))
    }

    /// Nothing in the welcome has been verified.
    pub fn read(mut self, second: &[u8]) -> Result<(Promised, Welcome), Refusal> {
        let (welcome, proof) = decode(&read(&mut self.0, second)?)?;
        Ok((Promised { state: self.0, proof }, welcome))
    }
}

impl Promised {
    /// The third message and the keys, if the handshake is with this leader and it is the member's.
    pub fn bind(
        mut self,
        leader: &Certificate,
        (profile, key): (&Profile<'_>, &SigningKey),
        version: u64,
        expires: i64,
    ) -> Result<(Vec<u8>, LinkKeys), Refusal> {
        let LeaderProof(signed) = leader.verify(&self.proof)?;
        if self.state.get_remote_static() != Some(&signed[..]) || !profile.is_led_by(leader.number)
        {
            return Err(Refusal::Forged);
        }
        let (member, handshake) =
            (profile.id.to_owned(), self.state.get_handshake_hash().to_vec().into());
        let binding = Binding { member, leader: leader.number, version, expires, handshake };
        Ok((write(&mut self.state, &binding.sign(0, key))?, session(&mut self.state)))
    }
}

impl Courted {
    /// Reads the first message, and makes the second. `welcome` gives the member's key too.
    pub fn answer(
        first: &[u8],
        (certificate, key): (u64, &SigningKey),
        welcome: impl FnOnce(&Hello) -> Result<([u8; 32], Welcome), Refusal>,
    ) -> Result<(Self, Vec<u8>), Refusal> {
        let (mut state, own) = handshake(|builder| builder.build_responder())?;
        let hello = read(&mut state, first)?;
        let (member_key, welcome) = welcome(&Signed::read(&hello)?.unverified()?)?;
        let Hello { member, .. } = Signed::read(&hello)?.verify(&public(&member_key)?)?;
        let proof: Bytes = LeaderProof(own.into()).sign(certificate, key).into();
        let second = write(&mut state, &encode(&(welcome, proof)))?;
        Ok((Self { state, member }, second))
    }

    /// Reads the third message. It gives the binding, the same doubly signed, and the keys.
    pub fn finish(
        mut self,
        third: &[u8],
        member: &Profile<'_>,
        (certificate, key): (u64, &SigningKey),
    ) -> Result<(Binding, Vec<u8>, LinkKeys), Refusal> {
        let so_far = self.state.get_handshake_hash().to_vec();
        let signed = read(&mut self.state, third)?;
        let binding = Binding::of_member(&signed, member, certificate)?;
        if *binding.handshake != so_far {
            return Err(Refusal::Forged);
        }
        Ok((binding, Countersigned(signed.into()).sign(certificate, key), session(&mut self.state)))
    }
}

impl Binding {
    /// One that both have signed, and that the member's profile allows. It may have expired.
    pub fn verify(
        both: &[u8],
        leader: &Certificate,
        member: &Profile<'_>,
    ) -> Result<Self, Refusal> {
        let Countersigned(signed) = leader.verify(both)?;
        Self::of_member(&signed, member, leader.number)
    }

    /// Whose it says that it is.
    pub fn member(both: &[u8]) -> Result<String, Refusal> {
        let Countersigned(signed) = Signed::read(both)?.unverified()?;
        Ok(Signed::read(&signed)?.unverified::<Self>()?.member)
    }

    fn of_member(signed: &[u8], member: &Profile<'_>, leader: u64) -> Result<Self, Refusal> {
        let own: Self =
            Signed::read(signed)?.verify(&public(&member.key.ok_or(Refusal::Forged)?)?)?;
        let is_theirs = own.member == member.id && own.leader == leader && member.is_led_by(leader);
        if is_theirs { Ok(own) } else { Err(Refusal::Forged) }
    }
}

impl Complaint {
    /// One that the member signed. `key_of` gives a member's key.
    pub fn verify(
        signed: &[u8],
        key_of: impl FnOnce(&str) -> Option<[u8; 32]>,
    ) -> Result<Self, Refusal> {
        let signed = Signed::read(signed)?;
        signed
            .verify(&public(&key_of(&signed.unverified::<Self>()?.member).ok_or(Refusal::Forged)?)?)
    }
}

/// With a static key that serves once, and its public half.
fn handshake(
    build: impl for<'k> FnOnce(Builder<'k>) -> Result<HandshakeState, snow::Error>,
) -> Result<(HandshakeState, Vec<u8>), Refusal> {
    let start = || {
        let builder = Builder::new(PATTERN.parse()?);
        let pair = builder.generate_keypair()?;
        let secret = Zeroizing::new(pair.private);
        Ok((build(builder.prologue(PROLOGUE)?.local_private_key(&secret)?)?, pair.public))
    };
    start().map_err(|_: snow::Error| Refusal::CannotSave)
}

fn write(state: &mut HandshakeState, payload: &[u8]) -> Result<Vec<u8>, Refusal> {
    let mut message = vec![0; LARGEST_DATAGRAM];
    let length = state.write_message(payload, &mut message).map_err(|_| Refusal::Malformed)?;
    Ok(message[..length].to_vec())
}

fn read(state: &mut HandshakeState, message: &[u8]) -> Result<Vec<u8>, Refusal> {
    let mut payload = vec![0; message.len()];
    let length = state.read_message(message, &mut payload).map_err(|_| Refusal::Malformed)?;
    Ok(payload[..length].to_vec())
}

fn session(state: &mut HandshakeState) -> LinkKeys {
    LinkKeys(Zeroizing::new(state.dangerously_get_raw_split().into()))
}
