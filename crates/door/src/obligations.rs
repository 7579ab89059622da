//! The one place that says what an obligation comes to.

use wardkey_policy::{Duty, Obligation};

/// Some obligations, sorted by who does what.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Duties {
    own: Vec<Obligation>,
    channels: Vec<String>,
    custom: Vec<String>,
}

impl Duties {
    /// Sorts them, and drops any that is repeated.
    pub fn of<'a>(obligations: impl IntoIterator<Item = &'a Obligation>) -> Self {
        let mut duties = Self::default();
        for obligation in obligations {
            match obligation.duty() {
                Duty::Log => add(&mut duties.own, obligation.clone()),
                Duty::Notify(channel) => {
                    add(&mut duties.own, obligation.clone());
                    add(&mut duties.channels, channel.to_owned());
                }
                Duty::Custom(name) => add(&mut duties.custom, name.to_owned()),
            }
        }
        duties
    }

    /// Those that Wardkey does. Each of them needs an entry in the log.
    pub fn own(&self) -> &[Obligation] {
        &self.own
    }

    /// The channels that get a notice of that entry.
    pub fn channels(&self) -> &[String] {
        &self.channels
    }

    /// The names of those that only an application can do. Where there is none, they make a permit
    /// a denial.
    pub fn custom(&self) -> &[String] {
        &self.custom
    }

    pub(crate) fn into_own_and_custom(self) -> (Vec<Obligation>, Vec<String>) {
        (self.own, self.custom)
    }
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}
