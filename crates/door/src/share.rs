//! Fetching an owner's data for a consumer: what the owner may both `read` and `share`.
//!
//! A [`ProposedShare`] says what the policy would let out, and releases nothing. A [`Share`] can
//! release it, and is made only from proof that the owner has agreed.

use std::sync::Arc;

use wardkey_policy::{Bound, EntityId, Open, Record, Value};
use wardkey_store::Transaction;
use zeroize::Zeroizing;

use crate::question::{ANY_OTHER, COLUMN, READ, TIMES};
use crate::{Caller, Denial, Door, Error, Permit, Question, View};

/// The action that sharing needs besides `read`.
pub const SHARE: &str = "share";

/// Whose data is to go to whom, and on what grounds.
#[derive(Clone, Copy, Debug)]
pub struct Parties<'a> {
    /// Whose rights are used.
    pub owner: &'a EntityId,
    /// Who is to get the data.
    pub consumer: &'a EntityId,
    /// What for.
    pub purpose: &'a str,
    /// The kind of evidence that the consumer gives of how it will treat the data.
    pub evidence: &'a str,
}

/// Proof that an owner has agreed. Implement it for a type that only checking their consent can make.
pub trait OwnersConsent {
    /// What they agreed to.
    fn parties(&self) -> Parties<'_>;
}

/// A share to which the owner may not have agreed. It does no obligation, and yields no permit:
///
/// ```compile_fail,E0599
/// async fn fetch(share: wardkey_door::share::ProposedShare, resource: wardkey_policy::EntityId) {
///     share.authorize_stored(resource, |_, _| Ok(Some(()))).await;
/// }
/// ```
#[derive(Clone)]
pub struct ProposedShare(Borrower);

/// A share to which the owner has agreed. It cannot be had without that:
///
/// ```compile_fail,E0277
/// use wardkey_door::share::{Parties, Share};
///
/// fn forge(door: &wardkey_door::Door, caller: &wardkey_door::Caller, parties: Parties<'_>) -> Share {
///     Share::new(door, caller, &parties)
/// }
/// ```
#[derive(Clone)]
pub struct Share(Borrower);

/// What a share released.
pub struct Extract {
    /// The data.
    pub bytes: Zeroizing<Vec<u8>>,
    /// Which cells those are.
    pub extent: Extent,
}

/// Tells whether the policy still permits the same cells, without holding any.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Extent {
    /// The number of the last row. Later rows are no part of it.
    pub last_row: i64,
    /// A hash of which cells there are.
    pub digest: String,
}

/// An owner's rights, in the hands of a caller.
#[derive(Debug)]
pub(crate) struct Loan {
    pub(crate) owner: EntityId,
    /// What the action `share` has in its context.
    pub(crate) context: Record,
    is_agreed: bool,
}

#[derive(Clone)]
struct Borrower {
    door: Door,
    caller: Caller,
    loan: Arc<Loan>,
}

impl ProposedShare {
    /// A share that the caller would like to know about.
    pub fn new(door: &Door, caller: &Caller, parties: Parties<'_>) -> Self {
        Self(Borrower::new(door, caller, Loan::new(parties, false)))
    }

    /// Whose data it is.
    pub fn owner(&self) -> &EntityId {
        &self.0.loan.owner
    }

    /// The site, with the owner's rights. No row can be released from it.
    pub async fn view(&self) -> Result<View, Error> {
        self.0.door.view(&self.0.caller).await
    }

    /// Whether the policy could let the owner share anything of this type. It rests on no data, so
    /// a consumer may be told.
    pub async fn is_conceivable(&self, type_name: &str) -> Result<bool, Error> {
        let mut question = self.0.loan.sharing(EntityId::new(type_name, "")?);
        question.context.insert(COLUMN, ANY_OTHER.into());
        let mut open = vec![Open::Resource, Open::Context(COLUMN)];
        open.extend(TIMES.map(Open::Context));
        Ok(self.view().await?.residual(&question, &open).await?.permitted() != Bound::NOTHING)
    }

    /// Whether the site has this entity, and the owner may read and share it.
    pub async fn permits(&self, resource: &EntityId) -> Result<bool, Error> {
        let Borrower { door, caller, loan } = &self.0;
        let reading = loan.reading(resource.clone());
        if !door.world(caller).await?.case(&reading).await?.has_resource() {
            return Ok(false);
        }
        match door.would_permit(caller, &reading).await {
            Ok(_) => Ok(true),
            Err(Denial::Refused(_)) => Ok(false),
            Err(Denial::Failed(error)) => Err(error),
        }
    }
}

impl Share {
    /// The share that the owner has agreed to, for the caller to fetch.
    pub fn new(door: &Door, caller: &Caller, consent: &impl OwnersConsent) -> Self {
        Self(Borrower::new(door, caller, Loan::new(consent.parties(), true)))
    }

    /// The same, to find out what it would release.
    pub fn proposed(&self) -> ProposedShare {
        let Borrower { door, caller, loan } = &self.0;
        let loan =
            Loan { owner: loan.owner.clone(), context: loan.context.clone(), is_agreed: false };
        ProposedShare(Borrower::new(door, caller, loan))
    }

    /// The site, with the owner's rights. A cell may leave if they may both read and share it.
    pub async fn view(&self) -> Result<View, Error> {
        self.0.door.view(&self.0.caller).await
    }

    /// As [`Door::authorize_stored`], for reading and sharing at once.
    pub async fn authorize_stored<T: Send + 'static>(
        &self,
        resource: EntityId,
        find: impl FnOnce(&mut Transaction<'_>, &EntityId) -> Result<Option<T>, Error> + Send + 'static,
    ) -> Result<Permit<T>, Denial> {
        let Borrower { door, caller, loan } = &self.0;
        door.authorize_stored(caller, loan.reading(resource), find).await
    }
}

impl Borrower {
    fn new(door: &Door, caller: &Caller, loan: Loan) -> Self {
        let loan = Arc::new(loan);
        let mut caller = caller.clone();
        caller.loan = Some(loan.clone());
        Self { door: door.clone(), caller, loan }
    }
}

impl Loan {
    fn new(parties: Parties<'_>, is_agreed: bool) -> Self {
        let mut context = Record::default();
        context.insert("consumer", Value::Entity(parties.consumer.clone()));
        context.insert("purpose", parties.purpose.into());
        context.insert("evidence", parties.evidence.into());
        Self { owner: parties.owner.clone(), context, is_agreed }
    }

    fn reading(&self, resource: EntityId) -> Question {
        Question::new(self.owner.clone(), EntityId::action(READ), resource)
    }

    fn sharing(&self, resource: EntityId) -> Question {
        let mut question = Question::new(self.owner.clone(), EntityId::action(SHARE), resource);
        question.context = self.context.clone();
        question
    }
}

impl Caller {
    /// Whether it has an owner's rights only to look at, for a share that is proposed.
    pub(crate) fn is_rehearsing(&self) -> bool {
        self.loan.as_ref().is_some_and(|loan| !loan.is_agreed)
    }

    /// All that must be permitted for this caller to get a permit. With an owner's rights, that is
    /// sharing the resource too.
    pub(crate) fn needs(&self, question: &Question) -> Vec<Question> {
        let sharing = self.loan.as_ref().map(|loan| loan.sharing(question.resource.clone()));
        sharing.into_iter().chain([question.clone()]).collect()
    }

    /// Fails if it may have no permit at all.
    pub(crate) fn may_hold_permits(&self) -> Result<(), Error> {
        match self.is_rehearsing() {
            true => Err(Error::Refused("the owner has not agreed to this share".to_owned())),
            false => Ok(()),
        }
    }
}
