//! Statements and transactions whose rights end while they are under way.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use jiff::Timestamp;
use wardkey_broker::{Caller, Clock, Config, Role, Secret};
use wardkey_records::{Error, Import, Limits, Reply, Session, Statement};
use wardkey_testing::{Database, on_both_stores};

use crate::site::Site;

/// Ana has the patients of the north and their readings, until noon. Patient 3 takes the glass.
const POLICY: &str = r#"
    permit (principal == User::"root", action, resource);
    permit (principal in Group::"nurses", action, resource in Unit::"north")
        when { context.now < datetime("2026-03-02T12:00:00Z") };
    permit (principal, action, resource) when { context.emergency };"#;
const NURSES: &str = r#"[{"uid": "User:ana", "parents": ["Group:nurses"]}]"#;
const READINGS: usize = 15_000;

on_both_stores!(
    an_open_result_stops_when_a_row_that_it_rests_on_changes,
    an_open_result_outlasts_every_change_that_takes_nothing_from_it,
    a_transaction_commits_only_on_rights_that_it_still_has,
);

struct Ward {
    site: Site,
    now: Arc<Mutex<Timestamp>>,
    ana: Caller,
    token: Secret,
    glass: u64,
}

/// The ways in which Ana can lose what she has.
#[derive(Clone, Copy, Debug)]
enum End {
    TokenRevoked,
    TokenExpired,
    GlassClosed,
    GlassExpired,
    ShiftOver,
    GroupLeft,
    Forbidden,
    /// She may go on, but on an obligation that was not done.
    Audited,
}

/// Each with the SQLSTATE that it brings.
const ENDS: [(End, &str); 8] = [
    (End::TokenRevoked, "28P01"),
    (End::TokenExpired, "28P01"),
    (End::GlassClosed, "42501"),
    (End::GlassExpired, "42501"),
    (End::ShiftOver, "42501"),
    (End::GroupLeft, "42501"),
    (End::Forbidden, "42501"),
    (End::Audited, "42501"),
];

impl Ward {
    async fn new(database: Database, readings: usize) -> Self {
        let now = Arc::new(Mutex::new(Timestamp::UNIX_EPOCH));
        let (mut config, shared) = (Config::default(), now.clone());
        config.clock = Clock::new(move || *shared.lock().unwrap());
        *now.lock().unwrap() = "2026-03-02T11:40:00Z".parse().unwrap();
        let site = Site::configured(database, POLICY, config, Limits::default()).await;
        site.apply(POLICY, NURSES).await.unwrap();

        let mut patients = Import::new("patients", "Patient");
        patients.parents.push(("unit".into(), "Unit".into()));
        site.import(patients, "id,unit\n1,north\n2,north\n3,south\n4,south\n").await.unwrap();
        let mut import = Import::new("readings", "Reading");
        import.parents.push(("patient".into(), "Patient".into()));
        let rows: String = (0..readings).map(|n| format!("{},{n}\n", n % 3 + 1)).collect();
        site.import(import, &format!("patient,n\n{rows}")).await.unwrap();

        let (ana, day) = ("User:ana".parse().unwrap(), Duration::from_hours(24));
        let token = site.broker.create_token(&site.operator, ana, Role::User, day).await.unwrap();
        let ana = site.broker.authenticate(token.expose(), [127, 0, 0, 1].into()).await.unwrap();
        let glass = site.break_glass("ana", "Patient:3").await.unwrap();
        Self { site, now, ana, token, glass }
    }

    async fn run(&self, session: &mut Session, sql: &str) -> Result<Reply, Error> {
        let prepared = session.prepare(&self.ana, Statement::parse_one(sql)?, &[]).await?;
        session.execute(&self.ana, &prepared, Vec::new()).await
    }

    /// A result of which the first rows have been taken.
    async fn open(&self, sql: &str) -> Reply {
        let mut reply = self.run(&mut self.site.session("ana"), sql).await.unwrap();
        assert!(reply.next().await.unwrap().is_some());
        reply
    }

    async fn end(&self, end: End) {
        let Site { broker, operator, .. } = &self.site;
        let wait = |minutes| *self.now.lock().unwrap() += Duration::from_mins(minutes);
        let apply = async |more: &str, people| {
            self.site.apply(&format!("{POLICY} {more}"), people).await.unwrap();
        };
        match end {
            End::TokenRevoked => {
                _ = broker.revoke_token(operator, self.token.expose()).await.unwrap()
            }
            End::TokenExpired => wait(24 * 60),
            End::GlassClosed => _ = broker.close_glass(operator, self.glass).await.unwrap(),
            End::GlassExpired => wait(30),
            End::ShiftOver => wait(20),
            End::GroupLeft => apply("", r#"[{"uid": "User:ana"}]"#).await,
            End::Forbidden => {
                apply(
                    r#"forbid (principal == User::"ana", action, resource in Patient::"2");"#,
                    NURSES,
                )
                .await;
            }
            End::Audited => {
                apply(r#"@obligations("alarm") permit (principal, action, resource);"#, NURSES)
                    .await;
            }
        }
        a_second().await;
    }
}

async fn a_second() {
    tokio::time::sleep(Duration::from_secs(1)).await;
}

fn code<T>(result: Result<T, Error>) -> &'static str {
    result.map_or_else(|error| error.code(), |_| "none")
}

#[tokio::test(flavor = "multi_thread")]
async fn an_open_result_stops_with_its_token_its_glass_or_its_permit() {
    for (end, expected) in ENDS {
        let ward = Ward::new(Database::sqlite(), 5000).await;
        let mut streamed = ward.open("SELECT n FROM readings").await;
        let mut sorted = ward.open("SELECT n FROM readings ORDER BY n DESC").await;
        ward.end(end).await;
        assert_eq!(
            [code(streamed.next().await), code(sorted.next().await)],
            [expected; 2],
            "{end:?}"
        );
        assert!(streamed.next().await.is_err(), "a result that was stopped never looks whole");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_statement_that_has_given_nothing_yet_stops_too() {
    for (end, expected) in [ENDS[0], ENDS[2]] {
        let ward = Ward::new(Database::sqlite(), 3).await;
        let endless =
            "SELECT sum(value % 7 + n) FROM readings, generate_series(1, 100000000000000)";
        let mut reply = ward.run(&mut ward.site.session("ana"), endless).await.unwrap();
        let (result, ()) = tokio::join!(reply.next(), ward.end(end));
        assert_eq!(code(result), expected, "{end:?}");
    }
}

async fn an_open_result_stops_when_a_row_that_it_rests_on_changes(database: Database) {
    let ward = Ward::new(database, READINGS).await;
    for (change, undo) in [
        (
            "UPDATE patients SET unit = 'south' WHERE id = 2",
            "UPDATE patients SET unit = 'north' WHERE id = 2",
        ),
        ("DELETE FROM patients WHERE id = 2", "INSERT INTO patients VALUES (2, 'north')"),
        // The scan comes to this row only after the first check has found nothing wrong.
        ("UPDATE readings SET patient = 4 WHERE n = 14998", "SELECT 1"),
    ] {
        let mut reply = ward.open("SELECT n FROM readings").await;
        let revision = ward.site.broker.revision();
        ward.site.sql("root", change).await;
        a_second().await;
        assert_eq!(code(ward.site.rows(&mut reply).await), "42501", "{change}");
        assert_eq!(ward.site.broker.revision(), revision);
        ward.site.sql("root", undo).await;
    }
}

async fn an_open_result_outlasts_every_change_that_takes_nothing_from_it(database: Database) {
    let ward = Ward::new(database, READINGS).await;
    let mut replies = [
        ward.open("SELECT n FROM readings").await,
        ward.open("SELECT n FROM readings ORDER BY n").await,
    ];
    let changes =
        "UPDATE patients SET unit = 'north' WHERE id = 4; INSERT INTO readings VALUES (1, -1);
        DELETE FROM readings WHERE n % 1000 = 0; UPDATE readings SET patient = 2 WHERE n = 3";
    ward.site.sql("root", changes).await;
    let another = format!(r#"{POLICY} forbid (principal == User::"ben", action, resource);"#);
    ward.site.apply(&another, NURSES).await.unwrap();
    a_second().await;
    for reply in &mut replies {
        ward.site.rows(reply).await.unwrap();
        assert_eq!(reply.count(), READINGS as u64);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_is_undone_if_its_token_its_glass_or_its_permit_ends_before_the_commit() {
    for (end, expected) in ENDS {
        let ward = Ward::new(Database::sqlite(), 3).await;
        let mut session = ward.site.session("ana");
        ward.run(&mut session, "UPDATE readings SET n = 9").await.unwrap();
        ward.end(end).await;
        assert_eq!(code(session.commit().await), expected, "{end:?}");
        assert!(!session.is_writing());
        assert_eq!(ward.site.sql("root", "SELECT n FROM readings").await, "0;1;2");
    }
}

async fn a_transaction_commits_only_on_rights_that_it_still_has(database: Database) {
    let mut ward = Ward::new(database, 3).await;
    for (sql, expected) in [
        ("INSERT INTO readings VALUES (3, 7)", "42501"),
        ("DELETE FROM readings WHERE patient = 3", "42501"),
        ("UPDATE readings SET patient = 3 WHERE patient = 1", "42501"),
        ("INSERT INTO readings SELECT 1, n FROM readings WHERE patient = 3", "42501"),
        ("INSERT INTO readings VALUES (1, 7)", "none"),
        ("DELETE FROM patients WHERE id = 2", "none"),
    ] {
        let mut session = ward.site.session("ana");
        for statement in ["BEGIN", "UPDATE readings SET n = n + 10 WHERE patient = 2", sql] {
            ward.run(&mut session, statement).await.unwrap();
        }
        ward.end(End::GlassClosed).await;
        assert_eq!(code(ward.run(&mut session, "COMMIT").await), expected, "{sql}");
        ward.glass = ward.site.break_glass("ana", "Patient:3").await.unwrap();
    }
    assert_eq!(ward.site.sql("root", "SELECT patient, n FROM readings").await, "1|0;2|21;3|2;1|7");
}
