//! Who is asking, and what their role lets them ask.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::Serialize;
use wardkey_audit::Event;
use wardkey_policy::{EntityId, Problem};

use crate::oidc::Claims;
use crate::{Broker, Error, Token};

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

    pub(crate) fn name(self) -> &'static str {
        ["user", "enforcer", "auditor", "admin"][self as usize]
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

/// Someone whom the broker has recognised: a token's holder, or the operator. Once that token has
/// expired or been revoked, calls fail, and so does work that is under way.
#[derive(Clone, Debug)]
pub struct Caller(pub(crate) Option<Arc<Token>>);

impl Caller {
    /// The token's entity. The operator has none.
    pub fn entity(&self) -> Option<&EntityId> {
        self.0.as_ref().map(|token| &token.entity)
    }

    /// The token's role. The operator has every one, and gives none.
    pub fn role(&self) -> Option<Role> {
        self.0.as_ref().map(|token| token.role)
    }

    /// The operator has every role.
    pub(crate) fn has(&self, role: Role) -> bool {
        self.0.as_ref().is_none_or(|token| token.role == role)
    }

    pub(crate) fn role_name(&self) -> &'static str {
        self.0.as_ref().map_or("operator", |token| token.role.name())
    }

    /// Whether they may ask what others can do, which grants nothing.
    pub(crate) fn oversees(&self) -> bool {
        [Role::Enforcer, Role::Auditor, Role::Admin].into_iter().any(|role| self.has(role))
    }

    /// What an OIDC token says of this entity, if it is the token's own.
    pub(crate) fn claims_of(&self, entity: &EntityId) -> Option<&Claims> {
        self.0.as_ref().filter(|token| token.entity == *entity)?.claims.as_ref()
    }

    pub(crate) fn speaks_for(&self, principal: &EntityId) -> bool {
        self.has(Role::Enforcer) || self.entity() == Some(principal)
    }
}

impl Broker {
    /// Whoever can open the store is its operator: they have every role, and the log names them so.
    pub fn operator(&self) -> Caller {
        Caller(None)
    }

    pub(crate) async fn require(&self, caller: &Caller, role: Role, to: &str) -> Result<(), Error> {
        if caller.has(role) {
            return self.confirm(caller).await;
        }
        Err(self.refuse(caller, format!("only an {role} may {to}")).await)
    }

    /// Logs the refusal, and gives the error to return.
    pub(crate) async fn refuse(&self, caller: &Caller, why: String) -> Error {
        let logged = async {
            let snapshot = self.snapshot().await?;
            let mut entry = snapshot.entry(Event::CallRefused, self.now(), caller, caller.entity());
            entry.decision = Some("deny".to_owned());
            self.record(&entry.with_detail("cause", &why)).await
        };
        logged.await.err().unwrap_or(Error::Refused(why))
    }
}
