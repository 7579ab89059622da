//! Checkpoints, proofs, and verifying the log.

use wardkey_audit::{
    Checkpoint, ConsistencyProof, Detail, Event, InclusionProof, LogKey, Verified, Verifier,
};
use wardkey_door::{Caller, Error, Role, inside};
use zeroize::Zeroizing;

use crate::Oversight;

impl Oversight {
    /// The public key that verifies the log's checkpoints.
    pub async fn audit_key(&self, caller: &Caller) -> Result<String, Error> {
        self.require_auditor(caller).await?;
        Ok(self.log_key().await?.public().to_owned())
    }

    /// Signs the log as it stands. It refuses if that does not extend what was last signed.
    pub async fn checkpoint(&self, caller: &Caller) -> Result<String, Error> {
        self.require_auditor(caller).await?;
        let key = self.log_key().await?;
        Ok(self.door.store().write(move |tx| key.sign(tx)).await?)
    }

    /// Proves that the entry `seq` is among the first `size`.
    pub async fn prove_inclusion(
        &self,
        caller: &Caller,
        seq: u64,
        size: u64,
    ) -> Result<InclusionProof, Error> {
        self.require_auditor(caller).await?;
        let oversight = self.clone();
        let proof =
            self.door.store().read(move |tx| oversight.prover.inclusion(tx, seq, size)).await?;
        proof.ok_or_else(|| {
            Error::invalid("`seq` must be below `size`, and `size` at most the log's")
        })
    }

    /// Proves that the first `from` entries are the start of the first `to`.
    pub async fn prove_consistency(
        &self,
        caller: &Caller,
        from: u64,
        to: u64,
    ) -> Result<ConsistencyProof, Error> {
        self.require_auditor(caller).await?;
        let oversight = self.clone();
        let proof =
            self.door.store().read(move |tx| oversight.prover.consistency(tx, from, to)).await?;
        proof.ok_or_else(|| {
            Error::invalid("`from` must be 1 to `to`, and `to` at most the log's size")
        })
    }

    /// Reads the whole log, and holds it to the store's latest checkpoint and to these.
    pub async fn verify_audit(
        &self,
        caller: &Caller,
        earlier: Vec<Checkpoint>,
    ) -> Result<Verified, Error> {
        self.require_auditor(caller).await?;
        let key = self.log_key().await?;
        let latest = self.door.store().read(move |tx| key.latest(tx)).await?;
        let mut verifier = Verifier::new(earlier.into_iter().chain(latest).collect());
        loop {
            let step = self.door.store().read(move |tx| {
                let mut has_more = true;
                for _ in 0..64 {
                    has_more = has_more && verifier.push_stored(tx)?;
                }
                Ok::<_, Error>((verifier, has_more))
            });
            match step.await? {
                (unfinished, true) => verifier = unfinished,
                (finished, false) => return Ok(finished.finish()?),
            }
        }
    }

    /// Signs with a new key from now on, and gives its public half.
    pub async fn rotate_audit_key(&self, caller: &Caller) -> Result<String, Error> {
        self.door.require(caller, Role::Admin, "look after the keys").await?;
        let (former, secret, oversight) = (self.log_key().await?, self.new_log_key(), self.clone());
        inside::write_without_site(&self.door, caller, move |tx| {
            let key = LogKey::read(&secret)?;
            key.succeed(&former, tx)?;
            let older = oversight
                .former_keys
                .get_text(tx, "")?
                .map_or(String::new(), |keys| keys.expose().to_owned());
            oversight.former_keys.put(
                tx,
                "",
                format!("{}\n{older}", former.public()).as_bytes(),
            )?;
            oversight.signing_key.put(tx, "", secret.as_bytes())?;
            let entry = tx.entry(Event::KeyRotated).with(Detail::Key, "audit");
            tx.log(&entry.with(Detail::Former, former.public()).with(Detail::Public, key.public()));
            Ok(key.public().to_owned())
        })
        .await
    }

    /// The log's public key, and then those that it has replaced.
    pub async fn audit_keys(&self, caller: &Caller) -> Result<Vec<String>, Error> {
        let (key, oversight) = (self.audit_key(caller).await?, self.clone());
        let former =
            self.door.store().read(move |tx| oversight.former_keys.get_text(tx, "")).await?;
        Ok([key]
            .into_iter()
            .chain(former.iter().flat_map(|keys| keys.expose().lines()).map(str::to_owned))
            .collect())
    }

    async fn log_key(&self) -> Result<LogKey, Error> {
        Ok(LogKey::read(self.signing_key.get_or_make(|| self.new_log_key()).await?.expose())?)
    }

    fn new_log_key(&self) -> Zeroizing<String> {
        LogKey::generate(&format!("wardkey/{}", self.door.site_id()))
    }
}
