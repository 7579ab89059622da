//! A member and its leader.

use fastrand::Rng;
use wardkey_mesh::*;
use wardkey_ticket::{Items, Packed, Profile, Refusal, SigningKey, Term};

fn key(seed: u8) -> SigningKey {
    SigningKey::from_bytes(&[seed; 32])
}

/// The member's key is 1, and the leader that its profile names has the certificate and key 2.
struct Attempt {
    member_key: u8,
    leader_key: u8,
    certificate: u8,
    spoil: Option<(usize, u64)>,
}

const HONEST: Attempt = Attempt { member_key: 1, leader_key: 2, certificate: 2, spoil: None };

impl Attempt {
    fn run(&self) -> Result<[LinkKeys; 2], Refusal> {
        let (leaders, public) =
            (Packed::list([2_u64]), |seed| key(seed).verifying_key().to_bytes());
        let (within, attributes, functions) = (Term::TRUE, Items::EMPTY, Items::EMPTY);
        let profile = Profile {
            id: "pump",
            number: 1,
            name: "",
            within,
            attributes,
            functions,
            leaders: leaders.items()?,
            key: Some(public(1)),
            handed_over: None,
        };
        let number = self.certificate.into();
        let certificate = Certificate {
            number,
            type_name: "Device".into(),
            id: "hub".into(),
            key: public(self.certificate),
            expires: 0,
        };
        let sent = |which: usize, mut message: Vec<u8>| {
            if let Some((_, seed)) = self.spoil.filter(|(own, _)| *own == which) {
                let random = &mut Rng::with_seed(seed);
                let at = random.usize(..message.len());
                if random.bool() {
                    message.truncate(at)
                } else {
                    message[at] ^= 1 << random.u8(..8)
                }
            }
            message
        };
        let (courting, first) = Courting::start(
            &Hello { member: "pump".into(), profile: (1, 1) },
            &key(self.member_key),
        )?;
        let dossier = Dossier { list: vec![].into(), entries: vec![].into(), profile: None };
        let welcome = |_: &Hello| {
            Ok((
                public(1),
                Welcome { keys: Keyring::default(), certificate: vec![].into(), dossier },
            ))
        };
        let (courted, second) =
            Courted::answer(&sent(0, first), (number, &key(self.leader_key)), welcome)?;
        let (third, members) = courting.read(&sent(1, second))?.0.bind(
            &certificate,
            (&profile, &key(self.member_key)),
            5,
            99,
        )?;
        let (_, both, leaders) =
            courted.finish(&sent(2, third), &profile, (number, &key(self.leader_key)))?;
        assert_eq!(Binding::verify(&sent(3, both), &certificate, &profile)?.version, 5);
        Ok([members, leaders])
    }
}

#[test]
fn both_get_the_same_keys_and_another_binding_gets_others() {
    let ([member, leader], [later, _]) = (HONEST.run().unwrap(), HONEST.run().unwrap());
    let ping = member.seal(&Ping { count: 4, next: 5 }).unwrap();
    assert_eq!(leader.open::<Ping>(&ping).unwrap().count, 4);
    assert_eq!(later.open::<Ping>(&ping).err(), Some(Refusal::Forged));

    let mut turned = leader.seal(&Pong { count: 4, time: 5, latest: (1, 1) }).unwrap();
    assert_eq!(leader.open::<Ping>(&turned).err(), Some(Refusal::Malformed));
    turned[..2].copy_from_slice(&ping[..2]);
    assert_eq!(leader.open::<Ping>(&turned).err(), Some(Refusal::Forged));
}

#[test]
fn no_one_binds_in_anothers_name_or_to_a_leader_that_is_not_theirs() {
    for attempt in [
        Attempt { member_key: 9, ..HONEST },
        Attempt { leader_key: 9, ..HONEST },
        Attempt { leader_key: 3, certificate: 3, ..HONEST },
    ] {
        assert_eq!(attempt.run().err(), Some(Refusal::Forged));
    }
}

#[test]
fn a_message_that_is_cut_or_altered_ends_the_handshake() {
    for seed in 0..400 {
        assert!(
            Attempt { spoil: Some((seed as usize % 4, seed)), ..HONEST }.run().is_err(),
            "seed {seed}"
        );
    }
}

#[test]
fn a_code_pins_one_sites_keys() {
    let code = Code::new(b"ours").unwrap();
    let read: Code = format!(" {}\n", code.expose()).parse().unwrap();
    assert!(read.pins(b"ours") && !read.pins(b"theirs") && read.key() == code.key());
    assert!(code.expose()[..40].parse::<Code>().is_err());
}
