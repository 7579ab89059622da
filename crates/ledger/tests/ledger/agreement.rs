//! On seeded random terms, the XACML engine, the contract and the exported contract agree.

use alloy_sol_types::{SolCall, sol};
use fastrand::Rng;
use jiff::Timestamp;
use wardkey_ledger::contract::{creation_code, decideCall};
use wardkey_ledger::{Machine, Terms};
use wardkey_xacml::{Decision, Policy};

use crate::random::{self, Case};
use crate::{Grant, compile, embedded};

sol! {
    struct Request { bytes32 consumer; bytes32 data; bytes32 purpose; bytes32 program; bytes32 measurement; uint8 evidence; }
    function permits(Request request, uint64 uses, uint64 time) returns (bool);
}

fn engine_permits(policy: &Policy, case: &Case, time: u64) -> bool {
    policy.evaluate(&case.request, Timestamp::from_second(time as i64).unwrap()).decision()
        == Decision::Permit
}

/// Checks the contract against the engine, and gives each policy's export with the engine's answers.
async fn trials(count: u64) -> Vec<(String, Vec<(permitsCall, bool)>)> {
    let (ledger, mut trials) = (embedded().0, Vec::new());
    for seed in 0..count {
        let (mut rng, grant, mut answers) = (Rng::with_seed(seed), Grant::new(&ledger), Vec::new());
        let xacml = random::policy(&mut rng);
        let (policy, terms) =
            (Policy::parse(xacml.as_bytes()).unwrap(), Terms::read(xacml.as_bytes()).unwrap());
        grant.set(&terms, 1).await.unwrap();
        for _ in 0..20 {
            let case = random::case(&mut rng);
            let (facts, Case { uses, time, .. }) = (grant.salt.facts(&case.particulars), &case);
            let ([consumer, data, purpose, program, measurement], evidence) =
                (facts.commitments, facts.evidence as u8);
            let answer = ledger
                .ask(grant.id, decideCall { grant: grant.id, facts, uses: *uses, time: *time })
                .await
                .unwrap();
            // The answer must hold for as long as the contract says.
            let last = (answer.until - 1).min(time + 400_000);
            for at in [*time, rng.u64(*time..=last), last] {
                assert_eq!(
                    answer.permits,
                    engine_permits(&policy, &case, at),
                    "seed {seed}, asked at {time}, at {at}:\n{xacml}"
                );
            }
            let request = Request { consumer, data, purpose, program, measurement, evidence };
            answers.push((permitsCall { request, uses: *uses, time: *time }, answer.permits));
        }
        trials.push((terms.to_solidity(&grant.salt), answers));
    }
    let permitted =
        trials.iter().flat_map(|(_, answers)| answers).filter(|(_, permits)| *permits).count()
            as u64;
    assert!((4 * count..16 * count).contains(&permitted), "the trials are one-sided: {permitted}");
    trials
}

#[tokio::test]
async fn the_contract_decides_as_xacml_does() {
    assert_eq!(trials(60).await.len(), 60);
}

#[tokio::test]
#[ignore = "needs solc in WARDKEY_TEST_NODE_MODULES"]
async fn so_does_the_exported_contract() {
    let (trials, folder) = (trials(200).await, tempfile::tempdir().unwrap());
    let files: Vec<_> =
        (0..trials.len()).map(|seed| folder.path().join(format!("{seed}.sol"))).collect();
    files.iter().zip(&trials).for_each(|(file, (source, _))| std::fs::write(file, source).unwrap());
    let codes = compile(&files);
    assert_eq!(codes.len(), trials.len());
    for (code, (source, answers)) in codes.into_iter().zip(trials) {
        let machine = Machine::deploy([&code[..], &[0; 32]].concat().into()).unwrap();
        for (call, expected) in answers {
            let output = machine.call(call.abi_encode().into(), 0).unwrap().output;
            assert_eq!(permitsCall::abi_decode_returns(&output).unwrap(), expected, "{source}");
        }
    }
}

#[test]
#[ignore = "needs solc in WARDKEY_TEST_NODE_MODULES"]
fn the_bytecode_is_what_the_source_compiles_to() {
    assert_eq!(compile(&["contracts/IUsage.sol", "contracts/Usage.sol"]), [creation_code()]);
}
