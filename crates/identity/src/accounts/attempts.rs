//! Limits the guessing of passwords, without letting a guesser lock a nurse out.
//!
//! Attempts are counted for each name and each address. A browser from which that name has signed
//! in before has a count of its own instead, which nobody else can use up.

use std::net::IpAddr;
use std::time::Duration;

use jiff::Timestamp;
use wardkey_door::Error;
use wardkey_door::inside::{after, before, from_column, to_column};
use wardkey_keys::digest;
use wardkey_store::{Row, Transaction, statements};

use crate::throttle::network;

statements!("attempts.sql":
    IS_KNOWN = "is-known", KNOW = "know", FORGET_OLD_BROWSERS = "forget-old-browsers",
    SPENT = "spent", FORGET_OLD = "forget-old", COUNT = "count", REFUND = "refund",
);

const WINDOW: Duration = Duration::from_mins(10);
const FOR_A_NAME: u64 = 10;
const FOR_AN_ADDRESS: u64 = 100;
const KNOWN_FOR: Duration = Duration::from_hours(90 * 24);
/// How far another server's clock may be ahead.
const SKEW: Duration = Duration::from_mins(1);

/// Where a sign-in comes from.
#[derive(Clone, Copy)]
pub struct Browser {
    pub(super) address: IpAddr,
    digest: [u8; 32],
}

/// One try at a password. It is counted before the password is checked, so that many at once gain nothing.
pub(super) struct Attempt(Vec<([u8; 32], u64)>);

impl Browser {
    /// `cookie` is random, and the browser keeps it between sessions.
    pub fn new(address: IpAddr, cookie: &str) -> Self {
        Self { address, digest: digest(cookie) }
    }

    pub(super) fn remember(
        &self,
        tx: &mut Transaction<'_>,
        name: &str,
        now: Timestamp,
    ) -> Result<(), Error> {
        tx.execute(FORGET_OLD_BROWSERS, &[name.into(), to_column(before(now, KNOWN_FOR))])?;
        Ok(tx.execute(KNOW, &[name.into(), self.digest[..].into(), to_column(now)]).map(drop)?)
    }
}

impl Attempt {
    /// Fails if there have been too many. It only reads.
    pub(super) fn admit(
        tx: &mut Transaction<'_>,
        name: &str,
        browser: Browser,
        now: Timestamp,
    ) -> Result<Self, Error> {
        let known = [name.into(), browser.digest[..].into(), to_column(before(now, KNOWN_FOR))];
        let counters = match tx.value::<u64>(IS_KNOWN, &known)? {
            0 => vec![
                (digest(&format!("name {name}")), FOR_A_NAME),
                (digest(&format!("address {}", network(browser.address))), FOR_AN_ADDRESS),
            ],
            _ => vec![(digest(&format!("browser {:?} {name}", browser.digest)), FOR_A_NAME)],
        };
        for (counter, most) in &counters {
            let params = [
                counter[..].into(),
                (*most).into(),
                to_column(before(now, WINDOW)),
                to_column(after(now, SKEW)),
            ];
            if let Some(since) =
                tx.query(SPENT, &params, |row: &mut Row| from_column(row.take()?))?.pop()
            {
                let left = after(since, WINDOW).as_second() - now.as_second();
                return Err(Error::Throttled {
                    retry_after: Duration::from_secs(left.max(1).unsigned_abs()),
                });
            }
        }
        Ok(Self(counters))
    }

    pub(super) fn count(&self, tx: &mut Transaction<'_>, now: Timestamp) -> Result<(), Error> {
        tx.execute(FORGET_OLD, &[to_column(before(now, WINDOW)), to_column(after(now, SKEW))])?;
        self.0.iter().try_for_each(|(counter, _)| {
            Ok(tx.execute(COUNT, &[counter[..].into(), to_column(now)]).map(drop)?)
        })
    }

    /// The password was right.
    pub(super) fn refund(&self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        self.0
            .iter()
            .try_for_each(|(counter, _)| Ok(tx.execute(REFUND, &[counter[..].into()]).map(drop)?))
    }
}
