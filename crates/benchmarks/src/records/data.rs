//! A million health records of 25 columns, the same on every run.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use jiff::Timestamp;

pub(super) const ROWS: i64 = 1_000_000;
/// Admissions are at random over so many seconds from `FIRST`, one a minute on average.
pub(super) const SPAN: i64 = 60 * ROWS;
pub(super) const FIRST: i64 = 1_700_000_000;

const HEADER: &str = "id,ward,first,last,born,sex,city,zip,insurer,ssn,admitted,diagnosis,severity,doctor,\
    weight,height,pulse,systolic,diastolic,temperature,oxygen,glucose,smoker,cost,note";
const WARDS: [&str; 4] = ["cardiology", "maternity", "oncology", "renal"];
const ILLS: [&str; 6] = [
    "Hypertension",
    "Type 2 diabetes",
    "Atrial fibrillation",
    "Asthma",
    "Chronic kidney disease",
    "Anaemia",
];
const NOTES: [&str; 4] =
    ["Stable overnight", "Review in two weeks", "Awaiting laboratory results", ""];

pub(super) fn write(path: &Path) {
    let (mut out, mut random) =
        (BufWriter::new(File::create(path).unwrap()), fastrand::Rng::with_seed(1));
    writeln!(out, "{HEADER}").unwrap();
    for id in 1..=ROWS {
        let r = &mut random;
        let (first, last, city) = (name(r, 2), name(r, 4), name(r, 3));
        let born = format!("{}-{:02}-{:02}", r.u32(1930..2020), r.u32(1..=12), r.u32(1..=28));
        let (ward, sex, zip) = (WARDS[r.usize(..4)], ["F", "M"][r.usize(..2)], r.u32(..100_000));
        let ssn = format!("{:03}-{:02}-{:04}", r.u32(..1000), r.u32(..100), r.u32(..10_000));
        let admitted = Timestamp::from_second(FIRST + r.i64(0..SPAN)).unwrap();
        write!(
            out,
            "{id},{ward},{first},{last},{born},{sex},{city},{zip:05},Insurer {},{ssn},{admitted},",
            r.u32(..12)
        )
        .unwrap();
        write!(
            out,
            "{},{},{},",
            ILLS[r.usize(..6)],
            ["low", "medium", "high"][r.usize(..3)],
            r.u32(1..3000)
        )
        .unwrap();
        write!(
            out,
            "{}.{},{},{},{},{},",
            r.u32(40..140),
            r.u32(..10),
            r.u32(140..205),
            r.u32(45..150),
            r.u32(90..190),
            r.u32(50..110)
        )
        .unwrap();
        write!(
            out,
            "{}.{},{},{}.{},{},",
            r.u32(35..41),
            r.u32(..10),
            r.u32(85..=100),
            r.u32(3..20),
            r.u32(..10),
            r.bool()
        )
        .unwrap();
        writeln!(out, "{}.{:02},{}", r.u32(..50_000), r.u32(..100), NOTES[r.usize(..4)]).unwrap();
    }
    out.flush().unwrap();
}

/// So many syllables, of which there are 90.
pub(super) fn name(random: &mut fastrand::Rng, syllables: usize) -> String {
    let syllable = |_| [b"bcdfghjklmnprstvwz"[random.usize(..18)], b"aeiou"[random.usize(..5)]];
    (0..syllables).flat_map(syllable).map(char::from).collect()
}
