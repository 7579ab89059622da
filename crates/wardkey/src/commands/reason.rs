//! `wardkey reason`.

use std::collections::BTreeSet;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use wardkey_ontology::{File, Ontology};
use wardkey_policy::Problem;

use crate::arguments::Reason;
use crate::failure::{DENIED, Failure, show};
use crate::input::read_text;
use crate::output::{printable, remark, say};

pub(super) fn run(Reason { files, why }: &Reason) -> Result<ExitCode, Failure> {
    let read: Vec<File> = files.iter().map(|path| read(path)).collect::<Result<_, _>>()?;
    let ontology = Ontology::read(&read, || neighbours(files)).map_err(restated)?;
    ontology.warnings().iter().for_each(|warning| show("warning", &restated(warning.clone())));
    let Some(pattern) = why else {
        let (closure, mut out) =
            (ontology.reason().map_err(restated)?, BufWriter::new(io::stdout().lock()));
        let written = closure.triples().try_for_each(|triple| writeln!(out, "{triple}"));
        return written
            .and_then(|()| out.flush())
            .map(|()| ExitCode::SUCCESS)
            .map_err(Failure::Output);
    };
    let trees = ontology.explain(pattern).map_err(restated)?;
    if trees.is_empty() {
        remark("no such fact follows");
        return Ok(DENIED.into());
    }
    trees.iter().flat_map(|tree| tree.lines()).try_for_each(|line| say(printable(line)))?;
    Ok(ExitCode::SUCCESS)
}

fn read(path: &Path) -> Result<File, Problem> {
    read_text(path).map(|source| File::new(source.name(), source.text()))
}

/// The other ontologies in the files' folders, and in `imports` there. One that cannot be read
/// matters only if it is imported, and then the import is reported as missing.
fn neighbours(files: &[PathBuf]) -> Vec<File> {
    let folders = files
        .iter()
        .filter_map(|file| file.parent())
        .flat_map(|folder| [folder.join("."), folder.join("imports")]);
    let entries = folders.filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
    let is_ontology = |path: &PathBuf| {
        let ending = path.extension().unwrap_or_default();
        path.is_file() && File::ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known))
    };
    let paths: BTreeSet<PathBuf> = entries.map(|entry| entry.path()).filter(is_ontology).collect();
    paths.iter().filter_map(|path| read(path).ok()).collect()
}

fn restated(problem: wardkey_ontology::Problem) -> Problem {
    let cause = Problem::new(printable(&problem.to_string()));
    problem.help().map(printable).into_iter().fold(cause, Problem::with_help)
}
