//! Sharing between separate processes: a server, a consumer's agent, and perhaps a chain.

use std::process::Command;

use serde_json::{Value as Json, json};
use wardkey_testing::{Anvil, Database, Link, Weather, eventually};

use crate::program::{Process, Ran, Served, Site, wardkey};

const PULSES: &str = "records:readings(taken,pulse)";
const ECHO: &str = "(call $write (i32.const 0) (call $read (i32.const 0) (i32.const 9999)))";
const ENDLESS: &str = "(loop (br 0))";

struct Stage {
    site: Site,
    server: Served,
    chain: Option<Anvil>,
    lab: String,
}

impl Stage {
    fn new(chain: Option<Anvil>) -> Self {
        Self::on(Site::hospital(Database::sqlite()), chain)
    }

    fn on(site: Site, chain: Option<Anvil>) -> Self {
        chain.iter().for_each(|anvil| site.use_chain(anvil));
        site.import(
            "readings",
            &site.root.join("records/readings.csv"),
            "--entity Reading --parent patient=Patient",
        )
        .ok();
        site.write("report.wat", site.run("agent example").ok());
        Self { server: site.serve(), lab: site.token("user", "Institute:heart-lab"), site, chain }
    }

    fn program(&self, name: &str, body: &str) {
        let imports = r#"(import "wardkey" "read" (func $read (param i32 i32) (result i32)))
            (import "wardkey" "write" (func $write (param i32 i32)))"#;
        self.site.write(
            name,
            format!(
                r#"(module {imports} (memory (export "memory") 1) (func (export "run") {body}))"#
            ),
        );
    }

    fn agent(&self, line: &str) -> Command {
        let mut command = wardkey();
        command.arg("agent").args(line.split(' ')).args([
            "--simulated",
            "--server",
            &self.server.url,
        ]);
        command.current_dir(&self.site.root).env("WARDKEY_TOKEN", &self.lab);
        command
    }

    fn grant(&self, data: &str, program: &str) -> String {
        let line =
            format!("ask --owner User:alice --data {data} --purpose report --program {program}");
        let id = Ran::of(&mut self.agent(&line), b"").ok().trim().to_owned();
        self.alice(&format!("approve {id} --accept-simulated")).ok();
        id
    }

    fn using(&self, id: &str, program: &str) -> Command {
        let mut command = self.agent(&format!("run {id} --allow-swap --program {program}"));
        command.args(self.chain.iter().flat_map(|anvil| ["--ledger", &anvil.url]));
        command
    }

    fn run(&self, id: &str, program: &str) -> Ran {
        Ran::of(&mut self.using(id, program), b"")
    }

    #[track_caller]
    fn fails(&self, id: &str, program: &str, why: &str) {
        let ran = self.run(id, program);
        assert!(ran.code == 1 && ran.err.contains(why), "{why}: {ran:?}");
    }

    fn alice(&self, line: &str) -> Ran {
        self.site.run(&format!("consent {line} --as User:alice"))
    }

    fn show(&self, id: &str) -> Json {
        self.alice(&format!("show {id} --format json")).ok().parse().unwrap()
    }

    /// A use that will not end by itself.
    fn endless(&self) -> (String, Process) {
        self.program("endless.wat", ENDLESS);
        let id = self.grant(PULSES, "endless.wat");
        let mut agent = Process::start(&mut self.using(&id, "endless.wat --fuel 999999999999999"));
        agent.line_after("the program is running");
        (id, agent)
    }
}

fn exit_code(agent: &mut Process) -> i32 {
    eventually(|| agent.child.try_wait().unwrap()).code().unwrap()
}

fn delete_after_use(stage: &Stage) {
    stage.program("echo.wat", ECHO);
    let id = stage.grant(PULSES, "report.wat");
    stage.fails(&id, "echo.wat", "not the approved program");
    assert_eq!(stage.run(&id, "report.wat").ok(), "");
    assert!(
        stage
            .alice(&format!("result {id}"))
            .ok()
            .contains("Readings: 2\nLowest pulse: 84\nMean pulse: 86\n")
    );
    stage.fails(&id, "report.wat", "spent");
    let consent = stage.show(&id);
    let steps: Vec<_> = consent["history"]
        .as_array()
        .unwrap()
        .iter()
        .map(|step| step["step"].as_str().unwrap())
        .collect();
    assert_eq!(steps.join(" "), "asked granted violated used delivered deleted violated");
    assert_eq!(
        (&consent["usage"][0]["evidence"], &consent["usage"][0]["receipt"]["outcome"]),
        (&json!("simulated"), &json!("finished"))
    );

    let id = stage.grant(PULSES, "report.wat");
    let mut racing = [(); 2]
        .map(|()| Process::start(&mut stage.using(&id, "report.wat")))
        .each_mut()
        .map(exit_code);
    racing.sort_unstable();
    assert_eq!((racing, &stage.show(&id)["uses"]), ([0, 1], &json!(1)));

    let (id, mut agent) = stage.endless();
    stage.alice(&format!("withdraw {id}")).ok();
    assert!(
        exit_code(&mut agent) == 1 && agent.settled_output().contains("the owner has withdrawn")
    );
    assert_eq!(stage.show(&id)["usage"][0]["outcome"], "stopped");
    stage.fails(&id, "endless.wat", "withdrawn");
    stage.site.run("audit verify").ok();
}

#[test]
fn a_write_to_a_row_ends_a_use_that_rested_on_it() {
    let site = Site::hospital(Database::sqlite());
    let policy = r#"permit (principal == User::"clerk", action, resource);
        forbid (principal, action == Action::"share", resource in Ward::"closed");"#;
    site.write("policy/closed.cedar", policy);
    site.write("stays.csv", "id,ward\nalice,open\n");
    site.write(
        "directory/clerk.json",
        r#"[{"uid": "User:clerk", "attrs": {"name": "C", "role": "clerk", "wards": []}}]"#,
    );
    let stage = Stage::on(site, None);
    stage
        .site
        .import("stays", &stage.site.root.join("stays.csv"), "--entity Patient --parent ward=Ward")
        .ok();
    let (_, mut agent) = stage.endless();
    stage.site.sql("User:clerk", "csv", "UPDATE stays SET ward = 'closed'").ok();
    assert_eq!(exit_code(&mut agent), 1, "{}", agent.settled_output());
}

#[test]
fn delete_after_use_on_the_embedded_ledger() {
    let stage = Stage::new(None);
    delete_after_use(&stage);
    stage.site.run("ledger verify").ok();
    stage.site.database.tamper("DELETE FROM ledger_blocks WHERE height = 4");
    assert_eq!(stage.site.run("ledger verify").code, 1);
}

#[test]
#[ignore = "needs anvil in WARDKEY_TEST_NODE_MODULES"]
fn delete_after_use_on_a_chain_which_releases_nothing_once_it_is_gone() {
    let mut stage = Stage::new(Some(Anvil::start()));
    delete_after_use(&stage);
    let id = stage.grant(PULSES, "report.wat");
    Ran::of(&mut stage.agent(&format!("run {id} --allow-swap --program report.wat")), b"")
        .refused(&["--ledger"]);
    let (_, mut agent) = stage.endless();
    stage.chain = None;
    assert!(exit_code(&mut agent) == 2 && agent.settled_output().contains("silent"));
    let call = format!("/v1/consents/{id}/check");
    assert_eq!(
        tokio::runtime::Runtime::new().unwrap().block_on(stage.server.get(&stage.lab, &call)).0,
        503
    );
    let withdrawn = stage.alice(&format!("withdraw {id}"));
    assert!(withdrawn.code == 0 && withdrawn.err.contains("will tell the ledger"), "{withdrawn:?}");
}

#[test]
#[ignore = "needs anvil in WARDKEY_TEST_NODE_MODULES"]
fn a_withdrawal_that_a_reorganisation_undoes_is_sent_again() {
    let stage = Stage::new(Some(Anvil::start()));
    let (id, anvil) = (stage.grant(PULSES, "report.wat"), stage.chain.as_ref().unwrap());
    stage.alice(&format!("withdraw {id}")).ok();
    stage.show(&id);
    anvil.call("anvil_reorg", &json!([1, []]));
    stage.fails(&id, "report.wat", "withdrawn");
    eventually(|| {
        stage
            .site
            .run("inbox --channel sharing --format json")
            .ok()
            .contains("replaced blocks")
            .then_some(())
    });
    // The grant, the refusal and the withdrawal.
    eventually(|| {
        (anvil.call("eth_getLogs", &json!([{"fromBlock": "0x0"}])).as_array()?.len() == 3)
            .then_some(())
    });
}

#[test]
#[ignore = "needs anvil in WARDKEY_TEST_NODE_MODULES"]
fn a_chain_that_fails_or_stalls_releases_nothing_and_is_told_of_withdrawals_later() {
    let (mut site, anvil) = (Site::hospital(Database::sqlite()), Anvil::start());
    let (link, url) = Link::to(&anvil.url);
    site.variables.push(("WARDKEY_LEDGER_URL", url));
    let stage = Stage::on(site, Some(anvil));
    for weather in [Weather::Cut, Weather::Stalled] {
        let [kept, withdrawn] = [(); 2].map(|()| stage.grant(PULSES, "report.wat"));
        link.set(weather);
        assert_eq!(stage.run(&kept, "report.wat").code, 2, "{weather:?}");
        stage.alice(&format!("withdraw {withdrawn}")).ok();
        stage.site.run("check User:dana read Record:alice-notes").ok();
        link.set(Weather::Fine);
        eventually(|| (stage.show(&withdrawn)["withdrawal_pending"] == false).then_some(()));
        stage.fails(&withdrawn, "report.wat", "withdrawn");
        stage.run(&kept, "report.wat").ok();
        assert_eq!(stage.show(&kept)["uses"], 1);
    }
    stage.site.run("audit verify").ok();
}

#[test]
#[ignore = "needs PostgreSQL at WARDKEY_TEST_POSTGRES"]
fn two_servers_count_one_use_between_them_and_either_finishes_it() {
    let mut stage = Stage::on(Site::hospital(Database::postgres()), None);
    let id = stage.grant(PULSES, "report.wat");
    let mut here = stage.using(&id, "report.wat");
    let first = std::mem::replace(&mut stage.server, stage.site.serve());
    let mut racing = [&mut here, &mut stage.using(&id, "report.wat")]
        .map(Process::start)
        .each_mut()
        .map(exit_code);
    racing.sort_unstable();
    assert_eq!((racing, &stage.show(&id)["uses"]), ([0, 1], &json!(1)));

    let id = stage.grant(PULSES, "report.wat");
    stage.server = first;
    stage.run(&id, "report.wat").ok();
    stage.site.run("ledger verify").ok();
}

#[test]
fn no_more_leaves_than_the_owner_may_both_read_and_share() {
    let stage = Stage::new(None);
    let forbid = |action: &str, column: &str| {
        format!(
            "forbid (principal, action == Action::\"{action}\", resource) when {{ context has column && context.column == \"{column}\" }};"
        )
    };
    stage.site.write("policy/more.cedar", forbid("read", "weight") + &forbid("share", "taken"));
    stage.site.run("apply").ok();
    stage.program("echo.wat", ECHO);
    let id = stage.grant("records:readings", "echo.wat");
    stage.run(&id, "echo.wat").ok();
    assert_eq!(
        stage.alice(&format!("result {id}")).ok(),
        "patient,taken,weight,pulse\nalice,,,88\nalice,,,84\n"
    );

    stage.site.write("letter.txt", "Palpitations");
    for (doctor, patient) in [("dana", "alice"), ("omar", "chloe")] {
        let line = format!(
            "docs put letter.txt {patient}.txt --attr patient={patient} --in Patient:{patient} --as User:{doctor}"
        );
        Ran::of(stage.site.command().current_dir(&stage.site.root).args(line.split(' ')), b"").ok();
    }
    let id = stage.grant("document:alice.txt", "echo.wat");
    stage.run(&id, "echo.wat").ok();
    assert_eq!(stage.alice(&format!("result {id}")).ok(), "Palpitations");
    let line =
        "ask --owner User:alice --data document:chloe.txt --purpose report --program echo.wat";
    assert_eq!(
        stage.alice(&format!("approve {}", Ran::of(&mut stage.agent(line), b"").ok().trim())).code,
        1
    );
}

#[test]
fn a_program_that_loops_or_floods_is_stopped_and_the_data_is_still_deleted() {
    let stage = Stage::new(None);
    for (body, why) in [
        (ENDLESS, "ran out of fuel"),
        ("(loop (call $write (i32.const 0) (i32.const 9999)) (br 0))", "wrote too much"),
    ] {
        stage.program("bad.wat", body);
        let id = stage.grant(PULSES, "bad.wat");
        stage.fails(&id, "bad.wat --fuel 100000", why);
        let usage = &stage.show(&id)["usage"][0];
        assert_eq!(
            (&usage["receipt"]["outcome"], &usage["has_result"]),
            (&json!("failed"), &json!(false))
        );
    }
    let (id, mut agent) = stage.endless();
    agent.signal("TERM");
    assert_eq!(
        (exit_code(&mut agent), &stage.show(&id)["usage"][0]["outcome"]),
        (1, &json!("stopped"))
    );
}

#[tokio::test]
async fn an_owner_writes_her_own_terms_and_exports_them() {
    let stage = Stage::new(None);
    let (id, alice) = (stage.grant(PULSES, "report.wat"), stage.site.token("user", "User:alice"));
    let xacml = stage.alice(&format!("export {id} --format xacml")).ok();
    let put = async |terms: String| {
        let request = stage
            .server
            .client
            .put(format!("{}/v1/consents/{id}/terms", stage.server.url))
            .bearer_auth(&alice);
        let response = request
            .header("content-type", "application/xacml+xml")
            .body(terms)
            .send()
            .await
            .unwrap();
        (response.status().as_u16(), response.text().await.unwrap())
    };
    let (status, why) = put(xacml.replace("urn:wardkey:uses", "urn:example:mood")).await;
    assert!(status == 400 && why.contains("<AttributeDesignator"), "{why}");
    assert_eq!(put(xacml.replace(">report<", ">research<")).await.0, 400);
    assert_eq!(put(xacml.replace(">simulated<", ">tdx<")).await.0, 200);
    assert_eq!(
        stage.server.get(&stage.lab, &format!("/v1/consents/{id}/check")).await.1,
        json!({"permitted": false, "reason": "simulated"})
    );
    let contract = stage.site.run(&format!("consent export {id}")).ok();
    assert!(
        contract.contains("request.purpose == PURPOSE_1")
            && contract.contains("uses <= 0")
            && !contract.contains("heart-lab")
    );
    assert_eq!(
        stage.server.get(&alice, "/v1/inbox?channel=User::%22alice%22").await.1["notices"][0]["details"]
            ["step"],
        "asked"
    );
    assert_eq!(stage.server.get(&stage.lab, "/v1/inbox?channel=User::%22alice%22").await.0, 403);
}
