//! Decisions, searches and comparisons over a million patients who exist only as rows.

use std::fmt::Write;
use std::hint::black_box;
use std::io::Cursor;

use tokio::runtime::Runtime;
use wardkey_broker::{Broker, Config, Files, Question, Search, Site};
use wardkey_policy::{EntityId, Outcome, Record, Source};
use wardkey_records::{Import, Key, Limits, Prepared, Records, Statement, Value};
use wardkey_store::{Location, Store};
use wardkey_tabular::{Options, Table};
use wardkey_testing::Database;

use crate::{medians, time};

const PATIENTS: usize = 1_000_000;
const DOCUMENTS: usize = 10_000;
const UNITS: usize = 20;
const NURSES: usize = 200;
const COUNTIES: usize = 14;

const POLICY: &str = r#"
@id("own-unit") permit (principal in Group::"nurses", action == Action::"read", resource)
when { resource in principal.unit };
@id("registry") permit (principal in Group::"registry", action == Action::"read", resource is Patient);
@id("sealed") forbid (principal, action, resource is Patient) when { resource.county == "c0" };
@id("sealed-documents") forbid (principal, action, resource is Document)
when { resource.patient.county == "c0" };
"#;

/// It treats all the nurses of a unit alike.
const CHANGE: &str = r#"@id("minors") forbid (principal in Group::"nurses", action, resource is Patient)
when { resource.age < 18 };"#;

struct Hospital {
    broker: Broker,
    records: Records,
    _stores: [Database; 2],
}

pub(crate) fn run() {
    let runtime = Runtime::new().unwrap();
    let [bare, full] = [0, PATIENTS].map(|patients| runtime.block_on(Hospital::new(patients)));
    println!("| | Wardkey | Beside it | | Ratio |\n|---|--:|---|--:|--:|");
    no_row(&runtime, &bare, &full);
    document(&runtime, &full);
    for (who, name) in [("n1", "a nurse, 5%"), ("clerk", "the registry, 93%")] {
        page(&runtime, &full, who, name);
    }
    diff(&runtime, &full);
}

fn no_row(runtime: &Runtime, bare: &Hospital, full: &Hospital) {
    let ask = |hospital: &Hospital, call: usize| {
        let question = question(call % NURSES, &format!("Door:d{}", call % NURSES));
        let answer =
            runtime.block_on(hospital.broker.evaluate(&hospital.broker.operator(), question));
        assert_eq!(answer.unwrap().outcome, Outcome::Permit);
    };
    let [ours, theirs] =
        medians(15, || [full, bare].map(|site| time(&mut 0, |call| ask(site, call))));
    line("A decision that needs no row", ours, "The same, on a site with no table", theirs);
}

fn document(runtime: &Runtime, full: &Hospital) {
    let operator = full.broker.operator();
    let query = runtime.block_on(full.prepare("SELECT * FROM patients WHERE mrn = $1"));
    // A denial is logged, which a point query that finds nothing is not.
    let open: Vec<usize> =
        (0..DOCUMENTS).filter(|at| !patient_of(*at).is_multiple_of(COUNTIES)).collect();
    let [ours, theirs] = medians(15, || {
        let decide = time(&mut 0, |call| {
            let at = open[call % open.len()];
            let question = question(patient_of(at) % UNITS, &format!("Document:letter-{at}"));
            let answer = runtime.block_on(full.broker.evaluate(&operator, question));
            assert_eq!(answer.unwrap().outcome, Outcome::Permit);
        });
        let select = time(&mut 0, |call| {
            let patient = patient_of(open[call % open.len()]);
            let (nurse, key) = (format!("n{}", patient % UNITS), Value::Text(mrn(patient).into()));
            assert_eq!(runtime.block_on(full.count(&nurse, &query, vec![key])), 1);
        });
        [decide, select]
    });
    line("A decision on a patient's document", ours, "That patient's row, by its key", theirs);
}

fn page(runtime: &Runtime, full: &Hospital, who: &str, name: &str) {
    let query = runtime.block_on(full.prepare("SELECT mrn FROM patients ORDER BY mrn LIMIT 100"));
    let mut search = Search::what_can(user(who), EntityId::action("read"));
    (search.type_name, search.limit) = (Some("Patient".to_owned()), 100);
    let [ours, theirs] = medians(5, || {
        let found = time(&mut 0, |_| {
            let found =
                runtime.block_on(full.broker.search(&full.broker.operator(), search.clone()));
            assert_eq!(found.unwrap().matches.len(), 100);
        });
        let selected =
            time(&mut 0, |_| assert_eq!(runtime.block_on(full.count(who, &query, vec![])), 100));
        [found, selected]
    });
    line(&format!("A page of `what-can` for {name}"), ours, "`ORDER BY mrn LIMIT 100`", theirs);
}

fn diff(runtime: &Runtime, full: &Hospital) {
    let query = runtime.block_on(full.prepare("SELECT max(age) FROM patients"));
    let files = files(&format!("{POLICY}{CHANGE}"));
    let draft = runtime.block_on(full.broker.draft(&full.broker.operator(), files)).unwrap();
    let [ours, theirs] = medians(5, || {
        let compared = time(&mut 0, |_| {
            let difference = runtime.block_on(draft.diff(Record::default())).unwrap();
            let losers: usize = difference.tables.iter().map(|shift| shift.principals.len()).sum();
            assert_eq!(losers, NURSES);
        });
        let scanned =
            time(&mut 0, |_| _ = black_box(runtime.block_on(full.count("clerk", &query, vec![]))));
        [compared, scanned]
    });
    line(&format!("`diff`, for {UNITS} groups at once"), ours, "One scan of the table", theirs);
}

fn line(what: &str, ours: f64, beside: &str, theirs: f64) {
    let show = |nanoseconds: f64| match nanoseconds {
        ..1e6 => format!("{:.2} µs", nanoseconds / 1e3),
        _ => format!("{:.0} ms", nanoseconds / 1e6),
    };
    println!("| {what} | {} | {beside} | {} | {:.2} |", show(ours), show(theirs), ours / theirs);
}

impl Hospital {
    async fn new(patients: usize) -> Self {
        let stores = [Database::sqlite(), Database::sqlite()];
        let [trusted, untrusted] =
            stores.each_ref().map(|store| Location::parse(&store.url(), store.folder()).unwrap());
        let mut config = Config::default();
        config.master_key = Some(Site::open(stores[0].folder()).unwrap().master_key().unwrap());
        let broker = Broker::open(Store::open(trusted).await.unwrap(), config).await.unwrap();
        let records = Records::new(&broker, untrusted, Limits::default());
        broker.apply(&broker.operator(), files(POLICY)).await.unwrap();
        if patients > 0 {
            let mut csv = "mrn,name,age,county,unit\n".to_owned();
            for at in 0..patients {
                let (age, county, unit) = (at * 7 % 97, at % COUNTIES, at % UNITS);
                writeln!(csv, "{},Patient {at},{age},c{county},u{unit}", mrn(at)).unwrap();
            }
            let mut import = Import::new("patients", "Patient");
            import.key = Key::Column("mrn".to_owned());
            import.parents.push(("unit".to_owned(), "Unit".to_owned()));
            let file = Table::open("patients.csv", Cursor::new(csv), Options::default()).unwrap();
            records.import(&broker.operator(), import, file).await.unwrap();
        }
        Self { broker, records, _stores: stores }
    }

    async fn prepare(&self, sql: &str) -> Prepared {
        let (operator, statement) = (self.broker.operator(), Statement::parse_one(sql).unwrap());
        self.records.session(user("clerk")).prepare(&operator, statement, &[]).await.unwrap()
    }

    async fn count(&self, who: &str, query: &Prepared, values: Vec<Value<'_>>) -> usize {
        let mut session = self.records.session(user(who));
        let mut reply = session.execute(&self.broker.operator(), query, values).await.unwrap();
        let mut rows = 0;
        while let Some(batch) = reply.next().await.unwrap() {
            rows += batch.rows();
        }
        rows
    }
}

fn files(policy: &str) -> Files {
    let entity = |type_name: &str, id: String| serde_json::json!({"type": type_name, "id": id});
    let unit = |at: usize| entity("Unit", format!("u{}", at % UNITS));
    let nurses = (0..NURSES).map(|at| {
        let (uid, group) = (entity("User", format!("n{at}")), entity("Group", "nurses".into()));
        serde_json::json!({"uid": uid, "attrs": {"unit": {"__entity": unit(at)}}, "parents": [group]})
    });
    let doors = (0..NURSES).map(
        |at| serde_json::json!({"uid": entity("Door", format!("d{at}")), "parents": [unit(at)]}),
    );
    let documents = (0..DOCUMENTS).map(|at| {
        let (uid, patient) =
            (entity("Document", format!("letter-{at}")), entity("Patient", mrn(patient_of(at))));
        serde_json::json!({"uid": uid, "attrs": {"patient": {"__entity": patient}}, "parents": [patient]})
    });
    let clerk = serde_json::json!({"uid": "User:clerk", "parents": ["Group:registry"]});
    let directory =
        serde_json::Value::from_iter(nurses.chain(doors).chain(documents).chain([clerk]));
    let directory = Source::new("directory/all.json", directory.to_string());
    Files::new([Source::new("policy/care.cedar", policy), directory]).unwrap()
}

fn question(nurse: usize, resource: &str) -> Question {
    Question::new(user(&format!("n{nurse}")), EntityId::action("read"), resource.parse().unwrap())
}

fn user(id: &str) -> EntityId {
    EntityId::new("User", id).unwrap()
}

/// Record numbers are not in the order of the rows.
fn mrn(patient: usize) -> String {
    format!("{:08}", patient * 7919 % 10_000_019)
}

fn patient_of(document: usize) -> usize {
    document * 97 % PATIENTS
}
