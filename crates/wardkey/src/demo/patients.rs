//! The 2,000 synthetic patients who exist only as rows. They are the same on every run.

use std::fmt::Write;

use fastrand::Rng;

const COUNT: u32 = 2000;
const SEED: u64 = 3;
const HEADER: &str = "id,first,last,born,insurer,diagnosis,ward,doctor,opted_out";

/// Those whom the story and the sign-ins name. Two of them share a name.
const NAMED: [&str; 4] = [
    "00042,José,Núñez,1958-09-17,Civic Care,Aortic stenosis,cardiology,dana,no",
    "00417,Siobhán,Ó Briain,1991-12-05,Harbour Health,Placenta praevia,maternity,omar,no",
    "00810,Zoë,Müller,1993-05-28,Northern Mutual,Hyperemesis,maternity,omar,no",
    "01207,Zoë,Müller,1949-01-14,Civic Care,Heart block,cardiology,dana,no",
];

const WOMEN: [&str; 20] = [
    "Agnès",
    "Amara",
    "Anaïs",
    "Åsa",
    "Aylin",
    "Beatriz",
    "Eilidh",
    "Fatima",
    "Grace",
    "Hélène",
    "Inês",
    "Léa",
    "Małgorzata",
    "Maria",
    "María",
    "Mei",
    "Priya",
    "Renée",
    "Şebnem",
    "Thảo",
];
const MEN: [&str; 16] = [
    "André",
    "Björn",
    "Çağrı",
    "David",
    "Đức",
    "François",
    "Hassan",
    "Jiří",
    "João",
    "John",
    "Kwame",
    "Łukasz",
    "Ravi",
    "Seán",
    "Søren",
    "Wei",
];
const FAMILIES: [&str; 32] = [
    "Adeyemi",
    "Åberg",
    "Brown",
    "Chen",
    "Conceição",
    "da Silva",
    "Dvořák",
    "Fernández",
    "García",
    "Garcia",
    "Haddad",
    "Jensen",
    "Jóhannsson",
    "Khan",
    "Kovács",
    "Lefèvre",
    "Mensah",
    "Møller",
    "Nguyễn",
    "Novák",
    "O'Connor",
    "Okafor",
    "Öztürk",
    "Patel",
    "Peña",
    "Rossi",
    "Schäfer",
    "Smith",
    "Smith-Jones",
    "van der Berg",
    "Wiśniewski",
    "Yılmaz",
];
const INSURERS: [&str; 3] = ["Civic Care", "Harbour Health", "Northern Mutual"];
/// One patient in so many has opted out.
const OPT_OUT_ODDS: u32 = 25;

struct Ward {
    id: &'static str,
    doctor: &'static str,
    admits_men: bool,
    /// The first and last years of birth.
    born: (u32, u32),
    diagnoses: [&'static str; 4],
}

const WARDS: [Ward; 2] = [
    Ward {
        id: "cardiology",
        doctor: "dana",
        admits_men: true,
        born: (1935, 1985),
        diagnoses: ["Angina", "Atrial flutter", "Endocarditis", "Heart failure"],
    },
    Ward {
        id: "maternity",
        doctor: "omar",
        admits_men: false,
        born: (1983, 2004),
        diagnoses: ["Anaemia", "Gestational diabetes", "Pre-eclampsia", "Twin pregnancy"],
    },
];

/// Every record number, from `00001` on.
pub(super) fn numbers() -> impl Iterator<Item = String> {
    (1..=COUNT).map(|number| format!("{number:05}"))
}

/// The patients whom the demo names, as CSV.
pub(super) fn named() -> String {
    format!("{HEADER}\n{}\n", NAMED.join("\n"))
}

/// All the others, as CSV.
pub(super) fn others() -> String {
    let mut text = format!("{HEADER}\n");
    let mut random = Rng::with_seed(SEED);
    for number in numbers().filter(|number| !NAMED.iter().any(|row| row.starts_with(number))) {
        _ = writeln!(text, "{}", row(&number, &mut random));
    }
    text
}

fn row(number: &str, random: &mut Rng) -> String {
    let ward = pick(&WARDS, random);
    let given: &[&str] = if ward.admits_men && random.bool() { &MEN } else { &WOMEN };
    let first = pick(given, random);
    let last = pick(&FAMILIES, random);
    let year = random.u32(ward.born.0..=ward.born.1);
    let born = format!("{year}-{:02}-{:02}", random.u32(1..=12), random.u32(1..=28));
    let insurer = pick(&INSURERS, random);
    let diagnosis = pick(&ward.diagnoses, random);
    let opted_out = if random.u32(..OPT_OUT_ODDS) == 0 { "yes" } else { "no" };
    let Ward { id, doctor, .. } = ward;
    format!("{number},{first},{last},{born},{insurer},{diagnosis},{id},{doctor},{opted_out}")
}

fn pick<'a, T>(choices: &'a [T], random: &mut Rng) -> &'a T {
    &choices[random.usize(..choices.len())]
}
