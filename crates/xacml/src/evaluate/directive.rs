//! Obligations and advice: evaluated with their decision, and gathered at the end.

use std::borrow::Cow;
use std::rc::Rc;

use super::Evaluation;
use super::combine::{Doubt, Outcome};
use crate::Obligation;
use crate::budget::Budget;
use crate::response::Argument;
use crate::status::Status;
use crate::tree::{Directive, Effect, Expression, Node};

/// The obligations and advice that come with a decision. A copy shares them.
#[derive(Clone, Default)]
pub(super) struct Directives(Option<Rc<Level>>);

struct Level {
    inner: Vec<Directives>,
    obligations: Vec<Obligation>,
    advice: Vec<Obligation>,
}

impl Directives {
    pub(super) fn of(inner: Vec<Self>) -> Self {
        Self::new(inner, Vec::new(), Vec::new())
    }

    fn new(mut inner: Vec<Self>, obligations: Vec<Obligation>, advice: Vec<Obligation>) -> Self {
        inner.retain(|directives| directives.0.is_some());
        let any = !(inner.is_empty() && obligations.is_empty() && advice.is_empty());
        Self(any.then(|| Rc::new(Level { inner, obligations, advice })))
    }

    /// All the obligations and all the advice, a member's before its policy's.
    pub(super) fn gather(
        &self,
        budget: &mut Budget,
    ) -> Result<(Vec<Obligation>, Vec<Obligation>), Status> {
        let mut gathered = Default::default();
        self.gather_into(&mut gathered, budget)?;
        Ok(gathered)
    }

    fn gather_into(
        &self,
        gathered: &mut (Vec<Obligation>, Vec<Obligation>),
        budget: &mut Budget,
    ) -> Result<(), Status> {
        let Some(level) = &self.0 else { return Ok(()) };
        budget.spend(1)?;
        level.inner.iter().try_for_each(|inner| inner.gather_into(gathered, budget))?;
        for one in level.obligations.iter().chain(&level.advice) {
            budget.spend(16 + one.id.len() + one.arguments.iter().map(weight).sum::<usize>())?;
        }
        gathered.0.extend_from_slice(&level.obligations);
        gathered.1.extend_from_slice(&level.advice);
        Ok(())
    }
}

impl<'a> Evaluation<'a> {
    /// A decision with its own obligations and advice added, or Indeterminate if one fails.
    pub(super) fn decided(
        &mut self,
        effect: Effect,
        inner: Directives,
        obligations: &[Directive],
        advice: &[Directive],
    ) -> Outcome {
        let mut due = |directives: &[Directive]| {
            let due = directives.iter().filter(|directive| directive.effect == effect);
            due.map(|directive| self.directive(directive)).collect::<Result<Vec<_>, _>>()
        };
        match due(obligations).and_then(|obligations| Ok((obligations, due(advice)?))) {
            Ok((obligations, advice)) => {
                Outcome::Decided(effect, Directives::new(vec![inner], obligations, advice))
            }
            Err(status) => Outcome::Indeterminate(Doubt::Only(effect), status),
        }
    }

    fn directive(&mut self, directive: &Directive) -> Result<Obligation, Status> {
        let mut arguments = Vec::new();
        for assignment in &directive.assignments {
            let operand = self.expression(&assignment.expression)?;
            let mut written = self.as_written(&assignment.expression).into_iter();
            for value in operand.values() {
                let argument = Argument {
                    id: assignment.id.clone(),
                    category: assignment.category.clone(),
                    issuer: assignment.issuer.clone(),
                    data_type: assignment.data_type.clone(),
                    text: written.next().map_or_else(|| value.text(), Cow::from).into_owned(),
                };
                self.machine.budget.spend(weight(&argument))?;
                arguments.push(argument);
            }
        }
        Ok(Obligation { id: directive.id.clone(), arguments })
    }

    /// The texts of values that come straight from the policy or the request.
    fn as_written<'e>(&self, expression: &'e Expression) -> Vec<&'e str>
    where
        'a: 'e,
    {
        match &expression.node {
            Node::Constant { text, .. } => vec![text],
            Node::Designator(designator) => {
                self.designated(designator).map(|written| written.text.as_str()).collect()
            }
            Node::Variable(variable) => self.as_written(&variable.definition),
            Node::Apply { .. } => Vec::new(),
        }
    }
}

fn weight(argument: &Argument) -> usize {
    let Argument { id, category, issuer, data_type, text } = argument;
    let texts = [id, data_type, text].into_iter().chain(category).chain(issuer);
    16 + texts.map(String::len).sum::<usize>() / 8
}
