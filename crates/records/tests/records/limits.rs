//! What SQL cannot do: reach outside, change settings, or use more than its share.

use std::time::Duration;

use wardkey_broker::Config;
use wardkey_records::{Import, Limits};
use wardkey_testing::Database;

use crate::site::{EVERYTHING, STAFF, Site};

/// On the threads that SQL is meant to run on.
async fn on_sql_threads(test: impl Future<Output = ()> + Send + 'static) {
    wardkey_records::spawn(test).await.unwrap();
}

#[tokio::test]
async fn what_is_not_supported_has_its_code_and_the_session_goes_on() {
    let site = Site::with_staff(Database::sqlite(), EVERYTHING).await;
    let (file, mut session) = (site.trusted.folder().join("out.csv"), site.session("ana"));
    for (sql, code) in [
        ("COPY staff TO '@'", "0A000"),
        ("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '@'", "42601"),
        ("CREATE TABLE t (a int)", "0A000"),
        ("SELECT * INTO t FROM staff", "0A000"),
        ("DROP TABLE staff", "0A000"),
        ("TRUNCATE staff", "0A000"),
        (r#"SELECT * FROM "@""#, "42P01"),
        ("SELECT * FROM read_csv('@')", "42883"),
        ("SELECT pg_read_file('@')", "42883"),
        ("SELECT load_extension('@') FROM pg_class", "0A000"),
        ("SELECT * FROM pg_class, pragma_database_list", "0A000"),
        ("SELECT * FROM information_schema.df_settings", "42P01"),
        ("SELECT * FROM pg_class, staff", "42P01"),
        ("SET datafusion.execution.batch_size = 1", "42704"),
        ("SET TIME ZONE 'Asia/Tokyo'", "55P02"),
        ("SET ROLE admin", "0A000"),
        ("SELECT set_config('search_path', 'x', false)", "42883"),
        ("WITH gone AS (DELETE FROM staff RETURNING id) SELECT * FROM gone", "0A000"),
        ("WITH RECURSIVE n AS (SELECT 1 UNION SELECT 1 FROM n) SELECT * FROM n", "0A000"),
        ("SELECT * FROM staff FOR UPDATE", "0A000"),
        ("INSERT INTO staff (id) VALUES (1) ON CONFLICT DO NOTHING", "0A000"),
        (r#"SELECT U&"\0000row" FROM U&"\0000numbered".staff"#, "42601"),
        ("SELECT id FROM staff EXCEPT ALL SELECT 1", "0A000"),
        ("SELECT id FROM staff WHERE (id, name) NOT IN (SELECT id, name FROM staff)", "0A000"),
        ("SELECT now() AT TIME ZONE 'UTC'", "0A000"),
        ("SELECT to_char(now(), 'J')", "0A000"),
        ("SELECT id FROM staff WHERE name > 5", "42883"),
        ("SELEC 1", "42601"),
        ("SELECT wage FROM staff", "42703"),
        ("SELECT name, count(*) FROM staff", "42803"),
        ("SELECT 9223372036854775807 + id FROM staff", "22003"),
        ("SELECT 1.0::float / (id - 1) FROM staff", "22012"),
    ] {
        let sql = sql.replace('@', file.to_str().unwrap());
        let error = site.run(&mut session, &sql).await.expect_err(&sql);
        assert_eq!(error.code(), code, "{sql}: {error}");
        assert_eq!(site.run(&mut session, "SELECT count(*) FROM staff").await.unwrap(), ["4"]);
    }
    assert!(!file.exists());
}

#[tokio::test]
async fn a_statement_has_only_so_much_time_and_memory() {
    let open = async |seconds| {
        let mut limits = Limits::default();
        (limits.time, limits.memory) = (Duration::from_secs(seconds), 1 << 20);
        let site =
            Site::configured(Database::sqlite(), EVERYTHING, Config::default(), limits).await;
        site.import(Import::new("staff", "Staff"), STAFF).await.unwrap();
        site
    };
    // On a busy machine, a short time would run out before the other limits are met.
    let (hurried, site) = (open(2).await, open(120).await);
    for (sql, code) in [
        ("SELECT sum(value % 7) FROM generate_series(1, 100000000000000)", "57014"),
        (
            "SELECT count(*) FROM generate_series(1, 50000) a, generate_series(1, 100000000000) b WHERE a + b = 0",
            "57014",
        ),
        ("SELECT value FROM generate_series(1, 10000000) ORDER BY -value", "53200"),
        ("INSERT INTO staff (id) SELECT value FROM generate_series(5, 10000000)", "53200"),
        ("SELECT repeat(name, 2000000000) FROM staff", "54000"),
        ("SELECT lpad('x', 2000000000)", "54000"),
        ("SELECT encode(repeat('x', 3000000)::bytea, 'hex')", "54000"),
        ("SELECT overlay(repeat('x', 3000000) PLACING repeat('y', 3000000) FROM 1 FOR 1)", "54000"),
        ("SELECT replace(repeat('x', 1000000), 'x', repeat('y', 1000000))", "54000"),
        (
            "SELECT count(*) FROM pg_type a, pg_type b, pg_type c, pg_type d, pg_type e, pg_type f, pg_type g, pg_type h",
            "57014",
        ),
    ] {
        let site = if code == "57014" { &hurried } else { &site };
        assert_eq!(site.code("ana", sql).await, code, "{sql}");
    }
    let mut session = site.session("ana");
    let sql =
        "SET statement_timeout = 20; SELECT sum(value) FROM generate_series(1, 100000000000000)";
    assert!(site.run(&mut session, sql).await.unwrap_err().to_string().contains("20ms"));
    let mut endless = site
        .start("ana", "SELECT * FROM generate_series(1, 100000000000000)", vec![])
        .await
        .unwrap();
    assert!(endless.next().await.unwrap().is_some(), "results stream");
}

#[tokio::test]
async fn no_statement_overflows_the_stack_or_the_planner() {
    on_sql_threads(async {
        let site = Site::with_staff(Database::sqlite(), EVERYTHING).await;
        let doubling: Vec<String> =
            (1..40).map(|n| format!("t{n} AS (SELECT a.id FROM t{0} a, t{0} b)", n - 1)).collect();
        for sql in [
            format!("SELECT 1{}", "+1".repeat(200_000)),
            format!("SELECT 1{}", "+1".repeat(900)),
            format!("SELECT 1{}", format!(", 1{}", "+1".repeat(60)).repeat(1000)),
            format!("SELECT 1{}", ", 1".repeat(100_000)),
            format!("SELECT 1 FROM staff GROUP BY CUBE (id{})", ", id".repeat(30)),
            format!("SELECT 1 FROM staff ORDER BY id{}", ", id".repeat(20_000)),
            format!("SELECT 1{} FROM staff", ", rank() OVER (ORDER BY id)".repeat(600)),
            format!(
                "SELECT {}id > 0{} FROM staff",
                "(".repeat(30),
                ") BETWEEN true AND true".repeat(30)
            ),
            format!("SELECT {}id{} FROM staff", "coalesce(".repeat(30), ", 1)".repeat(30)),
            format!(
                "WITH t0 AS (SELECT id FROM staff), {} SELECT * FROM t17 WHERE id > 0",
                (1..18)
                    .map(|n| format!("t{n} AS (SELECT id * id + id AS id FROM t{})", n - 1))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
            format!("SELECT 1{}", "::int".repeat(100_000)),
            format!("SELECT 1, 2{}", " UNION SELECT 1, 2".repeat(20_000)),
            format!("SELECT 1 FROM staff{}", ", staff".repeat(20_000)),
            format!("WITH t0 AS (SELECT id FROM staff), {} SELECT * FROM t39", doubling.join(", ")),
        ] {
            assert_eq!(site.code("ana", &sql).await, "54001", "{}", &sql[..30]);
        }
        assert!(
            site.try_sql("ana", &format!("SELECT {}1{}", "(".repeat(100_000), ")".repeat(100_000)))
                .await
                .is_err()
        );
        assert_eq!(
            site.sql(
                "ana",
                &format!("SELECT id FROM staff WHERE id = 2{}", " OR id = 9".repeat(200))
            )
            .await,
            "2"
        );
    })
    .await;
}
