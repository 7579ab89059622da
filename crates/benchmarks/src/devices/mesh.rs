//! Leaders as processes of their own, on loopback. Each saves its state before it acts.

use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use wardkey_node::{Holder, Instruction, Route, Target};

use super::{POLICY, ROOMS, building};
use crate::network::{Network, Running, addresses};
use crate::{median, memory};

const ROUNDS: usize = 40;

struct Mesh {
    network: Network,
    nodes: Vec<Running>,
    ana: Holder,
}

#[tokio::main]
pub(crate) async fn run() {
    let ids: Vec<String> = (0..18).map(|at| format!("l{at}")).collect();
    let rows: String = ids
        .iter()
        .map(|id| format!("{id},light,Building:engineering,set_state(value: ON|OFF)\n"))
        .collect();
    let mut meshes = Vec::new();
    for check in ["on", "off"] {
        let network = Network::new(POLICY, &format!("id,kind,place,functions\n{rows}"));
        meshes.push(Mesh::start(network, &ids, check, |a, b| (a / 2).abs_diff(b / 2) <= 1).await);
    }
    println!("| Command | En-route check on | Off |\n|---|--:|--:|");
    let named = |id| Target::named([id]);
    for (what, target, count) in [
        ("One leader, 1 hop away", named("l0"), 1),
        ("2 hops", named("l2"), 1),
        ("9 hops", named("l17"), 1),
        ("All 18", Target::default(), 18),
    ] {
        let mut times = [Vec::new(), Vec::new()];
        for round in 0..ROUNDS * 2 {
            times[round % 2].push(meshes[round % 2].time(&target, count).await);
        }
        let [on, off] = times.map(|samples| median(samples.into_iter()));
        println!("| {what} | {on:.1} ms | {off:.1} ms |");
    }
    drop(meshes);
    in_the_building().await;
}

/// Each door hears four on either side along the corridors, and the stairs join the two floors' first.
async fn in_the_building() {
    let ids: Vec<String> = (0..ROOMS).map(|room| format!("door-{room}-1")).collect();
    let are_near = |a: usize, b: usize| {
        if (a < 32) == (b < 32) {
            a.abs_diff(b) <= 4
        } else {
            a % 32 == b % 32 && a.min(b) == 0 && a.max(b) == 32
        }
    };
    let mesh = Mesh::start(Network::new(POLICY, &building()), &ids, "on", are_near).await;
    let (both, mut commands, mut discoveries, mut farthest) =
        (Target::meeting(["kind=light,alarm"], None), Vec::new(), Vec::new(), 0);
    for _ in 0..ROUNDS / 4 {
        commands.push(mesh.time(&both, 476).await);
        let started = Instant::now();
        let found = mesh.ana.discover(mesh.nodes[0].address, &Target::default(), 16).await.unwrap();
        discoveries.push(started.elapsed().as_secs_f64() * 1000.0);
        assert_eq!(found.len(), 2040);
        farthest = found.iter().filter_map(|device| device["hops"].as_u64()).max().unwrap();
    }
    println!("\nThe building, {ROOMS} leaders and {farthest} hops deep, with the check on:");
    println!(
        "- the administrator's command to 476 devices: {:.0} ms",
        median(commands.into_iter())
    );
    println!("- discovering and verifying all 2,040: {:.0} ms", median(discoveries.into_iter()));
    println!(
        "- the first leader's peak memory: {}",
        memory(&mesh.nodes[0].process.child, "VmHWM").unwrap_or_default()
    );

    mesh.network.enrol("User:ben");
    let ben = Holder::open(&mesh.network.home("ben")).unwrap();
    let eight = [
        "light-17-1",
        "light-17-2",
        "lamp-17-1",
        "lamp-17-2",
        "door-17-1",
        "window-17-1",
        "appliance-17-1",
        "appliance-17-2",
    ];
    println!("\n| Datagram | With its ticket | Without |\n|---|--:|--:|");
    for (who, holder, ticket, command) in [
        ("Administrator", &mesh.ana, Target::default(), both),
        ("Student", &ben, Target::named(eight), Target::named(["lamp-17-1"])),
    ] {
        holder.ticket(&ticket, &[], None).await.unwrap();
        let with = datagram(holder, &command).await;
        assert!(
            holder
                .send(
                    &holder.sign(&switch(&command)).await.unwrap(),
                    Route::leader(mesh.nodes[0].address)
                )
                .await
                .unwrap()
                .is_done()
        );
        println!("| {who} | {with} bytes | {} bytes |", datagram(holder, &command).await);
    }
}

impl Mesh {
    async fn start(
        network: Network,
        ids: &[String],
        check: &str,
        are_near: impl Fn(usize, usize) -> bool,
    ) -> Self {
        network.enrol(
            &ids.iter()
                .map(|id| format!("Device:{id} "))
                .chain(["User:ana".to_owned()])
                .collect::<String>(),
        );
        let all: Vec<SocketAddr> = addresses(ids.len());
        let start = |(at, id): (usize, &String)| {
            let near = (0..ids.len())
                .filter(|other| *other != at && are_near(at, *other))
                .map(|other| format!(" --neighbour {}", all[other]));
            network.start(
                id,
                &format!(
                    "--simulate --check {check} --listen {}{}",
                    all[at],
                    near.collect::<String>()
                ),
            )
        };
        let (nodes, ana) = (
            ids.iter().enumerate().map(start).collect(),
            Holder::open(&network.home("ana")).unwrap(),
        );
        ana.ticket(&Target::default(), &[], None).await.unwrap();
        Self { network, nodes, ana }
    }

    /// Milliseconds from before signing until every answer is verified.
    async fn time(&self, target: &Target, count: usize) -> f64 {
        // What is left of the last flood dies down first.
        tokio::time::sleep(Duration::from_millis(100)).await;
        let started = Instant::now();
        let results = self
            .ana
            .send(
                &self.ana.sign(&switch(target)).await.unwrap(),
                Route::leader(self.nodes[0].address),
            )
            .await
            .unwrap();
        assert!(results.is_done() && results.reports.len() == count, "{results:?}");
        started.elapsed().as_secs_f64() * 1000.0
    }
}

fn switch(target: &Target) -> Instruction {
    Instruction::new(target.clone(), "set_state").with("value", "ON")
}

/// The size of what is really sent, with CoAP's header.
async fn datagram(holder: &Holder, target: &Target) -> usize {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut route = Route::leader(socket.local_addr().unwrap());
    route.patience = Duration::from_millis(50);
    _ = holder.send(&holder.sign(&switch(target)).await.unwrap(), route).await;
    socket.recv(&mut [0; 4096]).unwrap()
}
