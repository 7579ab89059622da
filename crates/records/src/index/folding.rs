//! Text without its case and accents. One character always gives one, so that the trigrams of a
//! text are also those of its folded form.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{AsArray, StringArray};
use datafusion::arrow::datatypes::DataType::Utf8;
use datafusion::logical_expr::{ColumnarValue, Expr, ScalarUDF, Volatility, create_udf};
use unicode_normalization::char::{decompose_canonical, is_combining_mark};

/// No statement can name it.
static FOLDED: LazyLock<ScalarUDF> = LazyLock::new(|| {
    let apply = |arguments: &[ColumnarValue]| {
        let arrays = ColumnarValue::values_to_arrays(arguments)?;
        let each = |text: Option<&str>| Some(String::from_iter(text?.chars().map(fold)));
        let texts: StringArray = arrays[0].as_string::<i32>().iter().map(each).collect();
        Ok(ColumnarValue::Array(Arc::new(texts)))
    };
    create_udf("\0folded", vec![Utf8], Utf8, Volatility::Immutable, Arc::new(apply))
});

pub(crate) fn folded(text: Expr) -> Expr {
    FOLDED.call(vec![text])
}

/// What [`folded`] was given, or else the expression itself.
pub(crate) fn unfolded(expr: &Expr) -> &Expr {
    match expr {
        Expr::ScalarFunction(call) if call.name() == FOLDED.name() => &call.args[0],
        other => other,
    }
}

pub(crate) fn fold(letter: char) -> char {
    if letter.is_ascii() {
        return letter.to_ascii_lowercase();
    }
    match small(bare(small(letter))) {
        '‘' | '’' | 'ʼ' => '\'',
        'đ' => 'd',
        'ł' => 'l',
        'ø' => 'o',
        other => other,
    }
}

/// By way of the capital, so that both small sigmas meet.
fn small(letter: char) -> char {
    fn only(mut letters: impl ExactSizeIterator<Item = char>) -> Option<char> {
        if letters.len() == 1 { letters.next() } else { None }
    }
    let capital = only(letter.to_uppercase()).unwrap_or(letter);
    only(capital.to_lowercase()).unwrap_or(capital)
}

/// The letter under the accents, unless it is made of several, as a Korean syllable is.
fn bare(letter: char) -> char {
    let (mut base, mut count) = (letter, 0);
    decompose_canonical(letter, |part| {
        if !is_combining_mark(part) {
            (base, count) = (part, count + 1);
        }
    });
    if count == 1 { base } else { letter }
}

#[cfg(test)]
mod tests {
    use super::fold;

    #[test]
    fn folding_again_changes_nothing() {
        assert_eq!(('\0'..=char::MAX).find(|letter| fold(fold(*letter)) != fold(*letter)), None);
    }
}
