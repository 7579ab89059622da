//! Invitations, enrolment, and knowing who signed a request.

use std::time::Duration;

use minicbor::Decode;
use wardkey_audit::{Detail, Event};
use wardkey_door::{Caller, Error, Role};
use wardkey_keys::Secret;
use wardkey_mesh::{Bytes, Code, Enrolled, Enrolment, Invitation, Keyring, encode};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Message, Profile, Refusal, Signed, SigningKey, VerifyingKey};

use crate::Devices;
use crate::enrollee::Enrollee;
use crate::failures::{interrupted, unusable};
use crate::registry::{Device, count_edit};
use crate::signer::Signer;
use crate::values::{seconds, shown_time};

statements!("certificates.sql":
    INVITE = "invite", WITHDRAW = "withdraw-invitations", INVITATION = "invitation", USE = "use-invitation",
    NEXT_NUMBER = "next-number", ADD = "add",  REVOKE_ALL = "revoke-all",
    OF_ENTITY = "of-entity",
);

/// How long a certificate lasts at least, between contacts with the server.
const LIFE: Duration = Duration::from_hours(7 * 24);

impl Devices {
    /// Makes the one-time code that a person or a device enrols with, in the place of any that they
    /// have not used. It is for an admin.
    pub async fn invite(
        &self,
        caller: &Caller,
        entity: EntityId,
        lasts: Duration,
    ) -> Result<Secret, Error> {
        self.door.require(caller, Role::Admin, "invite people and devices").await?;
        if self.current().await?.signer.is_none() {
            let keys = self.signing_keys.clone();
            self.edit(caller, move |tx, _| {
                Signer::load(tx, &keys)?.map_or_else(|| Signer::advance(tx, &keys, 0), Ok)
            })
            .await?;
        }
        let keys = self.signing_keys.clone();
        self.door
            .write(caller, move |tx| {
                if tx.view().directory().get(&entity).is_none() {
                    return Err(Error::NotFound(format!("the directory has no {entity}")));
                }
                if entity.is_of(Profile::TYPE)
                    && Device::load(tx, entity.id())?.definition.is_none()
                {
                    return Err(Error::NotFound(format!("{entity} has not been imported")));
                }
                let signer =
                    Signer::load(tx, &keys)?.ok_or_else(|| unusable(Refusal::UnknownKey))?;
                let code = Code::new(signer.keyring.0.last().map_or(&[], |set| set))
                    .map_err(interrupted)?;
                let (name, expires) = (entity.to_string(), tx.now().as_second() + seconds(lasts));
                tx.execute(WITHDRAW, &[(&name).into(), tx.now().as_second().into()])?;
                let public = code.key().verifying_key().to_bytes();
                tx.execute(
                    INVITE,
                    &[public[..].into(), (&name).into(), signer.number.into(), expires.into()],
                )?;
                let mut entry = tx.entry(Event::DevicesChanged).with(Detail::Change, "invited");
                entry.resource = Some(name);
                tx.log(&entry.with(Detail::Expires, shown_time(expires)));
                Ok(Secret::new(code.expose()))
            })
            .await
    }

    /// Answers an enrolment. The same key may ask again, in case the answer was lost.
    pub async fn enrol(&self, request: &[u8]) -> Result<Vec<u8>, Error> {
        let (code, key) = proven(request).map_err(unusable)?;
        let now = self.second();
        // A wrong code is turned away without the write lock.
        self.door.store().read(move |tx| invitation(tx, &code, &key, now)).await?;
        let enrol = self.door.write(&Caller::UNATTENDED, move |tx| {
            let (entity, pinned, known) = invitation(tx, &code, &key, now)?;
            if let Some(enrollee) = known {
                return Ok((enrollee, pinned));
            }
            let (name, device) =
                (entity.to_string(), entity.is_of(Profile::TYPE).then(|| entity.id()));
            // A person's key changes no profile and no list.
            if device.is_some() {
                count_edit(tx)?;
                tx.execute(REVOKE_ALL, &[(&name).into(), now.into()])?;
            }
            let number: u64 = tx.value(NEXT_NUMBER, &[])?;
            tx.execute(
                ADD,
                &[number.into(), (&name).into(), device.into(), key[..].into(), now.into()],
            )?;
            tx.execute(USE, &[code[..].into(), number.into()])?;
            let enrollee = Enrollee { number, entity, key, is_revoked: false };
            tx.log(&enrollee.entry(tx, Event::Enrolled, &enrollee.entity));
            Ok((enrollee, pinned))
        });
        let ((enrollee, pinned), registry) = (enrol.await?, self.latest().await?);
        let signer = registry.signer()?;
        let device = registry
            .devices
            .get(enrollee.entity.id())
            .filter(|_| enrollee.entity.is_of(Profile::TYPE));
        Ok(encode(&Enrolled {
            keys: Keyring(signer.keyring.0.iter().skip(pinned as usize - 1).cloned().collect()),
            certificate: self.certify(signer, &enrollee),
            dossier: device.and_then(|device| self.dossier(signer, device, true, now)),
        }))
    }

    /// The certificate and the key that the server holds for the caller, enrolled when first needed.
    /// Once it is revoked, it takes a new sign-in to get another.
    pub(crate) async fn held_key(&self, caller: &Caller) -> Result<(u64, SigningKey), Error> {
        let holder = caller.entity().ok_or(Error::Unauthenticated)?.clone();
        let keys = self.held_keys.clone();
        let site_id = self.door.site_id().to_owned();
        self.door
            .write(caller, move |tx| {
                let key = |number: u64| {
                    keys.derive(format_args!("{site_id}/{number}/{holder}"))
                        .map(|(secret, _)| SigningKey::from_bytes(&secret))
                };
                if holder.is_of(Profile::TYPE) || tx.view().directory().get(&holder).is_none() {
                    return Err(Error::Refused(
                        "only the people in the directory may use devices".to_owned(),
                    ));
                }
                let name = holder.to_string();
                let read = |row: &mut Row| {
                    Ok((row.take::<u64>()?, row.take::<Vec<u8>>()?, row.take::<Option<i64>>()?))
                };
                for (number, public, revoked) in tx.query(OF_ENTITY, &[(&name).into()], read)? {
                    let own = key(number)?;
                    match revoked {
                        _ if own.verifying_key().as_bytes()[..] != public => {}
                        None => return Ok((number, own)),
                        Some(time)
                            if time < tx.caller().signed_in().unwrap_or(tx.now()).as_second() =>
                        {
                            break;
                        }
                        Some(_) => {
                            return Err(Error::Refused(
                                "your key for devices has been revoked; sign in again".to_owned(),
                            ));
                        }
                    }
                }
                let number: u64 = tx.value(NEXT_NUMBER, &[])?;
                let (own, no_device) = (key(number)?, None::<&str>.into());
                tx.execute(
                    ADD,
                    &[
                        number.into(),
                        (&name).into(),
                        no_device,
                        own.verifying_key().as_bytes()[..].into(),
                        tx.now().as_second().into(),
                    ],
                )?;
                tx.log(
                    &tx.entry(Event::Enrolled)
                        .with(Detail::Certificate, number)
                        .with(Detail::HeldBy, "the server"),
                );
                Ok((number, own))
            })
            .await
    }

    pub(crate) fn certify(&self, signer: &Signer, enrollee: &Enrollee) -> Bytes {
        signer.sign(
            &enrollee.certificate(self.second() + seconds(LIFE.max(self.options.offline_for))),
        )
    }

    /// A request, and who signed it. Their certificate may have been revoked.
    pub(crate) async fn authenticate<T: Message + for<'m> Decode<'m, ()>>(
        &self,
        request: &[u8],
    ) -> Result<(T, Enrollee), Error> {
        let number = Signed::read(request).map_err(unusable)?.signer;
        let enrollee = self.door.store().read(move |tx| Enrollee::load(tx, number)).await?;
        let enrollee = enrollee.ok_or_else(|| unusable(Refusal::Forged))?;
        Ok((enrollee.certificate(0).verify(request).map_err(unusable)?, enrollee))
    }
}

/// The code's key and the new one, each of which has signed the other.
fn proven(request: &[u8]) -> Result<([u8; 32], [u8; 32]), Refusal> {
    let public = |key: &[u8; 32]| VerifyingKey::from_bytes(key).map_err(|_| Refusal::Malformed);
    let Enrolment { code, invitation } = Signed::read(request)?.unverified()?;
    let Invitation(key) = Signed::read(&invitation)?.verify(&public(&code)?)?;
    Signed::read(request)?.verify::<Enrolment>(&public(&key)?).map(|_| (code, key))
}

/// Whom a code is for, the set of keys that it pins, and this key's enrolment if it has one.
fn invitation(
    tx: &mut Transaction<'_>,
    code: &[u8; 32],
    key: &[u8; 32],
    now: i64,
) -> Result<(EntityId, u64, Option<Enrollee>), Error> {
    let refused = || Error::Refused("the code is unknown, used or expired".to_owned());
    let read =
        |row: &mut Row| Ok((row.take::<String>()?, row.take::<u64>()?, row.take::<Option<u64>>()?));
    let (entity, pinned, used) =
        tx.query(INVITATION, &[code[..].into(), now.into()], read)?.pop().ok_or_else(refused)?;
    let known = used.map(|number| {
        Enrollee::load(tx, number)?
            .filter(|enrolled| enrolled.key == *key && !enrolled.is_revoked)
            .ok_or_else(refused)
    });
    Ok((entity.parse()?, pinned.max(1), known.transpose()?))
}
