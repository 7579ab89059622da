//! Registers the devices that a file describes. Nothing that the file names is contacted.

mod described;
mod table;
mod things;
mod zigbee;

use std::collections::BTreeSet;

use serde_json::Value as Json;
use wardkey_audit::{Detail, Event};
use wardkey_door::{Caller, DirectoryEdit, Error, LoggedTransaction, Role, View};
use wardkey_policy::{Entity, EntityId, Problem, Source};
use wardkey_site::Files;

use self::described::{Described, Reading};
use crate::Devices;
use crate::failures::interrupted;
use crate::registry::Device;
use crate::values::device_entity;

/// A file of devices, and what it does not say of them.
#[non_exhaustive]
pub struct Import {
    /// The file's name. One that ends in `.csv`, `.tsv` or `.xlsx` is a table, and any other is JSON.
    pub name: String,
    /// Its content.
    pub bytes: Vec<u8>,
    /// How to read a table.
    pub tables: wardkey_tabular::Options,
    /// What the devices are in, besides what the file says.
    pub places: Vec<EntityId>,
    /// The leader, and then the standbys, of each device for which the file names none.
    pub leaders: Vec<String>,
}

/// What an import did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Imported {
    /// How many devices the file has.
    pub devices: usize,
    /// How many of those were not there before.
    pub new: usize,
    /// What was left out or assumed.
    pub notes: Vec<String>,
}

impl Import {
    /// With no places and no leaders.
    pub fn new(name: &str, bytes: Vec<u8>) -> Self {
        let (tables, places, leaders) = Default::default();
        Self { name: name.to_owned(), bytes, tables, places, leaders }
    }

    fn read(&self, site: &View) -> Result<Reading, Problem> {
        if Files::is_table(&self.name) {
            return table::read(self, site.schema(), site.door().time_zone());
        }
        let source = Source::decode(self.name.as_str(), &self.bytes)?;
        let json: Json = serde_json::from_str(source.text()).map_err(|error| {
            let problem = Problem::new(format!("{}: not JSON: {error}", self.name));
            if self.name.contains(".json") {
                problem
            } else {
                problem.with_help("a table's name ends in .csv, .tsv or .xlsx")
            }
        })?;
        let items = match json {
            Json::Array(items) => items,
            other => vec![other],
        };
        let mut reading = Reading::default();
        for (at, item) in items.iter().enumerate() {
            let read = if item.get("ieee_address").is_some() { zigbee::read } else { things::read };
            read(item, &mut reading)
                .map_err(|why| Problem::new(format!("{}: device {}: {why}", self.name, at + 1)))?;
        }
        Ok(reading)
    }
}

impl Devices {
    /// Registers a file's devices or brings them up to date, all or none. It is for an admin.
    pub async fn import(&self, caller: &Caller, import: Import) -> Result<Imported, Error> {
        self.door.require(caller, Role::Admin, "import devices").await?;
        let site = self.door.view(caller).await?;
        let read = tokio::task::spawn_blocking(move || {
            import.read(&site).map(|reading| (reading, import))
        });
        let (mut reading, Import { name, places, leaders, .. }) =
            read.await.map_err(interrupted)??;
        let mut ids = BTreeSet::new();
        let leading: BTreeSet<String> = reading
            .devices
            .iter()
            .flat_map(|device| &device.leaders)
            .chain(&leaders)
            .cloned()
            .collect();
        for device in &mut reading.devices {
            if !ids.insert(device.id.clone()) {
                return Err(Problem::new(format!(
                    "{name}: two devices have the id {:?}",
                    device.id
                ))
                .into());
            }
            device.places.extend(places.iter().cloned());
            if device.leaders.is_empty() && !leading.contains(&device.id) {
                device.leaders.clone_from(&leaders);
            }
        }
        if ids.is_empty() {
            return Err(Problem::new(format!("{name} has no device")).into());
        }
        self.edit(caller, move |tx, serial| {
            let mut imported = Imported { devices: ids.len(), new: 0, notes: reading.notes };
            let wanted: BTreeSet<String> =
                reading.devices.iter().flat_map(|device| device.leaders.clone()).collect();
            for leader in wanted.iter().filter(|id| !ids.contains(*id)) {
                if Device::load(tx, leader)?.definition.is_none() {
                    imported.notes.push(format!(
                        "the leader {leader:?} was not known, and is added as a gateway"
                    ));
                    reading.devices.push(Described {
                        places: places.clone(),
                        ..Described::new(leader, leader, "gateway")
                    });
                }
            }
            register(tx, reading.devices, serial, &mut imported).map_err(|error| match error {
                Error::Invalid(problem) => {
                    Problem::new(format!("{name}: {}", problem.in_full())).into()
                }
                other => other,
            })?;
            for leader in &wanted {
                if Device::load(tx, leader)?
                    .definition
                    .is_some_and(|definition| !definition.leaders.is_empty())
                {
                    return Err(Problem::new(format!(
                        "{name}: {leader:?} cannot lead, since it has a leader itself"
                    ))
                    .into());
                }
            }
            let entry = tx.entry(Event::DevicesChanged).with(Detail::Change, "imported");
            tx.log(&entry.with(Detail::Devices, imported.devices));
            Ok(imported)
        })
        .await
    }
}

fn register(
    tx: &mut LoggedTransaction<'_>,
    devices: Vec<Described>,
    serial: u64,
    imported: &mut Imported,
) -> Result<(), Error> {
    let (mut entities, mut undeclared, mut in_files, mut unled) =
        (Vec::new(), BTreeSet::new(), 0, 0);
    for (at, described) in devices.into_iter().enumerate() {
        let (id, mut definition) = (device_entity(&described.id)?, described.definition()?);
        let mut device = Device::load(tx, &described.id)?;
        match &device.definition {
            Some(old) if definition.leaders.is_empty() => {
                definition.leaders.clone_from(&old.leaders)
            }
            Some(_) => {}
            None => imported.new += usize::from(at < imported.devices),
        }
        unled += usize::from(definition.leaders.is_empty() && !definition.drivers.is_empty());
        if device.definition.as_ref() != Some(&definition) {
            (device.definition, device.profile) = (Some(definition), None);
            device.store(tx, &described.id, serial)?;
        }

        let (old, mut attributes) = (tx.view().asserted().get(&id), described.attributes);
        if old.is_some_and(|old| old.place().is_some()) {
            in_files += 1;
            continue;
        }
        if let Some(schema) = tx.view().schema() {
            let given = attributes.clone();
            schema.conform_attributes(&id, &mut attributes)?;
            undeclared.extend(
                given
                    .iter()
                    .filter(|(name, _)| attributes.get(name).is_none())
                    .map(|(name, _)| name.to_owned()),
            );
        }
        let entity = old.cloned().unwrap_or_else(|| Entity::new(id)).with_attributes(&attributes);
        let entity =
            if described.places.is_empty() { entity } else { entity.moved_to(described.places) };
        entities.extend(Some(entity).filter(|entity| old != Some(entity)));
    }
    if !undeclared.is_empty() {
        let names = Vec::from_iter(undeclared).join(", ");
        imported.notes.push(format!(
            "the schema does not give a Device these attributes, so they are left out: {names}"
        ));
    }
    let patient_type = tx.view().door().patient_type();
    let is_on_patient =
        |entity: &Entity| entity.parents().iter().any(|place| place.is_of(patient_type));
    if entities.iter().any(is_on_patient) {
        imported.notes.push(format!(
            "some are in a {patient_type}; a profile names all that its device is in, such as that patient and their unit, to anyone who can discover it"
        ));
    }
    if unled > 0 {
        imported.notes.push(format!("{unled} of them have no leader, so each needs a node of its own; name a gateway with --leader"));
    }
    if in_files > 0 {
        imported.notes.push(format!("the directory's files define {in_files} of them, whose attributes and places stay as they are there"));
    }
    tx.edit_directory(DirectoryEdit::default().put(&entities))
}
