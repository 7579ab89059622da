//! Tells the door of the rows that a replacement leaves out, as a `DELETE` of them would.

use std::sync::Arc;

use foldhash::HashSet;
use wardkey_door::rows::Table;

use crate::Error;
use crate::reader::Facts;
use crate::store::Wanted;
use crate::stored::Stored;
use crate::vault::Opened;

/// `opened` still has the `old` table, whose place the `new` one is about to take.
pub(super) async fn record(
    opened: &Arc<Opened>,
    old: &Arc<Table>,
    new: &Stored,
) -> Result<(), Error> {
    let facts = Facts::new(opened);
    let Some(mut departures) = facts.departures(old) else { return Ok(()) };
    let mut kept_keys: HashSet<i64> = HashSet::default();
    for span in new.all_spans() {
        kept_keys.extend(new.fetch(Wanted::Between(span)).await?.rows.iter().map(|row| row.key));
    }
    let old = opened.table(old).await?;
    for span in old.all_spans() {
        let chunk = old.fetch(Wanted::Between(span)).await?;
        for row in old.rows(&chunk) {
            if !kept_keys.contains(&new.cipher.key_tag(&row.key())) {
                facts.note(&mut departures, &row).await?;
            }
        }
    }
    facts.record(departures).await
}
