//! Real quotes, at times when their collateral was valid.

use dcap_qvl::quote::Quote;
use wardkey_enclave::{Appraisal, Attested, Evidence, Leeway};
use wardkey_testing::suite;

const GOOD: [(&str, u64); 2] = [("tdx_quote", 1_751_328_000), ("tdx_quote_td15ex", 1_792_454_400)];

struct Trial {
    quote: Vec<u8>,
    collateral: serde_json::Value,
    binding: [u8; 64],
    appraisal: Appraisal,
    now: u64,
}

impl Trial {
    /// With all the leeway, and the quote's own measurement trusted.
    fn new((name, now): (&str, u64)) -> Self {
        let read = |ending: &str| std::fs::read(suite(&format!("tdx/{name}{ending}"))).unwrap();
        let binding = Quote::parse(&read(""))
            .unwrap()
            .report
            .as_td10()
            .map_or([0; 64], |report| report.report_data);
        let leeway = Leeway { smt: true, cached_keys: true, dynamic_platform: true };
        let (collateral, appraisal) = (
            serde_json::from_slice(&read("_collateral.json")).unwrap(),
            Appraisal { agents: Vec::new(), leeway },
        );
        let mut trial = Self { quote: read(""), collateral, binding, appraisal, now };
        trial.appraisal.agents.extend(trial.evidence().unverified().map(|own| own.measurement));
        trial
    }

    fn evidence(&self) -> Evidence {
        Evidence::Tdx { quote: self.quote.clone().into(), collateral: self.collateral.clone() }
    }

    fn verify(&self) -> Result<Attested, String> {
        self.evidence()
            .verify(&self.binding, &self.appraisal, self.now)
            .map_err(|error| error.to_string())
    }
}

#[test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
fn up_to_date_tdx_quotes_verify_and_the_others_do_not() {
    for sample in GOOD {
        assert_eq!(Trial::new(sample).verify().unwrap().kind.name(), "tdx");
    }
    let outdated = Trial::new(("tdx_quote_outdated", 1_772_323_200)).verify().unwrap_err();
    assert!(outdated.contains("No matching TCB level"), "{outdated}");
    let sgx = Trial::new(("sgx_quote", 1_751_328_000)).verify().unwrap_err();
    assert!(sgx.contains("ConfigurationAndSWHardeningNeeded"), "{sgx}");
}

#[test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
fn a_good_quote_is_refused_once_anything_about_it_is_wrong() {
    let faults: [fn(&mut Trial); 5] = [
        |trial| trial.now += 60 * 86_400,
        |trial| trial.binding[0] ^= 1,
        |trial| trial.quote[600] ^= 1,
        |trial| trial.appraisal.agents.clear(),
        |trial| trial.appraisal.leeway = Leeway::default(),
    ];
    for (number, fault) in faults.iter().enumerate() {
        let mut trial = Trial::new(GOOD[0]);
        fault(&mut trial);
        assert!(trial.verify().is_err(), "fault {number}");
    }
}
