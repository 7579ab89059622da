//! The public suites.

use serde_json::{Value as Json, json};
use wardkey_testing::{Database, suite};

use crate::program::{EVALUATION, Ran, Site, lines, read_json, wardkey};

#[test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
fn cedars_integration_tests_pass() {
    let folders = std::fs::read_dir(suite("cedar/tests")).unwrap();
    let files = folders.flat_map(|folder| std::fs::read_dir(folder.unwrap().path()).unwrap());
    let mut count = 0;
    for path in files.map(|file| file.unwrap().path()).filter(|p| p.extension().unwrap() == "json")
    {
        let case = read_json(&path);
        let requests = case["requests"].as_array().unwrap();
        let line = |r: &Json| {
            let name =
                |part: &str| format!("{}::{}", r[part]["type"].as_str().unwrap(), r[part]["id"]);
            let [principal, action, resource] = ["principal", "action", "resource"].map(name);
            format!(
                "{}\n",
                json!({"principal": principal, "action": action, "resource": resource, "context": r["context"]})
            )
        };
        let mut command = wardkey();
        command.current_dir(suite("cedar")).args(["check", "--requests", "-"]);
        for (flag, key) in
            [("--policy", "policies"), ("--entities", "entities"), ("--schema", "schema")]
        {
            command.args([flag, case[key].as_str().unwrap()]);
        }
        let answers = lines(
            &Ran::of(&mut command, String::from_iter(requests.iter().map(line)).as_bytes()).ok(),
        );
        assert_eq!(answers.len(), requests.len());
        for (request, answer) in requests.iter().zip(answers) {
            let decision = if request["decision"] == "allow" { "permit" } else { "deny" };
            let mut reason = request["reason"].as_array().unwrap().clone();
            reason.sort_by_key(Json::to_string);
            let expected = json!({"decision": decision, "policies": reason, "obligations": [], "errors": request["errors"]});
            assert_eq!(answer, expected, "{}: {}", path.display(), request["description"]);
            count += 1;
        }
    }
    assert_eq!(count, 74);
}

#[tokio::test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
async fn authzens_todo_cases_pass() {
    let users = read_json(&suite("authzen/users.json"));
    let user =
        |(id, attrs): (&String, &Json)| json!({"uid": {"type": "user", "id": id}, "attrs": attrs});
    let users = Json::from_iter(users.as_object().unwrap().iter().map(user)).to_string();
    let files =
        [("policy/p.cedar", include_str!("fixtures/todo.cedar")), ("directory/d.json", &users)];
    let site = Site::new(Database::sqlite(), &files);
    let (server, token) = (site.serve(), site.token("enforcer", "App:todo"));

    let cases = read_json(&suite("authzen/todo-decisions.json"));
    let (single, batches) =
        (cases["evaluation"].as_array().unwrap(), cases["evaluations"].as_array().unwrap());
    for case in single {
        let (status, answer) = server.post(&token, EVALUATION, &case["request"]).await;
        assert_eq!((status, &answer["decision"]), (200, &case["expected"]), "{case}");
    }
    for case in batches {
        let (_, answers) = server.post(&token, "/access/v1/evaluations", &case["request"]).await;
        let decisions = answers["evaluations"]
            .as_array()
            .unwrap()
            .iter()
            .map(|a| json!({"decision": a["decision"]}));
        assert_eq!(Json::from_iter(decisions), case["expected"], "{case}");
    }
    assert_eq!(single.len() + batches.len(), 43);
}
