//! A property file: definitions and properties, separated by `;` or by line ends.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{opt, value};
use nom::sequence::{preceded, terminated};

use super::definitions::{Body, Definitions, Type};
use super::lexer::{
    Fault, Parsed, expected, fail, identifier, keyword, quoted, require, skip, symbol,
};
use super::operators::{head, opens_operator};
use super::parser::Context;
use super::syntax::{Expr, Place};
use crate::error::Error;

/// A property, or a statement that did not parse.
pub struct Statement<'a> {
    pub name: Option<&'a str>,
    pub text: &'a str,
    pub formula: Body,
}

fn expression(input: &str) -> Parsed<'_, Expr> {
    Context::default().expression(input)
}

fn fault(failure: nom::Err<Fault>) -> Fault {
    match failure {
        nom::Err::Error(fault) | nom::Err::Failure(fault) => fault,
        nom::Err::Incomplete(_) => unreachable!("the parsers take complete input"),
    }
}

/// The end of a statement.
fn separator(input: &str) -> Parsed<'_, ()> {
    let next = skip(input);
    let is_new_line = input[..input.len() - next.len()].contains('\n');
    match next.strip_prefix(';') {
        Some(rest) => Ok((rest, ())),
        None if next.is_empty() || is_new_line || starts_statement(next) => Ok((input, ())),
        None => expected(input, "`;` or the end of the line"),
    }
}

/// An expression up to the end of its statement, and what follows it even if it does not parse.
fn body(input: &str) -> (&str, Body) {
    match expression(input)
        .and_then(|(rest, expr)| separator(rest).map(|_| (rest, expr)))
        .map_err(fault)
    {
        Ok((rest, expr)) => (rest, Ok(expr)),
        Err(fault) => (&input[extent(input, fault.place)..], Err(fault)),
    }
}

/// Parses a definition, if one comes next.
fn definition<'a>(input: &'a str, definitions: &mut Definitions) -> Parsed<'a, ()> {
    let (rest, word) =
        alt((keyword("const"), keyword("formula"), keyword("label"))).parse(input)?;
    let kind = alt((
        value(Type::Int, keyword("int")),
        value(Type::Double, keyword("double")),
        value(Type::Bool, keyword("bool")),
    ));
    let (rest, kind) = if word == "const" {
        opt(kind).map(|kind| kind.unwrap_or(Type::Int)).parse(rest)?
    } else {
        (rest, Type::Any)
    };
    let named = if word == "label" { quoted(rest) } else { identifier(rest) };
    let (after, name) = named.or_else(|_| expected(rest, &format!("the name of the {word}")))?;
    let (after, body) = match symbol("=")(after) {
        Ok((start, _)) => {
            let (after, body) = body(start);
            (after, Some(body))
        }
        Err(_) if word == "const" => (separator(after)?.0, None),
        Err(_) => return expected(after, "`=`"),
    };
    let is_repeated = match body {
        Some(body) if word == "label" => definitions.labels.insert(name.to_owned(), body).is_some(),
        body => definitions.names.insert(name.to_owned(), (kind, body)).is_some(),
    };
    if is_repeated {
        fail(rest, Error::invalid(format!("`{name}` is defined twice")))
    } else {
        Ok((after, ()))
    }
}

/// The length of a statement that failed at `place`: up to a `;` or line end outside brackets.
fn extent(input: &str, place: Place) -> usize {
    let (failed_at, mut open, mut position) = (input.len().saturating_sub(place.0), 0usize, 0);
    while let Some(next) = input[position..].chars().next() {
        let rest = &input[position..];
        position += match next {
            ';' => return position,
            '\n' if open == 0 && position + 1 >= failed_at => return position,
            '\n' if starts_statement(rest[1..].trim_start_matches([' ', '\t'])) => return position,
            '"' => quoted(rest).map_or(1, |(after, _)| rest.len() - after.len()),
            '/' if rest.starts_with("//") => rest.find('\n').unwrap_or(rest.len()),
            _ => next.len_utf8(),
        };
        open = (open + usize::from(matches!(next, '[' | '(')))
            .saturating_sub(usize::from(matches!(next, ']' | ')')));
    }
    input.len()
}

/// Whether a definition, a name or an operator comes right here. It ends the statement before it,
/// even one with an unclosed bracket.
fn starts_statement(input: &str) -> bool {
    match identifier(input) {
        _ if !input.starts_with(|c: char| c == '"' || c.is_ascii_alphabetic()) => false,
        Ok((_, "const" | "label" | "formula" | "filter")) => true,
        Ok((rest, word)) => head(word).is_some() && opens_operator(rest),
        Err(_) => (quoted, symbol(":")).parse(input).is_ok(),
    }
}

/// The statements of a file, with its definitions expanded.
pub fn parse<'a>(
    text: &'a str,
    constants: Vec<(String, Expr)>,
) -> Result<(Vec<Statement<'a>>, Definitions), Fault> {
    let (mut definitions, mut statements) = (Definitions::default(), Vec::new());
    let mut rest = text;
    loop {
        rest = skip(rest);
        match (rest.strip_prefix(';'), definition(rest, &mut definitions)) {
            _ if rest.is_empty() => break,
            (Some(after), _) | (_, Ok((after, ()))) => rest = after,
            (_, Err(nom::Err::Failure(fault))) => return Err(fault),
            _ => statements.push(statement(&mut rest)),
        }
    }
    for (name, value) in constants {
        let (_, slot) = definitions.names.entry(name.clone()).or_insert((Type::Any, None));
        if let Some(defined) = slot.replace(Ok(value)) {
            let error = Error::invalid(format!(
                "`{name}` is given by --constants, but already has a value"
            ));
            return Err(Fault::new(
                defined.map_or_else(|fault| fault.place, |expr| expr.place),
                error,
            ));
        }
    }
    for statement in &mut statements {
        if let Ok(Err(fault)) =
            statement.formula.as_mut().map(|formula| definitions.expand(formula))
        {
            statement.formula = Err(fault);
        }
    }
    Ok((statements, definitions))
}

fn statement<'a>(input: &mut &'a str) -> Statement<'a> {
    let (start, name) = opt(terminated(quoted, symbol(":"))).parse(*input).unwrap_or((input, None));
    let start = skip(start);
    let (rest, formula) = body(start);
    *input = rest;
    Statement { name, text: start[..start.len() - rest.len()].trim_end(), formula }
}

/// Parses `name=value,name=value`.
pub fn constants(text: &str) -> Result<Vec<(String, Expr)>, Fault> {
    let pair = (identifier.map(str::to_owned), preceded(require("="), expression));
    let (rest, pairs) =
        nom::multi::separated_list0(symbol(","), pair).parse(text).map_err(fault)?;
    if skip(rest).is_empty() {
        Ok(pairs)
    } else {
        expected(rest, "`name=value`").map(|(_, pairs)| pairs).map_err(fault)
    }
}
