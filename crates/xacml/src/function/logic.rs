//! Logic in three values: an error counts only if the answer depends on it.

use crate::status::Status;
use crate::value::Value;

/// `or` if `decisive` is true, `and` if it is false. It stops at the first item that decides.
pub(crate) fn decide<T>(
    decisive: bool,
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool, Status>,
) -> Result<bool, Status> {
    let mut error = None;
    for item in items {
        match test(item) {
            Ok(truth) if truth == decisive => return Ok(decisive),
            Ok(_) => {}
            Err(status) => error = error.or(Some(status)),
        }
    }
    error.map_or(Ok(!decisive), Err)
}

/// `n-of`. It stops once the count is reached, or cannot be.
pub(crate) fn at_least<'a, T>(
    count: &Value,
    items: &'a [T],
    mut test: impl FnMut(&'a T) -> Result<bool, Status>,
) -> Result<bool, Status> {
    let Value::Integer(count) = *count else { return Err(Status::ill_typed()) };
    let Some(needed) = usize::try_from(count).ok().filter(|&needed| needed <= items.len()) else {
        return Err(Status::processing(format!("n-of wants {count} of {} arguments", items.len())));
    };
    let (mut certain, mut possible, mut error) = (0, items.len(), None);
    for item in items {
        if certain >= needed || possible < needed {
            break;
        }
        match test(item) {
            Ok(true) => certain += 1,
            Ok(false) => possible -= 1,
            Err(status) => error = error.or(Some(status)),
        }
    }
    match error {
        Some(status) if certain < needed && needed <= possible => Err(status),
        _ => Ok(certain >= needed),
    }
}
