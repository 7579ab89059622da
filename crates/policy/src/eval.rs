//! Evaluates expressions against one request.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};

use smol_str::SmolStr;

use crate::directory::{Ancestors, ancestors};
use crate::expr::{Expr, Var};
use crate::operators::Fault;
use crate::{Directory, EMERGENCY, Entity, EntityId, Record, Value};

/// Where entities are looked up, in this order.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub(crate) supplied: &'a [Entity],

    pub(crate) directory: &'a Directory,
    /// The schema's actions.
    pub(crate) actions: &'a Directory,
}

impl<'a> Facts<'a> {
    pub(crate) fn entity(self, id: &EntityId) -> Option<&'a Entity> {
        let supplied = self.supplied.iter().find(|entity| entity.id() == id);
        supplied.or_else(|| self.directory.get(id)).or_else(|| self.actions.get(id))
    }

    pub(crate) fn ancestors(self, of: Option<&'a Entity>) -> Ancestors<'a> {
        ancestors(of, |id| self.entity(id))
    }
}

pub(crate) struct Evaluator<'a> {
    facts: Facts<'a>,
    vars: [Subject<'a>; 3],
    context: &'a Record,
    read_emergency: Cell<bool>,
}

/// One of the request's entities, with what has been looked up about it so far.
struct Subject<'a> {
    id: &'a EntityId,
    value: OnceCell<Value>,
    entity: OnceCell<Option<&'a Entity>>,
    ancestors: OnceCell<Ancestors<'a>>,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(facts: Facts<'a>, vars: [&'a EntityId; 3], context: &'a Record) -> Self {
        let subject = |id: &'a EntityId| Subject {
            id,
            value: OnceCell::new(),
            entity: OnceCell::new(),
            ancestors: OnceCell::new(),
        };
        let vars = [subject(vars[0]), subject(vars[1]), subject(vars[2])];
        let evaluator = Self { facts, vars, context, read_emergency: Cell::new(false) };
        // Nearly every policy reads both. Looked up together, their cache misses overlap.
        _ = [Var::Principal, Var::Resource].map(|var| evaluator.entity_of(var));
        evaluator
    }

    /// Whether anything evaluated so far could have come out otherwise with another `emergency`.
    pub(crate) fn read_emergency(&self) -> bool {
        self.read_emergency.get()
    }

    /// Whether every one holds, stopping at the first that does not.
    pub(crate) fn all(&self, clauses: &[Expr]) -> Result<bool, Fault> {
        for clause in clauses {
            if !self.test(clause)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline]
    pub(crate) fn test(&self, expr: &Expr) -> Result<bool, Fault> {
        match expr {
            Expr::Binary(operator, two) => {
                self.with(&two[0], |a| self.with(&two[1], |b| operator.apply(a, b)?.bool()))
            }
            _ => self.with(expr, Value::bool),
        }
    }

    /// Calls `read` with the expression's value. The leaves that most policies consist of are read
    /// in place, which is several times faster than moving a result out of `eval`.
    #[inline]
    pub(crate) fn with<T>(
        &self,
        expr: &Expr,
        read: impl FnOnce(&Value) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let leaf = match expr {
            Expr::Value(value) => Some(value),
            Expr::Var(var) => Some(self.value_of(*var)),
            Expr::VarAttr(var, name) => self.entity_of(*var).and_then(|e| e.attribute(name)),
            Expr::ContextAttr(name) => self.context(name),
            _ => None,
        };
        match leaf {
            Some(value) => read(value),
            None => read(self.eval(expr).as_deref().map_err(Fault::clone)?),
        }
    }

    /// Calls `visit` with the entities that `id`, the value of `expr`, is strictly inside.
    pub(crate) fn with_ancestors<T>(
        &self,
        expr: &Expr,
        id: &EntityId,
        visit: impl FnOnce(&[&EntityId]) -> T,
    ) -> T {
        match expr {
            Expr::Var(var) => {
                let known = &self.vars[*var as usize].ancestors;
                visit(known.get_or_init(|| self.facts.ancestors(self.entity_of(*var))))
            }
            _ => visit(&self.facts.ancestors(self.facts.entity(id))),
        }
    }

    pub(crate) fn eval<'s>(&'s self, expr: &'s Expr) -> Result<Cow<'s, Value>, Fault> {
        let value = match expr {
            Expr::Value(value) => return Ok(Cow::Borrowed(value)),
            Expr::VarAttr(var, name) => {
                return attribute(self.entity_of(*var), name).map(Cow::Borrowed);
            }
            Expr::Fail(fault) => return Err(fault.clone()),
            Expr::Var(var) => return Ok(Cow::Borrowed(self.value_of(*var))),
            Expr::Context => {
                self.read_emergency.set(true);
                Value::Record(self.context.clone())
            }
            Expr::ContextAttr(name) => return found(self.context(name), name).map(Cow::Borrowed),
            Expr::Attr(subject, name) => match self.eval(subject)? {
                Cow::Borrowed(subject) => return self.attr(subject, name).map(Cow::Borrowed),
                Cow::Owned(subject) => self.attr(&subject, name)?.clone(),
            },
            Expr::Has(subject, path) => Value::Bool(self.has(subject, path)?),
            Expr::Unary(operator, operand) => self.with(operand, |one| operator.apply(one))?,
            Expr::Binary(operator, two) => {
                self.with(&two[0], |a| self.with(&two[1], |b| operator.apply(a, b)))?
            }
            Expr::In(two) => Value::Bool(self.is_in(&two[0], &*self.eval(&two[0])?, &two[1])?),
            Expr::KnownIn(lineage, groups) => {
                Value::Bool(any_group(&*self.eval(groups)?, |group| lineage.contains(group))?)
            }
            Expr::HasTag(two) => Value::Bool(self.tag(two)?.is_some()),
            Expr::Tag(two) => return self.tag(two)?.map(Cow::Borrowed).ok_or(Fault::NoTag),
            Expr::Like(text, pattern) => {
                Value::Bool(self.with(text, |text| Ok(pattern.matches(text.str()?)))?)
            }
            Expr::Is(subject, name, group) => {
                Value::Bool(self.is(subject, name, group.as_deref())?)
            }
            Expr::All(operands) => Value::Bool(self.all(operands)?),
            Expr::Any(operands) => Value::Bool(self.any(operands)?),
            Expr::If(three) => {
                return self.eval(&three[if self.test(&three[0])? { 1 } else { 2 }]);
            }
            Expr::Set(members) => self.set(members)?,
            Expr::Record(fields) => self.record(fields)?,
        };
        Ok(Cow::Owned(value))
    }

    #[inline]
    fn value_of(&self, var: Var) -> &Value {
        let subject = &self.vars[var as usize];
        subject.value.get_or_init(|| Value::Entity(subject.id.clone()))
    }

    #[inline]
    fn entity_of(&self, var: Var) -> Option<&'a Entity> {
        let subject = &self.vars[var as usize];
        *subject.entity.get_or_init(|| self.facts.entity(subject.id))
    }

    fn context(&self, name: &str) -> Option<&'a Value> {
        if name == EMERGENCY {
            self.read_emergency.set(true);
        }
        self.context.get(name)
    }

    fn attr<'s>(&'s self, subject: &'s Value, name: &SmolStr) -> Result<&'s Value, Fault> {
        match subject {
            Value::Entity(id) => attribute(self.facts.entity(id), name),
            other => found(other.record()?.get(name), name),
        }
    }

    fn has(&self, subject: &Expr, path: &[SmolStr]) -> Result<bool, Fault> {
        let evaluated;
        let (mut value, rest) = match (subject, path) {
            (Expr::Context, [first, rest @ ..]) => (self.context(first), rest),
            (Expr::Var(var), [first, rest @ ..]) => {
                (self.entity_of(*var).and_then(|entity| entity.attribute(first)), rest)
            }
            _ => {
                evaluated = self.eval(subject)?;
                (Some(&*evaluated), path)
            }
        };
        for name in rest {
            value = match value {
                None => break,
                Some(Value::Entity(id)) => self.facts.entity(id).and_then(|e| e.attribute(name)),
                Some(other) => other.record()?.get(name),
            };
        }
        Ok(value.is_some())
    }

    fn is(&self, subject: &Expr, name: &str, group: Option<&Expr>) -> Result<bool, Fault> {
        let value = self.eval(subject)?;
        if value.entity()?.type_name() != name {
            return Ok(false);
        }
        group.map_or(Ok(true), |group| self.is_in(subject, &value, group))
    }

    fn is_in(&self, subject: &Expr, value: &Value, groups: &Expr) -> Result<bool, Fault> {
        let (id, groups) = (value.entity()?, self.eval(groups)?);
        self.with_ancestors(subject, id, |ancestors| {
            any_group(&groups, |group| group == id || ancestors.contains(&group))
        })
    }

    fn tag(&self, [subject, name]: &[Expr; 2]) -> Result<Option<&'a Value>, Fault> {
        let (subject, name) = (self.eval(subject)?, self.eval(name)?);
        let (id, name) = (subject.entity()?, name.str()?);
        Ok(self.facts.entity(id).and_then(|entity| entity.tag(name)))
    }

    fn any(&self, operands: &[Expr]) -> Result<bool, Fault> {
        for operand in operands {
            if self.test(operand)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn set(&self, members: &[Expr]) -> Result<Value, Fault> {
        let members = members.iter().map(|member| self.eval(member).map(Cow::into_owned));
        members.collect::<Result<_, _>>().map(Value::Set)
    }

    fn record(&self, fields: &[(SmolStr, Expr)]) -> Result<Value, Fault> {
        let fields = fields.iter().map(|(name, e)| Ok((name.clone(), self.eval(e)?.into_owned())));
        fields.collect::<Result<_, _>>().map(Value::Record)
    }
}

/// Whether the test holds of one entity, or of any in a set. Anything else in the set is a fault.
#[inline]
fn any_group(groups: &Value, holds: impl Fn(&EntityId) -> bool) -> Result<bool, Fault> {
    match groups {
        Value::Set(set) => {
            set.iter().try_fold(false, |any, group| Ok(any | holds(group.entity()?)))
        }
        group => group.entity().map(holds),
    }
}

#[inline]
fn attribute<'a>(entity: Option<&'a Entity>, name: &SmolStr) -> Result<&'a Value, Fault> {
    found(entity.ok_or_else(|| Fault::NoEntity(name.clone()))?.attribute(name), name)
}

#[inline]
fn found<'a>(value: Option<&'a Value>, name: &SmolStr) -> Result<&'a Value, Fault> {
    value.ok_or_else(|| Fault::NoAttribute(name.clone()))
}
