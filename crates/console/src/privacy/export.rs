//! The entries that match, as a download of any length.

use std::io;

use axum::body::{Body, Bytes};
use axum::response::IntoResponse;
use futures::{TryStreamExt, stream};
use wardkey_audit::{Export, Format};
use wardkey_web::download::{attachment, rechecked};
use wardkey_web::failure::Failure;

use super::log::filter;
use crate::Reply;
use crate::visit::Visit;

const AT_ONCE: usize = 1000;

/// A failure on the way cuts the download off, so that a part cannot pass for the whole.
pub(super) async fn download(visit: Visit) -> Reply {
    let (format, file) = match visit.field("format") {
        "csv" => (Format::Csv, "audit.csv"),
        "jsonl" => (Format::Jsonl, "audit.jsonl"),
        "fhir" => (Format::Fhir, "audit.fhir.json"),
        _ => return Err(Failure::bad_request("the format must be csv, jsonl or fhir")),
    };
    let (filter, end) = (filter(&visit)?, visit.broker().audit_size(visit.caller()).await?);
    let export = Export::start(Vec::new(), format, visit.broker().patient_type())
        .map_err(Failure::bad_request)?;
    let auditor = visit.clone();
    let confirm = move || {
        let visit = auditor.clone();
        async move {
            visit.broker().audit_size(visit.caller()).await.map(drop).map_err(io::Error::other)
        }
    };
    let pieces =
        stream::try_unfold(Some((export, 0)), move |state: Option<(Export<Vec<u8>>, u64)>| {
            let (visit, filter) = (visit.clone(), filter.clone());
            async move {
                let Some((mut export, from)) = state else { return Ok::<_, io::Error>(None) };
                let found = visit
                    .broker()
                    .search_audit(visit.caller(), &filter, from, AT_ONCE)
                    .await
                    .map_err(io::Error::other)?;
                found
                    .leaves
                    .iter()
                    .filter(|leaf| leaf.seq < end)
                    .try_for_each(|leaf| export.write(leaf))?;
                Ok(Some(match found.next.filter(|next| *next < end) {
                    Some(next) => (std::mem::take(export.output()), Some((export, next))),
                    None => (export.finish()?, None),
                }))
            }
        });
    Ok((attachment(file), Body::from_stream(rechecked(pieces.map_ok(Bytes::from), confirm)))
        .into_response())
}
