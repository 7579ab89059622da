//! OIDC bearer tokens: people from where they already are.

mod fetch;
mod keys;
#[doc(hidden)]
mod login;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jiff::Timestamp;
use jsonwebtoken::Validation;
use keys::KeySet;
pub use login::Login;
use serde::Deserialize;
use serde_json::Value as Json;
use wardkey_door::inside::{Claims, Credential, Proof};
use wardkey_door::{Error, Role};
use wardkey_policy::{EntityId, Problem, Record};

/// How far the issuer's clock may be ahead. Nothing is allowed past a token's expiry.
const SKEW_SECONDS: f64 = 60.0;
const LONGEST_ID: usize = 1024;

/// The cause of refusing a genuine token whose holder the site has dismissed.
pub(crate) const REMOVED: &str = "its holder has been removed from the directory";

const GROUP_OVERAGE: &str = "its holder is in too many groups for it to list (a group overage); \
    have the identity provider send only the groups that are assigned to this application";
const CLAIM_ELSEWHERE: &str = "a claim that the site reads is not in it, but only named in \
    `_claim_names`; have the identity provider put the claim in the token";

/// An identity provider whose signed tokens stand for entities.
#[derive(Clone)]
#[non_exhaustive]
pub struct Issuer {
    /// The type of the entity that a token stands for.
    pub entity_type: String,
    /// The claim that is the entity's id. A claim is named whole, or by a path with points in it.
    pub id_claim: String,
    /// The role of every token.
    pub role: Role,
    /// For each attribute, the claim that fills it in where the directory has none.
    pub attributes: BTreeMap<String, String>,
    /// A claim that lists groups, and the type of those groups.
    pub groups: Option<(String, String)>,
    /// How people sign in to the console through it, if they do.
    #[doc(hidden)]
    pub login: Option<Login>,
    issuer: String,
    audience: String,
    keys: Arc<KeySet>,
}

/// Why a token is not accepted. The cause is for the audit log, and quotes nothing.
pub(crate) enum Rejection {
    /// Whoever sent it is told nothing more.
    Invalid(Cow<'static, str>),
    /// It is genuine, so its holder is told the cause too.
    Incomplete(&'static str),
}

impl Issuer {
    /// An issuer of `user` tokens for `User::"<sub>"`. `jwks` is an `https` URL, one on loopback,
    /// or a file relative to `base`. Keys are read when first needed.
    pub fn new(issuer: &str, audience: &str, jwks: &str, base: &Path) -> Result<Self, Problem> {
        if issuer.is_empty() || audience.is_empty() {
            return Err(Problem::new("the issuer and the audience may not be empty"));
        }
        Ok(Self {
            entity_type: "User".to_owned(),
            id_claim: "sub".to_owned(),
            role: Role::User,
            attributes: BTreeMap::new(),
            groups: None,
            login: None,
            issuer: issuer.to_owned(),
            audience: audience.to_owned(),
            keys: Arc::new(KeySet::new(jwks, base)?),
        })
    }

    fn is_addressed_by(&self, claims: &Json) -> bool {
        let audiences =
            claims["aud"].as_array().map_or(std::slice::from_ref(&claims["aud"]), Vec::as_slice);
        claims["iss"] == self.issuer && audiences.iter().any(|audience| *audience == self.audience)
    }

    /// With a `nonce`, it must be the ID token of that sign-in.
    async fn verify(
        &self,
        token: &str,
        nonce: Option<&str>,
        now: Timestamp,
    ) -> Result<Credential, Rejection> {
        let (token, claims) = self.read(token, nonce, now).await?;
        match self.left_out(&claims) {
            Some(cause) => Err(Rejection::Incomplete(cause)),
            None => Ok(token),
        }
    }

    /// Whether a token says that it lacks a claim. Read as absent, that claim would lift a forbid.
    fn left_out(&self, claims: &Json) -> Option<&'static str> {
        let elsewhere = &claims["_claim_names"];
        let has_overage = !elsewhere["groups"].is_null()
            || claims.get("hasgroups").is_some_and(|has| *has != false);
        // Entra can be set to put groups in another claim, so any that is mapped may lack them.
        let mut mapped = self.attributes.values().chain(self.groups.iter().map(|(path, _)| path));
        mapped.find_map(|path| {
            let outermost = path.split('.').next().unwrap_or(path);
            let is_elsewhere = !elsewhere[path].is_null() || !elsewhere[outermost].is_null();
            has_overage.then_some(GROUP_OVERAGE).or(is_elsewhere.then_some(CLAIM_ELSEWHERE))
        })
    }

    /// What a genuine token stands for, and all its claims.
    async fn read(
        &self,
        token: &str,
        nonce: Option<&str>,
        now: Timestamp,
    ) -> Result<(Credential, Json), &'static str> {
        let header =
            jsonwebtoken::decode_header(token).map_err(|_| "the header is not understood")?;
        if header.crit.is_some() {
            return Err("the header has critical extensions");
        }
        // The library checks the signature. The times are checked here, on the site's clock.
        let mut validation = Validation::new(header.alg);
        (validation.validate_exp, validation.validate_aud) = (false, false);
        validation.required_spec_claims.clear();
        let keys = self.keys.for_header(&header, now).await;
        if keys.is_empty() {
            return Err("the issuer's keys have none that it names, or cannot be read");
        }
        let verified =
            keys.iter().find_map(|key| jsonwebtoken::decode::<Json>(token, key, &validation).ok());
        let claims = verified.ok_or("no key of the issuer's signed it")?.claims;

        let seconds = now.as_millisecond() as f64 / 1000.0;
        let expires = claims["exp"]
            .as_f64()
            .filter(|exp| seconds < *exp)
            .ok_or("it has expired, or never does")?;
        if claims
            .get("nbf")
            .is_some_and(|nbf| nbf.as_f64().is_none_or(|nbf| nbf > seconds + SKEW_SECONDS))
        {
            return Err("it is not valid yet");
        }
        if !self.is_addressed_by(&claims) {
            return Err("it is for another audience");
        }
        let is_ours = |nonce: &str| {
            claims["nonce"] == nonce
                && claims.get("azp").is_none_or(|party| *party == self.audience)
        };
        if !nonce.is_none_or(is_ours) {
            return Err("it is from another sign-in");
        }
        // Anyone can type another's address into their profile.
        if self.id_claim == "email" && claims["email_verified"] != true {
            return Err("its email address is not verified");
        }
        let id = claim(&claims, &self.id_claim)
            .as_str()
            .filter(|id| (1..=LONGEST_ID).contains(&id.len()));
        let entity = id.and_then(|id| EntityId::new(&self.entity_type, id).ok());
        let token = Credential {
            id: format!("oidc:{}", self.issuer),
            entity: entity.ok_or("it lacks the claim that names its holder")?,
            role: self.role,
            issued: now,
            expires: Timestamp::from_second(expires as i64).unwrap_or(Timestamp::MAX),

            claims: self.map(&claims)?,
            proof: Proof::Oidc,
        };
        Ok((token, claims))
    }

    fn map(&self, claims: &Json) -> Result<Option<Claims>, &'static str> {
        let mapped: Json = self
            .attributes
            .iter()
            .map(|(name, path)| (name, claim(claims, path).clone()))
            .collect();
        let attributes =
            Record::deserialize(&mapped).map_err(|_| "a mapped claim is not a Cedar value")?;
        let mut groups = Vec::new();
        if let Some((path, type_name)) = &self.groups {
            let listed = claim(claims, path);
            for name in listed.as_array().map_or(std::slice::from_ref(listed), Vec::as_slice) {
                let group = name.as_str().and_then(|name| EntityId::new(type_name, name).ok());
                match group {
                    None if !name.is_null() => return Err("its groups are not a list of names"),
                    group => groups.extend(group),
                }
            }
        }
        Ok((!attributes.is_empty() || !groups.is_empty()).then_some(Claims { attributes, groups }))
    }
}

impl Rejection {
    pub(crate) fn cause(&self) -> &str {
        match self {
            Self::Invalid(cause) => cause,
            Self::Incomplete(cause) => cause,
        }
    }

    /// What its sender is told.
    pub(crate) fn error(&self) -> Error {
        match self {
            Self::Invalid(_) => Error::Unauthenticated,
            Self::Incomplete(cause) => Error::Incomplete(cause),
        }
    }
}

impl<T: Into<Cow<'static, str>>> From<T> for Rejection {
    fn from(cause: T) -> Self {
        Self::Invalid(cause.into())
    }
}

/// `None` if it is no JWT at all.
pub(crate) async fn verify(
    issuers: &[Issuer],
    token: &str,
    now: Timestamp,
) -> Option<Result<Credential, Rejection>> {
    let payload = URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?).ok()?;
    // Unverified, and so used only to choose whose keys to try.
    let claims: Json = serde_json::from_slice(&payload).ok()?;
    Some(match issuers.iter().find(|issuer| issuer.is_addressed_by(&claims)) {
        Some(issuer) => issuer.verify(token, None, now).await,
        None => Err("its issuer and audience are not the site's".into()),
    })
}

fn claim<'a>(claims: &'a Json, path: &str) -> &'a Json {
    claims.get(path).unwrap_or_else(|| path.split('.').fold(claims, |within, name| &within[name]))
}
