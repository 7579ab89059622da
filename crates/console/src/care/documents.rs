//! A patient's documents. One is only ever sent as a download, and never as a page.

use axum::body::Bytes;
use axum::extract::Request;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use multer::{Constraints, Multipart, SizeLimit};
use wardkey_documents::{Condition, Document, Error, Labels, Name, WriteOptions};
use wardkey_policy::{Declared, EntityId};
use wardkey_web::failure::Failure;
use wardkey_web::transfer;

use super::{glass, patient_link, patient_of};
use crate::page::{Note, Page};
use crate::parts::{Cell, Form, PAGE, Table, Tone, cut};
use crate::visit::{Fields, Visit, link};
use crate::{Reply, UPLOAD, words};

const FILE: &str = "file";
const MOST_FIELDS: usize = 64;
const LARGEST_FIELD: u64 = 4096;
/// A form's fields for the attributes that are true or false start with this.
const FLAG: &str = "flag.";

const DOCUMENT: &str = "Document";

/// Adds the card if there is anything to put on it, and says whether it did. `is_known` says that
/// the page already shows the patient to exist.
pub(super) async fn list(
    visit: &Visit,
    page: &mut Page,
    patient: &EntityId,
    (is_known, is_offered): (bool, bool),
) -> Result<bool, Failure> {
    let Some(store) = visit.console.points.documents.clone() else { return Ok(false) };
    let session = transfer::session(Some(store), visit.caller()).await?;
    let mut documents = session.list_within(patient, visit.field("documents"), PAGE + 1).await?;
    let next = cut(&mut documents, |document| document.name.to_string());
    // The glass on the patient would cover them all.
    let shut = match is_offered || next.is_some() {
        true => Vec::new(),
        false => {
            visit.broker().door().behind_glass(visit.caller(), patient, DOCUMENT, PAGE).await?
        }
    };
    if documents.is_empty() && shut.is_empty() && !is_known {
        return Ok(false);
    }
    let mut rows: Vec<[Cell; 3]> =
        documents.iter().map(|document| row(visit, patient, document)).collect();
    for id in &shut {
        let offer = Cell::text("Emergency access…").detail("To a document that is withheld");
        let offer = offer.to(glass::link_to_document(visit, patient, id)?);
        rows.push([offer, Cell::withheld(), Cell::withheld()]);
    }
    let table = Table::new("Documents", ["Name", "Filed", "Size"], rows)
        .or_say("There is no document that you may open.");
    let card = page.card("Documents").put(table.paged(visit, "documents", next));
    let (labels, flags) = labels(visit, patient, &Fields::default()).await?;
    if session.may_create(&name(patient, "new")?, labels).await? {
        let form = Form::post(visit, &link(UPLOAD, [("patient", patient.id())])).in_a_row();
        let form = flags.iter().fold(form, |form, flag| {
            form.checkbox(&format!("{FLAG}{flag}"), words::label(flag), false)
        });
        // The file comes last, so that all else is known before it is stored.
        card.put(
            form.input("file", FILE, "Add a document", "").required().button("plain", "Upload"),
        );
    }
    Ok(true)
}

pub(super) async fn download(visit: Visit, headers: HeaderMap) -> Reply {
    let session = transfer::session(visit.console.points.documents.clone(), visit.caller()).await?;
    transfer::download(&session, &visit.field("name").parse()?, &headers).await
}

pub(super) async fn upload(visit: Visit, request: Request) -> Reply {
    let (patient, unreadable) = (patient_of(&visit)?, |_| {
        Failure::bad_request("the upload was cut short, so nothing was stored")
    });
    let boundary =
        multer::parse_boundary(transfer::text(request.headers(), CONTENT_TYPE).unwrap_or_default())
            .map_err(unreadable)?;
    let limits = SizeLimit::new().per_field(LARGEST_FIELD).for_field(FILE, u64::MAX);
    let mut parts = Multipart::with_constraints(
        paced(request),
        boundary,
        Constraints::new().size_limit(limits),
    );
    let mut fields = Fields::default();
    let file = loop {
        let part =
            parts.next_field().await.map_err(unreadable)?.filter(|_| fields.0.len() < MOST_FIELDS);
        match part.ok_or_else(|| Failure::bad_request("the form has no file"))? {
            part if part.name() == Some(FILE) => break part,
            part => fields.0.push((
                part.name().unwrap_or_default().to_owned(),
                part.text().await.map_err(unreadable)?,
            )),
        }
    };
    visit.check_token(&fields)?;
    // Browsers write a quotation mark so.
    let called = file.file_name().unwrap_or_default().replace("%22", "\"").replace('/', "_");
    let mut size = 0;
    let store = async {
        let file = file.inspect_ok(|piece| size += piece.len());
        let (name, mut terms) = (name(&patient, &called)?, WriteOptions::default());
        (terms.condition, terms.labels) =
            (Condition::Absent, labels(&visit, &patient, &fields).await?.0);
        let session =
            transfer::session(visit.console.points.documents.clone(), visit.caller()).await?;
        session.put(&name, file.map_err(std::io::Error::other), terms).await.map_err(|error| {
            match error {
                Error::Changed(_) => Failure::bad_request(
                    "a document of that name is already there; rename the file, and send it again",
                ),
                other => other.into(),
            }
        })
    };
    let note = match store.await {
        Ok(_) if size == 0 => {
            Note::new(Tone::Warn, format!("“{called}” is stored, but it is empty."))
        }
        Ok(_) => Note::new(Tone::Good, format!("“{called}” is stored.")),
        Err(failure) => Note::new(
            Tone::Bad,
            format!("“{called}” was not stored. {}", words::sentence(failure.message())),
        ),
    };
    // A browser reads no answer until it has sent all of a file, even one that is refused.
    while parts.next_field().await.is_ok_and(|part| part.is_some()) {}
    Ok(visit.onward(&patient_link(patient.id()), vec![note]))
}

/// The parser takes all that is ready into memory, so it is made to wait after each piece. It also
/// takes a body for cut short if the first piece and the end come to it at once.
fn paced(request: Request) -> impl Stream<Item = std::io::Result<Bytes>> + Send {
    stream::unfold(Box::pin(transfer::patiently(request.into_body())), async |mut body| {
        tokio::task::yield_now().await;
        Some((body.next().await?, body))
    })
}

/// In the patient's own folder.
fn name(patient: &EntityId, file: &str) -> Result<Name, Failure> {
    if file.trim().is_empty() {
        return Err(Failure::bad_request("choose a file first"));
    }
    Ok((folder(patient) + file).parse()?)
}

fn folder(patient: &EntityId) -> String {
    format!("{}/", patient.id().replace('/', "_"))
}

/// What files a document under a patient, and the attributes that are true or false.
async fn labels(
    visit: &Visit,
    patient: &EntityId,
    form: &Fields,
) -> Result<(Labels, Vec<String>), Failure> {
    let of_patient = Declared::Entity(patient.type_name().to_owned());
    let view = visit.broker().door().view(visit.caller()).await?;
    let declared = view.schema().map(|schema| schema.attributes(DOCUMENT));
    let (mut labels, mut flags) = (Labels::default(), Vec::new());
    labels.within = Some(vec![patient.clone()]);
    for (name, kind) in declared.unwrap_or_else(|| vec![("patient", of_patient.clone())]) {
        if kind == of_patient {
            labels.set.push((name.to_owned(), patient.to_string()));
        } else if kind == Declared::Bool {
            labels
                .set
                .push((name.to_owned(), form.get(&format!("{FLAG}{name}")).is_some().to_string()));
            flags.push(name.to_owned());
        }
    }
    Ok((labels, flags))
}

fn row(visit: &Visit, patient: &EntityId, document: &Document) -> [Cell; 3] {
    let (name, attributes) = (document.name.as_str(), document.entity["attrs"].as_object());
    let short = name.strip_prefix(&folder(patient)).unwrap_or(name);
    let flags = attributes
        .into_iter()
        .flatten()
        .filter(|(_, value)| **value == true)
        .map(|(name, _)| words::label(name));
    [
        Cell::text(short).to(link("/care/document", [("name", name)])).detail(words::list(flags)),
        Cell::short(words::time(document.modified, visit.zone())),
        Cell::short(words::size(document.size)),
    ]
}
