//! The tokens of the property language, and the error that its parsers share.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while1};
use nom::character::complete::char;
use nom::combinator::verify;
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use super::syntax::Place;
use crate::error::Error;

/// An error at a place in a property.
#[derive(Clone, Debug)]
pub struct Fault {
    pub place: Place,
    /// None while another alternative may still apply.
    error: Option<Error>,
}

impl Fault {
    pub fn new(place: Place, error: Error) -> Fault {
        Fault { place, error: Some(error) }
    }

    pub fn into_error(self) -> Error {
        self.error.unwrap_or_else(|| Error::invalid("syntax error"))
    }
}

impl nom::error::ParseError<&str> for Fault {
    fn from_error_kind(input: &str, _: nom::error::ErrorKind) -> Self {
        Fault { place: Place(input.len()), error: None }
    }

    fn append(_: &str, _: nom::error::ErrorKind, other: Self) -> Self {
        other
    }
}

pub type Parsed<'a, T> = IResult<&'a str, T, Fault>;

/// The input after any white space and comments.
pub fn skip(input: &str) -> &str {
    let line_comment = preceded(tag("//"), take_till(|c| c == '\n'));
    let space = take_while1(|c: char| c.is_whitespace() || c == '\u{feff}');
    let skipped: Parsed<_> = many0_count(alt((space, line_comment))).parse(input);
    skipped.map_or(input, |(rest, _)| rest)
}

/// The place of the next token.
pub fn place(input: &str) -> Place {
    Place(skip(input).len())
}

/// Ends parsing with an error at the next token, or right here if there is none.
pub fn fail<T>(input: &str, error: Error) -> Parsed<'_, T> {
    let place = if skip(input).is_empty() { Place(input.len()) } else { place(input) };
    Err(nom::Err::Failure(Fault::new(place, error)))
}

pub fn expected<'a, T>(input: &'a str, what: &str) -> Parsed<'a, T> {
    let error = Error::invalid(format!("expected {what}"));
    match skip(input).chars().next() {
        Some('\u{201c}' | '\u{201d}' | '\'') => {
            fail(input, error.hint("put names in plain double quotes"))
        }
        Some('"') if quoted(input).is_err() => {
            fail(input, error.hint("this quote is never closed"))
        }
        _ => fail(input, error),
    }
}

pub fn symbol<'a>(text: &'static str) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    move |input| tag(text).parse(skip(input))
}

/// A symbol that has to come next.
pub fn require<'a>(text: &'static str) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    move |input| symbol(text)(input).or_else(|_| expected(input, &format!("`{text}`")))
}

pub fn identifier(input: &str) -> Parsed<'_, &str> {
    let word = take_while1(|c: char| c.is_alphanumeric() || c == '_');
    verify(word, |word: &str| !word.starts_with(char::is_numeric)).parse(skip(input))
}

pub fn keyword<'a>(word: &'static str) -> impl Fn(&'a str) -> Parsed<'a, &'a str> {
    move |input| verify(identifier, |found: &str| found == word).parse(input)
}

pub fn quoted(input: &str) -> Parsed<'_, &str> {
    delimited(char('"'), take_till(|c| c == '"' || c == '\n'), char('"')).parse(skip(input))
}
