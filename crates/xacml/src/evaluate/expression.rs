//! Evaluation of expressions, and the attributes that they read.

use std::ptr;
use std::sync::Arc;

use super::Evaluation;
use crate::function::{Operand, Operation, at_least, decide};
use crate::request::Written;
use crate::status::Status;
use crate::tree::{DataType, Designator, Expression, Function, Moment, Node, Value, Variable};

const ENVIRONMENT: &str = "urn:oasis:names:tc:xacml:3.0:attribute-category:environment";
const CURRENT: &str = "urn:oasis:names:tc:xacml:1.0:environment:current-";

impl<'a> Evaluation<'a> {
    pub(super) fn truth(&mut self, expression: &Expression) -> Result<bool, Status> {
        self.expression(expression)?.truth()
    }

    pub(super) fn expression(&mut self, expression: &Expression) -> Result<Operand, Status> {
        self.machine.budget.spend(1)?;
        match &expression.node {
            Node::Constant { value, .. } => Ok(Operand::One(value.clone())),
            Node::Designator(designator) => self.bag(designator),
            Node::Variable(variable) => self.variable(variable),
            Node::Apply { function, applied, arguments } => {
                self.apply(expression.line, function, *applied, arguments)
            }
        }
    }

    fn variable(&mut self, variable: &Variable) -> Result<Operand, Status> {
        if let Some(known) = self.variables.get(&ptr::from_ref(variable)) {
            return known.clone();
        }
        let result = self.expression(&variable.definition);
        self.variables.insert(variable, result.clone());
        result
    }

    fn apply(
        &mut self,
        line: u32,
        function: &Function,
        applied: Option<&Function>,
        arguments: &[Expression],
    ) -> Result<Operand, Status> {
        let holds = match (function.operation, arguments) {
            (Operation::And, _) => decide(false, arguments, |argument| self.truth(argument)),
            (Operation::Or, _) => decide(true, arguments, |argument| self.truth(argument)),
            (Operation::NOf, [count, rest @ ..]) => match self.expression(count)? {
                Operand::One(count) => at_least(&count, rest, |argument| self.truth(argument)),
                Operand::Bag(_) => Err(Status::ill_typed()),
            },
            _ => {
                let mut operands = Vec::with_capacity(arguments.len());
                for argument in arguments {
                    operands.push(self.expression(argument)?);
                }
                let result = self.machine.call(function, applied, &operands);
                return result.map_err(|status| status.at(line, function.name()));
            }
        };
        Ok(Operand::One(Value::Boolean(holds?)))
    }

    pub(super) fn bag(&mut self, designator: &Designator) -> Result<Operand, Status> {
        let Designator { category, id, issuer, .. } = designator;
        let per_attribute = 1 + issuer.as_ref().map_or(0, String::len) / 8;
        self.machine.budget.spend(1 + (category.len() + id.len()) / 64)?;
        let named = self.request.attributes(category, id);
        for attribute in named {
            self.machine.budget.spend(per_attribute + attribute.values.len())?;
        }
        let mut bag: Vec<_> = self.designated(designator).map(|one| one.value.clone()).collect();
        if named.is_empty() {
            bag.extend(self.clock(designator));
        }
        if bag.is_empty() && designator.must_be_present {
            return Err(Status::MissingAttribute(Arc::new(designator.clone())));
        }
        Ok(Operand::Bag(bag.into()))
    }

    pub(super) fn designated(&self, wanted: &Designator) -> impl Iterator<Item = &'a Written> {
        self.request
            .attributes(&wanted.category, &wanted.id)
            .iter()
            .filter(|attribute| wanted.issuer.is_none() || attribute.issuer == wanted.issuer)
            .flat_map(|attribute| &attribute.values)
            .filter(|written| written.data_type == wanted.data_type)
    }

    /// The current time, date or dateTime, if that is what is wanted. The clock has no issuer.
    fn clock(&self, wanted: &Designator) -> Option<Value> {
        if wanted.category != ENVIRONMENT || wanted.issuer.is_some() {
            return None;
        }
        let [time, date, date_time] = Moment::of(self.now)?;
        match (wanted.id.strip_prefix(CURRENT)?, wanted.data_type) {
            ("time", DataType::Time) => Some(Value::Time(time)),
            ("date", DataType::Date) => Some(Value::Date(date)),
            ("dateTime", DataType::DateTime) => Some(Value::DateTime(date_time)),
            _ => None,
        }
    }
}
