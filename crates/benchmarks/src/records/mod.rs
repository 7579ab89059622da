//! Encrypted records over PostgreSQL's protocol, beside plaintext PostgreSQL with row-level security.

mod data;

use std::path::Path;
use std::pin::pin;
use std::process::Stdio;
use std::time::{Duration, Instant, SystemTime};

use futures::SinkExt;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row};
use wardkey_store::{Sql, statements};
use wardkey_testing::Database;

use crate::program::{Served, Site, connect};
use crate::{median, memory};

statements!("peer.sql":
    CREATE = "create", COPY = "copy", KEY = "key", BY_TIME = "by-time", BY_WARD = "by-ward",
    POINT = "point", RANGE = "range", AGGREGATE = "aggregate", LIKE = "like", TOTAL = "total",
    TOTAL_BY_PGCRYPTO = "total-by-pgcrypto", AGGREGATE_BY_PGCRYPTO = "aggregate-by-pgcrypto",
);

const PEOPLE: &str = "id,ward\nnurse,cardiology\nanalyst,\n";
const ROUNDS: usize = 5;

type Values = Vec<Box<dyn ToSql + Sync>>;

/// Connections as the nurse, who sees one ward of four, and as the analyst, who sees all.
struct System {
    clients: [Client; 2],
    import: f64,
}

struct Case {
    name: &'static str,
    /// For the peer, and for Wardkey.
    sql: [Sql; 2],
    who: usize,
    runs: usize,
    values: fn(&mut fastrand::Rng) -> Values,
}

pub(crate) fn run() {
    if std::env::var_os("WARDKEY_TEST_POSTGRES").is_none() {
        return println!("SKIPPED: it needs PostgreSQL with pgcrypto at WARDKEY_TEST_POSTGRES");
    }
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(compare());
}

async fn compare() {
    let database = Database::postgres();
    let file = database.folder().join("health.csv");
    data::write(&file);
    let peer = load_peer(&database, &file).await;
    let (embedded, _first, peak) = load_wardkey(None, &file).await;
    let (remote, _second, remote_peak) = load_wardkey(Some(Database::postgres()), &file).await;
    peer.clients[1].batch_execute("VACUUM ANALYZE").await.unwrap();
    peer.clients[1].batch_execute("CHECKPOINT").await.unwrap();
    let systems = [peer, embedded, remote];

    println!(
        "| | Rows | PostgreSQL | Wardkey on SQLite | Ratio | Wardkey on PostgreSQL | Ratio |\n|---|--:|--:|--:|--:|--:|--:|"
    );
    let line = |name: &str, rows: usize, [peer, ours, theirs]: [f64; 3]| {
        let show = |seconds: f64| {
            if seconds < 1.0 {
                format!("{:.1$} ms", seconds * 1e3, if seconds < 0.01 { 3 } else { 0 })
            } else {
                format!("{seconds:.1} s")
            }
        };
        println!(
            "| {name} | {rows} | {} | {} | {:.2}× | {} | {:.2}× |",
            show(peer),
            show(ours),
            ours / peer,
            show(theirs),
            theirs / peer
        );
    };
    line("Import", data::ROWS as usize, systems.each_ref().map(|system| system.import));
    for case in cases() {
        let (mut rounds, mut rows) = (Vec::new(), 0);
        for round in 0..=ROUNDS {
            let mut times = [0.0; 3];
            let mut answers = Vec::new();
            for (at, system) in systems.iter().enumerate() {
                let (time, found) =
                    measure(&system.clients[case.who], case.sql[at.min(1)], &case, round as u64)
                        .await;
                (times[at], rows) = (time, found.len().div_ceil(case.runs));
                answers.push(digest(&found));
            }
            assert!(
                answers.iter().all(|answer| *answer == answers[0]),
                "{}: the answers differ",
                case.name
            );
            // The first round fills the caches.
            rounds.extend((round > 0).then_some(times));
        }
        line(
            case.name,
            rows,
            std::array::from_fn(|at| median(rounds.iter().map(|round| round[at]))),
        );
    }
    println!("\nPeak memory of the import: {peak} on SQLite, {remote_peak} on PostgreSQL.");
}

fn cases() -> [Case; 6] {
    fn time(second: i64) -> Box<dyn ToSql + Sync> {
        Box::new(SystemTime::UNIX_EPOCH + Duration::from_secs(second as u64))
    }
    let case = |name, sql, who, runs, values| Case { name, sql, who, runs, values };
    [
        case("Point query", [POINT; 2], 1, 3000, |random| {
            vec![Box::new(random.i64(1..=data::ROWS))]
        }),
        case("Range, on one ward", [RANGE; 2], 0, 200, |random| {
            let start = data::FIRST + random.i64(0..data::SPAN - 24_000);
            vec![time(start), time(start + 24_000)]
        }),
        case("Aggregate, on one ward", [AGGREGATE; 2], 0, 3, |_| Vec::new()),
        case("`LIKE '%x%'`", [LIKE; 2], 1, 5, |random| {
            vec![Box::new(format!("%{}%", &data::name(random, 3)[..5]))]
        }),
        case(
            "Aggregate of all, against pgcrypto",
            [AGGREGATE_BY_PGCRYPTO, AGGREGATE],
            1,
            1,
            |_| Vec::new(),
        ),
        case("One sum of all, against pgcrypto", [TOTAL_BY_PGCRYPTO, TOTAL], 1, 1, |_| Vec::new()),
    ]
}

/// Seconds for each run of a prepared statement, and all their rows.
async fn measure(client: &Client, sql: Sql, case: &Case, seed: u64) -> (f64, Vec<Row>) {
    let (statement, mut random) =
        (client.prepare(sql.text()).await.unwrap(), fastrand::Rng::with_seed(seed));
    let (start, mut rows) = (Instant::now(), Vec::new());
    for _ in 0..case.runs {
        let values = (case.values)(&mut random);
        rows.extend(
            client
                .query(&statement, &values.iter().map(|value| &**value).collect::<Vec<_>>())
                .await
                .unwrap(),
        );
    }
    (start.elapsed().as_secs_f64() / case.runs as f64, rows)
}

/// The whole numbers and the texts of each row, in any order of rows.
fn digest(rows: &[Row]) -> Vec<String> {
    let cell = |row: &Row, at: usize| {
        row.try_get::<_, i64>(at)
            .map(|number| number.to_string())
            .or(row.try_get(at))
            .unwrap_or_default()
    };
    let mut rows: Vec<String> =
        rows.iter().map(|row| (0..row.len()).map(|at| cell(row, at) + ",").collect()).collect();
    rows.sort_unstable();
    rows
}

async fn load_peer(database: &Database, file: &Path) -> System {
    let (owner, nurse) = (connect(&database.url()).await, connect(&database.url()).await);
    let start = Instant::now();
    owner.batch_execute(CREATE.text()).await.unwrap();
    let mut sink = pin!(owner.copy_in(COPY.text()).await.unwrap());
    for piece in std::fs::read(file).unwrap().chunks(1 << 16) {
        sink.send(std::io::Cursor::new(piece.to_vec())).await.unwrap();
    }
    sink.finish().await.unwrap();
    for sql in [KEY, BY_TIME, BY_WARD] {
        owner.batch_execute(sql.text()).await.unwrap();
    }
    let import = start.elapsed().as_secs_f64();
    owner.batch_execute(include_str!("secure.sql")).await.unwrap();
    // A role that every server has, and that row-level security applies to.
    nurse.batch_execute("SET wardkey.ward = 'cardiology'; SET ROLE pg_monitor").await.unwrap();
    System { clients: [nurse, owner], import }
}

/// Also what must be kept alive, and the import's peak memory.
async fn load_wardkey(records: Option<Database>, file: &Path) -> (System, (Served, Site), String) {
    let mut site = Site::new(
        Database::sqlite(),
        &[("policy/health.cedar", include_str!("health.cedar")), ("directory/User.csv", PEOPLE)],
    );
    site.records = records;
    site.run("apply").ok();
    let (mut command, start) = (site.command(), Instant::now());
    command
        .args(["records", "import", "health"])
        .arg(file)
        .args("--entity Health --search admitted:range --search last:like".split(' '));
    let (mut child, mut peak) =
        (command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap(), String::new());
    while child.try_wait().unwrap().is_none() {
        peak = memory(&child, "VmHWM").unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(20));
    }
    let import = start.elapsed().as_secs_f64();
    assert!(child.wait().unwrap().success());
    let tokens = ["nurse", "analyst"].map(|who| (who, site.token("user", &format!("User:{who}"))));
    let server = site.serve_sql();
    let [nurse, analyst] = tokens.map(|(who, token)| server.sql_url(who, &token));
    (
        System { clients: [connect(&nurse).await, connect(&analyst).await], import },
        (server, site),
        peak,
    )
}
