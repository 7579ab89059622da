//! Who may not break the glass, after a review found that they misused it.

use wardkey_policy::EntityId;
use wardkey_store::{Transaction, statements};

use crate::state::parse_column;
use crate::{Error, LoggedTransaction};

statements!("suspensions.sql":
    SUSPEND = "suspend",
    IS_SUSPENDED = "is-suspended",
    SUSPENSIONS = "suspensions",
    LIFT = "lift",
);

/// Bars the holder, for misusing the glass of this number.
pub fn suspend(tx: &mut LoggedTransaction<'_>, holder: &EntityId, glass: u64) -> Result<(), Error> {
    tx.revise();
    tx.execute(SUSPEND, &[(&holder.to_string()).into(), glass.into()])?;
    Ok(())
}

/// Lifts the bar, and says whether there was one.
pub fn lift_suspension(tx: &mut LoggedTransaction<'_>, holder: &EntityId) -> Result<bool, Error> {
    tx.revise();
    Ok(tx.execute(LIFT, &[(&holder.to_string()).into()])? > 0)
}

/// Everyone who is barred, with the number of the glass that they misused.
pub fn suspensions(tx: &mut Transaction<'_>) -> Result<Vec<(EntityId, u64)>, Error> {
    Ok(tx.query(SUSPENSIONS, &[], |row| Ok((parse_column(row.take()?)?, row.take()?)))?)
}

pub(super) fn is_suspended(tx: &mut Transaction<'_>, holder: &EntityId) -> Result<bool, Error> {
    Ok(tx.value::<u64>(IS_SUSPENDED, &[(&holder.to_string()).into()])? > 0)
}
