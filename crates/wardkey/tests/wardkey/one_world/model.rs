//! A random hospital: its facts, where each of them is kept, and what `decide` makes of them all.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Map, Value as Json, json};
use wardkey_policy::{
    Directory, Engine, Entity, EntityId, Outcome, Request, Schema, Source, Value,
};

pub(super) const SCHEMA: &str = include_str!("hospital.cedarschema");
const RULES: &str = include_str!("rules.cedar");

pub(super) const USERS: [&str; 3] = ["ana", "ben", "cy"];
const UNITS: [&str; 3] = ["u0", "u1", "u2"];
pub(super) const PATIENTS: [&str; 6] = ["001", "002", "003", "004", "005", "006"];
const READINGS: [&str; 7] = ["r0", "r1", "r2", "r3", "r4", "r5", "r6"];
pub(super) const DOCUMENTS: [&str; 4] = ["d0", "d1", "d2", "d3"];
pub(super) const DEVICES: [&str; 3] = ["m0", "m1", "m2"];

/// A table's name, its rows' type and its columns. `id` is its key, and `above` its parent.
pub(super) const TABLES: [(&str, &str, &[&str]); 4] = [
    ("flags", "Patient", &["id", "above", "vip"]),
    ("patients", "Patient", &["id", "above", "vip", "age", "doctor"]),
    ("readings", "Reading", &["id", "above", "patient", "level"]),
    ("units", "Unit", &["id", "above", "locked"]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Home {
    File,
    Api,
    Labels,
    Devices,
    Table(&'static str),
}

/// What one source says of one entity.
#[derive(Clone, Debug, Default)]
pub(super) struct Part {
    pub(super) attributes: Map<String, Json>,
    pub(super) parents: Vec<EntityId>,
}

#[derive(Clone, Debug)]
pub(super) struct Model {
    pub(super) policy: String,
    pub(super) entities: BTreeMap<EntityId, BTreeMap<Home, Part>>,
    /// Who has broken the glass, and on what.
    pub(super) glass: Vec<(EntityId, EntityId)>,
}

/// `decide`, on all of a model's facts in one directory.
pub(super) struct Oracle {
    engine: Engine,
    directory: Directory,
    glass: Vec<(EntityId, EntityId)>,
}

pub(super) fn id(type_name: &str, id: &str) -> EntityId {
    EntityId::new(type_name, id).unwrap()
}

impl Model {
    pub(super) fn random(random: &mut Rng) -> Self {
        let mut model =
            Self { policy: random_policy(random), entities: BTreeMap::new(), glass: Vec::new() };
        let all: [(&str, &[&str]); 6] = [
            ("User", &USERS),
            ("Unit", &UNITS),
            ("Patient", &PATIENTS),
            ("Reading", &READINGS),
            ("Document", &DOCUMENTS),
            ("Device", &DEVICES),
        ];
        for (type_name, ids) in all {
            ids.iter().for_each(|name| model.scatter(&id(type_name, name), random));
        }
        model
    }

    /// Gives an entity new facts, and puts each of them in one of the places that could hold it.
    pub(super) fn scatter(&mut self, entity: &EntityId, random: &mut Rng) {
        let facts = random_facts(entity.type_name(), random);
        let listed = if random.bool() { Home::File } else { Home::Api };
        let mut homes: Vec<Home> = match entity.type_name() {
            "User" => vec![listed],
            "Document" => vec![Home::Labels],
            "Device" => vec![Home::Devices],
            type_name => {
                let tables = TABLES.iter().filter(|table| table.1 == type_name);
                let mut homes: Vec<Home> = tables.map(|table| Home::Table(table.0)).collect();
                homes.retain(|_| random.u8(..4) > 0);
                homes.extend((homes.is_empty() || random.u8(..3) == 0).then_some(listed));
                homes
            }
        };
        let mut parts: BTreeMap<Home, Part> =
            homes.iter().map(|at| (*at, Part::default())).collect();
        for (name, value) in facts.attributes {
            let can_hold = |home: &&Home| match home {
                Home::Table(table) => TABLES.iter().any(|t| t.0 == *table && t.2.contains(&&*name)),
                _ => true,
            };
            if let Some(home) = random.choice(Vec::from_iter(homes.iter().filter(can_hold))) {
                parts.get_mut(home).unwrap().attributes.insert(name, value);
            }
        }
        for parent in facts.parents {
            let Some(home) = random.choice(homes.clone()) else { break };
            parts.get_mut(&home).unwrap().parents.push(parent);
            // A row has one column for a parent.
            homes.retain(|other| *other != home || !matches!(home, Home::Table(_)));
        }
        self.entities.insert(entity.clone(), parts);
    }

    pub(super) fn of_type(&self, type_name: &str) -> Vec<EntityId> {
        self.entities.keys().filter(|id| id.is_of(type_name)).cloned().collect()
    }

    pub(super) fn at(&self, home: Home) -> impl Iterator<Item = (&EntityId, &Part)> {
        self.entities.iter().filter_map(move |(id, parts)| Some((id, parts.get(&home)?)))
    }

    pub(super) fn oracle(&self) -> Oracle {
        let schema = Schema::read(&Source::new("s.cedarschema", SCHEMA)).unwrap();
        let policy = Source::new("p.cedar", self.policy.as_str());
        let merged = |(id, parts): (&EntityId, &BTreeMap<Home, Part>)| {
            let attributes = parts.values().flat_map(|part| part.attributes.clone()).collect();
            let parents = parts.values().flat_map(|part| part.parents.clone()).collect();
            let json = Part { attributes, parents }.to_json(id).to_string();
            Entity::from_json(id, &json, Some(&schema)).unwrap()
        };
        Oracle {
            directory: Directory::new(self.entities.iter().map(merged)).unwrap(),
            engine: Engine::compile(&[policy], None, Some(&schema)).unwrap(),
            glass: self.glass.clone(),
        }
    }
}

impl Part {
    pub(super) fn to_json(&self, id: &EntityId) -> Json {
        json!({"uid": id, "attrs": self.attributes, "parents": self.parents})
    }

    /// As a cell has it. A reference is its id.
    pub(super) fn text(&self, entity: &EntityId, column: &str) -> Option<String> {
        match column {
            "id" => Some(entity.id().to_owned()),
            "above" => Some(self.parents.first()?.id().to_owned()),
            _ => self.attributes.get(column).map(|value| match value["id"].as_str() {
                Some(id) => id.to_owned(),
                None => value.to_string(),
            }),
        }
    }
}

impl Oracle {
    /// With the glass that is open.
    pub(super) fn decide(
        &self,
        who: &EntityId,
        action: &str,
        what: &EntityId,
        column: Option<&str>,
    ) -> Outcome {
        let within = self.within(what);
        let covers = |(holder, on): &(EntityId, EntityId)| {
            holder == who && (on == what || within.contains(&on.to_string()))
        };
        self.decide_in(self.glass.iter().any(covers), who, action, what, column)
    }

    pub(super) fn calmly(
        &self,
        who: &EntityId,
        action: &str,
        what: &EntityId,
        column: Option<&str>,
    ) -> Outcome {
        self.decide_in(false, who, action, what, column)
    }

    pub(super) fn within(&self, what: &EntityId) -> BTreeSet<String> {
        self.directory.ancestors(what).map(ToString::to_string).collect()
    }

    fn decide_in(
        &self,
        emergency: bool,
        who: &EntityId,
        action: &str,
        what: &EntityId,
        column: Option<&str>,
    ) -> Outcome {
        let mut request = Request::new(who.clone(), EntityId::action(action), what.clone());
        request.context.insert("emergency", Value::Bool(emergency));
        column.inspect(|column| request.context.insert("column", (*column).into()));
        self.engine.decide(&request, &self.directory).outcome()
    }
}

/// `User::"root"` may do everything, so that the test can change rows and labels.
pub(super) fn random_policy(random: &mut Rng) -> String {
    let mut policy =
        "@id(\"root\") permit (principal == User::\"root\", action, resource);\n".to_owned();
    for (number, rule) in RULES.lines().enumerate().skip(1) {
        let is_permit = rule.starts_with("permit");
        if random.u8(..10) < if is_permit { 5 } else { 3 } {
            let audit = if is_permit { "@obligations(\"audit\")" } else { "" };
            let rule = rule.replace("STAFF", "principal in Group::\"staff\"");
            policy.push_str(&format!("@id(\"rule-{number}\") {audit} {rule}\n"));
        }
    }
    policy
}

fn random_facts(type_name: &str, random: &mut Rng) -> Part {
    let mut any = |type_name: &str, ids: &[&str]| id(type_name, ids[random.usize(..ids.len())]);
    let (unit, other_unit) = (any("Unit", &UNITS), any("Unit", &UNITS));
    let (patient, named) = (any("Patient", &PATIENTS), any("Patient", &PATIENTS));
    let (doctor, campus) = (any("User", &USERS), any("Campus", &["north", "south"]));
    let reference = |id: &EntityId| json!({"type": id.type_name(), "id": id.id()});
    let (attributes, parents) = match type_name {
        "User" => (
            json!({"unit": reference(&unit), "patient": reference(&patient)}),
            vec![id("Group", "staff")],
        ),
        "Unit" => (json!({"locked": random.u8(..4) == 0}), vec![campus]),
        "Patient" => (
            json!({"vip": random.bool(), "age": random.u8(20..60), "doctor": reference(&doctor)}),
            [unit].into_iter().chain((random.u8(..3) == 0).then_some(other_unit)).collect(),
        ),
        "Device" => (json!({}), vec![if random.u8(..3) == 0 { unit } else { patient }]),
        _ => (json!({"patient": reference(&named), "level": random.u8(..4)}), vec![patient]),
    };
    let mut attributes = attributes.as_object().unwrap().clone();
    attributes.retain(|_, _| random.u8(..6) > 0);
    Part { attributes, parents }
}
