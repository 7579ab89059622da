//! Signed checkpoints, in the C2SP format.

use signed_note::{Note, StandardSigner, StandardVerifier, VerifierList};
use tlog_tiles::Hash;
use wardkey_store::{Row, Transaction, statements};
use zeroize::Zeroizing;

use crate::{Error, Prover, Tampering};

statements!("log.sql": CHECKPOINT = "checkpoint", KEEP_CHECKPOINT = "keep-checkpoint", FORGET_CHECKPOINT = "forget-checkpoint");

/// A checkpoint whose signature has been verified.
#[derive(Clone, Debug)]
pub struct Checkpoint {
    pub(crate) size: u64,
    pub(crate) root: Hash,
}

impl Checkpoint {
    /// Verifies a signed checkpoint with the log's public key, which is `origin+id+base64`.
    pub fn verify(note: &str, public_key: &str) -> Result<Self, Error> {
        let public_key = public_key.trim();
        let verifier = StandardVerifier::new(public_key).map_err(|_| Error::BadKey)?;
        let open = || {
            let text = note.trim().replace("\r\n", "\n");
            let text: String =
                text.split(['\n', '\r']).flat_map(|line| [line.trim_end(), "\n"]).collect();
            let note = Note::from_bytes(text.as_bytes()).ok()?;
            note.verify(&VerifierList::new(vec![Box::new(verifier)])).ok()?;
            let body = tlog_tiles::Checkpoint::from_bytes(note.text()).ok()?;
            (body.origin() == origin(public_key))
                .then(|| Self { size: body.size(), root: *body.hash() })
        };
        open().ok_or(Tampering::Unsigned.into())
    }

    /// How many entries it covers.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The root of their tree.
    pub fn root(&self) -> [u8; 32] {
        self.root.0
    }
}

/// The Ed25519 key that signs a log's checkpoints.
pub struct LogKey {
    signer: StandardSigner,
    public: String,
}

impl LogKey {
    /// A new key for the log of this name, as the secret text that [`LogKey::read`] takes.
    pub fn generate(origin: &str) -> Zeroizing<String> {
        let (secret, public) = signed_note::generate_key(&mut rand_core::OsRng, origin);
        Zeroizing::new([&Zeroizing::new(secret), "\n", &public].concat())
    }

    /// Reads what [`LogKey::generate`] made.
    pub fn read(text: &str) -> Result<Self, Error> {
        let (secret, public) = text.split_once('\n').ok_or(Error::BadKey)?;
        let signer = StandardSigner::new(secret).map_err(|_| Error::BadKey)?;
        Ok(Self { signer, public: public.to_owned() })
    }

    /// The public key, for [`Checkpoint::verify`].
    pub fn public(&self) -> &str {
        &self.public
    }

    /// Signs the log as it stands, in a write transaction, and keeps that as the latest checkpoint.
    ///
    /// It refuses unless the log extends the one that it last signed.
    pub fn sign(&self, tx: &mut Transaction<'_>) -> Result<String, Error> {
        let size = crate::size(tx)?;
        let root = crate::root(tx, size)?;
        if let Some(last) = self.latest(tx)?.filter(|last| last.size > 0) {
            let proof = Prover::default().consistency(tx, last.size, size)?;
            let proof = proof.ok_or(Tampering::Truncated { found: size, signed: last.size })?;
            if !proof.holds(last.root(), root) {
                return Err(Tampering::Rewritten { signed: last.size }.into());
            }
        }
        let body = tlog_tiles::Checkpoint::new(origin(&self.public), size, Hash(root), "");
        let mut note = body
            .ok()
            .and_then(|body| Note::new(&body.to_bytes(), &[]).ok())
            .ok_or(Error::BadKey)?;
        note.add_sigs(&[&self.signer]).map_err(|_| Error::BadKey)?;
        let text = String::from_utf8_lossy(&note.to_bytes()).into_owned();
        tx.execute(KEEP_CHECKPOINT, &[(&text).into()])?;
        Ok(text)
    }

    /// Takes over from another key, if the log extends what that one last signed.
    pub fn succeed(&self, former: &Self, tx: &mut Transaction<'_>) -> Result<(), Error> {
        former.sign(tx)?;
        tx.execute(FORGET_CHECKPOINT, &[])?;
        self.sign(tx).map(drop)
    }

    /// The latest checkpoint that the store has kept.
    pub fn latest(&self, tx: &mut Transaction<'_>) -> Result<Option<Checkpoint>, Error> {
        let note: Option<String> = tx.query(CHECKPOINT, &[], Row::take)?.pop();
        note.map(|note| Checkpoint::verify(&note, &self.public)).transpose()
    }
}

fn origin(public_key: &str) -> &str {
    public_key.split('+').next().unwrap_or_default()
}
