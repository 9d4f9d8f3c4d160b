//! The states in which a condition holds.

use super::{Nested, Resolver, closest};
use crate::error::{Error, Result};
use crate::model::{StateSet, Variable};
use crate::number::Scalar;
use crate::property::arithmetic::truth;
use crate::property::syntax::{Expr, Function, Infix, Kind};

/// An expression with its names looked up. Conditions on labels alone are whole sets already.
enum Term<'m> {
    Constant(Scalar),
    Set(StateSet),
    Variable(&'m Variable),
    /// Without a state file, PRISM offers the state's number as `x`.
    StateNumber,
    Call(Function, Vec<Term<'m>>),
    Chain(Box<Term<'m>>, Vec<(Infix, Term<'m>)>),
}

impl<'m> Resolver<'m> {
    /// The states that satisfy `expr`; `nested` decides the thresholds in it.
    pub fn states(&self, expr: &Expr, nested: Nested) -> Result<StateSet> {
        let states = self.model.states();
        match self.term(expr, nested)? {
            Term::Set(set) => Ok(set),
            Term::Constant(value) => truth(&value).map(|holds| StateSet::repeat(holds, states)),
            term => (0..states)
                .map(|state| {
                    if state % 1024 == 0 {
                        self.control.proceed()?;
                    }
                    truth(&self.evaluate(&term, state)?)
                })
                .collect(),
        }
        .map_err(|error| self.blame(expr, error))
    }

    fn term(&self, expr: &Expr, nested: Nested) -> Result<Term<'m>> {
        let blame = |error| Err(self.blame(expr, error));
        Ok(match &expr.kind {
            Kind::Literal(value) => Term::Constant(value.clone()),
            Kind::Label(name) => {
                Term::Set(self.label(name).map_err(|error| self.blame(expr, error))?)
            }
            Kind::Name(name) => self.variable(name).map_err(|error| self.blame(expr, error))?,
            Kind::Call(function, arguments) => {
                let mut terms = arguments
                    .iter()
                    .map(|argument| self.term(argument, nested))
                    .collect::<Result<Vec<_>>>()?;
                match (function, &mut terms[..]) {
                    (Function::Not, [Term::Set(set)]) => Term::Set(!std::mem::take(set)),
                    _ => Term::Call(*function, terms),
                }
            }
            Kind::Chain(first, links) => {
                let (mut left, mut others) = (self.term(first, nested)?, Vec::new());
                for (infix, operand) in links {
                    match (&mut left, infix, self.term(operand, nested)?) {
                        (Term::Set(a), Infix::And, Term::Set(b)) if others.is_empty() => *a &= b,
                        (Term::Set(a), Infix::Or, Term::Set(b)) if others.is_empty() => *a |= b,
                        (.., right) => others.push((*infix, right)),
                    }
                }
                if others.is_empty() { left } else { Term::Chain(Box::new(left), others) }
            }
            Kind::Operator(operator) if operator.threshold.is_some() => {
                Term::Set(nested(expr, operator)?)
            }
            Kind::Operator(_) => {
                return blame(
                    Error::unsupported("arithmetic on the result of `=?`")
                        .hint("nest a threshold, as in P>0.5 [...]"),
                );
            }
            Kind::Temporal(_) => {
                return blame(
                    Error::unsupported("LTL formulas")
                        .hint("use one temporal operator for each `P`"),
                );
            }
            Kind::Filter(_) => return blame(Error::unsupported("a filter inside another formula")),
        })
    }

    fn label(&self, name: &str) -> Result<StateSet> {
        let model = self.model;
        model.label(name).or_else(|| (name == "deadlock").then(|| model.no_states())).ok_or_else(
            || {
                let is_other = |other: &String| other == name && self.property.name() != Some(name);
                if self.property.declared.properties.iter().any(is_other) {
                    return Error::unsupported("the use of another property by its name")
                        .hint("define it as a label");
                }
                let known = model.labels.iter().map(|(name, _)| name.as_str());
                Error::invalid(format!("the model has no label \"{name}\""))
                    .hint(format!("its labels are {}", closest(name, known)))
            },
        )
    }

    fn variable(&self, name: &str) -> Result<Term<'m>> {
        let variables = &self.model.valuations.variables;
        let hint = match variables.iter().find(|variable| variable.name == name) {
            Some(variable) => return Ok(Term::Variable(variable)),
            None if self.model.label(name).is_some() => {
                format!("a label needs double quotes, as in \"{name}\"; did the shell remove them?")
            }
            None if variables.is_empty() && name == "x" => return Ok(Term::StateNumber),
            None if variables.is_empty() => {
                "variables come from a .sta file or from UMB, and constants from --constants"
                    .to_owned()
            }
            None => format!(
                "the variables are {}",
                closest(name, variables.iter().map(|variable| variable.name.as_str()))
            ),
        };
        Err(Error::invalid(format!("there is no variable or constant `{name}`")).hint(hint))
    }

    fn evaluate(&self, term: &Term, state: usize) -> Result<Scalar> {
        match term {
            Term::Constant(value) => Ok(value.clone()),
            Term::Set(set) => Ok(Scalar::Bool(set[state])),
            Term::StateNumber => Ok(Scalar::Number(state.into())),
            Term::Variable(variable) => {
                (self.model.valuations.value(variable, state)).ok_or_else(|| {
                    Error::invalid(format!("`{}` has no value in state {state}", variable.name))
                })
            }
            Term::Call(Function::IfThenElse, terms) => self.evaluate(
                &terms[if truth(&self.evaluate(&terms[0], state)?)? { 1 } else { 2 }],
                state,
            ),
            Term::Call(function, terms) => function.apply(
                &terms.iter().map(|term| self.evaluate(term, state)).collect::<Result<Vec<_>>>()?,
            ),
            Term::Chain(first, links) => {
                links.iter().try_fold(self.evaluate(first, state)?, |left, (infix, right)| {
                    infix
                        .short_cut(&left)
                        .map_or_else(|| infix.apply(&left, &self.evaluate(right, state)?), Ok)
                })
            }
        }
    }
}
