//! Fetching an owner's data for a consumer: what the owner may both `read` and `share`.

use std::sync::Arc;

use wardkey_policy::{Bound, EntityId, Open, Outcome, Record, Value};
use zeroize::Zeroizing;

use super::Party;
use crate::documents::{Asker, READ};
use crate::question::{ANY_OTHER, COLUMN, TIMES};
use crate::recorder::Records;
use crate::rows::View;
use crate::{Broker, Caller, Error, Question};

pub(crate) const SHARE: &str = "share";

/// The owner's rights, used for a consumer. No glass counts, since sharing is never an emergency.
#[derive(Clone)]
pub struct Errand {
    broker: Broker,
    caller: Caller,
    owner: EntityId,
    /// What the action `share` has in its context.
    pub(crate) context: Record,
    is_rehearsal: bool,
}

/// What an errand found.
pub struct Extract {
    /// Empty in a rehearsal.
    pub bytes: Zeroizing<Vec<u8>>,
    /// Which cells those are.
    pub extent: Extent,
}

/// Tells whether the policy still permits the same cells, without holding any.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Extent {
    /// The number of the last row. Later rows are no part of it.
    pub last_row: i64,
    pub digest: String,
}

#[doc(hidden)]
impl Broker {
    /// It is for `wardkey-sharing` to know that the owner has agreed.
    pub fn errand(
        &self,
        party: &Party,
        [owner, consumer]: [&EntityId; 2],
        purpose: &str,
        evidence: &str,
    ) -> Errand {
        let mut context = Record::default();
        context.insert("consumer", Value::Entity(consumer.clone()));
        context.insert("purpose", purpose.into());
        context.insert("evidence", evidence.into());
        Errand {
            broker: self.clone(),
            caller: party.caller.clone(),
            owner: owner.clone(),
            context,
            is_rehearsal: false,
        }
    }
}

impl Errand {
    /// The same decisions, with no obligation done. It must release nothing.
    #[must_use]
    pub fn rehearsal(&self) -> Self {
        Self { is_rehearsal: true, ..self.clone() }
    }

    pub fn is_rehearsal(&self) -> bool {
        self.is_rehearsal
    }

    pub fn owner(&self) -> &EntityId {
        &self.owner
    }

    /// For the records.
    pub async fn view(&self) -> Result<View, Error> {
        let mut view = self.broker.view(&self.caller).await?;
        view.errand = Some(Arc::new(self.clone()));
        Ok(view)
    }

    /// For a document, once [`Errand::authorize`] has agreed.
    pub fn asker(&self) -> Asker {
        Asker { caller: self.caller.clone(), principal: Some(self.owner.clone()) }
    }

    /// Whether the policy could let the owner share anything of this type. It rests on no data, so
    /// a consumer may be told.
    pub async fn is_conceivable(&self, type_name: &str) -> Result<bool, Error> {
        let snapshot = self.broker.snapshot().await?;
        let mut question = self.question(SHARE, EntityId::new(type_name, "")?);
        question.context.insert(COLUMN, ANY_OTHER.into());
        let (request, fit) = self.broker.setting(&snapshot, &self.caller).request(question, false);
        let mut open = snapshot.leaving(&[Open::Resource, Open::Context(COLUMN)]);
        open.extend(TIMES.map(Open::Context));
        let left = || snapshot.version.engine.residual(&request, &open, &snapshot.directory);
        Ok(fit.is_ok() && left().permitted() != Bound::NOTHING)
    }

    /// Whether the owner may read and share an entity of the directory. If so, the obligations of
    /// sharing are done; those of reading come with the reading.
    pub async fn authorize(&self, resource: &EntityId) -> Result<bool, Error> {
        let (snapshot, mut records) =
            (self.broker.snapshot_for(&self.caller).await?, Records::default());
        let setting = self.broker.setting(&snapshot, &self.caller);
        let question = |action: &str| self.question(action, resource.clone());
        if snapshot.directory.get(resource).is_none()
            || !setting.decide(question(READ), false, None).1.grants()
        {
            return Ok(false);
        }
        let answer = self.broker.answer_under(&setting, question(SHARE), None, &mut records);
        if !self.is_rehearsal && (answer.grants() || answer.outcome != Outcome::Permit) {
            self.broker.0.recorder.commit(records).await?;
        }
        Ok(answer.grants())
    }

    fn question(&self, action: &str, resource: EntityId) -> Question {
        let mut question = Question::new(self.owner.clone(), EntityId::action(action), resource);
        if action == SHARE {
            question.context = self.context.clone();
        }
        question
    }
}
