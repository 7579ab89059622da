//! Checking the administrator's command on one light.

use std::hint::black_box;
use std::time::Duration;

use biscuit_auth::builder::{fact, string};
use biscuit_auth::{AuthorizerBuilder, AuthorizerLimits, Biscuit, KeyPair};
use wardkey_testing::Database;
use wardkey_ticket::{Command, Device, Message, Op, Packed, Ticket, Value, Way};

use super::site::{START, Site, any};
use super::{POLICY, building};
use crate::{medians, time};

#[tokio::main]
pub(crate) async fn run() {
    let site = Site::new(Database::sqlite()).await;
    site.apply(POLICY, r#"[{"uid": "User:ana"}]"#, None).await;
    site.devices
        .import(&site.operator, wardkey_devices::Import::new("building.csv", building().into()))
        .await
        .unwrap();
    let (mut door, ana) = (site.enrol("Device:door-0-1").await, site.enrol("User:ana").await);
    let signed = ana.ticket(&site, any(), &[]).await.unwrap();
    door.sync(&site, Vec::new()).await;

    let kinds = Packed::call(Op::Set, ["light", "alarm"].map(|kind| Value::Text(kind).into()));
    let (target, arguments) = (
        Packed::call(Op::Contains, [kinds, Packed::call(Op::Attribute, [Packed::new(&"kind")])]),
        Packed::list([("value", "ON")]),
    );
    let (target, arguments) = (target.term().unwrap(), arguments.items().unwrap());
    // A verification's time depends on its signature, so both sides go through the same 64.
    let command = |nonce| {
        Command {
            nonce,
            time: START,
            target,
            function: "set_state",
            arguments,
            within: None,
            reason: None,
        }
        .sign(1, &ana.key)
    };
    let commands: Vec<Vec<u8>> = (u64::MAX - 64..u64::MAX).map(command).collect();
    let (keys, papers, key) = (
        door.keyring.keys().unwrap(),
        door.kept["light-0-1"].each_ref().map(Vec::as_slice),
        ana.key.verifying_key(),
    );
    let cached = Ticket::verify(&signed[..], &keys, START).unwrap();
    let check = |ticket: &Ticket<&[u8]>, number: usize| {
        keys.find(ticket.signer, START).unwrap();
        let ruling = ticket
            .authenticate(black_box(&commands[number % 64]))
            .unwrap()
            .judge(&Device::trusted(black_box(papers)).unwrap(), START * 1000);
        black_box(Way::choose(ruling.ways().unwrap(), |_| 0).unwrap());
    };
    let verify = |number: usize| {
        let (content, signature) =
            black_box(&commands[number % 64]).split_last_chunk::<64>().unwrap();
        key.verify_strict(content, &signature.into()).unwrap();
    };

    let root = KeyPair::new();
    let token = Biscuit::builder()
        .code(include_str!("rights.datalog"))
        .unwrap()
        .build(&root)
        .unwrap()
        .to_vec()
        .unwrap();
    let limits =
        AuthorizerLimits { max_time: Duration::from_secs(1), ..AuthorizerLimits::default() };
    let allowing = AuthorizerBuilder::new().set_limits(limits).policy("allow if true").unwrap();
    let biscuit = |_| {
        let facts: [(&str, &[&str]); 5] = [
            ("holder", &["ana"]),
            ("function", &["set_state"]),
            ("kind", &["light"]),
            ("within", &["Room", "0"]),
            ("within", &["Building", "engineering"]),
        ];
        let add = |builder: AuthorizerBuilder, (name, terms): (&str, &[&str])| {
            builder
                .fact(fact(name, &terms.iter().map(|term| string(term)).collect::<Vec<_>>()))
                .unwrap()
        };
        let token = Biscuit::from(black_box(&token), root.public()).unwrap();
        facts
            .into_iter()
            .fold(allowing.clone().time(), add)
            .build(&token)
            .unwrap()
            .authorize()
            .unwrap();
    };

    let mut number = 0;
    let [bare, warm, cold, peer] = medians(15, || {
        let cold = |number| check(&Ticket::verify(&signed[..], &keys, START).unwrap(), number);
        [
            time(&mut number, verify),
            time(&mut number, |number| check(&cached, number)),
            time(&mut number, cold),
            time(&mut number, biscuit),
        ]
    });
    println!("| What | Time | In verifications |\n|---|--:|--:|");
    for (what, nanos) in [
        ("One strict Ed25519 verification", bare),
        ("A command whose ticket is cached", warm),
        ("A command with a new ticket", cold),
        ("`biscuit-auth`", peer),
    ] {
        println!("| {what} | {:.1} µs | {:.2} |", nanos / 1000.0, nanos / bare);
    }
    println!("\nWith the ticket cached it is {:.2}× as fast as `biscuit-auth`.", peer / warm);
}
