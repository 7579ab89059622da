//! Seeded random policies, directories and requests, over a world small enough for them to meet.
//! Attributes are often missing or of the wrong type.

use fastrand::Rng;
use serde_json::{Value as Json, json};

pub(crate) const PRINCIPALS: [&str; 5] = ["User:u0", "User:u1", "User:u2", "User:ghost", "Bot:b0"];
pub(crate) const ACTIONS: [&str; 3] = ["Action:read", "Action:write", "Action:other"];
pub(crate) const RESOURCES: [&str; 5] = ["Doc:d0", "Doc:d1", "Doc:d2", "Doc:ghost", "Group:g1"];
const GROUPS: [&str; 4] = ["Group:g0", "Group:g1", "Group:g2", "Group:g3"];
const TEXTS: [&str; 6] = ["a", "b", "ab", "", "a*b", "é\"\\"];
const LONGS: [i64; 7] = [0, 1, 2, 3, -1, i64::MAX, i64::MIN];
const IPS: [&str; 7] =
    ["10.0.0.1", "10.0.0.0/8", "127.0.0.1/4", "224.1.1.1", "::1", "ff00::/7", "::ffff:1:2"];
const DECIMALS: [&str; 4] = ["1.5", "-0.0001", "1.50", "922337203685477.5807"];
const DATES: [&str; 4] = [
    "2026-01-01",
    "2026-01-01T01:00:00+0100",
    "1969-12-31T23:59:59.999Z",
    "0000-01-01T00:00:00+0100",
];
const DURATIONS: [&str; 5] = ["1h", "60m", "-1d2h", "1ms", "9223372036854775807ms"];

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Bool,
    Long,
    Text,
    Entity,
    Texts,
    Entities,
    Record,
    Ip,
    Decimal,
    Date,
    Duration,
}

const ATTRIBUTES: [(&str, Type); 12] = [
    ("flag", Type::Bool),
    ("level", Type::Long),
    ("role", Type::Text),
    ("column", Type::Text),
    ("owner", Type::Entity),
    ("labels", Type::Texts),
    ("teams", Type::Entities),
    ("more", Type::Record),
    ("address", Type::Ip),
    ("score", Type::Decimal),
    ("since", Type::Date),
    ("shift", Type::Duration),
];

pub(crate) struct Random(Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Rng::with_seed(seed))
    }

    pub(crate) fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        from[self.0.usize(..from.len())]
    }

    pub(crate) fn chance(&mut self, percent: u32) -> bool {
        self.0.u32(..100) < percent
    }

    pub(crate) fn directory(&mut self) -> String {
        let names = [&PRINCIPALS[..3], &RESOURCES[..3], &GROUPS].concat();
        let mut all =
            vec![json!({"uid": uid("Action:read"), "attrs": {}, "parents": [uid("Action:any")]})];
        for name in names {
            let above =
                GROUPS.iter().skip(GROUPS.iter().position(|g| *g == name).map_or(0, |at| at + 1));
            let parents: Vec<_> = above.filter(|_| self.chance(35)).map(|g| uid(g)).collect();
            let tags =
                if self.chance(60) { json!({"a": self.json(Type::Text)}) } else { json!({}) };
            all.push(
                json!({"uid": uid(name), "attrs": self.record(), "parents": parents, "tags": tags}),
            );
        }
        json!(all).to_string()
    }

    pub(crate) fn context(&mut self) -> Json {
        let mut context = self.record();
        if self.chance(90) {
            context["emergency"] = json!(self.chance(30));
        }
        context
    }

    pub(crate) fn policies(&mut self) -> String {
        (0..self.0.usize(1..10)).map(|_| self.policy()).collect()
    }

    fn policy(&mut self) -> String {
        let obligations =
            self.pick(&["", "", "@obligations(\"audit\")", "@obligations(\"alarm\")"]);
        let effect = if self.chance(20) { "forbid" } else { "permit" };
        let principal = self.scope("principal", &PRINCIPALS);
        let action = self.pick(&[
            "action",
            "action",
            "action",
            "action == Action::\"read\"",
            "action in Action::\"any\"",
            "action in [Action::\"any\", Action::\"read\", Action::\"write\"]",
        ]);
        let resource = self.scope("resource", &RESOURCES);
        let mut text = format!("{obligations} {effect} ({principal}, {action}, {resource})");
        for _ in 0..self.0.usize(..3) {
            let parts: Vec<_> = (0..self.0.usize(1..4)).map(|_| self.expr(Type::Bool, 2)).collect();
            let keyword = if self.chance(20) { "unless" } else { "when" };
            text += &format!("\n{keyword} {{ {} }}", parts.join(" && "));
        }
        text + ";\n"
    }

    fn scope(&mut self, var: &str, among: &[&str]) -> String {
        let one = self.pick(among);
        let (name, group) = (one.split(':').next().unwrap(), cedar(self.pick(&GROUPS)));
        match self.0.u8(..12) {
            0 => format!("{var} == {}", cedar(one)),
            1 => format!("{var} in {group}"),
            2 => format!("{var} is {name}"),
            3 => format!("{var} is {name} in {group}"),
            _ => var.to_owned(),
        }
    }

    #[rustfmt::skip]
    fn expr(&mut self, wanted: Type, depth: u32) -> String {
        let wanted = if self.chance(2) { self.pick(&ATTRIBUTES).1 } else { wanted };
        if depth == 0 || (wanted != Type::Bool && self.chance(65)) {
            return if self.chance(50) { self.literal(wanted) } else { self.path(wanted) };
        }
        let forms: &[&str] = match wanted {
            Type::Bool => &[
                "(context.emergency)", "(context.emergency)", "(!context.emergency)",
                "(context has emergency)", "(principal.role == %T)", "(resource.role == %T)",
                "([\"a\", \"b\"].contains(%T))", "(principal.labels.contains(%T))",
                "(resource.role == \"a\" || resource.role == \"ab\")",
                "(principal has level && principal.level > %L)", "(%E has role)",
                "(resource has more.role)", "(context has owner.more.role)", "(%R has level)",
                "(%B && %B)", "(%B || %B)", "(%B || %B)", "(!%B)", "(%T == %T)", "(%T != %T)",
                "(%E == %E)", "(%L == %T)", "(%S == %S)", "(%R == %R)", "(context != %R)",
                "(%L < %L)", "(%L <= %L)", "(%L > %L)", "(%L >= %L)", "(%D < %D)", "(%D == %D)",
                "(%U >= %U)", "(%U == %U)", "(%E in %E)", "(%E in %G)", "(%E is User)",
                "(%E is Doc in %G)", "(%T like \"a*\")", "(%T like \"*b\")", "(%T like \"a\\*b\")",
                "(%T like \"*a*b*\")", "(%T like \"a*a\")", "%S.contains(%T)", "%S.containsAll(%S)",
                "%S.containsAny(%S)", "%S.isEmpty()", "%E.hasTag(%T)", "%I.isIpv4()", "%I.isIpv6()",
                "%I.isLoopback()", "%I.isMulticast()", "%I.isInRange(%I)", "%I.isInRange(%I, %I)",
                "(%I == %I)", "%N.lessThan(%N)", "%N.lessThanOrEqual(%N)", "%N.greaterThan(%N)",
                "%N.greaterThanOrEqual(%N)", "(%N == %N)", "(if %B then %B else %B)",
            ],
            Type::Long => &[
                "(%L + %L)", "(%L - %L)", "(%L * %L)", "(-(%L))", "%U.toMilliseconds()",
                "%U.toSeconds()", "%U.toMinutes()", "%U.toHours()", "%U.toDays()", "%R.level",
            ],
            Type::Text => &["%E.getTag(%T)", "(if %B then %T else %T)", "%E.role", "%R.role"],
            Type::Entity => &["(if %B then %E else %E)", "%E.owner"],
            Type::Texts => &["[%T, %T]", "[%T]"],
            Type::Entities => &["[%E, %E]"],
            Type::Record => &["{role: %T, level: %L}"],
            Type::Ip => &["ip(%T)"],
            Type::Decimal => &["decimal(%T)"],
            Type::Date => &["%D.offset(%U)", "%D.toDate()", "datetime(%T)"],
            Type::Duration => &["%D.durationSince(%D)", "%D.toTime()", "duration(%T)"],
        };
        let mut pieces = self.pick(forms).split('%');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            use Type::*;
            let types = [Bool, Long, Text, Entity, Texts, Entities, Record, Ip, Decimal, Date, Duration];
            text += &self.expr(types["BLTESGRINDU".find(&piece[..1]).unwrap()], depth - 1);
            text += &piece[1..];
        }
        text
    }

    fn path(&mut self, wanted: Type) -> String {
        if wanted == Type::Entity && self.chance(70) {
            return self.pick(&["principal", "resource", "action"]).to_owned();
        }
        let names: Vec<_> = ATTRIBUTES.iter().filter(|(_, t)| *t == wanted).collect();
        format!("{}.{}", self.pick(&["principal", "resource", "context"]), self.pick(&names).0)
    }

    fn literal(&mut self, wanted: Type) -> String {
        match wanted {
            Type::Bool => self.0.bool().to_string(),
            Type::Long => format!("({})", self.pick(&LONGS)),
            Type::Text => format!("{:?}", self.pick(&TEXTS)),
            Type::Entity => cedar(self.entity()),
            Type::Texts => format!("{:?}", self.texts()),
            Type::Entities => format!("[{}, {}]", cedar(self.entity()), cedar(self.entity())),
            Type::Record => format!("{{role: {:?}, level: 1}}", self.pick(&TEXTS)),
            Type::Ip => format!("ip({:?})", self.pick(&IPS)),
            Type::Decimal => format!("decimal({:?})", self.pick(&DECIMALS)),
            Type::Date => format!("datetime({:?})", self.pick(&DATES)),
            Type::Duration => format!("duration({:?})", self.pick(&DURATIONS)),
        }
    }

    fn record(&mut self) -> Json {
        let mut record = json!({});
        for (name, usual) in ATTRIBUTES {
            if self.chance(90) {
                let actual = if self.chance(5) { self.pick(&ATTRIBUTES).1 } else { usual };
                record[name] = self.json(actual);
            }
        }
        record
    }

    fn json(&mut self, wanted: Type) -> Json {
        let call = |name, argument| json!({"__extn": {"fn": name, "arg": argument}});
        match wanted {
            Type::Bool => json!(self.0.bool()),
            Type::Long => json!(self.pick(&LONGS)),
            Type::Text => json!(self.pick(&TEXTS)),
            Type::Entity => json!({"__entity": uid(self.entity())}),
            Type::Texts => json!(self.texts()),
            Type::Entities => json!([self.json(Type::Entity), self.json(Type::Entity)]),
            Type::Record => json!({"role": self.pick(&TEXTS), "level": 1}),
            Type::Ip => call("ip", self.pick(&IPS)),
            Type::Decimal => call("decimal", self.pick(&DECIMALS)),
            Type::Date => call("datetime", self.pick(&DATES)),
            Type::Duration => call("duration", self.pick(&DURATIONS)),
        }
    }

    fn texts(&mut self) -> Vec<&'static str> {
        (0..self.0.usize(..4)).map(|_| self.pick(&TEXTS)).collect()
    }

    fn entity(&mut self) -> &'static str {
        let among = self.pick(&[&PRINCIPALS[..], &RESOURCES, &GROUPS]);
        self.pick(among)
    }
}

fn uid(name: &str) -> Json {
    let (name, id) = name.split_once(':').unwrap();
    json!({"type": name, "id": id})
}

pub(crate) fn cedar(name: &str) -> String {
    name.parse::<wardkey_policy::EntityId>().unwrap().to_string()
}
