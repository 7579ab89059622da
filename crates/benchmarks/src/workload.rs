//! Seeded directories, rules and requests.

use fastrand::Rng;
use serde_json::{Value as Json, json};

pub(crate) const DEPARTMENTS: usize = 100;
const KINDS: usize = 50;
const ACTIONS: [&str; 4] = ["read", "write", "share", "delete"];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// Rules test two or three attributes. Half of the requests are aimed at some rule.
    Aimed,
    /// The same rules, with requests drawn at random, so that few rules means almost no match.
    Random,
    /// Rules of patterns and sums, which have no constant to look up.
    Unindexed,
}

pub(crate) struct Rule {
    pub(crate) department: usize,
    pub(crate) text: String,
    kind: usize,
    action: &'static str,
}

pub(crate) struct Question {
    pub(crate) user: usize,
    pub(crate) action: &'static str,
    pub(crate) document: usize,
}

impl Question {
    pub(crate) fn names(&self) -> [String; 3] {
        [
            format!("User::\"u{}\"", self.user),
            format!("Action::\"{}\"", self.action),
            format!("Doc::\"d{}\"", self.document),
        ]
    }
}

/// `each` people, `each` documents, and a group for each department.
pub(crate) fn entities(each: usize) -> String {
    let mut random = Rng::with_seed(1);
    let mut entity = |name: &str, id: String, n: usize| -> Json {
        json!({
            "uid": {"type": name, "id": id},
            "attrs": {
                "department": format!("department-{}", n % DEPARTMENTS),
                "kind": format!("kind-{}", n % KINDS),
                "level": random.u8(..10),
                "name": format!("The name of number {}", random.u32(..)),
                "site": format!("site-{}", random.u8(..4)),
            },
            "parents": [{"type": "Group", "id": format!("g{}", n % DEPARTMENTS)}],
        })
    };
    let mut lines: Vec<String> = Vec::new();
    for n in 0..each {
        lines.push(entity("User", format!("u{n}"), n).to_string());
        lines.push(entity("Doc", format!("d{n}"), n).to_string());
    }
    format!("[\n{}\n]", lines.join(",\n"))
}

pub(crate) fn rules(count: usize, shape: Shape) -> Vec<Rule> {
    let mut random = Rng::with_seed(2);
    let rule = |n: usize| {
        let (department, kind) = (n % DEPARTMENTS, random.usize(..KINDS));
        let action = ACTIONS[random.usize(..ACTIONS.len())];
        let mut tests = vec![
            format!("principal.department == \"department-{department}\""),
            format!("resource.kind == \"kind-{kind}\""),
        ];
        match n % 4 {
            0 => tests.push(format!("principal.level >= {}", random.u8(..6))),
            1 => tests.push(format!("resource.site == \"site-{}\"", random.u8(..4))),
            _ => {}
        }
        let mut scope = format!("action == Action::\"{action}\"");
        if shape == Shape::Unindexed {
            scope = "action".to_owned();
            tests = vec![
                format!("principal.level + {n} > resource.level * {}", random.usize(..count)),
                format!("resource.name like \"*{}*\"", random.u32(100..10_000)),
            ];
        }
        let effect = if n % 10 == 9 { "forbid" } else { "permit" };
        let text =
            format!("{effect} (principal, {scope}, resource) when {{ {} }};\n", tests.join(" && "));
        Rule { department, text, kind, action }
    };
    (0..count).map(rule).collect()
}

pub(crate) fn text<'a>(rules: impl IntoIterator<Item = &'a Rule>) -> String {
    rules.into_iter().map(|rule| rule.text.as_str()).collect()
}

pub(crate) fn questions(count: usize, each: usize, rules: &[Rule], shape: Shape) -> Vec<Question> {
    let mut random = Rng::with_seed(3);
    let question = |_| {
        let (user, document) = (random.usize(..each), random.usize(..each));
        let rule = &rules[random.usize(..rules.len())];
        if shape == Shape::Aimed && random.bool() {
            let user = user - user % DEPARTMENTS + rule.department;
            Question {
                user,
                action: rule.action,
                document: document - document % KINDS + rule.kind,
            }
        } else {
            Question { user, action: ACTIONS[random.usize(..ACTIONS.len())], document }
        }
    };
    (0..count).map(question).collect()
}
