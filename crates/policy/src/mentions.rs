//! What a policy's text reads and names, whatever the request.

use std::collections::BTreeSet;

use crate::expr::{Expr, Var, named_entities};
use crate::operators::Binary;
use crate::{EntityId, Policy, Reach, Value};

#[doc(hidden)]
impl Policy {
    /// The names of the attributes that it reads, of any entity or record but the context.
    pub fn attributes(&self) -> BTreeSet<&str> {
        self.attributes_of(|_| true)
    }

    /// The same, of anything but the principal.
    pub fn attributes_of_others(&self) -> BTreeSet<&str> {
        self.attributes_of(|var| var != Var::Principal)
    }

    /// Whether it reads the value under this key of the context, or the context as a whole.
    pub fn reads_context(&self, key: &str) -> bool {
        let (mut reads_key, mut wholes, mut tests) = (false, 0, 0);
        self.walk(|expr| match expr {
            Expr::ContextAttr(name) => reads_key |= name == key,
            Expr::Context => wholes += 1,
            Expr::Has(subject, _) if **subject == Expr::Context => tests += 1,
            _ => {}
        });
        reads_key || wholes > tests
    }

    /// The texts that it looks for in the set under this key of the context.
    pub fn sought_in(&self, key: &str) -> BTreeSet<&str> {
        let mut texts = BTreeSet::new();
        self.walk(|expr| {
            if let Expr::Binary(Binary::Contains | Binary::ContainsAll | Binary::ContainsAny, two) =
                expr
                && let [Expr::ContextAttr(name), Expr::Value(sought)] = &**two
                && name == key
            {
                sought.walk(&mut |value| texts.extend(value.str().ok()));
            }
        });
        texts
    }

    /// The constants that it tests an attribute of this name for equality with.
    pub fn compared_with(&self, attribute: &str) -> Vec<&Value> {
        let is_it = |expr: &Expr| matches!(expr, Expr::VarAttr(Var::Resource, name) | Expr::Attr(_, name) if name == attribute);
        let mut constants = Vec::new();
        self.walk(|expr| {
            if let Expr::Binary(Binary::Equal | Binary::NotEqual, two) = expr
                && two.iter().any(is_it)
            {
                constants.extend(two.iter().filter_map(Expr::value));
            }
        });
        constants
    }

    /// The entities that it can look at.
    pub fn reach(&self) -> Reach {
        Reach::of(self.clauses.iter())
    }

    /// The entities that it names.
    pub fn named_entities(&self) -> BTreeSet<&EntityId> {
        named_entities(self.clauses.iter())
    }

    /// The entities that it asks whether anything but the principal is `in`.
    pub fn groups_of_others(&self) -> BTreeSet<&EntityId> {
        let mut groups = Vec::new();
        self.walk(|expr| match (expr, &expr.operands()[..]) {
            (Expr::In(_) | Expr::Is(..), [member, group])
                if **member != Expr::Var(Var::Principal) =>
            {
                groups.push(*group);
            }
            _ => {}
        });
        named_entities(groups.into_iter())
    }

    fn attributes_of(&self, counts: impl Fn(Var) -> bool) -> BTreeSet<&str> {
        let mut names = BTreeSet::new();
        self.walk(|expr| match expr {
            Expr::VarAttr(var, name) if counts(*var) => _ = names.insert(name.as_str()),
            Expr::Attr(_, name) => _ = names.insert(name.as_str()),
            Expr::Has(subject, path) => {
                let skips_first = match **subject {
                    Expr::Var(var) => !counts(var),
                    _ => **subject == Expr::Context,
                };
                names.extend(path.iter().skip(skips_first.into()).map(|name| name.as_str()));
            }
            _ => {}
        });
        names
    }

    fn walk<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        self.clauses.iter().for_each(|clause| clause.walk(&mut visit));
    }
}
