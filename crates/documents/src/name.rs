//! Documents' names.

use std::fmt;
use std::str::FromStr;

use unicode_normalization::UnicodeNormalization;
use wardkey_policy::{EntityId, Problem};

pub(crate) const DOCUMENT: &str = "Document";
pub(crate) const FOLDER: &str = "Folder";

/// In bytes, as Cedar writes the entity.
const LONGEST: usize = 1024;
const DEEPEST: usize = 32;

/// A document's name, or a folder's if it ends in `/`. The empty name is the top folder.
///
/// It is never a path: `..` is a folder like any other. A leading or repeated `/` is dropped, and
/// accents are composed, so that a name is the same from every system.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(EntityId);

impl Name {
    /// Its text.
    pub fn as_str(&self) -> &str {
        self.0.id()
    }

    /// What the policy calls it: `Document::"NAME"`.
    pub fn entity(&self) -> &EntityId {
        &self.0
    }

    /// Whether it names a folder.
    pub fn is_folder(&self) -> bool {
        self.as_str().is_empty() || self.as_str().ends_with('/')
    }

    /// The folder of this name.
    #[must_use]
    pub fn as_folder(&self) -> Self {
        if self.is_folder() { self.clone() } else { self.sibling(&format!("{self}/")) }
    }

    /// The folder that it is directly in, unless it is the top.
    pub fn parent(&self) -> Option<Self> {
        let text = self.as_str().trim_end_matches('/');
        let end = text.rfind('/').map_or(0, |at| at + 1);
        (!text.is_empty()).then(|| self.sibling(&text[..end]))
    }

    /// Every folder that it is in, nearest first, without the top.
    pub(crate) fn folders(&self) -> impl Iterator<Item = Self> {
        std::iter::successors(self.parent(), Self::parent).filter(|name| !name.as_str().is_empty())
    }

    /// For a folder, a text that sorts after all that is in it, and before the next name.
    pub(crate) fn end(&self) -> Option<String> {
        self.as_str().strip_suffix('/').map(|stem| format!("{stem}0"))
    }

    /// A name from text that is known to be one.
    pub(crate) fn sibling(&self, text: &str) -> Self {
        Self(self.0.with_id(text))
    }
}

impl FromStr for Name {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        if text.chars().any(|c| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}')) {
            return Err(Problem::new("a document's name cannot have a control character"));
        }
        let parts: Vec<&str> = text.split_inclusive('/').filter(|part| *part != "/").collect();
        let name = EntityId::new(DOCUMENT, &parts.concat().nfc().collect::<String>())?;
        if parts.len() > DEEPEST || name.to_string().len() > LONGEST {
            return Err(Problem::new(format!(
                "a document's name may have about {LONGEST} bytes, in {DEEPEST} parts"
            )));
        }
        Ok(Self(name))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
