//! The style sheet, the script and the icon, which are in the binary.

use std::sync::LazyLock;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::routing::get;
use sha2::{Digest, Sha256};
use wardkey_broker::Broker;

const ASSETS: [(&str, &str, &str); 3] = [
    ("/assets/console.css", "text/css; charset=utf-8", include_str!("../assets/console.css")),
    ("/assets/console.js", "text/javascript; charset=utf-8", include_str!("../assets/console.js")),
    ("/assets/icon.svg", "image/svg+xml", include_str!("../assets/icon.svg")),
];

/// In each link to one, so that a browser can keep them for good.
pub(crate) static EDITION: LazyLock<String> = LazyLock::new(|| {
    let digest = Sha256::digest(ASSETS.map(|(.., text)| text).concat());
    const_hex::encode(&digest[..6])
});

pub(crate) fn routes() -> Router<Broker> {
    ASSETS.into_iter().fold(Router::new(), |router, (path, kind, text)| {
        router.route(
            path,
            get(([(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=31536000, immutable")], text)),
        )
    })
}
