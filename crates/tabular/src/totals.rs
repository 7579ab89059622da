//! Tells rows of totals from the rows that they add up.

use crate::record::{Cell, Form, Record};
use crate::{Column, DecimalMark, Error, Totals, dates, missing, numbers};

/// Each of these, alone, labels a row of totals.
const LABELS: [&str; 16] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sub-total",
    "summe",
    "gesamt",
    "gesamtsumme",
    "gesamtergebnis",
    "zwischensumme",
    "totaal",
    "eindtotaal",
    "totale",
    "total général",
    "total general",
    "sous-total",
];

/// These may label one, or be a name.
const LOOSE_LABELS: [&str; 4] = ["sum", "all", "count", "average"];

/// How a row of nothing but figures begins.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Label {
    /// `Total`, or `Total (3 wards)`.
    Plain,
    /// `Sum` or `North total`, which could as well be a surname or a blood test.
    Loose,
    /// With a figure.
    Absent,
}

/// Goes through a table's rows, and finds those that look like totals.
pub(crate) struct Search<'a> {
    columns: &'a [Column],
    last_line: u64,
    /// Of all the rows so far.
    whole: Sums,
    /// Of those since the last row of totals.
    section: Sums,
    is_always_filled: Vec<bool>,
    found: Vec<u64>,
    /// Whether the last row is plainly labelled, and its figures bear the label out.
    ends_in_totals: bool,
}

struct Sums {
    rows: u64,
    by_column: Vec<f64>,
}

/// Whether a row's label makes it worth a [`Search`].
pub(crate) fn is_labelled(record: &Record) -> bool {
    matches!(label(record), Some(Label::Plain | Label::Loose))
}

/// Whether a table's last row could be totals without a label.
pub(crate) fn is_bare(record: &Record, width: usize) -> bool {
    label(record) == Some(Label::Absent) && filled(record).count() < width
}

impl<'a> Search<'a> {
    pub(crate) fn new(columns: &'a [Column], last_line: u64) -> Self {
        Self {
            columns,
            last_line,
            whole: Sums::new(columns.len()),
            section: Sums::new(columns.len()),
            is_always_filled: vec![true; columns.len()],
            found: Vec::new(),
            ends_in_totals: false,
        }
    }

    pub(crate) fn take(&mut self, record: &Record) {
        let cell = |column: &Column| record.cells.get(column.place).filter(|cell| says_more(cell));
        let figures: Vec<Option<f64>> =
            self.columns.iter().map(|column| figure(cell(column)?, column)).collect();
        let has_gap = (self.columns.iter().zip(&self.is_always_filled))
            .any(|(column, is_always_filled)| *is_always_filled && cell(column).is_none());
        let is_last = record.line == self.last_line;
        let both = [&self.whole, &self.section];

        let is_totals = match label(record) {
            Some(Label::Plain) => {
                let adds_up = both.iter().any(|sums| sums.matches(&figures) > 0)
                    || figures.contains(&Some(self.whole.rows as f64));
                let is_label_alone = filled(record).count() == 1 && self.columns.len() > 1;
                self.ends_in_totals = is_last && self.whole.rows > 0 && (adds_up || is_label_alone);
                adds_up || has_gap || is_last || self.whole.rows == 0
            }
            Some(Label::Loose) => {
                let has_digit = filled(record).any(|cell| cell.text.contains(char::is_numeric));
                both.iter().any(|sums| sums.rows > 1 && sums.matches(&figures) > 0)
                    || (is_last && has_gap && has_digit && self.whole.rows > 0)
            }
            Some(Label::Absent) => {
                let adds_up = self.whole.matches(&figures) == filled(record).count();
                is_last && has_gap && self.whole.rows > 1 && adds_up
            }
            None => false,
        };
        if is_totals {
            self.found.push(record.line);
            self.section = Sums::new(self.columns.len());
            return;
        }
        self.whole.add(&figures);
        self.section.add(&figures);
        for (column, is_always_filled) in self.columns.iter().zip(&mut self.is_always_filled) {
            *is_always_filled &= cell(column).is_some();
        }
    }

    /// The lines to leave out, in order. Unless `--totals` says so, that is only ever the last.
    pub(crate) fn finish(self, wanted: Option<Totals>) -> Result<Vec<u64>, Error> {
        let is_sure = self.ends_in_totals && self.found.len() == 1;
        match self.found.first() {
            Some(line) if !is_sure && wanted.is_none() => {
                Err(Error::at(*line, "this row may hold totals of the others")
                    .settled_by("--totals skip or --totals keep"))
            }
            _ => Ok(self.found),
        }
    }
}

impl Sums {
    fn new(width: usize) -> Self {
        Self { rows: 0, by_column: vec![0.0; width] }
    }

    fn add(&mut self, figures: &[Option<f64>]) {
        self.rows += 1;
        for (sum, figure) in self.by_column.iter_mut().zip(figures) {
            *sum += figure.unwrap_or(0.0);
        }
    }

    /// How many of the figures are their column's sum. A sum of zero proves nothing.
    fn matches(&self, figures: &[Option<f64>]) -> usize {
        let is_match = |(sum, figure): &(&f64, &Option<f64>)| {
            figure.is_some_and(|figure| (figure - *sum).abs() < sum.abs() * 1e-11)
        };
        self.by_column.iter().zip(figures).filter(is_match).count()
    }
}

/// `None` for a row that cannot be totals, since it has words or dates besides a label.
fn label(record: &Record) -> Option<Label> {
    let mut texts = filled(record).map(|cell| cell.text.trim());
    let first = texts.next()?;
    if !texts.all(is_figure) {
        return None;
    }
    if is_figure(first) {
        return Some(Label::Absent);
    }
    let label = first.split([':', '(']).next()?.trim().to_lowercase();
    if LABELS.contains(&label.as_str()) {
        return Some(Label::Plain);
    }
    let is_label = |word: &str| LABELS.contains(&word) || LOOSE_LABELS.contains(&word);
    let mut words = label.split_whitespace();
    (words.next().is_some_and(is_label) || words.next_back().is_some_and(is_label))
        .then_some(Label::Loose)
}

fn filled(record: &Record) -> impl Iterator<Item = &Cell> {
    record.cells.iter().filter(|cell| says_more(cell))
}

/// Whether a cell holds more than a dash or a marker.
fn says_more(cell: &Cell) -> bool {
    cell.text.contains(char::is_alphanumeric) && !missing::is_usual(cell.text.trim())
}

/// `1,200`, `$1,200` and `12 beds` are figures.
fn is_figure(text: &str) -> bool {
    let digits = without_unit(text);
    !digits.is_empty() && !digits.contains(char::is_alphabetic) && dates::parse(text).is_none()
}

fn figure(cell: &Cell, column: &Column) -> Option<f64> {
    let mark = column.mark.filter(|_| cell.form != Form::Number).unwrap_or(DecimalMark::Point);
    numbers::parse(without_unit(cell.text.trim()), mark)?.plain.parse().ok()
}

fn without_unit(text: &str) -> &str {
    let is_word = |word: &str| word.chars().all(char::is_alphabetic);
    let number = text.rsplit_once(' ').filter(|(_, unit)| is_word(unit));
    number.map_or(text, |(number, _)| number).trim_matches(['$', '€', '£', '%', ' '])
}
