//! Evidence, simulated and real.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod suites;

use wardkey_enclave::{Appraisal, Parcel, Platform, Recipient};
use wardkey_ledger::contract::Evidence as Kind;
use wardkey_ledger::{Address, B256, Salt, Seed};

#[test]
fn simulated_evidence_says_so_and_holds_only_for_its_binding() {
    let evidence = Platform::Simulated(B256::ZERO).attest(&[1; 64]).unwrap();
    assert_eq!(serde_json::json!(evidence)["kind"], "simulated");
    assert_eq!(evidence.verify(&[1; 64], &Appraisal::default(), 0).unwrap().kind, Kind::Simulated);
    assert!(evidence.verify(&[2; 64], &Appraisal::default(), 0).is_err());
}

#[test]
fn a_machine_without_tdx_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let platform = Platform::Tdx {
        reports: folder.path().join("absent"),
        collateral: serde_json::Value::Null,
    };
    assert!(platform.attest(&[0; 64]).err().unwrap().to_string().contains("no TDX guest"));
}

#[test]
fn a_parcel_opens_only_whole_and_for_its_agent() {
    let [agent, other] = [(); 2].map(|()| Recipient::new(&Seed::random().unwrap()));
    let parcel = Parcel {
        salt: Salt(Seed::random().unwrap()),
        result_key: B256::ZERO,
        data: b"pulse 72".to_vec().into(),
    };
    let sealed = parcel.seal(agent.public(), Address::ZERO).unwrap();
    assert_eq!(Parcel::open(&agent, Address::ZERO, &sealed).unwrap().data, parcel.data);
    assert!(Parcel::open(&other, Address::ZERO, &sealed).is_err());
    assert!(Parcel::open(&agent, Address::repeat_byte(1), &sealed).is_err());
    assert!(
        [0, 1, 33, sealed.len() - 1].iter().all(|length| Parcel::open(
            &agent,
            Address::ZERO,
            &sealed[..*length]
        )
        .is_err())
    );
    assert!(parcel.seal(B256::ZERO, Address::ZERO).is_err());
}
