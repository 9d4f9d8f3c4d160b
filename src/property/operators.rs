//! The operators `P`, `R` and `T`, and the paths between their brackets.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{map_opt, opt, value, verify};
use nom::sequence::delimited;

use super::lexer::{Parsed, expected, fail, identifier, keyword, require, skip, symbol};
use super::parser::{Context, SUM, infix};
use super::syntax::*;
use crate::error::Error;
use crate::number::Direction;

const STEADY_STATE: &str = "steady-state and long-run queries";

const INTERVAL_QUERIES: &str = "queries on interval models";
const UNCERTAIN: [&str; 4] = ["minmin", "minmax", "maxmin", "maxmax"];

/// The letter of an operator, and the direction that is joined to it.
pub fn head(word: &str) -> Option<(&str, Option<Direction>)> {
    let directed = [Direction::Min, Direction::Max]
        .into_iter()
        .find_map(|it| Some((word.strip_suffix(it.name())?, Some(it))));
    Some(directed.unwrap_or((word, None)))
        .filter(|(letter, _)| matches!(*letter, "P" | "R" | "T" | "S" | "LRA"))
}

/// Whether a query or a threshold, and then a bracket, come next. `T` is a common constant.
pub fn opens_operator(input: &str) -> bool {
    let input = skip(input);
    let has_threshold = matches!(infix(input), Some((_, Infix::Compare(_))))
        && input.chars().take(4096).find(|c| "[]&|;\"".contains(*c)) == Some('[');
    has_threshold
        || input.starts_with(['{', '['])
        || (symbol("="), symbol("?")).parse(input).is_ok()
}

impl Context {
    pub fn operator(self, input: &str) -> Parsed<'_, Operator> {
        let is_operator =
            |rest, letter| opens_operator(rest) || (matches!(letter, "P" | "R") && !self.in_path);
        if identifier(input).is_ok_and(|(_, word)| {
            word.len() == 7 && UNCERTAIN.iter().any(|both| word.ends_with(both))
        }) {
            return fail(input, Error::unsupported(INTERVAL_QUERIES));
        }
        let (rest, (letter, direction)) = map_opt(identifier, head).parse(input)?;
        let (rest, _) =
            verify(nom::combinator::success(()), |()| is_operator(rest, letter)).parse(rest)?;
        // Storm's logs spell an expectation out.
        let (rest, _) = opt(symbol("[exp]")).parse(rest)?;
        let (rest, quantity) = match letter {
            "P" => (rest, Quantity::Probability),
            "T" => (rest, Quantity::Time),
            "R" => opt(delimited(symbol("{"), |input| self.binding(SUM, input), require("}")))
                .map(Quantity::Reward)
                .parse(rest)?,
            _ => return fail(input, Error::unsupported(STEADY_STATE)),
        };
        let trailing =
            alt((value(Direction::Min, keyword("min")), value(Direction::Max, keyword("max"))));
        let (rest, trailing) =
            nom::combinator::cond(direction.is_none(), opt(trailing)).parse(rest)?;
        let (rest, threshold) = match infix(rest) {
            Some((after, Infix::Equal)) => require("?").map(|_| None).parse(after)?,
            Some((after, Infix::Compare(relation))) => {
                self.binding(SUM, after).map(|(rest, bound)| (rest, Some((relation, bound))))?
            }
            _ if identifier(rest).is_ok_and(|(_, word)| UNCERTAIN.contains(&word)) => {
                return fail(rest, Error::unsupported(INTERVAL_QUERIES));
            }
            _ if symbol("[var]")(rest).is_ok() => {
                return fail(rest, Error::unsupported("the variance of a reward"));
            }
            _ => return expected(rest, "`=?`, or a threshold such as `>=0.5`"),
        };
        let (rest, _) = require("[")(rest)?;
        let mut inside = self;
        inside.in_path = true;
        let (rest, path) = match quantity {
            Quantity::Reward(_) => inside.reward_path(rest)?,
            _ => inside.expression(rest).map(|(rest, formula)| (rest, Path::Formula(formula)))?,
        };
        match (identifier(rest), symbol("{")(rest)) {
            (Ok((_, "U" | "W" | "R")), _) => fail(rest, Error::unsupported("LTL formulas")),
            (_, Ok(_)) => fail(
                rest,
                Error::unsupported("filters in braces").hint("write filter(op, property, states)"),
            ),
            _ => Ok((
                require("]")(rest)?.0,
                Operator { quantity, direction: direction.or(trailing.flatten()), threshold, path },
            )),
        }
    }

    fn reward_path(self, input: &str) -> Parsed<'_, Path> {
        let steps = |input| self.binding(SUM, input);
        match identifier(input) {
            Ok((rest, "C")) if symbol("]")(rest).is_ok() => Ok((rest, Path::Total)),
            Ok((rest, "C")) if symbol("{")(rest).is_ok() => {
                fail(rest, Error::unsupported("reward bounds"))
            }
            Ok((_, "Cdiscount")) => fail(input, Error::unsupported("discounted rewards")),
            Ok((rest, "C")) => {
                (require("<="), steps).map(|(_, steps)| Path::Cumulative(steps)).parse(rest)
            }
            Ok((rest, "I")) => {
                (require("="), steps).map(|(_, steps)| Path::Instantaneous(steps)).parse(rest)
            }
            Ok((_, "S" | "LRA" | "MP")) => fail(input, Error::unsupported(STEADY_STATE)),
            _ => self.expression(input).map(|(rest, formula)| (rest, Path::Formula(formula))),
        }
    }

    /// What follows the letter of a temporal operator.
    pub fn temporal(
        self,
        input: &str,
        place: Place,
        modality: Modality,
        left: Option<Expr>,
    ) -> Parsed<'_, Expr> {
        let limit = |input| self.binding(SUM, input);
        let between = |from, to| {
            vec![(Infix::Compare(Relation::AtLeast), from), (Infix::Compare(Relation::AtMost), to)]
        };
        let (rest, window) = match infix(input) {
            _ if skip(input).starts_with(['{', '^']) || skip(input).starts_with("rew{") => {
                return fail(input, Error::unsupported("reward bounds"));
            }
            _ if modality == Modality::Next => (input, Vec::new()),
            Some((after, sign @ (Infix::Compare(_) | Infix::Equal))) => {
                limit.map(|limit| vec![(sign, limit)]).parse(after)?
            }
            _ => opt((symbol("["), limit, require(","), limit, require("]")))
                .map(|interval| {
                    interval.map_or(Vec::new(), |(_, from, _, to, _)| between(from, to))
                })
                .parse(input)?,
        };
        if !window.is_empty() && symbol(",")(rest).is_ok() {
            return fail(rest, Error::unsupported("several bounds on one operator"));
        }
        let (rest, right) = self.conditional(rest)?;
        Ok((
            rest,
            Expr {
                kind: Kind::Temporal(Box::new(Temporal { modality, window, left, right })),
                place,
            },
        ))
    }
}
