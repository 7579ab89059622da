//! Ends the tokens, accounts and sessions of someone who leaves the directory.

use jiff::Timestamp;
use wardkey_audit::{Detail, Event};
use wardkey_door::inside::{parse_column, to_column};
use wardkey_door::{Error, Holding, Holdings, LoggedTransaction};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};

use crate::{accounts, tokens};

statements!("removal.sql":
    TOKENS = "tokens",
    ACCOUNTS = "accounts",
    SESSIONS = "sessions",
    TOKENS_OF = "tokens-of",
    ACCOUNTS_OF = "accounts-of",
    END_SESSIONS = "end-sessions",
);

pub(crate) struct Credentials;

impl Holdings for Credentials {
    fn name(&self) -> &'static str {
        "credentials"
    }

    fn held(
        &self,
        tx: &mut Transaction<'_>,
        now: Timestamp,
    ) -> Result<Vec<(EntityId, Holding)>, Error> {
        let read =
            |holding: Holding| move |row: &mut Row| Ok((parse_column(row.take()?)?, holding));
        let mut held = tx.query(TOKENS, &[to_column(now)], read(Holding::Token))?;
        held.extend(tx.query(ACCOUNTS, &[], read(Holding::Account))?);
        held.extend(tx.query(SESSIONS, &[], read(Holding::Session))?);
        Ok(held)
    }

    fn end(
        &self,
        tx: &mut LoggedTransaction<'_>,
        holder: &EntityId,
        cause: &str,
    ) -> Result<(), Error> {
        let name = holder.to_string();
        let sessions = tx.execute(END_SESSIONS, &[(&name).into()])?;
        for id in
            tx.query(TOKENS_OF, &[(&name).into(), to_column(tx.now())], Row::take::<String>)?
        {
            tokens::revoke(tx, &id, Some(cause))?;
        }
        for account in tx.query(ACCOUNTS_OF, &[(&name).into()], Row::take::<String>)? {
            accounts::remove(tx, &account, Some(cause))?;
        }
        if sessions > 0 {
            let entry = tx.entry(Event::SignedOut).with(Detail::Cause, cause);
            tx.log(&entry.with(Detail::Entity, holder).with(Detail::Sessions, sessions));
        }
        Ok(())
    }
}
