//! Pages of a table for the console, against SQL.

use std::time::Duration;

use wardkey_broker::{Caller, Role};
use wardkey_records::{Browse, Import, Order, Pick, Search, Sheet, Value};
use wardkey_testing::{Database, on_both_stores};

use crate::site::Site;

const POLICY: &str = r#"@obligations("audit") permit (principal, action, resource)
    when { resource.ward != "shut" && (context.column != "note" || resource.ward == "north") };"#;

on_both_stores!(pages_in_either_order_give_what_sql_does_and_log_no_more);

async fn pages_in_either_order_give_what_sql_does_and_log_no_more(database: Database) {
    let (site, mut random) = (Site::new(database, POLICY).await, fastrand::Rng::with_seed(1));
    let row = |id| {
        format!(
            "{id},{},{},{}\n",
            ["north", "south", "shut"][random.usize(..3)],
            random.u8(..3),
            ["", "100% Fine"][random.usize(..2)]
        )
    };
    let csv = format!("id,ward,bed,note\n{}", (1..=150).map(row).collect::<String>());
    let mut import = Import::new("stays", "Stay");
    import.searches.push(("bed".to_owned(), Search::Equal));
    site.import(import, &csv).await.unwrap();
    let ana = ana(&site).await;

    type Picker = fn() -> Pick;
    let cases: [(Picker, &str); 6] = [
        (|| Pick::Words(vec![1], String::new()), "true"),
        (|| Pick::Equal(2, "1".to_owned()), "bed = 1"),
        (|| Pick::Words(vec![1, 3], "fine, TH 0%".to_owned()), "note = '100% Fine'"),
        (|| Pick::Words(vec![3], "FÏNÉ".to_owned()), "note ILIKE '%fine%'"),
        (|| Pick::Equal(2, "01".to_owned()), "false"),
        (|| Pick::Equal(2, "not a number".to_owned()), "false"),
    ];
    for ((pick, condition), is_newest_first) in
        cases.into_iter().flat_map(|case| [(case, false), (case, true)])
    {
        let (mut ids, mut next, logged) = (Vec::new(), Some(String::new()), site.log().await.len());
        while let Some(after) = next {
            let table =
                site.broker.door().view(&ana).await.unwrap().table("stays").unwrap().clone();
            let browse = Browse {
                table,
                columns: vec![0, 1, 3],
                pick: pick(),
                order: if is_newest_first { Order::LastStored } else { Order::FirstStored },
                after,
                limit: 7,
            };
            let Sheet { rows, next: place } = site.records.browse(&ana, browse).await.unwrap();
            for row in rows {
                assert_eq!(row[2].is_none(), row[1] == Some(Value::Text("south".into())));
                ids.push(row[0].as_ref().unwrap().to_text(site.broker.door().time_zone()));
            }
            next = place;
        }
        assert_eq!(
            site.log().await[logged..].iter().map(|entry| entry.rows.len()).sum::<usize>(),
            ids.len()
        );
        let order = if is_newest_first { "DESC" } else { "ASC" };
        assert_eq!(
            ids.join(";"),
            site.sql("ana", &format!("SELECT id FROM stays WHERE {condition} ORDER BY id {order}"))
                .await
        );
    }
}

async fn ana(site: &Site) -> Caller {
    let token = site.broker.create_token(
        &site.operator,
        "User:ana".parse().unwrap(),
        Role::User,
        Duration::from_hours(1),
    );
    site.broker.authenticate(token.await.unwrap().expose(), [127, 0, 0, 1].into()).await.unwrap()
}
