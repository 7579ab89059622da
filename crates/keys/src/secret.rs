//! Text that is secret.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};
use wardkey_door::Error;
use wardkey_door::inside::random;
use zeroize::Zeroizing;

/// Text that cannot be printed by accident, and is wiped when dropped.
#[derive(Clone)]
pub struct Secret(Zeroizing<String>);

impl Secret {
    /// Takes charge of the text.
    pub fn new(text: String) -> Self {
        Self(Zeroizing::new(text))
    }

    /// 256 random bits, as text that fits in a URL or a cookie.
    #[doc(hidden)]
    pub fn random() -> Result<Self, Error> {
        Ok(Self::new(URL_SAFE_NO_PAD.encode(random::<32>()?.as_slice())))
    }

    /// The text, for the one place where it is meant to be shown or used.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// For a secret that is random, a fast hash with no salt is enough.
pub fn digest(secret: &str) -> [u8; 32] {
    Sha256::digest(secret).into()
}
