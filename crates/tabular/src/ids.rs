//! Ids, which are what was typed, and the signs that a spreadsheet has taken one for a number.

use crate::numbers::is_digits;

/// What a column's cells would be as ids.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ids {
    has_integer: bool,
    has_other: bool,
    /// Beside `250.1`, `250.0` is a code of the same kind.
    has_fraction: bool,
    /// The line of the first id such as `2E+00`.
    first_rounded: Option<u64>,
    /// The line of the first id such as `1.0`.
    first_padded: Option<u64>,
}

/// How an id is written.
enum Spelling {
    /// `12`, exactly as an integer is printed.
    Integer,
    /// `2E+00` or `1.23457E+18`.
    Rounded,
    /// `1.0`.
    Padded,
    /// `250.1`.
    Fraction,
    Other,
}

impl Ids {
    pub(crate) fn survey(&mut self, text: &str, line: u64) {
        match spelling(text) {
            Spelling::Integer => {
                self.has_integer = true;
                return;
            }
            Spelling::Rounded => _ = self.first_rounded.get_or_insert(line),
            Spelling::Padded => _ = self.first_padded.get_or_insert(line),
            Spelling::Fraction => self.has_fraction = true,
            Spelling::Other => {}
        }
        self.has_other = true;
    }

    pub(crate) fn are_integers(&self) -> bool {
        self.has_integer && !self.has_other
    }

    pub(crate) fn mangled_from(&self) -> Option<u64> {
        let padded = self.first_padded.filter(|_| !self.has_fraction);
        self.first_rounded.into_iter().chain(padded).min()
    }

    /// What a spreadsheet has plainly done to one of these ids, if anything.
    pub(crate) fn damage(&self, text: &str) -> Option<&'static str> {
        self.mangled_from()?;
        match spelling(text) {
            Spelling::Rounded => Some("a spreadsheet has rounded this id"),
            Spelling::Padded if !self.has_fraction => {
                Some("a spreadsheet has given this id a fraction of zeros")
            }
            _ => None,
        }
    }
}

fn spelling(text: &str) -> Spelling {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let end = unsigned.find(|c: char| !c.is_ascii_digit()).unwrap_or(unsigned.len());
    let (whole, rest) = unsigned.split_at(end);
    if whole.is_empty() || (whole.len() > 1 && whole.starts_with('0')) {
        return Spelling::Other;
    }
    if rest.is_empty() {
        let is_integer = text != "-0" && text.parse::<i64>().is_ok();
        return if is_integer { Spelling::Integer } else { Spelling::Other };
    }
    let fraction =
        |text| str::strip_prefix(text, ['.', ',']).filter(|fraction| is_digits(fraction));
    if let Some((before, power)) = rest.split_once(['e', 'E']) {
        let has_fraction = fraction(before).is_some();
        // Without a sign or a mark, 12E3 is as likely a room.
        let is_rounded = match power.strip_prefix('+') {
            Some(power) => is_digits(power) && (has_fraction || before.is_empty()),
            None => is_digits(power) && has_fraction && whole.len() == 1,
        };
        return if is_rounded { Spelling::Rounded } else { Spelling::Other };
    }
    match fraction(rest) {
        // 12,000 is grouped in thousands.
        Some(digits) if digits.len() == 3 && whole.len() <= 3 => Spelling::Other,
        Some(digits) if digits.bytes().all(|digit| digit == b'0') => Spelling::Padded,
        Some(_) => Spelling::Fraction,
        None => Spelling::Other,
    }
}

/// Whether it looks like other text.
pub(crate) fn is_disguised(id: &str) -> bool {
    !id.is_ascii() && id.contains(disguises)
}

fn disguises(character: char) -> bool {
    let is_invisible = matches!(character, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}');
    let is_loose_accent = matches!(character, '\u{300}'..='\u{36f}');
    is_invisible || is_loose_accent || (character.is_whitespace() && !character.is_ascii())
}
