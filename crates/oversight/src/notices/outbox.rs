//! Delivers notices to webhooks, at least once each, apart from any request.

use std::time::Duration;

use jiff::Timestamp;
use reqwest::Client;
use tokio::task::JoinSet;
use wardkey_door::Error;
use wardkey_door::inside::{after, to_column};
use wardkey_store::{Row, Transaction, statements};

use crate::{Oversight, Webhook};

statements!("notices.sql":
    ENROL = "enrol", UNSEEN = "unseen", SEEN = "seen", ENQUEUE = "enqueue",
    DUE = "due", PUT_OFF = "put-off", DELIVERED = "delivered",
);

const TIMEOUT: Duration = Duration::from_secs(5);
const AT_ONCE: u64 = 16;
const LOOK_EVERY: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// How long one server has a notice to itself. If it dies, another sends the notice after this.
const CLAIM: Duration = TIMEOUT.saturating_mul(2);

struct Due {
    notice: u64,
    attempts: u64,
    body: String,
}

impl Oversight {
    /// Delivers the outbox, for ever. A notice is tried until its webhook answers with success.
    pub async fn deliver_notices(&self) {
        let backlog = self.door.store().read(crate::vitals::backlog);
        let backlog: Vec<(String, u64)> = backlog.await.unwrap_or_default();
        let webhooks = &self.settings.webhooks;
        for (name, count) in backlog {
            if webhooks.iter().all(|webhook| webhook.name() != name) {
                tracing::warn!("{count} notices wait for the webhook {name:?}, which is not set");
            }
        }
        let mut couriers = JoinSet::new();
        for webhook in webhooks {
            couriers.spawn(self.clone().deliver_to(webhook.clone()));
        }
        std::future::pending().await
    }

    async fn deliver_to(self, webhook: Webhook) {
        let (mut client, mut last_failure): (Option<Client>, Option<String>) = (None, None);
        loop {
            let round = async {
                let ready =
                    client.clone().map_or_else(|| webhook.endpoint.client(None, TIMEOUT), Ok)?;
                self.deliver_due(&webhook, client.insert(ready)).await
            };
            match round.await {
                Ok(0) => tokio::time::sleep(LOOK_EVERY).await,
                Ok(_) => last_failure = None,
                Err(failure) => {
                    if last_failure.as_ref() != Some(&failure) {
                        tracing::warn!(
                            "webhook {:?} will be tried again: {failure}",
                            webhook.name()
                        );
                    }
                    last_failure = Some(failure);
                    tokio::time::sleep(LOOK_EVERY).await;
                }
            }
        }
    }

    /// Sends some of what is due, and says how many.
    async fn deliver_due(&self, webhook: &Webhook, client: &Client) -> Result<usize, String> {
        let mut sends = JoinSet::new();
        for Due { notice, attempts, body } in
            self.claim(webhook).await.map_err(|e| e.to_string())?
        {
            let (webhook, client, now) = (webhook.clone(), client.clone(), self.door.now());
            let id = format!("{}-{notice}", self.door.site_id());
            sends.spawn(
                async move { (notice, attempts, webhook.send(&client, &id, body, now).await) },
            );
        }
        let results = sends.join_all().await;
        if results.is_empty() {
            return Ok(0);
        }
        let failure = results.iter().find_map(|(.., result)| result.clone().err());
        let (name, now, count) = (webhook.name().to_owned(), self.door.now(), results.len());
        let settled = self.door.store().write(move |tx| {
            results.into_iter().try_for_each(|(notice, attempts, result)| match result {
                Ok(()) => tx.execute(DELIVERED, &[(&name).into(), notice.into()]).map(drop),
                Err(_) => {
                    let wait = Duration::from_secs(1 << attempts.min(5)).min(LONGEST_WAIT);
                    put_off(tx, &name, notice, attempts + 1, after(now, wait))
                }
            })
        });
        settled.await.map_err(|error| error.to_string())?;
        failure.map_or(Ok(count), Err)
    }

    async fn claim(&self, webhook: &Webhook) -> Result<Vec<Due>, Error> {
        let (name, webhook, now) = (webhook.name().to_owned(), webhook.clone(), self.door.now());
        let is_idle = self.door.store().read(move |tx| {
            Ok::<_, Error>(unseen(tx, &name)?.is_empty() && due(tx, &name, now)?.is_empty())
        });
        if is_idle.await? {
            return Ok(Vec::new());
        }
        let claimed = self.door.store().write(move |tx| {
            enqueue(tx, &webhook, now)?;
            let claimed = due(tx, webhook.name(), now)?;
            for due in &claimed {
                put_off(tx, webhook.name(), due.notice, due.attempts, after(now, CLAIM))?;
            }
            Ok(claimed)
        });
        claimed.await
    }
}

/// Starts each new webhook's place in the inbox. From then on it gets every notice of its
/// channels, even one made by a process that does not know of it.
pub(crate) fn enrol(
    tx: &mut Transaction<'_>,
    webhooks: &[Webhook],
) -> Result<(), wardkey_store::Error> {
    webhooks.iter().try_for_each(|webhook| tx.execute(ENROL, &[webhook.name().into()]).map(drop))
}

fn unseen(tx: &mut Transaction<'_>, webhook: &str) -> Result<Vec<(u64, String)>, Error> {
    Ok(tx.query(UNSEEN, &[webhook.into()], |row| Ok((row.take()?, row.take()?)))?)
}

fn enqueue(tx: &mut Transaction<'_>, webhook: &Webhook, now: Timestamp) -> Result<(), Error> {
    let (name, notices) = (webhook.name(), unseen(tx, webhook.name())?);
    let Some((last, _)) = notices.last() else { return Ok(()) };
    let taken = notices.iter().filter(|(_, channel)| webhook.takes(channel));
    let rows = taken.map(|(id, _)| [name.into(), (*id).into(), 0_u64.into(), to_column(now)]);
    tx.insert_all(ENQUEUE, &Vec::from_iter(rows))?;
    Ok(tx.execute(SEEN, &[name.into(), (*last).into()]).map(drop)?)
}

fn due(tx: &mut Transaction<'_>, webhook: &str, now: Timestamp) -> Result<Vec<Due>, Error> {
    let read =
        |row: &mut Row| Ok(Due { notice: row.take()?, attempts: row.take()?, body: row.take()? });
    let horizon = to_column(after(now, LONGEST_WAIT * 2));
    Ok(tx.query(DUE, &[webhook.into(), to_column(now), AT_ONCE.into(), horizon], read)?)
}

fn put_off(
    tx: &mut Transaction<'_>,
    webhook: &str,
    notice: u64,
    attempts: u64,
    until: Timestamp,
) -> Result<(), wardkey_store::Error> {
    tx.execute(PUT_OFF, &[webhook.into(), notice.into(), attempts.into(), to_column(until)])
        .map(drop)
}
