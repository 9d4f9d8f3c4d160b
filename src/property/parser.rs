//! Expressions, from operands up. `grammar/property.ebnf` gives the same rules.

use nom::Parser;
use nom::combinator::opt;
use nom::multi::separated_list1;
use nom::sequence::{delimited, preceded, terminated};

use super::lexer::{Parsed, expected, fail, identifier, place, quoted, require, skip, symbol};
use super::syntax::*;
use crate::error::Error;
use crate::number::{Scalar, decimal};

/// The deepest that parentheses, operators and definitions may nest.
pub const MAX_DEPTH: usize = 200;

pub fn too_deep() -> Error {
    Error::invalid(format!("the property is nested deeper than the limit of {MAX_DEPTH}"))
}

/// Where the parser stands.
#[derive(Clone, Copy, Default)]
pub struct Context {
    depth: usize,
    /// Between an operator's square brackets, where `F`, `U` and the like are keywords.
    pub in_path: bool,
}

/// How tightly `!` binds, on the scale of [`precedence`].
const NOT: u8 = 5;
/// The loosest operator that may stand in a threshold or a step bound.
pub const SUM: u8 = 8;
const SIGN: u8 = 11;

fn precedence(infix: Infix) -> u8 {
    match infix {
        Infix::Implies => 1,
        Infix::Iff => 2,
        Infix::Or => 3,
        Infix::And => 4,
        Infix::Equal | Infix::Unequal => 6,
        Infix::Compare(_) => 7,
        Infix::Plus | Infix::Minus => SUM,
        Infix::Times | Infix::Divide => 9,
        Infix::Power => 10,
    }
}

pub fn infix(input: &str) -> Option<(&str, Infix)> {
    let input = skip(input);
    INFIXES.iter().find_map(|&(spelling, infix)| Some((input.strip_prefix(spelling)?, infix)))
}

impl Context {
    fn deeper(self, input: &str) -> Parsed<'_, Context> {
        if self.depth == MAX_DEPTH {
            return fail(input, too_deep());
        }
        Ok((input, Context { depth: self.depth + 1, ..self }))
    }

    pub fn expression(self, input: &str) -> Parsed<'_, Expr> {
        let (rest, left) = self.conditional(input)?;
        let binary = identifier(rest)
            .ok()
            .and_then(|(after, word)| Some((after, meaning(&MODALITIES[3..], word)?)));
        match binary {
            Some((after, modality)) if self.in_path => {
                self.temporal(after, place(rest), modality, Some(left))
            }
            _ => Ok((rest, left)),
        }
    }

    pub fn conditional(self, input: &str) -> Parsed<'_, Expr> {
        let (rest, condition) = self.binding(0, input)?;
        let Ok((rest, _)) = symbol("?")(rest) else { return Ok((rest, condition)) };
        let (_, inner) = self.deeper(rest)?;
        let branch = |input| inner.conditional(input);
        let (rest, (then, otherwise)) = (branch, preceded(require(":"), branch)).parse(rest)?;
        Ok((
            rest,
            Expr {
                kind: Kind::Call(Function::IfThenElse, vec![condition, then, otherwise]),
                place: place(input),
            },
        ))
    }

    /// An expression whose operators all have at least the precedence `loosest`.
    pub fn binding(self, loosest: u8, input: &str) -> Parsed<'_, Expr> {
        let (_, inner) = self.deeper(input)?;
        let (mut rest, mut left) = inner.operand(input)?;
        while let Some(level) =
            infix(rest).map(|(_, infix)| precedence(infix)).filter(|&level| level >= loosest)
        {
            let mut links = Vec::new();
            while let Some((after, infix)) =
                infix(rest).filter(|&(_, infix)| precedence(infix) == level)
            {
                if self.in_path && skip(rest).starts_with("||") {
                    return fail(
                        rest,
                        Error::unsupported("conditional probabilities (`||`)")
                            .hint("`or` is a single `|`"),
                    );
                }
                let (after, right) =
                    inner.binding(level + u8::from(infix != Infix::Implies), after)?;
                links.push((infix, right));
                rest = after;
            }
            left = Expr { kind: Kind::Chain(Box::new(left), links), place: place(input) };
        }
        Ok((rest, left))
    }

    fn operand(self, input: &str) -> Parsed<'_, Expr> {
        let here = place(input);
        let node = |(rest, kind)| Ok((rest, Expr { kind, place: here }));
        for (sign, function, level) in [("!", Function::Not, NOT), ("-", Function::Negate, SIGN)] {
            if let Ok((rest, _)) = symbol(sign)(input) {
                let (rest, operand) = self.binding(level, rest)?;
                return node((rest, Kind::Call(function, vec![operand])));
            }
        }
        if let Ok((rest, name)) = quoted(input) {
            return node((rest, Kind::Label(name.to_owned())));
        }
        if let Ok((rest, digits)) = decimal::unsigned(skip(input)) {
            return match decimal::check_limits(digits).map(|()| decimal::parse(digits)) {
                Ok(Some(value)) => node((rest, Kind::Literal(Scalar::Number(value)))),
                failure => fail(input, Error::invalid(failure.err().unwrap_or_default())),
            };
        }
        if let Ok((rest, _)) = symbol("(")(input) {
            return terminated(|input| self.expression(input), require(")")).parse(rest);
        }
        match identifier(input) {
            Ok((rest, word)) => match meaning(&MODALITIES[..3], word).filter(|_| self.in_path) {
                Some(modality) => self.temporal(rest, here, modality, None),
                None => node(self.word(input, word, rest)?),
            },
            Err(_) if symbol("<<")(input).is_ok() => {
                fail(input, Error::unsupported("coalitions of players (`<<...>>`)"))
            }
            Err(_) => expected(
                input,
                "a label in double quotes, an expression, or an operator such as `P=? [...]`",
            ),
        }
    }

    /// An operand that starts with `word`, after which `rest` follows.
    fn word<'a>(self, input: &'a str, word: &str, rest: &'a str) -> Parsed<'a, Kind> {
        if let (rest, Some(operator)) = opt(|input| self.operator(input)).parse(input)? {
            return Ok((rest, Kind::Operator(Box::new(operator))));
        }
        let is_call = symbol("(")(rest).is_ok();
        let opens_brackets = symbol("[")(rest).is_ok();
        let unsupported = |construct: &str| fail(input, Error::unsupported(construct));
        match word {
            "true" | "false" => Ok((rest, Kind::Literal(Scalar::Bool(word == "true")))),
            "filter" if is_call => self.filter(rest),
            "multi" | "multilex" if is_call => unsupported("multi-objective queries"),
            "quantile" if is_call => unsupported("quantile queries"),
            "log" | "func" if is_call => unsupported(&format!("the function `{word}`")),
            "E" | "A" if opens_brackets => unsupported("the CTL quantifiers `E` and `A`"),
            "HOA" if symbol(":")(rest).is_ok() => unsupported("LTL formulas given as automata"),
            _ => match meaning(&FUNCTIONS, word).filter(|_| is_call) {
                Some(function) => {
                    let arguments = separated_list1(symbol(","), |input| self.conditional(input));
                    delimited(require("("), arguments, require(")"))
                        .map(|arguments| Kind::Call(function, arguments))
                        .parse(rest)
                }
                None => Ok((rest, Kind::Name(word.to_owned()))),
            },
        }
    }

    fn filter(self, input: &str) -> Parsed<'_, Kind> {
        let (name, _) = require("(")(input)?;
        let short = [("+", Aggregate::Sum), ("&", Aggregate::ForAll), ("|", Aggregate::Exists)];
        let named = identifier(name)
            .ok()
            .and_then(|(rest, word)| Some((rest, meaning(&AGGREGATES, word)?)));
        let Some((rest, aggregate)) =
            named.or(short.iter().find_map(|&(sign, it)| Some((symbol(sign)(name).ok()?.0, it))))
        else {
            return expected(name, "a filter operator such as `max`, `avg`, `forall` or `values`");
        };
        let argument = |input| self.conditional(input);
        let (rest, (_, property, states, _)) =
            (require(","), argument, opt(preceded(symbol(","), argument)), require(")"))
                .parse(rest)?;
        let states =
            states.unwrap_or(Expr { kind: Kind::Literal(Scalar::Bool(true)), place: place(input) });
        Ok((rest, Kind::Filter(Box::new(Filter { aggregate, property, states }))))
    }
}
