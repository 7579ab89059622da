//! Tells a column of booleans from one of short codes.

use crate::numbers;

/// What has been seen in a column whose cells could all be booleans.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Flags {
    has_false: bool,
    has_true: bool,
    /// A whole word, such as `yes` or `FALSE`.
    has_word: bool,
    /// `t` or `f`, as PostgreSQL writes them.
    has_small_t_or_f: bool,
    /// `T` or `F`, which are as often codes.
    has_capital_t_or_f: bool,
    has_y_or_n: bool,
}

impl Flags {
    /// With one more cell, unless that is no boolean.
    pub(crate) fn with(mut self, text: &str) -> Option<Self> {
        let holds = numbers::boolean(text).filter(|_| !numbers::is_digits(text))?;
        self.has_true |= holds;
        self.has_false |= !holds;
        self.has_word |= text.len() > 2 || text == "no" || text == "No";
        self.has_small_t_or_f |= matches!(text, "t" | "f");
        self.has_capital_t_or_f |= matches!(text, "T" | "F");
        self.has_y_or_n |= matches!(text, "y" | "n" | "Y" | "N");
        Some(self)
    }

    /// A column of nothing but `F` or `NO` is more likely a sex or a country than a flag.
    pub(crate) fn are_sure(self) -> bool {
        self.has_word || (self.has_false && self.has_true && !self.are_in_doubt())
    }

    pub(crate) fn are_in_doubt(self) -> bool {
        let could_be_codes = self.has_capital_t_or_f || (self.has_small_t_or_f && self.has_y_or_n);
        could_be_codes && self.has_false && self.has_true && !self.has_word
    }
}
