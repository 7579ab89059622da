//! A site whose records are in a given database.

use std::io::Cursor;

use wardkey_audit::{Entry, Filter};
use wardkey_broker::{Broker, Caller, Config, Emergency, Files};
use wardkey_policy::Source;
use wardkey_records::{Error, Import, Limits, Records, Reply, Session, Statement, Value};
use wardkey_store::{Location, Store};
use wardkey_tabular::{Options, Table};
use wardkey_testing::Database;

pub(crate) const EVERYTHING: &str = "permit (principal, action, resource);";

pub(crate) const STAFF: &str =
    "id,ward,name,salary\n1,north,Alice,5\n2,north,Bruno,7\n3,south,Chloe,5\n4,south,Dara,\n";

pub(crate) struct Site {
    pub(crate) broker: Broker,
    pub(crate) records: Records,
    pub(crate) operator: Caller,
    pub(crate) trusted: Database,
    pub(crate) untrusted: Database,
    config: Config,
}

impl Site {
    pub(crate) async fn new(untrusted: Database, policy: &str) -> Self {
        Self::configured(untrusted, policy, Config::default(), Limits::default()).await
    }

    pub(crate) async fn configured(
        untrusted: Database,
        policy: &str,
        mut config: Config,
        limits: Limits,
    ) -> Self {
        let trusted = Database::sqlite();
        config.master_key =
            Some(wardkey_broker::Site::open(trusted.folder()).unwrap().master_key().unwrap());
        let (broker, records) = open(&trusted, &untrusted, &config, limits).await;
        let site =
            Self { operator: broker.operator(), broker, records, trusted, untrusted, config };
        site.apply(policy, "[]").await.unwrap();
        site
    }

    /// With the table `staff`, whose rows are of the type `Staff`.
    pub(crate) async fn with_staff(untrusted: Database, policy: &str) -> Self {
        let site = Self::new(untrusted, policy).await;
        site.import(Import::new("staff", "Staff"), STAFF).await.unwrap();
        site
    }

    /// The same records, as another process has them.
    pub(crate) async fn elsewhere(&self) -> Records {
        open(&self.trusted, &self.untrusted, &self.config, Limits::default()).await.1
    }

    pub(crate) async fn apply(
        &self,
        policy: &str,
        entities: &str,
    ) -> Result<(), wardkey_broker::Error> {
        self.apply_files(&[("policy/p.cedar", policy), ("directory/d.json", entities)]).await
    }

    pub(crate) async fn apply_files(
        &self,
        files: &[(&str, &str)],
    ) -> Result<(), wardkey_broker::Error> {
        let files = Files::new(files.iter().map(|(name, text)| Source::new(*name, *text))).unwrap();
        self.broker.apply(&self.operator, files).await.map(drop)
    }

    pub(crate) async fn import(&self, import: Import, csv: &str) -> Result<u64, Error> {
        let file = Table::open("file.csv", Cursor::new(csv.to_owned()), Options::default())?;
        self.records.import(&self.operator, import, file).await
    }

    pub(crate) fn session(&self, who: &str) -> Session {
        self.records.session(format!("User:{who}").parse().unwrap())
    }

    /// Runs statements as one transaction, and gives the last one's rows or its tag.
    pub(crate) async fn try_sql(&self, who: &str, sql: &str) -> Result<Vec<String>, Error> {
        let mut session = self.session(who);
        let rows = self.run(&mut session, sql).await?;
        session.commit().await.map(|()| rows)
    }

    pub(crate) async fn run(&self, session: &mut Session, sql: &str) -> Result<Vec<String>, Error> {
        let mut last = Vec::new();
        for statement in Statement::parse(sql)? {
            let prepared = session.prepare(&self.operator, statement, &[]).await?;
            last = self
                .rows(&mut session.execute(&self.operator, &prepared, Vec::new()).await?)
                .await?;
        }
        Ok(last)
    }

    /// The rows, with `;` between them.
    pub(crate) async fn sql(&self, who: &str, sql: &str) -> String {
        self.try_sql(who, sql).await.unwrap_or_else(|error| panic!("{sql}: {error}")).join(";")
    }

    pub(crate) async fn code(&self, who: &str, sql: &str) -> &'static str {
        self.try_sql(who, sql)
            .await
            .map_or_else(|error| error.code(), |rows| panic!("{sql} gave {rows:?}"))
    }

    pub(crate) async fn start(
        &self,
        who: &str,
        sql: &str,
        values: Vec<Value<'_>>,
    ) -> Result<Reply, Error> {
        let mut session = self.session(who);
        let prepared = session.prepare(&self.operator, Statement::parse_one(sql)?, &[]).await?;
        session.execute(&self.operator, &prepared, values).await
    }

    /// Each row, with `|` between its values.
    pub(crate) async fn rows(&self, reply: &mut Reply) -> Result<Vec<String>, Error> {
        let (mut rows, zone) = (Vec::new(), self.broker.door().time_zone());
        let show = |value: Value| {
            if value == Value::Null { "NULL".to_owned() } else { value.display(zone).to_string() }
        };
        while let Some(batch) = reply.next().await? {
            rows.extend(
                (0..batch.rows()).map(|row| batch.row(row).map(show).collect::<Vec<_>>().join("|")),
            );
        }
        Ok(if reply.fields().is_some() { rows } else { vec![reply.tag()] })
    }

    pub(crate) async fn break_glass(
        &self,
        who: &str,
        on: &str,
    ) -> Result<u64, wardkey_broker::Error> {
        let emergency = Emergency::new(format!("User:{who}").parse().unwrap(), on.parse().unwrap());
        Ok(self.broker.break_glass(&self.operator, emergency, "a test".to_owned()).await?.0.id)
    }

    /// The entries about a table's rows.
    pub(crate) async fn log(&self) -> Vec<Entry> {
        let page =
            self.broker.search_audit(&self.operator, &Filter::default(), 0, 1000).await.unwrap();
        page.leaves
            .iter()
            .map(|leaf| leaf.entry().unwrap())
            .filter(|entry| entry.details.contains_key("table"))
            .collect()
    }
}

async fn open(
    trusted: &Database,
    untrusted: &Database,
    config: &Config,
    limits: Limits,
) -> (Broker, Records) {
    let at = |database: &Database| Location::parse(&database.url(), database.folder()).unwrap();
    let broker =
        Broker::open(Store::open(at(trusted)).await.unwrap(), config.clone()).await.unwrap();
    (broker.clone(), Records::new(&broker, at(untrusted), limits))
}
