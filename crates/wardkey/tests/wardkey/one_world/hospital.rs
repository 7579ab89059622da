//! A site that holds a model's facts where the model says.

use std::io::Cursor;

use serde_json::{Value as Json, json};
use wardkey_broker::{Broker, Caller, Config, Files};
use wardkey_documents::{Documents, Labels, Options, Session, Terms};
use wardkey_policy::{EntityId, Source};
use wardkey_records::{Import, Kind, Limits, Records, Statement, Value};
use wardkey_store::{Location, Store};
use wardkey_tabular::Table;
use wardkey_testing::Database;

use super::devices::{self, Party};
use super::model::{Home, Model, Part, SCHEMA, TABLES, USERS, id};

pub(super) struct Hospital {
    pub(super) site: devices::Site,
    pub(super) records: Records,
    pub(super) documents: Documents,
    pub(super) hub: Party,
    /// In the order of `USERS`.
    pub(super) holders: Vec<Party>,
    /// Rows are written through another server, which tells this one nothing.
    elsewhere: Records,
    _untrusted: Database,
}

impl Hospital {
    pub(super) async fn holding(model: &Model, untrusted: Database) -> Self {
        let site = devices::Site::new(Database::sqlite()).await;
        let at = |database: &Database| Location::parse(&database.url(), database.folder()).unwrap();
        let records = Records::new(&site.broker, at(&untrusted), Limits::default());
        let options = Options::new("file:cloud", site.database.folder()).unwrap();
        let documents = Documents::new(&site.broker, options);
        site.broker.apply(&site.operator, files(model)).await.unwrap();
        for table in TABLES {
            import(&records, model, table).await;
        }
        site.import("d.csv", &device_table(model)).await.unwrap();

        let mut config = Config::default();
        let folder = wardkey_broker::Site::open(site.database.folder()).unwrap();
        config.master_key = Some(folder.master_key().unwrap());
        let other = Broker::open(Store::open(at(&site.database)).await.unwrap(), config).await;
        let elsewhere = Records::new(&other.unwrap(), at(&untrusted), Limits::default());
        let hub = site.enrol("Device:hub").await;
        let holders = Vec::new();
        let mut hospital =
            Self { site, records, documents, hub, holders, elsewhere, _untrusted: untrusted };
        for (entity, part) in model.at(Home::Api) {
            hospital.put(entity, part).await;
        }
        for (entity, part) in model.at(Home::Labels) {
            let name = entity.id().parse().unwrap();
            let (root, content) = (hospital.as_user("root").await, [Ok("text".into())]);
            root.put(&name, futures::stream::iter(content), terms(part)).await.unwrap();
        }
        for user in USERS {
            let holder = hospital.site.enrol(&format!("User:{user}")).await;
            hospital.holders.push(holder);
        }
        hospital
    }

    pub(super) fn broker(&self) -> (&Broker, &Caller) {
        (&self.site.broker, &self.site.operator)
    }

    pub(super) async fn as_user(&self, user: &str) -> Session {
        self.documents.session(&self.site.operator, id("User", user)).await.unwrap()
    }

    /// Makes each source hold what the new model says of one entity. It touches only those that must change.
    pub(super) async fn update(&self, entity: &EntityId, old: &Model, new: &Model) {
        let (broker, operator) = self.broker();
        let (before, after) = (&old.entities[entity], &new.entities[entity]);
        if before.contains_key(&Home::Api) && !after.contains_key(&Home::Api) {
            broker.delete_entity(operator, entity.clone()).await.unwrap();
        }
        if before.contains_key(&Home::File) || after.contains_key(&Home::File) {
            broker.apply(operator, files(new)).await.unwrap();
        }
        for (home, part) in after {
            match home {
                Home::Api => self.put(entity, part).await,
                Home::Labels => {
                    let name = entity.id().parse().unwrap();
                    self.as_user("root").await.relabel(&name, terms(part)).await.unwrap();
                }
                Home::Devices => _ = self.site.import("d.csv", &device_table(new)).await.unwrap(),
                Home::File | Home::Table(_) => {}
            }
        }
        for (table, _, columns) in TABLES {
            let (home, key) = (Home::Table(table), entity.id());
            let literal = |part: &Part, column: &str| match part.text(entity, column) {
                Some(text) if kind(column) == Kind::Text => format!("'{text}'"),
                other => other.unwrap_or("NULL".to_owned()),
            };
            let statement = match (before.get(&home), after.get(&home)) {
                (None, None) => continue,
                (Some(_), None) => format!("DELETE FROM {table} WHERE id = '{key}'"),
                (None, Some(part)) => {
                    let values = Vec::from_iter(columns.iter().map(|column| literal(part, column)));
                    format!("INSERT INTO {table} VALUES ({})", values.join(", "))
                }
                (Some(_), Some(part)) => {
                    let set = |column: &&str| format!("{column} = {}", literal(part, column));
                    let changes = Vec::from_iter(columns[1..].iter().map(set)).join(", ");
                    format!("UPDATE {table} SET {changes} WHERE id = '{key}'")
                }
            };
            sql(&self.elsewhere, "root", &statement).await;
        }
    }

    async fn put(&self, entity: &EntityId, part: &Part) {
        let (broker, operator) = self.broker();
        broker
            .put_entity(operator, entity.clone(), part.to_json(entity).to_string())
            .await
            .unwrap();
    }
}

pub(super) fn files(model: &Model) -> Files {
    let listed = Json::from_iter(model.at(Home::File).map(|(id, part)| part.to_json(id)));
    let files = [
        Source::new("policy/p.cedar", model.policy.as_str()),
        Source::new("policy/s.cedarschema", SCHEMA),
        Source::new("directory/d.json", listed.to_string()),
        Source::new("directory/root.json", json!([{"uid": "User:root"}]).to_string()),
    ];
    Files::new(files).unwrap()
}

/// Each row's cells, as text.
pub(super) async fn sql(records: &Records, user: &str, text: &str) -> Vec<Vec<Option<String>>> {
    let (operator, zone) = (records.broker().operator(), records.broker().door().time_zone());
    let mut session = records.session(id("User", user));
    let prepared = session.prepare(&operator, Statement::parse_one(text).unwrap(), &[]).await;
    let mut reply = session.execute(&operator, &prepared.unwrap(), Vec::new()).await.unwrap();
    let mut rows = Vec::new();
    while let Some(batch) = reply.next().await.unwrap() {
        let cell = |value: Value| (value != Value::Null).then(|| value.display(zone).to_string());
        rows.extend((0..batch.rows()).map(|row| batch.row(row).map(cell).collect()));
    }
    session.commit().await.unwrap();
    rows
}

async fn import(
    records: &Records,
    model: &Model,
    (table, type_name, columns): (&'static str, &str, &[&str]),
) {
    let mut csv = columns.join(",");
    for (entity, part) in model.at(Home::Table(table)) {
        let cells = columns.iter().map(|column| part.text(entity, column).unwrap_or_default());
        csv = format!("{csv}\n{}", Vec::from_iter(cells).join(","));
    }
    let mut import = Import::new(table, type_name);
    let above = match type_name {
        "Unit" => "Campus",
        "Patient" => "Unit",
        _ => "Patient",
    };
    import.parents.push(("above".to_owned(), above.to_owned()));
    import.kinds.extend(columns.iter().map(|column| (column.to_string(), kind(column))));
    let file = Table::open("table.csv", Cursor::new(csv + "\n"), Default::default()).unwrap();
    records.import(&records.broker().operator(), import, file).await.unwrap();
}

fn kind(column: &str) -> Kind {
    match column {
        "vip" | "locked" => Kind::Boolean,
        "age" | "level" => Kind::Integer,
        _ => Kind::Text,
    }
}

fn device_table(model: &Model) -> String {
    let line = |(device, part): (&EntityId, &Part)| {
        let place = &part.parents[0];
        format!("{},{}:{},unlock\n", device.id(), place.type_name(), place.id())
    };
    ["id,place,functions\n".to_owned()]
        .into_iter()
        .chain(model.at(Home::Devices).map(line))
        .collect()
}

fn terms(part: &Part) -> Terms {
    let mut labels = Labels::default();
    labels.within = Some(part.parents.clone());
    for name in ["patient", "level"] {
        match part.text(&part.parents[0], name) {
            Some(text) => labels.set.push((name.to_owned(), text)),
            None => labels.unset.push(name.to_owned()),
        }
    }
    let mut terms = Terms::default();
    terms.labels = labels;
    terms
}
