//! Things that go wrong under mixed load. Nothing acknowledged is lost, nothing is granted that
//! should not be, and the log verifies. `WARDKEY_SEEDS` sets how many times each goes wrong.

use std::io::Write;
use std::net::TcpStream;
use std::thread::sleep;
use std::time::Duration;

use fastrand::Rng;
use wardkey_testing::{Cluster, Database, Link, Weather};

use crate::documents::{moto, on_s3};
use crate::program::{EVALUATION, Served, question};
use crate::traffic::{self, ALL, Traffic, Work};

/// Each round's own random numbers.
pub(crate) fn rounds() -> impl ExactSizeIterator<Item = Rng> {
    let count: u32 = std::env::var("WARDKEY_SEEDS").map_or(3, |count| count.parse().unwrap());
    (0..count).map(|seed| Rng::with_seed(seed.into()))
}

fn a_moment(random: &mut Rng) {
    sleep(Duration::from_millis(random.u64(..400)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_is_killed() {
    let site = traffic::site(Database::sqlite(), None);
    let (traffic, mut server) = (Traffic::start(&site), site.serve());
    for mut random in rounds() {
        traffic.aim([&server]);
        traffic.flows(&ALL);
        a_moment(&mut random);
        drop(server);
        server = site.serve();
    }
    traffic.settle(&site, &server, rounds().len()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
async fn one_of_two_servers_is_killed_and_the_other_does_its_work() {
    let site = traffic::site(Database::postgres(), Some(Database::postgres()));
    let (traffic, mut servers) = (Traffic::start(&site), vec![site.serve()]);
    for mut random in rounds() {
        servers.push(site.serve());
        traffic.aim(&servers);
        traffic.flows(&ALL);
        a_moment(&mut random);
        servers.remove(random.usize(..2));
        traffic.flows(&ALL);
    }
    traffic.settle(&site, &servers[0], rounds().len()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
async fn one_of_two_servers_stalls_and_wakes_after_the_other_has_taken_over() {
    let site = traffic::site(Database::postgres(), Some(Database::postgres()));
    let (traffic, servers) = (Traffic::start(&site), [site.serve(), site.serve()]);
    for mut random in rounds() {
        traffic.aim(&servers);
        traffic.flows(&ALL);
        a_moment(&mut random);
        let stalled = random.usize(..2);
        servers[stalled].process.signal("STOP");
        traffic.aim([&servers[1 - stalled]]);
        std::thread::scope(|scope| {
            let flowing = scope.spawn(|| traffic.flows(&ALL));
            // PostgreSQL would end its transactions too, but later than a test can wait.
            while !flowing.is_finished() {
                sleep(Duration::from_secs(1));
                for database in site.records.iter().chain([&site.database]) {
                    database.tamper(
                        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() \
                         AND xact_start < now() - interval '3s' AND wait_event = 'ClientRead'",
                    );
                }
            }
        });
        servers[stalled].process.signal("CONT");
    }
    traffic.settle(&site, &servers[0], rounds().len()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL's programs at WARDKEY_TEST_POSTGRES_BIN"]
async fn postgresql_crashes_under_two_servers() {
    let cluster = Cluster::new();
    let site =
        traffic::site(Database::on(cluster.url.clone()), Some(Database::on(cluster.url.clone())));
    let (traffic, servers) = (Traffic::start(&site), [site.serve(), site.serve()]);
    traffic.aim(&servers);
    for mut random in rounds() {
        traffic.flows(&ALL);
        a_moment(&mut random);
        cluster.crash();
        traffic.suffers();
        cluster.start();
    }
    traffic.flows(&ALL);
    traffic.settle(&site, &servers[0], rounds().len()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
async fn a_server_that_has_lost_its_store_grants_nothing() {
    let mut site = traffic::site(Database::postgres(), None);
    let (link, url) = Link::to(&site.database.url());
    let quiet = site.token("user", "User:quiet");
    site.variables.push(("WARDKEY_STORE_URL", url));
    let (traffic, server) = (Traffic::start(&site), site.serve());
    traffic.aim([&server]);
    // This permit has no obligation, so it would need no store.
    let ask = || {
        let request = server.client.post(format!("{}{EVALUATION}", server.url)).bearer_auth(&quiet);
        request
            .json(&question("User:quiet", "read", "Doc:d"))
            .timeout(Duration::from_secs(1))
            .send()
    };
    for (mut random, weather) in rounds().zip([Weather::Cut, Weather::Stalled].into_iter().cycle())
    {
        traffic.flows(&ALL);
        a_moment(&mut random);
        link.set(weather);
        sleep(Duration::from_millis(101));
        assert!(!ask().await.is_ok_and(|answer| answer.status().is_success()), "{weather:?}");
        assert_eq!(
            (server.get("", "/readyz").await.0, server.get("", "/healthz").await.0),
            (503, 200)
        );
        link.set(Weather::Fine);
    }
    traffic.flows(&ALL);
    assert_eq!(server.ask(&quiet, "User:quiet", "read", "Doc:d").await["decision"], true);
    traffic.settle(&site, &server, rounds().len()).await;
}

/// A limit on the size of files stands in for the disk: a write beyond it fails, or is cut short.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn the_disk_fills_up() {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};

    let site = traffic::site(Database::sqlite(), None);
    let (traffic, plain) = (Traffic::start(&site), site.command());
    let mut command = std::process::Command::new("sh");
    command.args(["-c", r#"trap "" XFSZ; exec "$@" serve --listen 127.0.0.1:0"#, "-"]);
    command.arg(plain.get_program()).args(plain.get_args());
    for (name, value) in plain.get_envs() {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    let server = Served::start(&mut command);
    let limit = |current: Option<u64>| {
        let process = Pid::from_child(&server.process.child);
        prlimit(Some(process), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    };
    traffic.aim([&server]);
    for mut random in rounds() {
        traffic.flows(&ALL);
        limit(Some(random.u64(..200_000)));
        traffic.suffers();
        a_moment(&mut random);
        limit(None);
    }
    traffic.flows(&ALL);
    traffic.settle(&site, &server, rounds().len()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs moto, in the Python at WARDKEY_TEST_MOTO"]
async fn s3_fails_or_stalls_and_only_documents_wait_for_it() {
    let (mut site, (_moto, endpoint)) = (traffic::site(Database::sqlite(), None), moto().await);
    let (link, endpoint) = Link::to(&endpoint);
    site.variables = on_s3(&endpoint);
    let (traffic, server) = (Traffic::start(&site), site.serve());
    traffic.aim([&server]);
    for (mut random, weather) in rounds().zip([Weather::Cut, Weather::Stalled].into_iter().cycle())
    {
        traffic.flows(&ALL);
        a_moment(&mut random);
        link.set(weather);
        traffic.flows(&[Work::Decision, Work::Row, Work::Entity, Work::Glass, Work::Trespass]);
        if weather == Weather::Cut {
            traffic.suffers();
        }
        link.set(Weather::Fine);
    }
    traffic.flows(&ALL);
    traffic.settle(&site, &server, rounds().len()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn slow_clients_hold_up_no_one() {
    let site = traffic::site(Database::sqlite(), None);
    let (traffic, server) = (Traffic::start(&site), site.serve());
    let (token, mut slow) = (traffic.token("ana"), Vec::new());
    let head = format!(
        "HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\nContent-Type: application/json\r\n"
    );
    let beginnings = [
        String::new(),
        format!("POST {EVALUATION} {head}"),
        format!("POST {EVALUATION} {head}Content-Length: 99\r\n\r\n{{"),
        format!("POST /v1/records/notes {head}Content-Length: 99\r\n\r\n{{"),
        format!("PUT /v1/documents/slow {head}Content-Length: 9999999\r\n\r\nhalf"),
        // It never reads the answers.
        format!("GET /openapi.json {head}\r\n").repeat(20),
    ];
    traffic.aim([&server]);
    for beginning in beginnings.iter().cycle().take(180) {
        let mut stream = TcpStream::connect(server.url.trim_start_matches("http://")).unwrap();
        stream.write_all(beginning.as_bytes()).unwrap();
        slow.push(stream);
    }
    traffic.flows(&ALL);
    assert_eq!(server.get(token, "/v1/documents/slow").await.0, 404);
    traffic.settle(&site, &server, slow.len()).await;
}
