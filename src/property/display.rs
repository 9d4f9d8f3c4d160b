//! A formula in the normal form that Storm prints. It parses back to the same formula.

use std::fmt::{Display, Formatter, Result};

use super::syntax::*;
use crate::number::Scalar;

/// An expression that stands next to an operator, and so is in parentheses unless it is atomic.
struct Operand<'a>(&'a Expr);

impl Display for Operand<'_> {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match &self.0.kind {
            Kind::Chain(..)
            | Kind::Temporal(_)
            | Kind::Call(Function::Not | Function::IfThenElse, _) => write!(f, "({})", self.0),
            Kind::Literal(Scalar::Number(number)) if !number.is_int() => write!(f, "({number})"),
            _ => self.0.fmt(f),
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match &self.kind {
            Kind::Literal(value) => value.fmt(f),
            Kind::Label(name) => write!(f, "\"{name}\""),
            Kind::Name(name) => f.write_str(name),
            Kind::Call(function, arguments) => match (function, &arguments[..]) {
                (Function::Not, [a]) => write!(f, "!{}", Operand(a)),
                (Function::Negate, [a]) => write!(f, "-{}", Operand(a)),
                (Function::IfThenElse, [c, a, b]) => {
                    write!(f, "{} ? {} : {}", Operand(c), Operand(a), Operand(b))
                }
                _ => {
                    let arguments: Vec<_> = arguments.iter().map(Expr::to_string).collect();
                    write!(f, "{}({})", spelling(&FUNCTIONS, *function), arguments.join(", "))
                }
            },
            Kind::Chain(first, links) => {
                write!(f, "{}{}", "(".repeat(links.len() - 1), Operand(first))?;
                links.iter().enumerate().try_for_each(|(place, (infix, operand))| {
                    let close = if place + 1 < links.len() { ")" } else { "" };
                    write!(f, " {} {}{close}", spelling(&INFIXES, *infix), Operand(operand))
                })
            }
            Kind::Temporal(temporal) => temporal.fmt(f),
            Kind::Operator(operator) => operator.fmt(f),
            Kind::Filter(filter) => {
                write!(
                    f,
                    "filter({}, {}, {})",
                    spelling(&AGGREGATES, filter.aggregate),
                    filter.property,
                    filter.states
                )
            }
        }
    }
}

impl Display for Temporal {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let is_true = |left: &Expr| left.literal() == Some(&Scalar::Bool(true));
        let is_reach = matches!(self.modality, Modality::Eventually | Modality::Until)
            && self.left.as_ref().is_none_or(is_true);
        match &self.left {
            _ if is_reach => f.write_str(if self.window.is_empty() { "F" } else { "true U" })?,
            Some(left) => write!(f, "{} {}", Operand(left), spelling(&MODALITIES, self.modality))?,
            None => f.write_str(spelling(&MODALITIES, self.modality))?,
        }
        match &self.window[..] {
            [(Infix::Equal, step)] => write!(f, "[{step}, {step}]")?,
            [(sign, limit)] => write!(f, "{}{limit}", spelling(&INFIXES, *sign))?,
            [(_, from), (_, to)] => write!(f, "[{from}, {to}]")?,
            _ => {}
        }
        let is_unary = self.window.is_empty() && (is_reach || self.left.is_none());
        match self.right.kind {
            Kind::Call(Function::Not, _) if is_unary => write!(f, " {}", self.right),
            _ => write!(f, " {}", Operand(&self.right)),
        }
    }
}

impl Display for Operator {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match &self.quantity {
            Quantity::Probability => f.write_str("P")?,
            Quantity::Time => f.write_str("T")?,
            Quantity::Reward(None) => f.write_str("R")?,
            Quantity::Reward(Some(structure)) => write!(f, "R{{{structure}}}")?,
        }
        f.write_str(self.direction.map_or("", |direction| direction.name()))?;
        match &self.threshold {
            Some((relation, bound)) => {
                write!(f, "{}{bound}", spelling(&INFIXES, Infix::Compare(*relation)))?
            }
            None => f.write_str("=?")?,
        }
        match &self.path {
            Path::Formula(formula) => write!(f, " [{formula}]"),
            Path::Cumulative(steps) => write!(f, " [C<={steps}]"),
            Path::Instantaneous(step) => write!(f, " [I={step}]"),
            Path::Total => f.write_str(" [C]"),
        }
    }
}
