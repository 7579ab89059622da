//! Tables from files.

use wardkey_broker::Config;
use wardkey_records::{Existing, Import, Key, Kind, Limits, Search};
use wardkey_testing::{Database, on_both_stores};

use crate::site::{EVERYTHING, STAFF, Site};

on_both_stores!(every_type_comes_back_as_it_went_in, a_bad_file_changes_nothing);

async fn every_type_comes_back_as_it_went_in(database: Database) {
    let mut config = Config::default();
    config.time_zone = jiff::tz::TimeZone::get("Europe/London").unwrap();
    let site = Site::configured(database, EVERYTHING, config, Limits::default()).await;
    let csv = "Zip Code,Note,Count,Cost,Ratio,Ok,Born,Seen\n\
        02472,\"\",-9223372036854775808,-0.50,-0.0e+0,yes,0001-01-01,2024-07-01 09:30\n\
        10001,,,12345678901234567890123456789.125,1.5e+300,no,9999-12-31,2024-01-01T09:30:00.123456+05:30\n";
    assert_eq!(site.import(Import::new("t", "T"), csv).await.unwrap(), 2);
    let columns = site.records.tables(&site.operator).await.unwrap().remove(0).columns;
    let kinds: Vec<String> =
        columns.iter().map(|column| format!("{} {}", column.name, column.kind)).collect();
    assert_eq!(
        kinds.join(", "),
        "zip_code text, note text, count integer, cost decimal(3), ratio float, ok boolean, born date, seen timestamp"
    );
    let expected = [
        "02472||-9223372036854775808|-0.500|-0|t|0001-01-01|2024-07-01 09:30:00+01",
        "10001|NULL|NULL|12345678901234567890123456789.125|1.5e+300|f|9999-12-31|2024-01-01 04:00:00.123456+00",
    ];
    assert_eq!(site.try_sql("ana", "SELECT * FROM t").await.unwrap(), expected);
    assert_eq!(
        site.sql(
            "ana",
            "SELECT extract(hour FROM seen), seen::date FROM t WHERE seen = '2024-07-01 09:30'"
        )
        .await,
        "9|2024-07-01"
    );
}

async fn a_bad_file_changes_nothing(database: Database) {
    let site = Site::with_staff(database, EVERYTHING).await;
    let with = |table: &str, change: &dyn Fn(&mut Import)| {
        let mut import = Import::new(table, "Staff");
        change(&mut import);
        import
    };
    let (append, redefine) = (
        with("staff", &|i| i.existing = Existing::Append),
        with("staff", &|i| i.existing = Existing::Redefine),
    );
    for (import, csv, words) in [
        (with("staff", &|_| {}), STAFF, "--append or --replace"),
        (
            append.clone(),
            "id,salary\n5,1\n6,1.5\n",
            "file.csv:3: column 2 (`salary`): not a whole number",
        ),
        (
            append.clone(),
            "id,salary\n5,1\n2,1\n",
            "file.csv:3: another row, in the file or already in the table, has this `id`",
        ),
        (append.clone(), "id,wage\n5,1\n", "\"wage\""),
        (append.clone(), "salary\n5\n", "lacks the table's key"),
        (redefine.clone(), "id,a\n1,x\n1,y\n", "file.csv:3: another row"),
        (redefine.clone(), "id,a\n1,x\n,y\n", "file.csv:3: column 1 (`id`): the key is blank"),
        (
            with("new", &|i| i.kinds.push(("a".into(), Kind::Decimal(1)))),
            "a\n1.5\n1.25\n",
            "file.csv:3: column 1 (`a`): the column keeps 1 decimal places",
        ),
        (with("new", &|i| i.key = Key::Column("b".into())), "a\n1\n", "no column \"b\"; it has a"),
        (with("new", &|i| i.searches.push(("a".into(), Search::Like))), "a\n1\n", "only text"),
        (with("new", &|_| {}), "a,b\nx,y\0z\n", "zero character"),
        (with("New Table", &|_| {}), "a\n1\n", "cannot name a table"),
    ] {
        let error = site.import(import, csv).await.expect_err(words).to_string();
        assert!(error.contains(words), "{error}");
        assert_eq!(
            (
                site.sql("ana", "SELECT count(*) FROM staff").await.as_str(),
                site.untrusted.row_tables().len()
            ),
            ("4", 1)
        );
    }
    site.import(append, "salary,id\n9,5\n").await.unwrap();
    assert_eq!(
        site.sql("ana", "SELECT * FROM staff WHERE id > 3").await,
        "4|south|Dara|NULL;5|NULL|NULL|9"
    );
    site.import(redefine, "id,a\n1,x\n").await.unwrap();
    assert_eq!(
        (site.sql("ana", "SELECT * FROM staff").await.as_str(), site.untrusted.row_tables().len()),
        ("1|x", 1)
    );
}
