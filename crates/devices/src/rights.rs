//! The numbers by which tickets and lists name policies.

use wardkey_door::Error;
use wardkey_store::{Row, Transaction, statements};

use crate::grant::{Grant, RightNumbers};

statements!("issue.sql": RIGHTS = "rights", RIGHT = "right", ADD_RIGHT = "add-right");

pub(crate) fn all_rights(tx: &mut Transaction<'_>) -> Result<RightNumbers, Error> {
    Ok(tx
        .query(RIGHTS, &[], |row: &mut Row| Ok((row.take()?, row.take::<u64>()? as u32)))?
        .into_iter()
        .collect())
}

/// The numbers of a grant's policies, which are made for those that have none.
pub(crate) fn number_rights(
    tx: &mut Transaction<'_>,
    grant: &Grant,
) -> Result<RightNumbers, Error> {
    let mut numbers = RightNumbers::new();
    for policy in grant.parts.iter().filter_map(|part| part.policy.as_ref()) {
        if !numbers.contains_key(policy) {
            let name = [policy.as_bytes().into()];
            let number: u64 = tx
                .query(RIGHT, &name, Row::take)?
                .pop()
                .map_or_else(|| tx.value(ADD_RIGHT, &name), Ok)?;
            numbers.insert(policy.clone(), number as u32);
        }
    }
    Ok(numbers)
}
