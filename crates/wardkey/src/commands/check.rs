//! `wardkey check`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use jiff::tz::TimeZone;
use wardkey_broker::{Files, Question};
use wardkey_policy::{
    Directory, Engine, Entity, Obligation, Outcome, Problem, Request, Schema, Source,
};

use super::requests;
use crate::arguments::{Check, Tables};
use crate::failure::{DENIED, Failure, show, unusable};
use crate::input::read_text;
use crate::output::{remark, say};
use crate::site::OpenSite;

pub(super) async fn run(root: &Path, check: Check) -> Result<ExitCode, Failure> {
    let files = (!check.policy.is_empty()).then(|| compile(&check)).transpose()?;
    if let (Some(path), Some((engine, directory))) = (&check.requests, &files) {
        return requests::run(path, engine, directory);
    }
    let Check { principal: Some(who), action: Some(what), resource: Some(which), .. } = check
    else {
        return Err(Problem::new("name a principal, an action and a resource").into());
    };
    let context = check.context.unwrap_or_default();
    let Some((engine, directory)) = files else {
        let mut question = Question::new(who, what, which);
        question.context = context;
        return on_site(&OpenSite::open(root, &check.tables).await?, question).await;
    };
    let mut request = Request::new(who, what, which);
    request.context = context;
    if let Some(Err(problem)) = engine.schema().map(|schema| schema.conform_request(&mut request)) {
        remark("note: without a site nothing fills in the context; give it with --context");
        return report(Outcome::Deny, &format!("the request is not valid: {problem}"), &[]);
    }
    let explanation = engine.explain(&request, &directory);
    let decision = explanation.decision();
    report(decision.outcome(), &explanation.to_string(), &decision.obligations())
}

async fn on_site(site: &OpenSite, question: Question) -> Result<ExitCode, Failure> {
    let (answer, reasons) = site.broker.explain(&site.operator, question).await?;
    if !site.broker.is_applied(&site.folder).await.unwrap_or(false) {
        let version = answer.policy_version;
        remark(format_args!(
            "note: version {version} decides, and the files differ from it; see `wardkey apply`"
        ));
    }
    report(answer.outcome, &reasons, &answer.obligations)
}

fn report(
    outcome: Outcome,
    reasons: &str,
    obligations: &[Obligation],
) -> Result<ExitCode, Failure> {
    say(format_args!("{outcome}\n{}", reasons.trim_end()))?;
    if !obligations.is_empty() {
        let all: Vec<String> = obligations.iter().map(ToString::to_string).collect();
        say(format_args!("obligations: {}", all.join(", ")))?;
    }
    Ok(if outcome == Outcome::Permit { ExitCode::SUCCESS } else { DENIED.into() })
}

fn compile(check: &Check) -> Result<(Engine, Directory), Problem> {
    let read = |path: &PathBuf| read_text(path);
    let schema = check.schema.as_ref().map(|path| Schema::read(&read(path)?)).transpose()?;
    let policies: Vec<Source> = check.policy.iter().map(read).collect::<Result<_, _>>()?;
    let links = check.links.as_ref().map(read).transpose()?;
    let engine = Engine::compile(&policies, links.as_ref(), schema.as_ref())?;
    for warning in engine.warnings() {
        show("warning", warning);
    }
    let mut entities = Vec::new();
    for path in &check.entities {
        let name = path.display().to_string();
        let source = if Files::is_table(&name) {
            let file = std::fs::File::open(path).map_err(|error| unusable(path, &error))?;
            let options = check.tables.options(&Tables::default());
            Files::read_table(&name, file, schema.as_ref(), &options, &TimeZone::UTC)?
        } else {
            read(path)?
        };
        entities.extend(Entity::read_file(&source, schema.as_ref())?);
    }
    Ok((engine, Directory::new(entities)?))
}
