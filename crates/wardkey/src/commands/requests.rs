//! `wardkey check --requests`: a line out for each line in.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::ExitCode;

use serde::{Deserialize, Serialize};
use wardkey_policy::{Directory, Engine, EntityId, Obligation, Outcome, Policy, Record, Request};

use crate::failure::{BAD_INPUT, Failure};
use crate::input::Lines;
use crate::output::remark;

const LONGEST_LINE: usize = 1 << 20;

/// Unknown keys are refused: a misspelt `context` would change the decision unnoticed.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `principal`, `action` and `resource`")]
struct Asked {
    principal: EntityId,
    action: EntityId,
    resource: EntityId,
    #[serde(default)]
    context: Record,
}

#[derive(Serialize)]
struct Answered<'a> {
    decision: Outcome,
    policies: Vec<&'a str>,
    obligations: Vec<Obligation>,
    errors: Vec<String>,
}

/// A line that is not a request is denied, so that the lines stay in step, and reported.
pub(super) fn run(
    path: &Path,
    engine: &Engine,
    directory: &Directory,
) -> Result<ExitCode, Failure> {
    let mut input = Lines::open(path, LONGEST_LINE)?;
    let name = input.name().display().to_string();
    let mut output = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let mut status = ExitCode::SUCCESS;
    for number in 1_u64.. {
        // Whoever feeds the pipe may be waiting for the answers so far.
        if input.may_wait() {
            output.flush().map_err(Failure::Output)?;
        }
        let Some(line) = input.read()? else { break };
        if line.trim_ascii().is_empty() && line.len() <= LONGEST_LINE {
            continue;
        }
        let answered = parse(line).map(|asked| answer(asked, engine, directory));
        let answered = answered.unwrap_or_else(|cause| {
            let message = format!("{name}:{number}: {cause}");
            remark(format_args!("error: {message}"));
            status = BAD_INPUT.into();
            denied(message)
        });
        let written = serde_json::to_writer(&mut output, &answered).map_err(io::Error::from);
        written.and_then(|()| output.write_all(b"\n")).map_err(Failure::Output)?;
    }
    Ok(status)
}

fn parse(line: &[u8]) -> Result<Asked, String> {
    if line.len() > LONGEST_LINE {
        return Err("a request may hold 1 MiB".to_owned());
    }
    let text = str::from_utf8(line).map_err(|_| "the text is not valid UTF-8; save it as UTF-8")?;
    serde_json::from_str(text.trim_end()).map_err(|e| e.to_string().replace(" at line 1 ", " at "))
}

fn answer<'a>(asked: Asked, engine: &'a Engine, directory: &Directory) -> Answered<'a> {
    let mut request = Request::new(asked.principal, asked.action, asked.resource);
    request.context = asked.context;
    if let Some(Err(problem)) = engine.schema().map(|schema| schema.conform_request(&mut request)) {
        return denied(problem.in_full());
    }
    let decision = engine.decide(&request, directory);
    Answered {
        decision: decision.outcome(),
        policies: decision.policies().map(Policy::id).collect(),
        obligations: decision.obligations(),
        errors: decision.failures().iter().map(ToString::to_string).collect(),
    }
}

fn denied(error: String) -> Answered<'static> {
    Answered { decision: Outcome::Deny, policies: vec![], obligations: vec![], errors: vec![error] }
}
