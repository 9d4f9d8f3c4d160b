//! Constants, formulas and labels that a property file defines, and their expansion.

use rustc_hash::FxHashMap;

use super::arithmetic::{bits, integer, number, truth};
use super::lexer::Fault;
use super::parser::{MAX_DEPTH, too_deep};
use super::syntax::{Expr, Kind, Place};
use crate::error::{Error, Result};
use crate::number::Scalar;

/// The most nodes that the definitions of one file may expand to, since each may double the last.
const MAX_NODES: usize = 2_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Int,
    Double,
    Bool,
    /// A formula, which may mention state variables.
    Any,
}

/// What a name stands for, or why its definition did not parse.
pub type Body = std::result::Result<Expr, Fault>;

#[derive(Default)]
pub struct Definitions {
    /// A constant without a value has no body.
    pub names: FxHashMap<String, (Type, Option<Body>)>,
    pub labels: FxHashMap<String, Body>,
    nodes: std::cell::Cell<usize>,
}

impl Definitions {
    /// Replaces defined names by their definitions, and computes what is constant.
    pub fn expand(&self, expr: &mut Expr) -> std::result::Result<(), Fault> {
        self.expand_at(expr, 0, None)
    }

    /// Counts terms, and each word of a long number as one.
    fn charge(&self, terms: usize) -> Result<()> {
        match self.nodes.replace(self.nodes.get() + terms) + terms {
            total if terms > 0 && total > MAX_NODES => Err(Error::invalid(format!(
                "the definitions expand past the limit of {MAX_NODES} terms"
            ))),
            _ => Ok(()),
        }
    }

    /// Inside a definition, errors point at `user`, the place in the property that uses it.
    fn expand_at(
        &self,
        expr: &mut Expr,
        depth: usize,
        user: Option<Place>,
    ) -> std::result::Result<(), Fault> {
        let place = user.unwrap_or(expr.place);
        let fault = |error| Fault::new(place, error);
        expr.place = place;
        self.charge(usize::from(user.is_some())).map_err(fault)?;
        if depth > 2 * MAX_DEPTH {
            return Err(fault(too_deep().hint("does a definition refer to itself?")));
        }
        let (name, kind, definition) = match &expr.kind {
            Kind::Label(name) if self.labels.contains_key(name) => {
                (name, Type::Any, self.labels.get(name))
            }
            Kind::Name(name) if self.names.contains_key(name) => {
                (name, self.names[name].0, self.names[name].1.as_ref())
            }
            _ => {
                expr.children_mut()
                    .into_iter()
                    .try_for_each(|child| self.expand_at(child, depth + 1, user))?;
                // An error such as a division by zero may lie in a branch that is never taken.
                if let Some(Ok(value)) = constant(expr) {
                    self.charge(number(&value).map_or(0, bits) / 64).map_err(fault)?;
                    expr.kind = Kind::Literal(value);
                }
                return Ok(());
            }
        };
        let undefined = || {
            Error::invalid(format!("the constant `{name}` has no value"))
                .hint(format!("pass --constants {name}=VALUE"))
        };
        let mut expanded = definition.ok_or_else(|| fault(undefined()))?.clone()?;
        self.expand_at(&mut expanded, depth + 1, Some(place))?;
        let checked = expanded.literal().map_or(Ok(()), |value| match kind {
            Type::Int => integer(value).map(drop),
            Type::Double => number(value).map(drop),
            Type::Bool => truth(value).map(drop),
            Type::Any => Ok(()),
        });
        checked.map_err(|error| fault(error.within(&format!("the constant `{name}`"))))?;
        *expr = expanded;
        Ok(())
    }
}

/// The value of an operation whose operands are all literals.
pub fn constant(expr: &Expr) -> Option<Result<Scalar>> {
    match &expr.kind {
        Kind::Literal(value) => Some(Ok(value.clone())),
        Kind::Call(function, arguments) => {
            let values: Option<Vec<_>> =
                arguments.iter().map(|argument| argument.literal().cloned()).collect();
            Some(function.apply(&values?))
        }
        Kind::Chain(first, links) => {
            let links: Option<Vec<_>> =
                links.iter().map(|(infix, operand)| Some((infix, operand.literal()?))).collect();
            Some(links?.into_iter().try_fold(first.literal()?.clone(), |left, (infix, right)| {
                infix.apply(&left, right)
            }))
        }
        _ => None,
    }
}
