//! Template links, in the format of Cedar's command line.

use std::collections::HashMap;
use std::ops::Range;

use cedar_policy::{EntityUid, SlotId, pst};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::{EntityId, Problem, Source, Value};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a link, with `template_id`, `link_id` and `args`")]
pub(super) struct Link {
    pub(super) template_id: String,
    pub(super) link_id: String,
    pub(super) args: Slots,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Slots {
    #[serde(rename = "?principal")]
    principal: Option<EntityId>,
    #[serde(rename = "?resource")]
    resource: Option<EntityId>,
}

impl Slots {
    pub(super) fn value(&self, slot: pst::SlotId) -> Result<Value, Problem> {
        let filled = if slot == pst::SlotId::Principal { &self.principal } else { &self.resource };
        let missing = || Problem::new(format!("the link does not fill {slot}"));
        filled.clone().map(Value::Entity).ok_or_else(missing)
    }

    pub(super) fn for_cedar(&self) -> Result<HashMap<SlotId, EntityUid>, Problem> {
        [(SlotId::principal(), &self.principal), (SlotId::resource(), &self.resource)]
            .into_iter()
            .filter_map(|(slot, id)| Some((slot, id.as_ref()?)))
            .map(|(slot, id)| {
                let name = id.type_name().parse().map_err(Problem::new)?;
                let id = cedar_policy::EntityId::new(id.id());
                Ok((slot, EntityUid::from_type_name_and_id(name, id)))
            })
            .collect()
    }
}

pub(super) fn read(source: &Source) -> Result<Vec<(Link, Range<usize>)>, Problem> {
    let items: Vec<&RawValue> = serde_json::from_str(source.text())
        .map_err(|error| Problem::from_json(source, 0, &error))?;
    let read = |item: &RawValue| {
        let span = source.span_of(item.get());
        let link = serde_json::from_str(item.get());
        Ok((link.map_err(|error| Problem::from_json(source, span.start, &error))?, span))
    };
    items.into_iter().map(read).collect()
}
