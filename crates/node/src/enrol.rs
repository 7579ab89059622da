//! Making a key, and having the site certify it.

use std::path::Path;

use wardkey_mesh::{Certificate, Code, Enrolled, Enrolment, Invitation, Keyring, route};
use wardkey_ticket::{Message, Refusal};

use crate::home::{Home, Identity};
use crate::kept::Kept;
use crate::server::Server;
use crate::{Clock, Error};

/// Makes a key in `folder` and enrols it with a one-time code. It gives the entity that the code is
/// for. `roots` are PEM certificates to trust for the server, in the place of the system's.
pub async fn enrol(
    folder: &Path,
    server: &str,
    code: &str,
    roots: Option<Vec<u8>>,
) -> Result<String, Error> {
    let code: Code = code.parse().map_err(|why: &str| Error::Invalid(why.to_owned()))?;
    let (uplink, (key, state)) = (Server::new(server, roots.as_deref())?, Home::prepare(folder)?);
    let invitation = Invitation(key.verifying_key().to_bytes()).sign(0, &code.key()).into();
    let request =
        Enrolment { code: code.key().verifying_key().to_bytes(), invitation }.sign(0, &key);
    let Enrolled { keys, certificate, dossier } = uplink.call(route::ENROL, request).await?;

    let mut keyring =
        Keyring(keys.0.first().filter(|first| code.pins(first)).cloned().into_iter().collect());
    keyring.learn(&keys);
    let now = Clock::default().second();
    let own = keyring
        .verify::<Certificate>(&certificate, now)
        .ok()
        .filter(|certificate| certificate.key == key.verifying_key().to_bytes());
    let own = own.ok_or_else(|| {
        Error::Refused("the server is not the one that made this code".to_owned())
    })?;
    let kept = dossier.map(|dossier| Kept::verify(dossier, None, &keyring, now)).transpose()?;
    if kept.as_ref().is_some_and(|kept| kept.id != own.id) {
        return Err(Refusal::Forged.into());
    }
    let identity =
        Identity { server: server.to_owned(), roots: roots.map(Into::into), keyring, certificate };
    state
        .later(move |tx| {
            kept.iter()
                .try_for_each(|kept| kept.store(tx))
                .and_then(|()| tx.put_identity(&identity))
        })
        .await?;
    Ok(format!("{}::{:?}", own.type_name, own.id))
}
