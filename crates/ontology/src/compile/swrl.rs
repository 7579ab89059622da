//! SWRL's rules.

use std::collections::BTreeSet;

use smol_str::SmolStr;

use super::Compiler;
use crate::Problem;
use crate::axiom::{Argument, Atom, Swrl};
use crate::builtins::{Builtin, pattern};
use crate::engine::{Arg, Body, Edge, Operation};
use crate::store::{SAME, THING};
use crate::value::{Iri, Term};
use crate::vocabulary::{short, standard};

/// Each `sameAs` in a body doubles the rule.
const MOST_SAME: usize = 6;

/// A rule's variables, by number.
struct Scope<'r>(Vec<&'r SmolStr>);

impl Compiler<'_> {
    pub(super) fn swrl(&mut self, rule: &Swrl) -> Result<(), Problem> {
        let atoms = || rule.body.iter().chain(&rule.head);
        if atoms().any(|atom| matches!(atom, Atom::Builtin(iri, _) if matches!(standard(iri), Some(("sqwrl", _))))) {
            self.out.warnings.push(self.origin.problem("is a query in SQWRL, and is not run"));
            return Ok(());
        }
        let scope = Scope(BTreeSet::from_iter(atoms().flat_map(variables)).into_iter().collect());
        let individuals: BTreeSet<&SmolStr> =
            atoms().filter_map(|atom| self.subject(atom)).collect();
        let mut body = Body { variables: scope.0.len() as u32, ..Body::default() };
        let mut can_match = true;
        for atom in atoms() {
            if let Atom::Property(property, [_, object]) = atom
                && standard(&property.iri).is_none()
                && match object {
                    Argument::Variable(name) => individuals.contains(name),
                    Argument::Term(term) => term.literal().is_none(),
                }
            {
                let id = self.property(&property.iri);
                self.out.vocabulary.links.insert(id);
            }
        }
        for atom in &rule.body {
            can_match &= self.premise(atom, &scope, &individuals, &mut body)?;
        }
        if rule.head.is_empty() && can_match {
            return self.variants(body, &mut |compiler, body, _| compiler.emit(body, None));
        }
        self.lint(rule, &individuals);
        for atom in rule.head.iter().filter(|_| can_match) {
            let args = self.args(atom, &scope);
            self.variants(body.clone(), &mut |compiler, body, change| match atom {
                Atom::Class(class, _) => compiler.head(class, change(args[0]), &body),
                Atom::Property(property, _) => {
                    compiler.conclude(change(args[0]), property, change(args[1]), body)
                }
                Atom::Builtin(iri, _) => Err(compiler
                    .origin
                    .problem(format_args!("has the built-in {} in its head", short(iri)))
                    .with_help("move it before the arrow")),
            })?;
        }
        Ok(())
    }

    fn premise(
        &mut self,
        atom: &Atom,
        scope: &Scope<'_>,
        individuals: &BTreeSet<&SmolStr>,
        body: &mut Body,
    ) -> Result<bool, Problem> {
        let args = self.args(atom, scope);
        if self.has_anonymous && !matches!(atom, Atom::Builtin(..)) {
            let variables = args.iter().filter(|arg| matches!(arg, Arg::Variable(_)));
            variables.for_each(|arg| body.call(Operation::Named, [*arg]));
        }
        match atom {
            Atom::Class(class, _) => self.condition(class, args[0], body),
            Atom::Property(property, _) => Ok(self.require(args[0], property, args[1], body)),
            Atom::Builtin(iri, arguments) => {
                let is_individual = |argument: &&Argument| match argument {
                    Argument::Variable(name) => individuals.contains(name),
                    Argument::Term(term) => term.literal().is_none(),
                };
                let builtin = self.builtin(iri, arguments)?;
                if let Some(individual) = arguments.iter().find(is_individual) {
                    return Err((self.origin)
                        .problem(format_args!(
                            "gives the individual {individual} to {}",
                            short(iri)
                        ))
                        .with_help(
                            "built-ins take values; for individuals use sameAs or differentFrom",
                        ));
                }
                body.call(Operation::Builtin(builtin), args);
                Ok(true)
            }
        }
    }

    fn builtin(&self, iri: &Iri, arguments: &[Argument]) -> Result<Builtin, Problem> {
        let name = standard(iri).filter(|(prefix, _)| *prefix == "swrlb").unwrap_or_default().1;
        let fault = |what: &str| self.origin.problem(format_args!("{what} {}", short(iri)));
        let builtin = Builtin::named(name).ok_or_else(|| {
            fault("uses the unknown built-in")
                .with_help("those of swrlb for comparisons, numbers, booleans, strings, times and URIs are known")
        })?;
        if !builtin.takes(arguments.len()) {
            return Err(
                fault("gives the wrong number of arguments to").with_help("a result comes first")
            );
        }
        let source = match name {
            "matches" => arguments.get(1),
            "replace" | "tokenize" => arguments.get(2),
            _ => None,
        };
        match source {
            Some(Argument::Term(Term::Literal(source))) if pattern(&source.text(), "").is_err() => {
                Err(fault("gives a pattern that cannot be read to")
                    .with_help("back-references are not supported"))
            }
            _ => Ok(builtin),
        }
    }

    /// Everything is the same as itself, which is not stored. So each `sameAs` of the body is
    /// either an edge, or gone and its two arguments one. `finish` gets each body and its renaming.
    fn variants(&mut self, body: Body, finish: &mut Finish<'_, Self>) -> Result<(), Problem> {
        let same: Vec<Edge> =
            body.edges.iter().copied().filter(|edge| edge.property == SAME).collect();
        if same.len() > MOST_SAME {
            return Err(self
                .origin
                .problem(format_args!("has more than {MOST_SAME} atoms of sameAs")));
        }
        'variants: for merged in 0..1_u32 << same.len() {
            let mut merges: Vec<(Arg, Arg)> = Vec::new();
            let change = |merges: &[(Arg, Arg)], arg: Arg| {
                merges.iter().fold(arg, |arg, (from, to)| if arg == *from { *to } else { arg })
            };
            let mut body = body.clone();
            for (_, edge) in same.iter().enumerate().filter(|(at, _)| merged >> at & 1 == 1) {
                body.edges.retain(|other| other != edge);
                body.edges.push(Edge::member(edge.subject, THING));
                match (change(&merges, edge.subject), change(&merges, edge.object)) {
                    (from @ Arg::Variable(_), to) | (to, from @ Arg::Variable(_)) => {
                        merges.push((from, to))
                    }
                    (a, b) if a != b => continue 'variants,
                    _ => {}
                }
            }
            body.rename(|arg| change(&merges, arg));
            finish(self, body, &|arg| change(&merges, arg))?;
        }
        Ok(())
    }

    /// Warns of a head that says something of one individual because of another that it leaves
    /// out, as `hasReadAccess(?user, true)` leaves out the document.
    fn lint(&mut self, rule: &Swrl, individuals: &BTreeSet<&SmolStr>) {
        let named: BTreeSet<&SmolStr> = rule.head.iter().flat_map(variables).collect();
        if named.iter().filter(|name| individuals.contains(*name)).count() != 1 {
            return;
        }
        let is_flag =
            |atom: &Atom| matches!(atom, Atom::Property(_, [_, Argument::Term(Term::Literal(_))]));
        let has_flag = rule.head.iter().any(is_flag);
        let mut own = reached(rule, named.clone(), false);
        if !has_flag {
            own.extend(reached(rule, reached(rule, named.clone(), true), false));
            own.extend(reached(rule, named, true));
        }
        let is_alone = |name: &&&SmolStr| !own.contains(**name);
        let is_root = |name: &&&SmolStr| {
            !rule.body.iter().any(|atom| matches!(atom, Atom::Property(_, [_, Argument::Variable(to)]) if to == **name))
        };
        if let Some(other) = individuals.iter().filter(is_alone).max_by_key(is_root) {
            let other = short(other);
            let cause = format!(
                "does not name ?{other} in its head, so if it holds for one ?{other} it is granted for all"
            );
            let help = format!("for a right, name both: canRead(?user, ?{other})");
            self.out.warnings.push(self.origin.problem(cause).with_help(help));
        }
    }

    fn args(&mut self, atom: &Atom, scope: &Scope<'_>) -> Vec<Arg> {
        let arg = |argument: &Argument| match argument {
            Argument::Variable(name) => {
                Arg::Variable(scope.0.partition_point(|variable| *variable < name) as u32)
            }
            Argument::Term(term) => self.constant(term),
        };
        arguments(atom).iter().map(arg).collect()
    }

    /// The variable that the atom shows to be an individual.
    fn subject<'r>(&self, atom: &'r Atom) -> Option<&'r SmolStr> {
        match atom {
            Atom::Class(class, Argument::Variable(name)) if !self.is_data(class) => Some(name),
            Atom::Property(_, [Argument::Variable(name), _]) => Some(name),
            _ => None,
        }
    }
}

type Finish<'f, C> = dyn FnMut(&mut C, Body, &dyn Fn(Arg) -> Arg) -> Result<(), Problem> + 'f;

/// The variables to which the body's properties lead from these, or backwards.
fn reached<'r>(
    rule: &'r Swrl,
    mut found: BTreeSet<&'r SmolStr>,
    backwards: bool,
) -> BTreeSet<&'r SmolStr> {
    for atom in rule.body.iter().cycle().take(rule.body.len().pow(2)) {
        if let Atom::Property(_, [Argument::Variable(from), Argument::Variable(to)]) = atom {
            let (from, to) = if backwards { (to, from) } else { (from, to) };
            found.extend(found.contains(from).then_some(to));
        }
    }
    found
}

fn arguments(atom: &Atom) -> &[Argument] {
    match atom {
        Atom::Class(_, one) => std::slice::from_ref(one),
        Atom::Property(_, two) => two,
        Atom::Builtin(_, all) => all,
    }
}

fn variables(atom: &Atom) -> impl Iterator<Item = &SmolStr> {
    arguments(atom).iter().filter_map(|argument| match argument {
        Argument::Variable(name) => Some(name),
        Argument::Term(_) => None,
    })
}
