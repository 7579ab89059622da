//! Sending bytes that a browser must save, for only as long as they may be had.

use axum::body::Bytes;
use axum::http::HeaderName;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use futures::{Stream, TryStreamExt, stream};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use wardkey_door::Recheck;

/// How much of an answer is handed to the connection at once. Nothing calls that back.
pub const SLICE: usize = 64 << 10;

const RESERVED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'/');

/// The same bytes in slices, for as long as `confirm` agrees, however slowly they are taken.
pub fn rechecked<E, Check: Future<Output = Result<(), E>>>(
    pieces: impl Stream<Item = Result<Bytes, E>>,
    confirm: impl Fn() -> Check,
) -> impl Stream<Item = Result<Bytes, E>> {
    let start = (Box::pin(pieces), Bytes::new(), Recheck::start(), confirm);
    stream::try_unfold(start, |(mut pieces, mut piece, mut recheck, confirm)| async move {
        while piece.is_empty() {
            let Some(next) = pieces.try_next().await? else { return Ok(None) };
            piece = next;
        }
        if recheck.is_due() {
            recheck.now(confirm()).await?;
        }
        let slice = piece.split_to(piece.len().min(SLICE));
        Ok(Some((slice, (pieces, piece, recheck, confirm))))
    })
}

pub fn encoded(name: &str) -> String {
    utf8_percent_encode(name, RESERVED).to_string()
}

/// A browser must save it, and never run it as a page of this server.
pub fn attachment(file: &str) -> [(HeaderName, String); 3] {
    [
        (CONTENT_TYPE, "application/octet-stream".to_owned()),
        (CONTENT_DISPOSITION, format!("attachment; filename*=UTF-8''{}", encoded(file))),
        (CONTENT_SECURITY_POLICY, "sandbox; default-src 'none'".to_owned()),
    ]
}
