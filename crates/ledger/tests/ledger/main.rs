//! Terms, the contract, and both places where it runs.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a test fails by panicking")]

mod agreement;
mod chain;
mod contract;
mod random;
mod terms;

use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use wardkey_ledger::contract::{
    Attempt, Consent, Evidence, Facts, Recorded, Statement, beginCall, setTermsCall,
};
use wardkey_ledger::{
    Address, B256, Bytes, Draft, Error, Journal, Key, Ledger, Particulars, Salt, Seed, Terms,
};

const NOW: u64 = 1_800_000_000;
const PROGRAM: &str = "abababababababababababababababababababababababababababababababab";
const USUAL: Particulars<'static> = Particulars {
    consumer: "Institute::\"lab\"",
    data: "records:readings",
    purpose: "report",
    program: PROGRAM,
    measurement: "",
    evidence: Evidence::Tdx,
};

#[derive(Default)]
struct Memory(Mutex<Vec<(Address, Vec<u8>)>>);

#[async_trait]
impl Journal for Memory {
    async fn after(&self, height: u64, limit: u64) -> Result<Vec<Vec<u8>>, Error> {
        Ok(self
            .0
            .lock()
            .unwrap()
            .iter()
            .skip(height as usize)
            .take(limit as usize)
            .map(|(_, block)| block.clone())
            .collect())
    }

    async fn of(&self, grant: Address, height: u64) -> Result<Vec<Vec<u8>>, Error> {
        Ok(self
            .0
            .lock()
            .unwrap()
            .iter()
            .skip(height as usize)
            .filter(|(own, _)| *own == grant)
            .map(|(_, block)| block.clone())
            .collect())
    }

    async fn last(&self) -> Result<Option<Vec<u8>>, Error> {
        Ok(self.0.lock().unwrap().last().map(|(_, block)| block.clone()))
    }

    async fn append(&self, height: u64, grant: Address, block: Vec<u8>) -> Result<bool, Error> {
        // So that writers who race really interleave.
        tokio::task::yield_now().await;
        let mut blocks = self.0.lock().unwrap();
        let is_next = blocks.len() as u64 + 1 == height;
        blocks.extend(is_next.then_some((grant, block)));
        Ok(is_next)
    }
}

fn embedded() -> (Ledger, Arc<Memory>) {
    let journal = Arc::new(Memory::default());
    (Ledger::embedded(journal.clone()), journal)
}

fn key() -> Key {
    Seed::random().unwrap().key().unwrap()
}

fn draft() -> Draft {
    Draft::new(USUAL.consumer, USUAL.data, USUAL.purpose, PROGRAM)
}

fn terms_of(draft: &Draft) -> Terms {
    Terms::read(draft.to_xacml().unwrap().as_bytes()).unwrap()
}

#[derive(Clone)]
struct Grant {
    ledger: Ledger,
    id: Address,
    owner: Key,
    keeper: Key,
    salt: Salt,
}

impl Grant {
    fn new(ledger: &Ledger) -> Self {
        let owner = key();
        Self {
            ledger: ledger.clone(),
            id: owner.address(),
            owner,
            keeper: key(),
            salt: Salt(Seed::random().unwrap()),
        }
    }

    fn offer(&self, terms: &Terms, version: u32, signer: &Key) -> setTermsCall {
        let (steps, duties) = (terms.steps(&self.salt), terms.duties());
        let consent = Consent {
            grant: self.id,
            keeper: self.keeper.address(),
            version,
            lapses: 2 * NOW,
            steps,
            duties,
        };
        setTermsCall {
            byOwner: signer.sign::<setTermsCall>(self.ledger.deployment(), &consent).unwrap(),
            consent,
        }
    }

    async fn set(&self, terms: &Terms, version: u32) -> Result<Vec<Recorded>, Error> {
        self.ledger.send(self.id, self.offer(terms, version, &self.owner), NOW).await
    }

    fn facts(&self) -> Facts {
        self.salt.facts(&USUAL)
    }

    fn attempt(&self, agent: &Key, facts: Facts, keeper: &Key) -> beginCall {
        let statement = Statement { grant: self.id, agent: agent.address(), digest: B256::ZERO };
        let (at, attempt) =
            (self.ledger.deployment(), Attempt { statement, facts, expires: u64::MAX });
        let signed = [
            agent.sign::<beginCall>(at, &attempt.statement),
            keeper.sign::<beginCall>(at, &attempt),
        ];
        let [by_agent, by_keeper] = signed.map(Result::unwrap);
        beginCall { attempt, byAgent: by_agent, byKeeper: by_keeper }
    }

    async fn begin(&self, agent: &Key, now: u64) -> Recorded {
        self.ledger
            .send(self.id, self.attempt(agent, self.facts(), &self.keeper), now)
            .await
            .unwrap()
            .remove(0)
    }
}

/// The creation code of the contracts in these files.
fn compile(files: &[impl AsRef<Path>]) -> Vec<Bytes> {
    let mut node = Command::new("node");
    node.env("NODE_PATH", wardkey_testing::node_modules()).arg("contracts/compile.js");
    let ran = node.args(files.iter().map(AsRef::as_ref)).output().unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    String::from_utf8(ran.stdout).unwrap().lines().map(|line| line.parse().unwrap()).collect()
}
