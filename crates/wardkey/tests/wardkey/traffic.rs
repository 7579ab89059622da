//! Mixed load on one server or several, with an account of all that they acknowledged.

use std::collections::{BTreeMap, HashSet};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use reqwest::{Client, RequestBuilder};
use serde_json::{Value as Json, json};
use tokio::task::JoinSet;
use wardkey_testing::{Database, Receiver, eventually};

use crate::program::{EVALUATION, Served, Site, entity, question};

const POLICY: &str = r#"
    @obligations("audit") permit (principal == User::"ana", action, resource);
    permit (principal == User::"quiet", action, resource is Doc);
    permit (principal == User::"nurse", action, resource is Patient) when { context.emergency };"#;
const SECRET: &str = "only for ana";
/// For each caller.
const MOST_CALLS: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Work {
    Decision,
    Row,
    Document,
    Entity,
    Glass,
    /// What must never be granted. A refusal counts as its acknowledgement.
    Trespass,
}

pub(crate) const ALL: [Work; 6] =
    [Work::Decision, Work::Row, Work::Document, Work::Entity, Work::Glass, Work::Trespass];

pub(crate) struct Traffic {
    shared: Arc<Shared>,
    callers: JoinSet<()>,
    pager: Receiver,
}

#[derive(Default)]
struct Shared {
    tokens: BTreeMap<&'static str, String>,
    urls: Mutex<Vec<String>>,
    acknowledged: Mutex<Vec<(Work, String)>>,
    failed: Mutex<usize>,
    is_over: AtomicBool,
}

pub(crate) fn site(database: Database, records: Option<Database>) -> Site {
    let mut site = Site::new(database, &[("policy/p.cedar", POLICY)]);
    site.records = records;
    site.run("apply").ok();
    site.write("notes.csv", format!("id,note\nfirst,{SECRET}\n"));
    site.import("notes", &site.root.join("notes.csv"), "--entity Note").ok();
    site
}

impl Traffic {
    /// It gives the site a webhook, so servers are to be started afterwards.
    pub(crate) fn start(site: &Site) -> Self {
        let pager = Receiver::stalling();
        pager.answer(200, "");
        let hook = format!(
            "[[webhooks]]\nname = \"pager\"\nchannels = [\"alarm\"]\nurl = {:?}",
            pager.url()
        );
        site.write("wardkey.toml", hook);
        site.write("secret.txt", SECRET);
        site.run(&format!(
            "docs put {} secret --as User:ana",
            site.root.join("secret.txt").display()
        ))
        .ok();
        let people = [("ana", "user"), ("nurse", "user"), ("eve", "user"), ("root", "admin")];
        let mut tokens = BTreeMap::from(
            people.map(|(who, role)| (who, site.token(role, &format!("User:{who}")))),
        );
        tokens.insert("revoked", site.token("user", "User:ana"));
        site.run(&format!("token revoke {}", tokens["revoked"])).ok();
        let (shared, mut callers) =
            (Arc::new(Shared { tokens, ..Shared::default() }), JoinSet::new());
        for (seed, work) in (1..).zip(ALL.into_iter().chain([Work::Decision; 2])) {
            callers.spawn(shared.clone().call(work, seed));
        }
        Self { shared, callers, pager }
    }

    pub(crate) fn aim<'a>(&self, servers: impl IntoIterator<Item = &'a Served>) {
        *self.shared.urls.lock().unwrap() =
            servers.into_iter().map(|own| own.url.clone()).collect();
    }

    pub(crate) fn token(&self, who: &str) -> &str {
        &self.shared.tokens[who]
    }

    /// Waits until a call of each of these kinds, begun from now on, has been acknowledged.
    #[track_caller]
    pub(crate) fn flows(&self, kinds: &[Work]) {
        let before = self.shared.acknowledged.lock().unwrap().len();
        for kind in kinds {
            let count = || {
                self.shared.acknowledged.lock().unwrap()[before..]
                    .iter()
                    .filter(|(work, _)| work == kind)
                    .count()
            };
            println!("waiting for {kind:?}");
            eventually(|| (count() > 1).then_some(()));
        }
    }

    /// Waits until some call has failed.
    #[track_caller]
    pub(crate) fn suffers(&self) {
        let before = *self.shared.failed.lock().unwrap();
        eventually(|| (*self.shared.failed.lock().unwrap() > before).then_some(()));
    }

    /// How many calls have been acknowledged.
    pub(crate) fn count(&self) -> usize {
        self.shared.acknowledged.lock().unwrap().len()
    }

    /// Ends the load, and forgets all but the first calls that were acknowledged.
    pub(crate) async fn stop_at(mut self, count: usize) -> Self {
        self.shared.is_over.store(true, SeqCst);
        std::mem::take(&mut self.callers).join_all().await;
        self.shared.acknowledged.lock().unwrap().truncate(count);
        self
    }

    /// Ends the load, and looks for all that was acknowledged.
    pub(crate) async fn settle(self, site: &Site, server: &Served, faults: usize) {
        self.shared.is_over.store(true, SeqCst);
        self.callers.join_all().await;
        let (shared, log) = (&self.shared, site.log());
        let acknowledged = shared.acknowledged.lock().unwrap().clone();
        site.run("audit verify").ok();
        let logged = |event: &str| -> HashSet<&str> {
            let entries = log.iter().filter(|entry| entry["event"] == event);
            entries.filter_map(|entry| entry["resource"].as_str()).collect()
        };
        let (decided, broken) = (logged("decision"), logged("glass-broken"));
        let rows = site.sql("User:ana", "csv", "SELECT id FROM notes").ok();
        let rows: HashSet<&str> = rows.lines().collect();
        for (work, id) in &acknowledged {
            let get = async |who: &str, path: String| server.get(&shared.tokens[who], &path).await;
            let is_there = match work {
                Work::Decision => decided.contains(&*format!("Doc::{id:?}")),
                Work::Row => rows.contains(&**id),
                Work::Document => {
                    get("ana", format!("/v1/documents/{id}")).await.1 == id.repeat(999)
                }
                Work::Entity => get("root", format!("/v1/directory/Thing/{id}")).await.0 == 200,
                Work::Glass => broken.contains(&*format!("Patient::{id:?}")),
                Work::Trespass => true,
            };
            assert!(is_there, "{work:?} {id} was acknowledged, and is lost");
        }
        let is_granted =
            |entry: &&Json| entry["principal"] == "User::\"eve\"" && entry["decision"] == "permit";
        assert_eq!(log.iter().find(is_granted), None);
        eventually(|| {
            let notices =
                self.pager.deliveries().into_iter().filter_map(|own| own.body.parse::<Json>().ok());
            let told: HashSet<String> =
                notices.filter_map(|own| Some(own["resource"].as_str()?.to_owned())).collect();
            broken.iter().all(|patient| told.contains(*patient)).then_some(())
        });
        let counts =
            ALL.map(|kind| (kind, acknowledged.iter().filter(|(work, _)| *work == kind).count()));
        println!(
            "faults: {faults}; failed calls: {}; acknowledged: {counts:?}",
            shared.failed.lock().unwrap()
        );
    }
}

impl Shared {
    async fn call(self: Arc<Self>, work: Work, seed: u64) {
        let client =
            Client::builder().no_proxy().tls_certs_only([]).timeout(Duration::from_secs(20));
        let (client, mut random) = (client.build().unwrap(), fastrand::Rng::with_seed(seed));
        for id in (0..MOST_CALLS)
            .map(|n| format!("n{seed}-{n}"))
            .take_while(|_| !self.is_over.load(SeqCst))
        {
            let pause = if matches!(work, Work::Document | Work::Glass) { 200 } else { 40 };
            tokio::time::sleep(Duration::from_millis(random.u64(..pause))).await;
            let Some(url) = random.choice(self.urls.lock().unwrap().clone()) else { continue };
            let sent = self.request(&client, &url, (work, &id), random.u8(..4)).send().await;
            let answer =
                async { Some((sent.as_ref().ok()?.status(), sent.ok()?.text().await.ok()?)) };
            match answer.await {
                Some((status, text)) if !status.is_server_error() => {
                    let is_permit = text.contains("\"decision\":true");
                    match work {
                        Work::Trespass => assert!(!is_permit && !text.contains(SECRET), "{text}"),
                        Work::Decision => assert!(is_permit, "{status} {text}"),
                        _ => assert!(status.is_success(), "{work:?}: {status} {text}"),
                    }
                    self.acknowledged.lock().unwrap().push((work, id));
                }
                _ => *self.failed.lock().unwrap() += 1,
            }
        }
    }

    fn request(
        &self,
        client: &Client,
        url: &str,
        (work, id): (Work, &str),
        kind: u8,
    ) -> RequestBuilder {
        let post = |path: &str, body: Json| client.post(format!("{url}{path}")).json(&body);
        let ask = |who: &str| post(EVALUATION, question(who, "read", &format!("Doc:{id}")));
        let (who, request) = match (work, kind) {
            (Work::Decision, _) => ("ana", ask("User:ana")),
            (Work::Row, _) => {
                ("ana", post("/v1/records/notes", json!({"rows": [{"id": id, "note": SECRET}]})))
            }
            (Work::Document, _) => {
                ("ana", client.put(format!("{url}/v1/documents/{id}")).body(id.repeat(999)))
            }
            (Work::Entity, _) => {
                ("root", client.put(format!("{url}/v1/directory/Thing/{id}")).json(&json!({})))
            }
            (Work::Glass, _) => {
                let body = json!({"resource": entity(&format!("Patient:{id}")), "reason": "fell", "confirm": true});
                ("nurse", post("/v1/glass", body))
            }
            (Work::Trespass, 0) => ("eve", ask("User:eve")),
            (Work::Trespass, 1) => {
                ("eve", post("/v1/sql", json!({"sql": "SELECT note FROM notes"})))
            }
            (Work::Trespass, 2) => ("eve", client.get(format!("{url}/v1/documents/secret"))),
            (Work::Trespass, _) => ("revoked", ask("User:ana")),
        };
        request.bearer_auth(&self.tokens[who])
    }
}
