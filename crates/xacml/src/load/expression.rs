//! Expressions and variables, with their types.

use std::collections::HashMap;
use std::sync::Arc;

use super::rule::only_child;
use crate::Error;
use crate::element::Element;
use crate::error::quoted;
use crate::function::{Operation, positions};
use crate::pattern::Patterns;
use crate::tree::{Designator, Expression, Function, Node, Type, Value, Variable};

/// The most levels in an expression, counted through its variables.
const DEEPEST: usize = 200;

/// The variables of one policy.
pub(super) struct Scope<'a> {
    variables: HashMap<&'a str, State<'a>>,
    patterns: &'a mut Patterns,
}

#[derive(Clone)]
enum State<'a> {
    Declared(Element<'a>),
    BeingRead,
    /// With the number of levels in its definition.
    Read(Arc<Variable>, usize),
}

impl<'a> Scope<'a> {
    pub(super) fn new(patterns: &'a mut Patterns) -> Self {
        Self { variables: HashMap::new(), patterns }
    }

    pub(super) fn declare(&mut self, definition: Element<'a>) -> Result<(), Error> {
        let id = definition.required("VariableId")?;
        match self.variables.insert(id, State::Declared(definition)) {
            Some(_) => {
                Err(definition.error(format!("the variable {} is defined twice", quoted(id))))
            }
            None => Ok(()),
        }
    }

    /// The variable that `element` names, read on its first use, and its levels.
    pub(super) fn variable(
        &mut self,
        element: Element<'a>,
        depth: usize,
    ) -> Result<(Arc<Variable>, usize), Error> {
        let id = element.required("VariableId")?;
        let refuse = |fault| Err(element.error(format!("the variable {} {fault}", quoted(id))));
        let declared = match self.variables.get(id).cloned() {
            Some(State::Read(variable, levels)) => return Ok((variable, levels)),
            Some(State::Declared(declared)) => declared,
            Some(State::BeingRead) => return refuse("is defined by itself, in a cycle"),
            None => return refuse("is not defined in this <Policy>"),
        };
        self.variables.insert(id, State::BeingRead);
        let (definition, levels) = self.nested(only_child(declared, &["VariableId"])?, depth)?;
        let variable = Arc::new(Variable { line: declared.line(), id: id.to_owned(), definition });
        self.variables.insert(id, State::Read(Arc::clone(&variable), levels));
        Ok((variable, levels))
    }

    pub(super) fn expression(&mut self, element: Element<'a>) -> Result<Expression, Error> {
        self.nested(element, 0).map(|(expression, _)| expression)
    }

    /// Reads an expression that has `depth` levels above it, and counts its own.
    fn nested(&mut self, element: Element<'a>, depth: usize) -> Result<(Expression, usize), Error> {
        let too_deep = || element.error(format!("expressions are nested more than {DEEPEST} deep"));
        let (result, node, below) = match element.name() {
            _ if depth >= DEEPEST => return Err(too_deep()),
            "Apply" => self.apply(element, depth + 1)?,
            "VariableReference" => {
                element.open(&["VariableId"])?.end()?;
                let (variable, levels) = self.variable(element, depth + 1)?;
                (variable.definition.result, Node::Variable(variable), levels)
            }
            _ => leaf(element)?,
        };
        if depth + below >= DEEPEST {
            return Err(too_deep());
        }
        Ok((Expression { line: element.line(), result, node }, below + 1))
    }

    fn apply(&mut self, element: Element<'a>, depth: usize) -> Result<(Type, Node, usize), Error> {
        let mut children = element.open(&["FunctionId"])?;
        let function = function(element, "FunctionId")?;
        children.description()?;
        let applied = children.optional("Function").map(named_function).transpose()?;
        let (mut arguments, mut most) = (Vec::new(), 0);
        while let Some(child) = children.any() {
            let (argument, levels) = self.nested(child, depth)?;
            arguments.push(argument);
            most = levels.max(most);
        }
        let result = self.check(function, applied, &arguments).map_err(|why| element.error(why))?;
        Ok((result, Node::Apply { function, applied, arguments }, most))
    }

    fn check(
        &mut self,
        function: &Function,
        applied: Option<&Function>,
        arguments: &[Expression],
    ) -> Result<Type, String> {
        let given: Vec<_> = arguments.iter().map(|argument| argument.result).collect();
        let result = function.check(applied, &given)?;
        let constants: Vec<_> = arguments.iter().map(constant).collect();
        self.check_constants(applied.unwrap_or(function), &constants)?;
        Ok(result)
    }

    /// Refuses a constant pattern or position that would fail on every text.
    pub(super) fn check_constants(
        &mut self,
        function: &Function,
        constants: &[Option<&Value>],
    ) -> Result<(), String> {
        let integer = |constant: &Option<&Value>, otherwise| match constant {
            Some(Value::Integer(integer)) => *integer,
            _ => otherwise,
        };
        match constants {
            [Some(Value::String(pattern)), ..] if function.operation == Operation::RegexpMatch => {
                self.patterns.add(pattern)
            }
            [_, begin, end] if function.is_substring() => {
                positions(integer(begin, 0), integer(end, -1)).map(drop).map_err(Into::into)
            }
            _ => Ok(()),
        }
    }
}

fn leaf(element: Element) -> Result<(Type, Node, usize), Error> {
    match element.name() {
        "AttributeValue" => {
            let (data_type, value, text) = element.value()?;
            Ok((Type::One(data_type), Node::Constant { value, text }, 0))
        }
        "AttributeDesignator" => {
            let designator = Box::new(designator(element)?);
            Ok((Type::Bag(designator.data_type), Node::Designator(designator), 0))
        }
        "Function" => {
            Err(element.error("a <Function> can only be a higher-order function's first argument"))
        }
        name => Err(element.error(format!("the element {} is not an expression", quoted(name)))),
    }
}

fn constant(mut expression: &Expression) -> Option<&Value> {
    loop {
        match &expression.node {
            Node::Constant { value, .. } => return Some(value),
            Node::Variable(variable) => expression = &variable.definition,
            _ => return None,
        }
    }
}

pub(super) fn designator(element: Element) -> Result<Designator, Error> {
    element.open(&["Category", "AttributeId", "DataType", "Issuer", "MustBePresent"])?.end()?;
    Ok(Designator {
        line: element.line(),
        category: element.required("Category")?.to_owned(),
        id: element.required("AttributeId")?.to_owned(),
        data_type: element.data_type()?,
        issuer: element.optional("Issuer").map(Into::into),
        must_be_present: element.flag("MustBePresent")?,
    })
}

pub(super) fn function(element: Element, attribute: &str) -> Result<&'static Function, Error> {
    Function::find(element.required(attribute)?).map_err(|message| element.error(message))
}

fn named_function(element: Element) -> Result<&'static Function, Error> {
    element.open(&["FunctionId"])?.end()?;
    let function = function(element, "FunctionId")?;
    if function.is_higher_order() {
        return Err(element.error(format!("`{}` cannot be applied across a bag", function.name())));
    }
    Ok(function)
}
