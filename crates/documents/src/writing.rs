//! What a caller asks of a change besides the change itself, and what it is told.

use crate::catalogue::Card;
use crate::{Error, Labels, Name};

/// What a write or a change is to do besides.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// What must hold of the document, in the transaction that changes it.
    pub condition: Condition,
    /// A new document starts from the labels that its name has kept, or else from those of its
    /// nearest folder that has any.
    pub labels: Labels,
}

/// A guard against lost updates.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// None.
    #[default]
    Always,
    /// There is no such document.
    Absent,
    /// There is one.
    Present,
    /// It is at one of these versions.
    Version(Vec<String>),
}

/// What a writer is told, who need not be allowed to read.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Written {
    /// The document's version now.
    pub version: String,
    /// Whether there was none of that name.
    pub is_new: bool,
}

impl Condition {
    /// Whether it holds of a document at this version, or of none.
    pub fn holds(&self, version: Option<&str>) -> bool {
        match self {
            Self::Always => true,
            Self::Absent => version.is_none(),
            Self::Present => version.is_some(),
            Self::Version(wanted) => wanted.iter().any(|wanted| Some(&**wanted) == version),
        }
    }

    pub(crate) fn check(&self, name: &Name, card: Option<&Card>) -> Result<(), Error> {
        let name = name.as_str();
        match (self, card) {
            _ if self.holds(card.map(Card::version).as_deref()) => Ok(()),
            (Self::Absent, _) => Err(Error::Changed(format!("there already is a {name:?}"))),
            (_, None) => Err(Error::Changed(format!("{name:?} is no longer there"))),
            _ => Err(Error::Changed(format!(
                "{name:?} has been written since that version; read it again"
            ))),
        }
    }
}
