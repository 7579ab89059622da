//! Notices: the inbox that `notify` and `alarm` land in.

mod outbox;
mod webhook;

pub(crate) use outbox::enrol;
use wardkey_door::{Caller, Error, Notice, Question, Refusal, Role};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Sql, statements};
pub use webhook::Webhook;

use crate::Oversight;

statements!("notices.sql":

    READ_ALL = "read-all", READ_CHANNEL = "read-channel", NEWEST = "newest",
    NEWEST_ON_CHANNEL = "newest-on-channel",
);

impl Oversight {
    /// At most `limit` notices after the number `after`, oldest first.
    ///
    /// An admin or an auditor reads every channel. Anyone else reads their own, which is named as
    /// their entity is, and those that the policy permits: the action `readInbox` on `Channel::"name"`.
    pub async fn inbox(
        &self,
        caller: &Caller,
        channel: Option<&str>,
        after: u64,
        limit: u64,
    ) -> Result<Vec<Notice>, Error> {
        self.notices(caller, channel, [READ_ALL, READ_CHANNEL], [after, limit]).await
    }

    /// The same, newest first, below the number `before`.
    pub async fn newest_notices(
        &self,
        caller: &Caller,
        channel: Option<&str>,
        before: u64,
        limit: u64,
    ) -> Result<Vec<Notice>, Error> {
        self.notices(caller, channel, [NEWEST, NEWEST_ON_CHANNEL], [before, limit]).await
    }

    async fn notices(
        &self,
        caller: &Caller,
        channel: Option<&str>,
        [of_all, of_one]: [Sql; 2],
        [from, limit]: [u64; 2],
    ) -> Result<Vec<Notice>, Error> {
        if !caller.has(Role::Admin) && !caller.has(Role::Auditor) {
            self.require_channel(caller, channel).await?;
        }
        let channel = channel.map(|channel| channel.replace('\0', "?"));
        let read = |row: &mut Row| {
            let notice = serde_json::from_str(&row.take::<String>()?);
            notice.map_err(|_| wardkey_store::Error::Damaged("a notice cannot be read"))
        };
        let notices = self.door.store().read(move |tx| match &channel {
            Some(name) => tx.query(of_one, &[from.into(), limit.into(), name.into()], read),
            None => tx.query(of_all, &[from.into(), limit.into()], read),
        });
        Ok(notices.await?)
    }

    async fn require_channel(&self, caller: &Caller, channel: Option<&str>) -> Result<(), Error> {
        let (Some(reader), Some(channel)) = (caller.entity(), channel) else {
            let refusal =
                Refusal::NeedsRole { role: Role::Auditor, to: "read every channel; name one" };
            return Err(self.door.refuse(caller, refusal).await.into());
        };
        if channel == reader.to_string() {
            return Ok(());
        }
        let (action, channel) = (EntityId::action("readInbox"), EntityId::new("Channel", channel)?);
        self.door.authorize(caller, Question::new(reader.clone(), action, channel)).await?;
        Ok(())
    }
}
