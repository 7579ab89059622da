//! The rules of `docs/architecture.md` that the compiler does not check.

use std::fs;
use std::path::{Path, PathBuf};

/// Each may import only those in the rows before its own.
const LAYERS: [&[&str]; 10] = [
    &["store"],
    &["audit"],
    &["door"],
    &["keys"],
    &["identity", "site"],
    &["oversight"],
    &["broker"],
    &ENFORCEMENT,
    &["web"],
    &["console"],
];
const ENFORCEMENT: [&str; 4] = ["records", "devices", "documents", "sharing"];

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(name)
}

/// The path and the text of each file of this kind in a crate's source.
fn sources(name: &str, ending: &str) -> Vec<(PathBuf, String)> {
    let (mut paths, mut found) = (vec![folder(name).join("src")], Vec::new());
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == ending) {
            found.push((path.clone(), fs::read_to_string(path).unwrap()));
        }
    }
    found
}

#[test]
fn no_crate_imports_one_beside_or_above_it() {
    for (row, names) in LAYERS.iter().enumerate() {
        for name in *names {
            let manifest = fs::read_to_string(folder(name).join("Cargo.toml")).unwrap();
            let manifest: toml::Table = toml::from_str(&manifest).unwrap();
            for other in LAYERS[row..].concat() {
                let import = manifest["dependencies"].get(format!("wardkey-{other}"));
                assert!(import.is_none(), "{name} imports {other}");
            }
        }
    }
}

#[test]
fn enforcement_points_and_fronts_use_only_the_doors_documented_items() {
    for name in ENFORCEMENT.into_iter().chain(["web", "console", "server"]) {
        for (path, text) in sources(name, "rs") {
            assert!(!text.contains("inside::") && !text.contains("::inside"), "{}", path.display());
        }
    }
}

#[test]
fn no_crate_below_an_enforcement_point_queries_its_tables() {
    let tables = ["devices", "tickets", "documents", "consents", "uses"];
    for name in LAYERS[1..7].concat() {
        for (path, text) in sources(name, "sql") {
            let words: Vec<&str> = text.split_whitespace().collect();
            for pair in words.windows(2).filter(|pair| tables.contains(&pair[1])) {
                let is_query = ["FROM", "JOIN", "INTO", "UPDATE"].contains(&pair[0]);
                assert!(!is_query, "{}: {}", path.display(), pair.join(" "));
            }
        }
    }
}
