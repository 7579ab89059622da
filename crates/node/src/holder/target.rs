//! Which devices someone means.

use wardkey_mesh::decimal;
use wardkey_ticket::{Op, Packed, Value};

use super::Known;
use crate::Error;

/// Devices, by id or by their attributes and their place. The default is all of them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Target {
    /// Ids, or the names of devices that are known. With none, any device.
    pub devices: Vec<String>,
    /// All must hold: `kind=light`, `kind=light,alarm`, `kind!=door`, `floor>=2`.
    pub conditions: Vec<String>,
    /// An entity that they are in, as `Room:217`. A command is not relayed beyond it.
    pub place: Option<String>,
}

impl Target {
    /// These devices.
    pub fn named<'a>(devices: impl IntoIterator<Item = &'a str>) -> Self {
        Self { devices: devices.into_iter().map(str::to_owned).collect(), ..Self::default() }
    }

    /// The devices that meet these conditions, in a place or anywhere.
    pub fn meeting<'a>(conditions: impl IntoIterator<Item = &'a str>, place: Option<&str>) -> Self {
        Self {
            devices: Vec::new(),
            conditions: conditions.into_iter().map(str::to_owned).collect(),
            place: place.map(str::to_owned),
        }
    }

    pub(super) fn term(&self, known: &Known, with_place: bool) -> Result<Packed, Error> {
        let id = |given: &String| {
            let mut named = known.profiles().filter(|profile| profile.name == given);
            match known
                .profile(given)
                .map_or_else(|| (named.next(), named.next()), |found| (Some(found), None))
            {
                (_, Some(_)) => {
                    Err(Error::Invalid(format!("several devices are called {given:?}; give an id")))
                }
                (found, None) => {
                    Ok(Packed::new(&found.map_or(given.as_str(), |profile| profile.id)))
                }
            }
        };
        let ids = self.devices.iter().map(id).collect::<Result<Vec<Packed>, Error>>()?;
        let conditions = self.conditions.iter().map(|text| {
            condition(text).ok_or_else(|| Error::Invalid(format!("write a condition as kind=light, kind=light,alarm, kind!=door or floor>=2, not {text:?}")))
        });
        let place =
            self.within()?.filter(|_| with_place).map(|place| Packed::call(Op::In, [place]));
        let named = (!ids.is_empty()).then(|| Packed::call(Op::Named, ids));
        Ok(Packed::all(
            named
                .into_iter()
                .chain(conditions.collect::<Result<Vec<Packed>, Error>>()?)
                .chain(place),
        ))
    }

    pub(super) fn within(&self) -> Result<Option<Packed>, Error> {
        let read = |text: &String| {
            entity(text).ok_or_else(|| {
                Error::Invalid(format!("write a place as Room:217 or Room::\"217\", not {text:?}"))
            })
        };
        self.place.as_ref().map(read).transpose()
    }
}

fn condition(text: &str) -> Option<Packed> {
    let (name, rest) = text.split_at(text.find(['=', '!', '<', '>'])?);
    let (sign, given) = rest.split_at(if rest.get(1..2) == Some("=") { 2 } else { 1 });
    let (name, given) = (Some(name.trim()).filter(|name| !name.is_empty())?, given.trim());
    let attribute = Packed::call(Op::Attribute, [Packed::new(&name)]);
    let ordered = |[whole, exact]: [Op; 2], is_reversed: bool| {
        let (op, limit) = given
            .parse()
            .map(|number| (whole, Value::Long(number)))
            .ok()
            .or(decimal(given).map(|number| (exact, Value::Decimal(number))))?;
        Some(Packed::call(
            op,
            if is_reversed {
                [limit.into(), attribute.clone()]
            } else {
                [attribute.clone(), limit.into()]
            },
        ))
    };
    let equal = || match &given
        .split(',')
        .flat_map(|one| readings(one.trim()))
        .collect::<Vec<Packed>>()[..]
    {
        [only] => Packed::call(Op::Equal, [attribute.clone(), only.clone()]),
        many => {
            Packed::call(Op::Contains, [Packed::call(Op::Set, many.to_vec()), attribute.clone()])
        }
    };
    match sign {
        "=" | "==" => Some(equal()),
        "!=" => Some(Packed::call(Op::Not, [equal()])),
        "<" | ">" => ordered([Op::Less, Op::DecimalLess], sign == ">"),
        "<=" | ">=" => ordered([Op::LessOrEqual, Op::DecimalLessOrEqual], sign == ">="),
        _ => None,
    }
}

/// Each value that the text could be: `217` is a room's number or its name.
fn readings(text: &str) -> impl Iterator<Item = Packed> {
    let exact = decimal(text).filter(|_| text.contains('.')).map(Value::Decimal);
    let typed = text.parse().map(Value::Long).ok().or(text.parse().map(Value::Bool).ok()).or(exact);
    [Value::Text(text)].into_iter().chain(typed).map(Packed::from).chain(entity(text))
}

fn entity(text: &str) -> Option<Packed> {
    let quoted = text.split_once("::\"").and_then(|(name, id)| {
        Some((name, serde_json::from_str::<String>(&format!("\"{id}")).ok()?))
    });
    let lone = text
        .match_indices(':')
        .map(|(at, _)| at)
        .find(|at| !text[..*at].ends_with(':') && !text[at + 1..].starts_with(':'));
    let (name, id) = quoted.or_else(|| lone.map(|at| (&text[..at], text[at + 1..].to_owned())))?;
    let is_name = name.split("::").all(|part| {
        part.starts_with(|c: char| c.is_ascii_alphabetic())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    });
    (is_name && !id.is_empty()).then(|| Value::Entity(name, &id).into())
}
