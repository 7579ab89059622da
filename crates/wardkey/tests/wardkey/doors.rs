//! A door that decides by itself.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

use wardkey_mesh::{Answer, Endpoint, Envelope, Finding, Page, Path, decode, encode};
use wardkey_node::{Clock, Holder, Instruction, Node, Options, Outcome, Refusal, Route, Target};
use wardkey_testing::eventually;
use wardkey_ticket::{Command, Message, Signed, SigningKey};

use crate::network::{Network, Running};

pub(crate) const DOOR: &str = "id,functions\ndoor,unlock";
pub(crate) const ANA: &str = r#"permit (principal == User::"ana", action, resource);"#;
const UNLOCK: &str = "unlock --device door";

fn door(policy: &str) -> (Network, Running) {
    let network = Network::new(policy, DOOR);
    network.enrol("Device:door User:ana");
    network.run("ana", "ticket").ok();
    let door = network.start("door", "--simulate");
    (network, door)
}

pub(crate) fn saved(network: &Network, line: &str) -> Envelope {
    let file = network.home("command");
    network.run("ana", &format!("send {line} --save {}", file.display())).ok();
    decode(&std::fs::read(file).unwrap()).unwrap()
}

/// The first answer in a reply: what the first device did and whether that is a repeat, or why none did.
pub(crate) fn answer(reply: &[u8]) -> Result<(Outcome, bool), Refusal> {
    let Some(Finding::Answer { answer, .. }) = decode::<Page>(reply)?.findings.into_iter().next()
    else {
        panic!("no answer")
    };
    let Answer { reports, refusal, .. } = Signed::read(&answer)?.unverified()?;
    reports
        .into_iter()
        .next()
        .map(|report| (report.outcome, report.is_repeat))
        .ok_or_else(|| refusal.unwrap())
}

async fn deliver(door: &Running, envelope: &Envelope) -> Result<(Outcome, bool), Refusal> {
    answer(
        &Endpoint::towards(door.address)
            .await
            .unwrap()
            .ask(door.address, Path::Command, &encode(envelope))
            .await
            .unwrap(),
    )
}

#[test]
fn the_server_is_stopped_and_the_door_still_opens_even_after_a_reboot() {
    let (mut network, door) = door(ANA);
    network.server = None;
    assert_eq!(network.send("ana", door.address, UNLOCK).0, "door simulated");
    assert_eq!(door.acts(), 1);
    drop(door);
    let door = network.start("door", "--simulate");
    assert_eq!(
        network.send("ana", door.address, UNLOCK).0,
        "door simulated",
        "it has forgotten the ticket, and asks for it"
    );
    network.run("ana", "ticket").refused(&["cannot be reached"]);
    network.run("door", "run --simulate --listen 127.0.0.1:0").refused(&["already running"]);
}

#[tokio::test]
async fn a_replayed_altered_or_stolen_ticket_does_not_open_it() {
    let (network, door) = door(ANA);
    let genuine = saved(&network, UNLOCK);
    let (mut altered, mut stolen) = (genuine.clone(), genuine.clone());
    altered.credential.as_mut().unwrap()[24] ^= 1;
    let signed = Signed::read(&genuine.message).unwrap();
    stolen.message = signed
        .unverified::<Command>()
        .unwrap()
        .sign(signed.signer, &SigningKey::from_bytes(&[7; 32]))
        .into();
    assert_eq!(deliver(&door, &altered).await, Err(Refusal::Forged));
    assert_eq!(deliver(&door, &stolen).await, Err(Refusal::NotHolder));
    assert_eq!(door.acts(), 0);

    assert_eq!(deliver(&door, &genuine).await, Ok((Outcome::Simulated, false)));
    assert_eq!(deliver(&door, &genuine).await, Ok((Outcome::Simulated, true)));
    assert_eq!(door.acts(), 1);
    drop(door);
    let door = network.start("door", "--simulate");
    assert!(matches!(
        deliver(&door, &genuine).await,
        Ok((Outcome::Simulated | Outcome::Unknown, true))
    ));
    assert_eq!(door.acts(), 0);
}

#[test]
fn a_change_of_policy_shuts_it_and_a_door_that_was_away_catches_up() {
    let (network, mut door) = door(ANA);
    network.site.write("policy/p.cedar", "");
    network.site.run("apply").ok();
    door.process.line_after("has list");
    assert!(network.send("ana", door.address, UNLOCK).1.contains("revoked"));
    assert_eq!(network.run("ana", "ticket").code, 1);

    drop(door);
    network.site.write("policy/p.cedar", ANA);
    network.site.run("apply").ok();
    for number in [2, 3] {
        network.run("ana", "ticket").ok();
        network.site.run(&format!("devices revoke --ticket {number}")).ok();
    }
    let door = network.start("door", "--simulate");
    assert!(door.process.output().contains("missed 1 of its lists"), "{}", door.process.output());
    assert!(network.send("ana", door.address, UNLOCK).1.contains("revoked"));
    assert_eq!(door.acts(), 0);
}

#[test]
fn neither_a_new_ticket_nor_a_reboot_resets_a_count() {
    let (network, door) = door(&format!("@uses(\"2\") {ANA}"));
    assert_eq!(network.send("ana", door.address, UNLOCK).0, "door simulated");
    drop(door);
    let door = network.start("door", "--simulate");
    network.run("ana", "ticket").ok();
    assert_eq!(network.send("ana", door.address, UNLOCK).0, "door simulated");
    assert!(network.send("ana", door.address, UNLOCK).1.contains("as often as it may"));
}

#[test]
fn the_glass_takes_a_reason_raises_the_alarm_and_reaches_the_review_queue() {
    let (mut network, door) = door(
        r#"@obligations("notify:manager") permit (principal, action, resource) when { context.emergency };"#,
    );
    network.server = None;
    assert!(network.send("ana", door.address, UNLOCK).1.contains("give a reason"));
    assert_eq!(
        network.send("ana", door.address, &format!("{UNLOCK} --reason Fire")).0,
        "door simulated"
    );
    assert!(
        door.process.settled_output().contains(r#""alarm":"glass""#)
            && !door.process.output().contains("Fire")
    );
    drop(door);
    assert!(network.run("door", "status").ok().contains("\"undelivered\": 1"));

    network.serve();
    let _door = network.start("door", "--simulate");
    assert_eq!(network.logged("glass-broken", "Fire")["principal"], "User::\"ana\"");
    assert!(network.site.run("review list").ok().contains("Fire"));
    assert!(
        ["alarm", "manager"].iter().all(|channel| network.site.run("inbox").ok().contains(channel))
    );
    eventually(|| network.run("door", "status").ok().contains("\"undelivered\": 0").then_some(()));
}

#[test]
fn a_new_key_reaches_a_door_that_is_cut_off_through_a_holder() {
    let (mut network, door) = door(ANA);
    drop(door);
    network.site.run("devices rotate").ok();
    network.run("ana", "ticket").ok();
    network.server = None;
    let door = network.start("door", "--simulate");
    assert_eq!(network.send("ana", door.address, UNLOCK).0, "door simulated");
    assert!(network.run("door", "status").ok().contains("\"site_key\": 2"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_expired_ticket_or_a_wrong_clock_is_refused_and_says_why() {
    let (mut network, door) = door(&format!("@ticket_life(\"1h\") {ANA}"));
    drop((door, network.server.take()));
    let (start, mut options) = (jiff::Timestamp::now().as_millisecond(), Options::default());
    let (time, mut instruction) =
        (Arc::new(AtomicI64::new(start)), Instruction::new(Target::named(["door"]), "unlock"));
    let shared = time.clone();
    (options.listen, options.simulate, instruction.ticket) =
        ("127.0.0.1:0".parse().unwrap(), true, Some(1));
    options.clock = Clock::new(move || shared.load(SeqCst));
    let ana = Holder::open(&network.home("ana")).unwrap().with_clock(options.clock.clone());
    let unlock = async |door: &Node, at: i64| {
        time.store(at, SeqCst);
        ana.send(&ana.sign(&instruction).await.unwrap(), Route::leader(door.address()))
            .await
            .unwrap()
            .reports
            .remove(0)
            .outcome
    };
    let door = Node::start(&network.home("door"), options.clone()).await.unwrap();
    assert_eq!(unlock(&door, 0).await, Outcome::Refused(Refusal::ClockUnset));
    assert_eq!(unlock(&door, start + 600_000).await, Outcome::Simulated);
    door.stop().await;
    let door = Node::start(&network.home("door"), options).await.unwrap();
    assert_eq!(unlock(&door, start + 300_000).await, Outcome::Refused(Refusal::ClockBack));
    assert_eq!(unlock(&door, start + 3_600_000).await, Outcome::Refused(Refusal::Expired));
    assert_eq!(unlock(&door, start + 900_000).await, Outcome::Refused(Refusal::ClockBack));
}

#[test]
fn a_code_is_for_one_key_and_one_site() {
    let (ours, theirs) = (Network::new(ANA, DOOR), Network::new(ANA, DOOR));
    let code = ours.site.run("devices invite User:ana").ok();
    let enrol = |home, network: &Network| {
        ours.run(home, &format!("enrol {code} --server {}", network.server.as_ref().unwrap().url))
    };
    assert_eq!(
        [enrol("ana", &theirs).code, enrol("ana", &ours).code, enrol("thief", &ours).code],
        [1, 0, 1]
    );
    enrol("ana", &ours).refused(&["enrolled already"]);
    ours.run("thief", "ticket").refused(&["run `enrol` first"]);
    ours.run("ana", "run").refused(&["a person's key"]);
    ours.run("ana", "ticket --where kind").refused(&["write a condition"]);
}

#[test]
fn after_a_restore_it_takes_the_sites_lists_though_it_has_had_later_ones() {
    let (mut network, door) = door(ANA);
    let (backup, restored) = (network.home("backup"), network.home("restored.db"));
    network.site.run(&format!("backup {}", backup.display())).ok();
    for number in 1..=3 {
        network.site.run(&format!("devices revoke --ticket {number}")).ok();
        eventually(|| (door.process.output().matches("has list").count() >= number).then_some(()));
        network.run("ana", "ticket").ok();
    }
    network.server = None;
    network.site.variables.push(("WARDKEY_STORE_URL", format!("sqlite:{}", restored.display())));
    network.site.run(&format!("restore {}", backup.display())).ok();
    network.serve();
    // The site knows nothing of the ticket that she holds.
    network.site.run("devices rotate --at-once").ok();
    eventually(|| (network.send("ana", door.address, UNLOCK).0 != "door simulated").then_some(()));

    network.run("ana", "ticket").ok();
    eventually(|| (network.send("ana", door.address, UNLOCK).0 == "door simulated").then_some(()));
    network.site.write("policy/p.cedar", "");
    network.site.run("apply").ok();
    eventually(|| network.send("ana", door.address, UNLOCK).1.contains("revoked").then_some(()));
}
