//! Invitations, enrolment, and knowing who signed a request.

use std::time::Duration;

use minicbor::Decode;
use wardkey_audit::Event;
use wardkey_broker::{Caller, Error, Secret};
use wardkey_mesh::{Bytes, Certificate, Code, Enrolled, Enrolment, Invitation, Keyring, encode};
use wardkey_policy::EntityId;
use wardkey_store::{Row, Transaction, statements};
use wardkey_ticket::{Message, Profile, Refusal, Signed, SigningKey, VerifyingKey};

use crate::Devices;
use crate::devices::{damaged, interrupted, seconds, shown_time, unusable};
use crate::keys::Signer;
use crate::registry::{Device, count_edit};

statements!("certificates.sql":
    INVITE = "invite", WITHDRAW = "withdraw-invitations", INVITATION = "invitation", USE = "use-invitation",
    NEXT_NUMBER = "next-number", ADD = "add", GET = "get", REVOKE_ALL = "revoke-all",
    OF_ENTITY = "of-entity",
);

/// How long a certificate lasts at least, between contacts with the server.
const LIFE: Duration = Duration::from_hours(7 * 24);

/// An enrolled key.
#[derive(Clone)]
pub(crate) struct Enrollee {
    pub(crate) number: u64,
    pub(crate) entity: EntityId,
    pub(crate) key: [u8; 32],
    pub(crate) is_revoked: bool,
}

impl Enrollee {
    pub(crate) fn load(tx: &mut Transaction<'_>, number: u64) -> Result<Option<Self>, Error> {
        Ok(tx.query(GET, &[number.min(i64::MAX as u64).into()], Self::read)?.pop())
    }

    pub(crate) fn read(row: &mut Row) -> Result<Self, wardkey_store::Error> {
        let wrong = || damaged(Refusal::Malformed);
        Ok(Self {
            number: row.take()?,
            entity: row.take::<String>()?.parse().map_err(|_| wrong())?,
            key: row.take::<Vec<u8>>()?.try_into().map_err(|_| wrong())?,
            is_revoked: row.take::<Option<i64>>()?.is_some(),
        })
    }

    pub(crate) fn certificate(&self, expires: i64) -> Certificate {
        let (type_name, id) = (self.entity.type_name().to_owned(), self.entity.id().to_owned());
        Certificate { number: self.number, type_name, id, key: self.key, expires }
    }

    pub(crate) fn word(&self) -> (&EntityId, u64) {
        (&self.entity, self.number)
    }
}

/// Revokes an entity's certificates, and withdraws its codes.
pub(crate) fn revoke_all(
    tx: &mut Transaction<'_>,
    entity: &EntityId,
    now: i64,
) -> Result<(), Error> {
    let name = entity.to_string();
    [REVOKE_ALL, WITHDRAW].into_iter().try_for_each(|statement| {
        Ok(tx.execute(statement, &[(&name).into(), now.into()]).map(drop)?)
    })
}

impl Devices {
    /// Makes the one-time code that a person or a device enrols with, in the place of any that they
    /// have not used. It is for an admin.
    pub async fn invite(
        &self,
        caller: &Caller,
        entity: EntityId,
        lasts: Duration,
    ) -> Result<Secret, Error> {
        self.broker.require_admin(caller, "invite people and devices").await?;
        if self.current().await?.signer.is_none() {
            let broker = self.broker.clone();
            self.edit(caller, move |tx, _, _| {
                Signer::load(tx, &broker)?.map_or_else(|| Signer::advance(tx, &broker, 0), Ok)
            })
            .await?;
        }
        let broker = self.broker.clone();
        self.broker
            .at_desk(caller, move |tx, desk| {
                if desk.grounds.directory().get(&entity).is_none() {
                    return Err(Error::NotFound(format!("the directory has no {entity}")));
                }
                if entity.is_of(Profile::TYPE)
                    && Device::load(tx, entity.id())?.definition.is_none()
                {
                    return Err(Error::NotFound(format!("{entity} has not been imported")));
                }
                let signer =
                    Signer::load(tx, &broker)?.ok_or_else(|| unusable(Refusal::UnknownKey))?;
                let code = Code::new(signer.keyring.0.last().map_or(&[], |set| set))
                    .map_err(interrupted)?;
                let (name, expires) = (entity.to_string(), desk.now() + seconds(lasts));
                tx.execute(WITHDRAW, &[(&name).into(), desk.now().into()])?;
                let public = code.key().verifying_key().to_bytes();
                tx.execute(
                    INVITE,
                    &[public[..].into(), (&name).into(), signer.number.into(), expires.into()],
                )?;
                let mut entry = desk.entry(Event::DevicesChanged).with_detail("change", "invited");
                entry.resource = Some(name);
                desk.log(&entry.with_detail("expires", shown_time(expires)), &[]);
                Ok(Secret::new(code.expose()))
            })
            .await
    }

    /// Answers an enrolment. The same key may ask again, in case the answer was lost.
    pub async fn enrol(&self, request: &[u8]) -> Result<Vec<u8>, Error> {
        let (code, key) = proven(request).map_err(unusable)?;
        let now = self.broker.second();
        // A wrong code is turned away without the write lock.
        self.broker.on_grounds(move |tx, _| invitation(tx, &code, &key, now)).await?;
        let operator = self.broker.operator();
        let enrol = self.broker.at_desk(&operator, move |tx, desk| {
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
            desk.log(&desk.entry_on_word(Event::Enrolled, &entity, (&entity, number)), &[]);
            Ok((Enrollee { number, entity, key, is_revoked: false }, pinned))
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
        let (broker, holder) =
            (self.broker.clone(), caller.entity().ok_or(Error::Unauthenticated)?.clone());
        self.broker
            .at_desk(caller, move |tx, desk| {
                let key = |number: u64| {
                    broker.held_key(&holder, number).map(|secret| SigningKey::from_bytes(&secret))
                };
                if holder.is_of(Profile::TYPE) || desk.grounds.directory().get(&holder).is_none() {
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
                        Some(time) if time < desk.signed_in() => break,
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
                        desk.now().into(),
                    ],
                )?;
                desk.log(
                    &desk
                        .entry(Event::Enrolled)
                        .with_detail("certificate", number)
                        .with_detail("held_by", "the server"),
                    &[],
                );
                Ok((number, own))
            })
            .await
    }

    pub(crate) fn certify(&self, signer: &Signer, enrollee: &Enrollee) -> Bytes {
        signer.sign(
            &enrollee
                .certificate(self.broker.second() + seconds(LIFE.max(self.options.offline_for))),
        )
    }

    /// A request, and who signed it. Their certificate may have been revoked.
    pub(crate) async fn authenticate<T: Message + for<'m> Decode<'m, ()>>(
        &self,
        request: &[u8],
    ) -> Result<(T, Enrollee), Error> {
        let number = Signed::read(request).map_err(unusable)?.signer;
        let enrollee = self.broker.on_grounds(move |tx, _| Enrollee::load(tx, number)).await?;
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
            .filter(|own| own.key == *key && !own.is_revoked)
            .ok_or_else(refused)
    });
    Ok((entity.parse()?, pinned.max(1), known.transpose()?))
}
