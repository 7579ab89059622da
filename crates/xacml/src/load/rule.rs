//! Rules, targets, obligations and advice.

use super::expression::{Scope, designator, function};
use crate::Error;
use crate::element::{Children, Element};
use crate::error::quoted;
use crate::tree::{
    AllOf, AnyOf, Assignment, DataType, Directive, Effect, Expression, Match, Rule, Target, Type,
};

const BOOLEAN: Type = Type::One(DataType::Boolean);

impl<'a> Scope<'a> {
    /// Reads a policy's rules, and checks its variables, used or not.
    pub(super) fn rules(&mut self, children: &mut Children<'a>) -> Result<Vec<Rule>, Error> {
        let (mut rules, mut variables) = (Vec::new(), Vec::new());
        while let Some(child) = children.one_of(&["Rule", "VariableDefinition"]) {
            if child.name() == "Rule" {
                rules.push(child);
            } else {
                self.declare(child)?;
                variables.push(child);
            }
        }
        variables.into_iter().try_for_each(|variable| self.variable(variable, 0).map(drop))?;
        rules.into_iter().map(|rule| self.rule(rule)).collect()
    }

    fn rule(&mut self, element: Element<'a>) -> Result<Rule, Error> {
        let mut children = element.open(&["RuleId", "Effect"])?;
        let (id, effect) = (element.required("RuleId")?.to_owned(), effect(element, "Effect")?);
        children.description()?;
        let target = children.optional("Target").map(|target| self.target(target));
        let target = target.transpose()?.unwrap_or_default();
        let condition = children.optional("Condition").map(|child| self.condition(child));
        let condition = condition.transpose()?;
        let (obligations, advice) = self.directives(&mut children)?;
        children.end()?;
        Ok(Rule { line: element.line(), id, effect, target, condition, obligations, advice })
    }

    fn condition(&mut self, element: Element<'a>) -> Result<Expression, Error> {
        let condition = self.expression(only_child(element, &[])?)?;
        match condition.result {
            BOOLEAN => Ok(condition),
            other => Err(element.error(format!("a <Condition> must be a boolean, not {other}"))),
        }
    }

    pub(super) fn target(&mut self, element: Element) -> Result<Target, Error> {
        let (mut children, mut any_of) = (element.open(&[])?, Vec::new());
        while let Some(child) = children.optional("AnyOf") {
            let all_of = child.list(&[], "AllOf", |all| {
                let matches = all.list(&[], "Match", |child| self.matcher(child))?;
                Ok(AllOf { line: all.line(), matches })
            })?;
            any_of.push(AnyOf { line: child.line(), all_of });
        }
        children.end()?;
        Ok(Target { any_of })
    }

    fn matcher(&mut self, element: Element) -> Result<Match, Error> {
        let mut children = element.open(&["MatchId"])?;
        let function = function(element, "MatchId")?;
        let (data_type, value, _) = children.required("AttributeValue")?.value()?;
        let designator = designator(children.required("AttributeDesignator")?)?;
        children.end()?;
        let given = [data_type, designator.data_type].map(Type::One);
        if function.check(None, &given).map_err(|message| element.error(message))? != BOOLEAN {
            let name = function.name();
            return Err(element.error(format!("a <Match> needs a predicate, and `{name}` is none")));
        }
        self.check_constants(function, &[Some(&value)]).map_err(|why| element.error(why))?;
        Ok(Match { line: element.line(), function, value, designator })
    }

    /// Reads the obligations and the advice that end a rule or a policy.
    pub(super) fn directives(
        &mut self,
        children: &mut Children<'a>,
    ) -> Result<(Vec<Directive>, Vec<Directive>), Error> {
        let mut read = |list, name, attributes| match children.optional(list) {
            Some(list) => list.list(&[], name, |child| self.directive(child, attributes)),
            None => Ok(Vec::new()),
        };
        Ok((
            read("ObligationExpressions", "ObligationExpression", ["ObligationId", "FulfillOn"])?,
            read("AdviceExpressions", "AdviceExpression", ["AdviceId", "AppliesTo"])?,
        ))
    }

    fn directive(&mut self, element: Element<'a>, [id, on]: [&str; 2]) -> Result<Directive, Error> {
        let (mut children, mut assignments) = (element.open(&[id, on])?, Vec::new());
        let (id, effect) = (element.required(id)?.to_owned(), effect(element, on)?);
        while let Some(child) = children.optional("AttributeAssignmentExpression") {
            assignments.push(self.assignment(child)?);
        }
        children.end()?;
        Ok(Directive { line: element.line(), id, effect, assignments })
    }

    fn assignment(&mut self, element: Element<'a>) -> Result<Assignment, Error> {
        let child = only_child(element, &["AttributeId", "Category", "Issuer"])?;
        let expression = self.expression(child)?;
        let data_type = child.optional("DataType").unwrap_or(expression.result.data_type().uri());
        Ok(Assignment {
            line: element.line(),
            id: element.required("AttributeId")?.to_owned(),
            category: element.optional("Category").map(|category| category.trim().into()),
            issuer: element.optional("Issuer").map(Into::into),
            data_type: data_type.trim().to_owned(),
            expression,
        })
    }
}

/// The one expression that an element holds.
pub(super) fn only_child<'a>(element: Element<'a>, known: &[&str]) -> Result<Element<'a>, Error> {
    let mut children = element.open(known)?;
    let empty = || element.error(format!("<{}> needs an expression", element.name()));
    let child = children.any().ok_or_else(empty)?;
    children.end()?;
    Ok(child)
}

fn effect(element: Element, name: &str) -> Result<Effect, Error> {
    match element.required(name)? {
        "Permit" => Ok(Effect::Permit),
        "Deny" => Ok(Effect::Deny),
        other => Err(element.error(format!("`{name}` is {}: write Permit or Deny", quoted(other)))),
    }
}
