//! Rewrites a residual's bound as a filter on the rows' labels.

use std::ops::Bound as Limit;
use std::sync::Arc;

use foldhash::HashSet;
use wardkey_door::View;
use wardkey_door::rows::{Shape, Table};
use wardkey_policy::{Bound, EntityId, Value as Cedar};

use crate::index::Narrow;
use crate::row::{id_cell, key_for};
use crate::store::Wanted;
use crate::vault::Opened;
use crate::{Error, Kind, Value};

/// A group with more members than this is not narrowed by.
const MOST_MEMBERS: usize = 20_000;

/// Without `opened`, it is only for show: nothing is looked up, and groups stand for their members.
pub(crate) async fn narrow(
    bound: &Bound,
    shape: &Shape,
    view: &View,
    opened: Option<&Arc<Opened>>,
) -> Result<Narrow, Error> {
    let table = shape.table();
    // Where another table has the attribute too, this one's cell need not be its value.
    let attribute = |name: &str| {
        let (column, reference) =
            shape.attributes().iter().find(|(at, _)| shape.name(*at) == name)?;
        let is_only = view.shapes_beside(table).all(|other| !other.has_attribute(name));
        is_only.then_some((*column, table.columns[*column].kind, reference.as_ref()))
    };
    // Where a cell is NULL, the directory may have the value.
    let or_listed = |narrow: Narrow, column: usize| {
        let is_listed = view.lists_attribute(table, shape.name(column));
        let nulls = is_listed.then(|| Narrow::Among(column, vec![Value::Null]));
        Narrow::any([narrow].into_iter().chain(nulls))
    };
    Ok(match bound {
        Bound::All(parts) | Bound::Any(parts) => {
            let mut narrowed = Vec::new();
            for part in parts {
                narrowed.push(Box::pin(narrow(part, shape, view, opened)).await?);
            }
            if matches!(bound, Bound::All(_)) {
                Narrow::all(narrowed)
            } else {
                Narrow::any(narrowed)
            }
        }
        Bound::Among(name, values) | Bound::NotAmong(name, values)
            if let Some((column, kind, reference)) = attribute(name) =>
        {
            let cell = |value: &Option<Cedar>| {
                value.as_ref().map_or(Some(Value::Null), |value| cell(value, kind, reference))
            };
            let cells: Vec<Value<'static>> = values.iter().filter_map(cell).collect();
            let by_cells = match (bound, kind) {
                // To a policy, the microseconds of one millisecond are all the same.
                (Bound::Among(..), Kind::Timestamp) => Narrow::any(cells.iter().map(|cell| {
                    cell.ordinal().map_or(Narrow::EVERYTHING, |at| {
                        Narrow::Between(column, [at, at.saturating_add(999)])
                    })
                })),
                (Bound::Among(..), _) if values.iter().flatten().any(is_extreme) => {
                    Narrow::EVERYTHING
                }
                (Bound::Among(..), _) => among(table, column, cells),
                _ => Narrow::NotAmong(column, cells),
            };
            or_listed(by_cells, column)
        }
        Bound::Between(name, [low, high]) if let Some((column, kind, None)) = attribute(name) => {
            let end = |limit: &Limit<Cedar>| match limit {
                Limit::Included(value) | Limit::Excluded(value) if !is_extreme(value) => {
                    near(value, kind)
                }
                _ => None,
            };
            let least = end(low).map_or(i64::MIN, |[least, _]| least);
            let most = end(high).map_or(i64::MAX, |[_, most]| most);
            or_listed(Narrow::Between(column, [least, most]), column)
        }
        Bound::In(groups) => match opened {
            Some(opened) => members(groups, table, opened)
                .await?
                .map_or(Narrow::EVERYTHING, |members| inside(table, &members, true)),
            None => {
                let parents =
                    (0..table.columns.len()).filter(|at| table.columns[*at].parent.is_some());
                Narrow::any(
                    parents
                        .map(|at| Narrow::Among(at, Vec::new()))
                        .chain([Narrow::Keys(Vec::new())]),
                )
            }
        },
        _ => Narrow::EVERYTHING,
    })
}

fn among(table: &Table, column: usize, cells: Vec<Value<'static>>) -> Narrow {
    match table.key {
        _ if cells.is_empty() => Narrow::NOTHING,
        Some(key) if key == column => {
            Narrow::Keys(cells.iter().map(crate::row::canonical).collect())
        }
        _ => Narrow::Among(column, cells),
    }
}

/// The rows that have one of these as a parent, or else that are one.
fn inside(table: &Table, members: &HashSet<EntityId>, or_are: bool) -> Narrow {
    let by_parent = table.columns.iter().enumerate().filter_map(|(at, column)| {
        let parent = column.parent.as_ref()?;
        let ids = members
            .iter()
            .filter(|id| id.is_of(parent))
            .filter_map(|id| id_cell(id.id(), column.kind));
        Some(among(table, at, ids.collect()))
    });
    let own = members.iter().filter(|id| or_are && id.is_of(&table.entity_type));
    let keys: Vec<_> = own.filter_map(|id| key_for(table, id.id())).collect();
    Narrow::any(by_parent.chain((!keys.is_empty()).then_some(Narrow::Keys(keys))))
}

/// The groups, with everything in them that a row could be or be in. `None` if that is too much.
async fn members(
    groups: &[EntityId],
    scanned: &Table,
    opened: &Opened,
) -> Result<Option<HashSet<EntityId>>, Error> {
    let view = &opened.view;
    let matters = |id: &&EntityId| {
        view.holds_others(id.type_name()) || view.tables_of(id.type_name()).next().is_some()
    };
    let leads_to_members = |shape: &&Shape| {
        view.holds_others(&shape.table().entity_type)
            || view.shapes_beside(scanned).any(|other| other.table().id == shape.table().id)
    };
    let (mut members, mut next): (HashSet<EntityId>, Vec<EntityId>) =
        (HashSet::default(), groups.to_vec());
    while !next.is_empty() {
        let mut added: HashSet<EntityId> = HashSet::default();
        while let Some(id) = next.pop() {
            if members.insert(id.clone()) {
                next.extend(view.children(&id).iter().filter(matters).cloned());
                added.insert(id);
            }
            if members.len() > MOST_MEMBERS {
                return Ok(None);
            }
        }
        for shape in view.shapes().iter().filter(leads_to_members) {
            let table = shape.table();
            let wanted = inside(table, &added, false);
            if wanted == Narrow::NOTHING {
                continue;
            }
            let stored = opened.table(table).await?;
            let Some(rows) = stored.search(&stored.answerable(&wanted), None).await? else {
                return Ok(None);
            };
            let ids: Vec<u64> = rows.into_ids().take(MOST_MEMBERS + 1).collect();
            if ids.len() > MOST_MEMBERS {
                return Ok(None);
            }
            for some in ids.chunks(stored.rows_in_a_chunk()) {
                let chunk = stored.fetch(Wanted::Numbered(some)).await?;
                next.extend(stored.rows(&chunk).map(|row| shape.id(&row.name())));
            }
        }
    }
    Ok(Some(members))
}

/// The cell that a policy reads as this value, if there is one.
fn cell(value: &Cedar, kind: Kind, reference: Option<&EntityId>) -> Option<Value<'static>> {
    let cell = match (value, kind, reference) {
        (Cedar::Entity(id), _, Some(like)) => {
            return id_cell(id.id(), kind).filter(|_| id.is_of(like.type_name()));
        }
        (_, _, Some(_)) => return None,
        (Cedar::String(text), Kind::Text, _) => Value::Text(text.to_string().into()),
        (Cedar::Long(number), Kind::Integer, _) => Value::Integer(*number),
        (Cedar::Bool(holds), Kind::Boolean, _) => Value::Boolean(*holds),
        (Cedar::Decimal(_), Kind::Decimal(places), _) => {
            Value::Decimal(near(value, kind)?[0].into(), places)
        }
        (Cedar::Datetime(_), Kind::Date, _) => Value::Date(near(value, kind)?[0].try_into().ok()?),
        (Cedar::Datetime(_), Kind::Timestamp, _) => Value::Timestamp(near(value, kind)?[0]),
        _ => return None,
    };
    (cell.to_policy().as_ref() == Some(value)).then_some(cell)
}

/// The ordinals of the cells that are nearest to a value, below it and above.
fn near(value: &Cedar, kind: Kind) -> Option<[i64; 2]> {
    let in_units = |number: i64, unit: i64| {
        [number.div_euclid(unit), number.div_euclid(unit).saturating_add(1)]
    };
    match (value, kind) {
        (Cedar::Long(number), Kind::Integer) => Some([*number; 2]),
        (Cedar::Decimal(number), Kind::Decimal(places @ ..=4)) => {
            Some(in_units(*number, 10_i64.pow(u32::from(4 - places))))
        }
        (Cedar::Datetime(millis), Kind::Date) => Some(in_units(*millis, 86_400_000)),
        (Cedar::Datetime(millis), Kind::Timestamp) => {
            Some([0, 999].map(|more| millis.saturating_mul(1000).saturating_add(more)))
        }
        _ => None,
    }
}

/// The ends of Cedar's decimals stand for everything beyond them.
fn is_extreme(value: &Cedar) -> bool {
    matches!(value, Cedar::Decimal(i64::MIN | i64::MAX))
}
