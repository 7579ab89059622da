//! Commands that spread from leader to leader, and on to members.

use std::collections::HashMap;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use serde_json::Value as Json;
use wardkey_mesh::{Endpoint, Flood, Path};
use wardkey_testing::eventually;

use crate::doors::{ANA, saved};
use crate::network::{Network, Running, addresses};

/// A way to `to` that loses one datagram in `one_in` each way, and counts those that it loses and
/// the commands that it carries. It lasts as long as the process.
fn link(to: SocketAddr, one_in: u64, seed: u64) -> (SocketAddr, Arc<[AtomicUsize; 2]>) {
    let (socket, counts) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), Arc::<[AtomicUsize; 2]>::default());
    let (address, counted) = (socket.local_addr().unwrap(), counts.clone());
    std::thread::spawn(move || {
        let (mut random, mut buffer, mut askers) =
            (fastrand::Rng::with_seed(seed), [0; 20_000], HashMap::new());
        while let Ok((length, from)) = socket.recv_from(&mut buffer) {
            let token = buffer[4..8].to_vec();
            let asker = *askers.entry(token).or_insert(from);
            let onward = if from == to { asker } else { to };
            if random.u64(..one_in) == 0 {
                counted[0].fetch_add(1, SeqCst);
            } else {
                counted[1].fetch_add(usize::from(buffer[8..10] == *b"\xb1c"), SeqCst);
                _ = socket.send_to(&buffer[..length], onward);
            }
        }
    });
    (address, counts)
}

/// Leaders `l0`, `l1` and so on, each a lamp that drives two more. The last is on another floor.
fn lamps(policy: &str, count: usize) -> Network {
    let rows = (0..count).flat_map(|at| {
        let floor = 1 + usize::from(at + 1 == count);
        [format!("l{at},"), format!("l{at}a,l{at}"), format!("l{at}b,l{at}")]
            .map(|start| format!("{start},light,Floor:{floor},set(value: on|off)\n"))
    });
    let network = Network::new(
        policy,
        &format!("id,leader,kind,place,functions\n{}", rows.collect::<String>()),
    );
    network.enrol(
        &(0..count)
            .map(|at| format!("Device:l{at} "))
            .chain(["User:ana".to_owned()])
            .collect::<String>(),
    );
    network.run("ana", "ticket").ok();
    network
}

/// Each is the neighbour of the one before it, the one after it, and the one after that.
fn start_all(
    network: &Network,
    count: usize,
    way_to: impl Fn(SocketAddr, usize) -> SocketAddr,
) -> Vec<Running> {
    let all = addresses(count);
    let ways: Vec<SocketAddr> =
        all.iter().enumerate().map(|(at, address)| way_to(*address, at)).collect();
    let start = |at: usize| {
        let near = [at.wrapping_sub(1), at + 1, at + 2]
            .into_iter()
            .filter_map(|other| Some(format!(" --neighbour {}", ways.get(other)?)));
        network.start(
            &format!("l{at}"),
            &format!("--simulate --listen {}{}", all[at], near.collect::<String>()),
        )
    };
    (0..count).map(start).collect()
}

#[test]
fn a_bulk_command_says_who_did_it_who_refused_and_who_was_silent() {
    let network =
        lamps(&format!("{ANA} forbid (principal, action, resource == Device::\"l1a\");"), 5);
    let mut nodes = start_all(&network, 5, |address, _| address);
    let via = nodes[0].address;
    let found: Vec<Json> = serde_json::from_str(
        &network.run("ana", &format!("discover --via {via} --hops 2 --format json")).ok(),
    )
    .unwrap();
    assert_eq!(found.iter().map(|own| own["hops"].to_string()).collect::<String>(), "111222222");

    let (each, why) = network.send("ana", via, "set on --where kind=light");
    assert_eq!(
        (each.matches("simulated").count(), each.contains("l1a refused"), why.as_str()),
        (14, true, "a policy forbids this")
    );
    assert_eq!(
        nodes.iter().map(Running::acts).collect::<Vec<_>>(),
        [3, 2, 3, 3, 3],
        "there are loops, and each acts once"
    );
    assert_eq!(network.send("ana", via, "set off --in Floor:1").0.split(", ").count(), 12);
    assert_eq!(nodes[4].acts(), 3);
    assert_eq!(
        network.send("ana", via, "set off --device l4 --device l2 --hops 2").0,
        "l2 simulated, l4 silent"
    );

    network.site.write(
        "more.csv",
        "id,leader,kind,place,functions\nnew,l4,light,Floor:2,set(value: on|off)",
    );
    network.import(&network.site.root.join("more.csv"), "");
    eventually(|| network.run("l4", "status").ok().contains("\"new\"").then_some(()));
    assert!(
        network
            .send("ana", "server", "set on --in Floor:2")
            .0
            .ends_with("l4b simulated, new simulated")
    );
    let lists = || nodes[4].process.settled_output().matches("\"new\" has list").count();
    let before = lists();
    network.site.run("devices move new --in Floor:3").ok();
    eventually(|| (lists() > before).then_some(()));
    let (each, _) = network.send("ana", nodes[4].address, "set on --in Floor:2");
    assert!(each.ends_with("l4b simulated"), "one that has left is not silent: {each}");
    assert!(
        network
            .run("ana", &format!("send set dim --device l0 --via {via}"))
            .err
            .contains("takes set(value: on|off)")
    );
    nodes.pop();
    assert_eq!(
        network.send("ana", via, "set on --in Floor:2 --timeout 1s").0,
        "l4 silent, l4a silent, l4b silent"
    );
}

#[test]
fn a_leader_outside_the_scope_does_not_relay() {
    let network = lamps(ANA, 3);
    let far = network.start("l1", "--simulate");
    let outside = network.start("l2", &format!("--simulate --neighbour {}", far.address));
    let near = network.start("l0", &format!("--simulate --neighbour {}", outside.address));
    assert!(network.send("ana", near.address, "set on --in Floor:1").0.ends_with("l1b silent"));
    assert_eq!(network.send("ana", near.address, "set on --all").0.matches("simulated").count(), 9);
}

#[test]
fn a_bulk_command_completes_with_a_fifth_of_all_datagrams_lost() {
    let (network, counts) = (lamps(ANA, 6), std::cell::RefCell::new(Vec::new()));
    let lossy = |address, seed| {
        let (address, counted) = link(address, 5, seed as u64);
        counts.borrow_mut().push(counted);
        address
    };
    let nodes = start_all(&network, 6, lossy);
    let via = lossy(nodes[0].address, 99);
    for round in 1..=3 {
        assert_eq!(
            network.send("ana", via, "set on --all --timeout 50s").0.matches("simulated").count(),
            18
        );
        assert!(nodes.iter().all(|node| node.acts() == 3 * round));
    }
    assert!(counts.borrow().iter().map(|counted| counted[0].load(SeqCst)).sum::<usize>() > 10);
}

#[tokio::test]
async fn the_en_route_check_is_on_off_or_turned_on_by_bad_traffic() {
    let network = lamps(ANA, 2);
    let far = network.start("l1", "--simulate");
    for (check, relayed) in [("on", 0), ("off", 8), ("auto", 5)] {
        let (way, counts) = link(far.address, u64::MAX, 1);
        let near = network.start("l0", &format!("--simulate --check {check} --neighbour {way}"));
        let (endpoint, mut passed) = (Endpoint::towards(near.address).await.unwrap(), 0);
        for _ in 0..8 {
            let (mut forged, before) =
                (saved(&network, "set on --device l1"), counts[1].load(SeqCst));
            (*forged.message.last_mut().unwrap(), forged.hops) = (0xff, 3);
            let mut flood = Flood::new(&endpoint, near.address, Path::Command, &forged);
            while flood.next().await.unwrap().is_some() {}
            passed += usize::from(counts[1].load(SeqCst) > before);
        }
        assert_eq!(passed, relayed, "{check}");
        assert_eq!(network.send("ana", near.address, "set on --device l1").0, "l1 simulated");
    }
    assert_eq!(far.acts(), 3);
}

fn pump(policy: &str, flags: &str) -> (Network, [Running; 3]) {
    let network = Network::new(policy, "id,leaders,functions\npump,first|standby,prime");
    network.enrol("Device:pump Device:first Device:standby User:ana");
    network.run("ana", "ticket").ok();
    let (first, standby) = (network.start("first", ""), network.start("standby", ""));
    let pump = network.start(
        "pump",
        &format!(
            "--simulate --ping 200ms --leader {} --leader {} {flags}",
            first.address, standby.address
        ),
    );
    (network, [first, standby, pump])
}

#[test]
fn a_member_moves_to_its_standby_with_its_counts_and_the_old_binding_is_dead() {
    let (mut network, [first, standby, mut pump]) =
        pump(&format!("@uses(\"2\") @obligations(\"audit\") {ANA}"), "");
    assert_eq!(network.send("ana", first.address, "prime --all").0, "pump simulated");
    assert_eq!(network.send("ana", standby.address, "prime --all").0, "pump silent");
    assert_eq!(network.logged("decision", "pump")["details"]["outcome"], "simulated");
    assert!(
        network
            .site
            .run("devices list")
            .ok()
            .lines()
            .any(|line| line.contains("member") && line.contains("first"))
    );

    // The first leader is only paused, so that it comes back with the old binding in hand.
    network.server = None;
    first.process.signal("STOP");
    pump.process.line_after(&format!("is now bound to the leader at {}", standby.address));
    first.process.signal("CONT");
    assert_eq!(network.send("ana", first.address, "prime --all").0, "pump silent");
    assert!(
        network
            .run("ana", &format!("discover --via {} --device pump --format json", standby.address))
            .ok()
            .contains("\"leader\": \"standby\"")
    );
    assert_eq!(network.send("ana", standby.address, "prime --all").0, "pump simulated");
    assert!(network.send("ana", standby.address, "prime --all").1.contains("as often as it may"));
    assert_eq!(pump.acts(), 2);
}

#[test]
fn a_member_leaves_a_leader_whose_certificate_is_revoked() {
    let (network, [_first, standby, mut pump]) = pump(ANA, "");
    network.site.run("devices revoke --certificate 2").ok();
    pump.process.line_after(&format!("is now bound to the leader at {}", standby.address));
    assert_eq!(network.send("ana", standby.address, "prime --all").0, "pump simulated");
}

#[test]
fn a_member_that_is_woken_too_often_is_reported() {
    let (network, [first, _standby, pump]) = pump(ANA, "--most-wakes 30");
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    (0..40).for_each(|length| _ = socket.send_to(&[0x42; 40][..length], pump.address).unwrap());
    assert_eq!(network.logged("alert", "woken")["principal"], "Device::\"pump\"");
    assert!(network.site.run("inbox --channel alert").ok().contains("pump"));
    eventually(|| (!network.run("pump", "status").ok().contains("\"dropped\": 0,")).then_some(()));
    assert_eq!(network.send("ana", first.address, "prime --all").0, "pump simulated");
}

#[test]
fn a_member_whose_leader_has_been_cut_off_too_long_says_so() {
    let (mut network, [first, _standby, _pump]) = pump(ANA, "");
    network.site.write("wardkey.toml", "devices.offline_for = \"3s\"");
    network.serve();
    let until = || {
        network.run("first", "status").ok().split("\"until\": \"").nth(2).unwrap()[..20]
            .parse::<jiff::Timestamp>()
            .unwrap()
    };
    eventually(|| (until().duration_since(jiff::Timestamp::now()).as_secs() < 10).then_some(()));
    network.server = None;
    eventually(|| {
        network.send("ana", first.address, "prime --all").1.contains("out of touch").then_some(())
    });
}
