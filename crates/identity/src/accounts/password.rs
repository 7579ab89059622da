//! Passwords, hashed with Argon2id at OWASP's costs: 19 MiB, two passes, one lane.

use std::collections::BTreeSet;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use tokio::sync::Semaphore;
use unicode_normalization::UnicodeNormalization;
use wardkey_door::Error;
use wardkey_door::inside::blocking;
use wardkey_keys::Secret;

/// In characters.
pub const SHORTEST_PASSWORD: usize = 12;
const LONGEST_PASSWORD: usize = 256;
const FEWEST_DIFFERENT: usize = 5;

/// So that a flood of sign-ins takes neither all the memory nor all the cores.
static HASHING: Semaphore = Semaphore::const_new(2);

/// Fails on a password that is too easy to guess.
pub(super) async fn hash(password: Secret, name: &str) -> Result<String, Error> {
    let text = password.expose();
    if !(SHORTEST_PASSWORD..=LONGEST_PASSWORD).contains(&text.chars().count()) {
        return Err(Error::invalid(format!(
            "a password takes {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters; a few unrelated words make a good one"
        )));
    }
    if text.contains(char::is_control) || text.trim() != text {
        return Err(Error::invalid(
            "a password may have no control character, and no space at either end",
        ));
    }
    let rest = Secret::new(text.to_lowercase().replace(name, ""));
    if BTreeSet::from_iter(rest.expose().chars()).len() < FEWEST_DIFFERENT {
        return Err(Error::invalid(
            "that password is too easy to guess; a few unrelated words make a good one",
        ));
    }
    in_turn(password, |bytes| {
        let hash = Argon2::default().hash_password(bytes);
        Ok(hash
            .map_err(|error| Error::Unavailable(format!("cannot hash a password: {error}")))?
            .to_string())
    })
    .await
}

/// It takes as long with no hash, so that the time does not tell which names exist.
pub(super) async fn matches(password: Secret, hash: Option<String>) -> Result<bool, Error> {
    in_turn(password, move |bytes| match hash.and_then(|hash| PasswordHash::new(&hash).ok()) {
        Some(hash) => Ok(Argon2::default().verify_password(bytes, &hash).is_ok()),
        None => {
            std::hint::black_box(Argon2::default().hash_password(bytes).is_ok());
            Ok(false)
        }
    })
    .await
}

async fn in_turn<T: Send + 'static>(
    password: Secret,
    work: impl FnOnce(&[u8]) -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let turn = HASHING.acquire().await;
    blocking(move || {
        let (_turn, normal) = (turn, Secret::new(password.expose().nfkc().collect()));
        work(normal.expose().as_bytes())
    })
    .await
}
