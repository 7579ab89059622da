//! `wardkey test`: a site's expected decisions, on its files as they stand.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde::Deserialize;
use toml::Spanned;
use wardkey_broker::{Answer, Question};
use wardkey_policy::{EntityId, Outcome, Place, Problem, Record, Source};

use crate::arguments;
use crate::failure::{DENIED, Failure, show, unusable};
use crate::input::read_toml;
use crate::output::{printable, remark, say};
use crate::site::OpenSite;

const DEEPEST_FOLDER: usize = 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    test: Vec<Spanned<Test>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Test {
    name: Option<String>,
    principal: EntityId,
    action: String,
    resource: EntityId,
    #[serde(default)]
    context: Record,
    /// Of the resource, over what the directory and its row hold.
    #[serde(default)]
    attributes: Record,
    #[serde(default)]
    emergency: bool,
    expect: Outcome,
    policies: Option<BTreeSet<String>>,
    obligations: Option<BTreeSet<String>>,
}

pub(super) async fn run(site: &OpenSite, strict: bool) -> Result<ExitCode, Failure> {
    let draft = site.broker.draft(&site.operator, site.folder.files()?).await?;
    draft.warnings().iter().for_each(|warning| show("warning", warning));
    let mut tests: Vec<(Place, Question, Test)> = Vec::new();
    read_folder(site.folder.root(), "tests".as_ref(), &mut tests)?;

    let (mut reached, mut failed): (BTreeSet<String>, usize) = (BTreeSet::new(), 0);
    for (place, question, test) in &tests {
        let (answer, reasons) = draft.explain(question.clone(), test.emergency);
        if let Some(miss) = test.miss(&answer) {
            failed += 1;
            let name = test.name.as_deref().map_or_else(
                || format!("{} {} {}", test.principal, test.action, test.resource),
                printable,
            );
            say(format_args!(
                "FAILED {place}: {name}\n  {miss}\n  {}",
                reasons.trim_end().replace('\n', "\n  ")
            ))?;
        }
        reached.extend(answer.policies);
    }
    if tests.is_empty() {
        remark("warning: the site has no tests; they are *.toml files in tests/");
    }
    let unreached =
        Vec::from_iter(draft.policies().filter(|policy| !reached.contains(policy.id())));
    for policy in &unreached {
        say(format_args!("no test reaches {} ({})", printable(policy.id()), policy.place()))?;
    }
    let (passed, policies) = (tests.len() - failed, draft.policies().count());
    say(format_args!(
        "tests: {passed} pass, {failed} fail; policies reached: {} of {policies}",
        policies - unreached.len()
    ))?;
    Ok(if failed > 0 || (strict && !unreached.is_empty()) {
        DENIED.into()
    } else {
        ExitCode::SUCCESS
    })
}

impl Test {
    fn question(&self) -> Result<Question, String> {
        if self.context.get(wardkey_policy::EMERGENCY).is_some() {
            return Err("write `emergency = true` beside `context`, not in it".to_owned());
        }
        let mut question = Question::new(
            self.principal.clone(),
            arguments::action(&self.action)?,
            self.resource.clone(),
        );
        question.context = self.context.clone();
        question.resource_properties = self.attributes.clone();
        Ok(question)
    }

    /// How the answer differs from what is expected.
    fn miss(&self, answer: &Answer) -> Option<String> {
        // A misspelt request is denied, and would pass every test that expects a denial.
        if !answer.is_valid {
            return Some("the test does not fit the schema, or its facts cannot be had".to_owned());
        }
        if answer.outcome != self.expect {
            return Some(format!("expected {}, got {}", self.expect, answer.outcome));
        }
        let policies: BTreeSet<String> = answer.policies.iter().cloned().collect();
        let obligations: BTreeSet<String> =
            answer.obligations.iter().map(ToString::to_string).collect();
        [("policies", &self.policies, policies), ("obligations", &self.obligations, obligations)]
            .into_iter()
            .find_map(|(what, expected, got)| {
                let expected = expected.as_ref().filter(|expected| **expected != got)?;
                Some(format!("expected the {what} {expected:?}, got {got:?}"))
            })
    }
}

fn read_folder(
    root: &Path,
    folder: &Path,
    tests: &mut Vec<(Place, Question, Test)>,
) -> Result<(), Problem> {
    let listed = match std::fs::read_dir(root.join(folder)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        other => {
            other.and_then(|all| all.map(|entry| Ok(folder.join(entry?.file_name()))).collect())
        }
    };
    let names: BTreeSet<PathBuf> = listed.map_err(|error| unusable(folder, &error))?;
    for name in names
        .iter()
        .filter(|name| !name.file_name().unwrap_or_default().as_encoded_bytes().starts_with(b"."))
    {
        if root.join(name).is_dir() && name.components().count() < DEEPEST_FOLDER {
            read_folder(root, name, tests)?;
        } else if name.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml")) {
            let bytes = read_toml(&root.join(name)).map_err(|error| unusable(name, &error))?;
            read_file(&Source::decode(name.display().to_string(), &bytes)?, tests)?;
        } else {
            remark(format_args!("warning: {} is ignored; tests are *.toml", name.display()));
        }
    }
    Ok(())
}

fn read_file(source: &Source, tests: &mut Vec<(Place, Question, Test)>) -> Result<(), Problem> {
    let file: File = toml::from_str(source.text())
        .map_err(|error| Problem::at(source, error.span().unwrap_or_default(), error.message()))?;
    if file.test.is_empty() {
        return Err(Problem::new(format!("{} has no test", source.name()))
            .with_help("begin each test with [[test]], or delete the file"));
    }
    for test in file.test {
        let (span, test) = (test.span(), test.into_inner());
        let question = test.question().map_err(|cause| Problem::at(source, span.clone(), cause))?;
        tests.push((source.place(span.start), question, test));
    }
    Ok(())
}
