//! The public suite.

use std::collections::BTreeMap;

use wardkey_tabular::Options;
use wardkey_testing::suite;

use crate::texts;

#[test]
#[ignore = "needs the public suites at WARDKEY_SUITES"]
fn csv_spectrum_passes() {
    let mut count = 0;
    for path in
        std::fs::read_dir(suite("csv-spectrum/csvs")).unwrap().map(|file| file.unwrap().path())
    {
        let json =
            suite("csv-spectrum/json").join(path.with_extension("json").file_name().unwrap());
        let expected: Vec<BTreeMap<String, String>> =
            serde_json::from_slice(&std::fs::read(json).unwrap()).unwrap();
        let (names, rows) = texts(&std::fs::read(&path).unwrap(), Options::default());
        let rows: Vec<BTreeMap<_, _>> =
            rows.into_iter().map(|row| names.iter().cloned().zip(row).collect()).collect();
        assert_eq!(rows, expected, "{}", path.display());
        count += 1;
    }
    assert_eq!(count, 11);
}
