//! Who is asking, and what their role lets them ask.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use wardkey_policy::{EntityId, Problem};

use crate::credential::{Claims, Credential};
use crate::share::Loan;
use crate::{Door, Error, Refusal};

/// What a token lets its holder ask. No role is granted any data by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Role {
    /// Asks about itself.
    User,
    /// An application that asks about anyone, and enforces the answer.
    Enforcer,
    /// Reads the log.
    Auditor,
    /// Manages the site.
    Admin,
}

impl Role {
    const ALL: [Self; 4] = [Self::User, Self::Enforcer, Self::Auditor, Self::Admin];

    /// As it is written in settings and in the log.
    pub fn name(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Enforcer => "enforcer",
            Self::Auditor => "auditor",
            Self::Admin => "admin",
        }
    }
}

impl FromStr for Role {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let role = Self::ALL.into_iter().find(|role| role.name() == text);
        role.ok_or_else(|| Problem::new("the role must be user, enforcer, auditor or admin"))
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Someone who has been recognised: a token's holder, or the operator. Once that token has expired
/// or been revoked, calls fail, and so does work that is under way.
#[derive(Clone, Debug)]
pub struct Caller {
    who: Who,
    /// The rights of an owner, if the caller is using those and not its own.
    pub(crate) loan: Option<Arc<Loan>>,
}

#[derive(Clone, Debug)]
enum Who {
    Operator,
    Unattended,
    Holder(Arc<Credential>),
}

// A caller never changes, so a panic cannot leave one half changed. Only the trait object that
// checks its session keeps the compiler from seeing that.
impl UnwindSafe for Caller {}
impl RefUnwindSafe for Caller {}

impl Caller {
    /// The site at its own work, as when a deadline passes or a device reports. It has no role and
    /// may ask about no one, and its entries name no caller.
    pub const UNATTENDED: Self = Self { who: Who::Unattended, loan: None };

    pub(crate) const OPERATOR: Self = Self { who: Who::Operator, loan: None };

    pub(crate) fn holding(credential: Arc<Credential>) -> Self {
        Self { who: Who::Holder(credential), loan: None }
    }

    /// The token's entity. The operator has none.
    pub fn entity(&self) -> Option<&EntityId> {
        self.credential().map(|credential| &credential.entity)
    }

    /// The token's role. The operator has every one, and gives none.
    pub fn role(&self) -> Option<Role> {
        self.credential().map(|credential| credential.role)
    }

    /// Whether they have this role.
    pub fn has(&self, role: Role) -> bool {
        match &self.who {
            Who::Operator => true,
            Who::Unattended => false,
            Who::Holder(credential) => credential.role == role,
        }
    }

    /// Whether it is the operator, who may act as anyone.
    pub fn is_operator(&self) -> bool {
        matches!(self.who, Who::Operator)
    }

    /// When their token was made, or their session began.
    pub fn signed_in(&self) -> Option<Timestamp> {
        self.credential().map(|credential| credential.issued)
    }

    pub(crate) fn credential(&self) -> Option<&Credential> {
        match &self.who {
            Who::Holder(credential) => Some(credential),
            Who::Operator | Who::Unattended => None,
        }
    }

    /// What the log calls their role.
    pub(crate) fn role_name(&self) -> Option<&'static str> {
        match &self.who {
            Who::Operator => Some("operator"),
            Who::Unattended => None,
            Who::Holder(credential) => Some(credential.role.name()),
        }
    }

    /// Whether they may ask what others can do, which grants nothing.
    pub(crate) fn oversees(&self) -> bool {
        [Role::Enforcer, Role::Auditor, Role::Admin].into_iter().any(|role| self.has(role))
    }

    /// What an OIDC token says of this entity, if it is the token's own.
    pub(crate) fn claims_of(&self, entity: &EntityId) -> Option<&Claims> {
        self.credential().filter(|credential| credential.entity == *entity)?.claims.as_ref()
    }

    /// Fails unless they may use this principal's rights.
    pub(crate) fn speaks_for(&self, principal: &EntityId) -> Result<(), Refusal> {
        let does = match &self.loan {
            Some(loan) => loan.owner == *principal,
            None => self.has(Role::Enforcer) || self.entity() == Some(principal),
        };
        if does { Ok(()) } else { Err(Refusal::OnBehalfOf(principal.clone())) }
    }
}

impl Door {
    /// Fails, and logs that, unless the caller has the role. `to` says what for, as "import devices".
    pub async fn require(
        &self,
        caller: &Caller,
        role: Role,
        to: &'static str,
    ) -> Result<(), Error> {
        if caller.has(role) {
            return self.confirm(caller).await;
        }
        Err(self.refuse(caller, Refusal::NeedsRole { role, to }).await.into())
    }

    /// Fails, and logs that, unless the caller is the principal or an enforcer.
    pub async fn require_standing(
        &self,
        caller: &Caller,
        principal: &EntityId,
    ) -> Result<(), Error> {
        match caller.speaks_for(principal) {
            Ok(()) => Ok(()),
            Err(refusal) => Err(Box::pin(self.refuse(caller, refusal)).await.into()),
        }
    }
}
