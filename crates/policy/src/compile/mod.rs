//! From Cedar text to compiled policies. Cedar parses and validates.

mod annotations;
mod links;
mod lower;
mod outline;

use std::ops::Range;
use std::sync::Arc;

use cedar_policy::{PolicyId, PolicySet, ValidationMode, pst};
use foldhash::HashMap;
use links::Slots;
use miette::Diagnostic;
use outline::Outline;
pub(crate) use outline::tokens;

use crate::expr::Expr;
use crate::limits::EXPRESSION_DEPTH;
use crate::policy::Annotations;
use crate::{Policy, Problem, Schema, Source};

pub(crate) struct Compiled {
    pub(crate) policies: Vec<Arc<Policy>>,
    pub(crate) warnings: Vec<Problem>,
}

pub(crate) fn compile(
    files: &[Source],
    links: Option<&Source>,
    schema: Option<&Schema>,
) -> Result<Compiled, Problem> {
    let mut compiler = Compiler::default();
    for file in files {
        compiler.add_file(file)?;
    }
    if let Some(links) = links {
        compiler.add_links(links)?;
    }
    if let Some(schema) = schema {
        compiler.validate(schema)?;
    }
    Ok(Compiled { policies: compiler.policies, warnings: compiler.warnings })
}

#[derive(Default)]
struct Compiler<'a> {
    policies: Vec<Arc<Policy>>,
    warnings: Vec<Problem>,
    templates: HashMap<String, Written<'a>>,
    /// Where each policy, template and link is defined, by id.
    definitions: HashMap<String, Definition<'a>>,
    /// The same policies under the same ids, for Cedar's validator.
    cedar: PolicySet,
}

/// A policy or a template as it stands in its file.
struct Written<'a> {
    tree: pst::Template,
    annotations: Annotations,
    source: &'a Source,
    outline: Outline<'a>,
}

struct Definition<'a> {
    source: &'a Source,
    span: Range<usize>,
    is_link: bool,
}

impl<'a> Compiler<'a> {
    fn add_file(&mut self, source: &'a Source) -> Result<(), Problem> {
        let parsed = PolicySet::from_str_with_depth_limit(source.text(), EXPRESSION_DEPTH)
            .map_err(|errors| Problem::from_cedar(source, 0, &errors))?;
        if source.text().trim().is_empty() {
            let help = "a failed save looks like this; if it is meant, delete the file";
            self.warnings.push(Problem::at(source, 0..0, "the file is empty").with_help(help));
        }
        let outlines = outline::outlines(source);
        if outlines.len() != parsed.num_of_policies() + parsed.num_of_templates() {
            return Err(Problem::at(source, 0..0, "cannot tell where each policy starts"));
        }
        for (number, outline) in outlines.into_iter().enumerate() {
            let start = outline.start;
            let here = |error: &dyn std::fmt::Display| Problem::at(source, start..start, error);
            let in_file = PolicyId::new(format!("policy{number}"));
            let (policy, template) = (parsed.policy(&in_file), parsed.template(&in_file));
            let tree = match (policy, template) {
                (Some(policy), _) => policy.to_pst().map(|tree| tree.body().clone()),
                (_, Some(template)) => template.to_pst(),
                _ => return Err(here(&"Cedar found no policy here")),
            };
            let tree = tree.map_err(|error| here(&error))?;
            let annotations = annotations::read(&tree.annotations, source, &outline)?;
            let id = match tree.annotations.get("id") {
                Some(id) => id.to_string(),
                None => format!("policy{}", self.definitions.len()),
            };
            let named = outline.annotations.iter().find(|(name, _)| *name == "id");
            let span = named.map_or(start..start, |(_, span)| span.clone());
            self.define(&id, Definition { source, span, is_link: false })?;

            let written = Written { tree, annotations, source, outline };
            if let Some(template) = template {
                self.cedar
                    .add_template(template.new_id(PolicyId::new(&id)))
                    .map_err(|e| here(&e))?;
                self.templates.insert(id, written);
            } else if let Some(policy) = policy {
                self.cedar.add(policy.new_id(PolicyId::new(&id))).map_err(|e| here(&e))?;
                let policy = written.compile(&id, self.policies.len(), &Slots::default())?;
                self.add(policy);
            }
        }
        Ok(())
    }

    fn add_links(&mut self, source: &'a Source) -> Result<(), Problem> {
        for (link, span) in links::read(source)? {
            let here = |problem: Problem| problem.located(source, span.clone());
            self.define(&link.link_id, Definition { source, span: span.clone(), is_link: true })?;
            let Some(template) = self.templates.get(&link.template_id) else {
                let cause = format!("no template has the id {:?}", link.template_id);
                return Err(here(Problem::new(cause).with_help("give the template that `@id`")));
            };
            let (template_id, link_id) =
                (PolicyId::new(&link.template_id), PolicyId::new(&link.link_id));
            self.cedar.link(template_id, link_id, link.args.for_cedar().map_err(here)?).map_err(
                |error| here(Problem::new(std::error::Error::source(&error).unwrap_or(&error))),
            )?;
            let policy = template.compile(&link.link_id, self.policies.len(), &link.args)?;
            self.add(policy);
        }
        Ok(())
    }

    fn define(&mut self, id: &str, definition: Definition<'a>) -> Result<(), Problem> {
        if let Some(first) = self.definitions.get(id) {
            let first = first.source.place(first.span.start);
            let cause = format!("duplicate id {id:?}: it is already used at {first}");
            return Err(Problem::at(definition.source, definition.span, cause));
        }
        self.definitions.insert(id.to_owned(), definition);
        Ok(())
    }

    fn add(&mut self, policy: Policy) {
        for (clause, span) in policy.clauses.iter().zip(&policy.clause_spans) {
            clause.walk(&mut |expr| {
                if let Expr::Fail(fault) = expr {
                    let cause = format!("part of this clause always fails: {fault}");
                    self.warnings.push(Problem::at(&policy.source, span.clone(), cause));
                }
            });
        }
        self.policies.push(Arc::new(policy));
    }

    fn validate(&mut self, schema: &Schema) -> Result<(), Problem> {
        let result = schema.validator().validate(&self.cedar, ValidationMode::Strict);
        let errors = result.validation_errors().map(|error| self.restate(error.policy_id(), error));
        if let Some(first) = errors.min_by_key(Problem::order) {
            return Err(first);
        }
        let mut warnings: Vec<Problem> =
            result.validation_warnings().map(|w| self.restate(w.policy_id(), w)).collect();
        warnings.sort_by_key(Problem::order);
        self.warnings.extend(schema.warnings().iter().cloned().chain(warnings));
        Ok(())
    }

    fn restate(&self, id: &PolicyId, error: &dyn Diagnostic) -> Problem {
        match self.definitions.get(AsRef::<str>::as_ref(id)) {
            Some(Definition { source, span, is_link: true }) => {
                Problem::at(source, span.clone(), error)
            }
            Some(Definition { source, span, .. }) => Problem::from_cedar(source, span.start, error),
            None => Problem::new(error),
        }
    }
}

impl Written<'_> {
    fn compile(&self, id: &str, position: usize, slots: &Slots) -> Result<Policy, Problem> {
        let start = self.outline.start;
        let (clauses, clause_spans) = lower::clauses(&self.tree, slots, &self.outline)
            .map_err(|problem| problem.located(self.source, start..start))?
            .into_iter()
            .unzip();
        Ok(Policy {
            id: id.into(),
            position,
            forbids: self.tree.effect == pst::Effect::Forbid,
            annotations: self.annotations.clone(),
            clauses,
            clause_spans,
            source: self.source.clone(),
            start,
            span: self.outline.whole.clone(),
        })
    }
}
