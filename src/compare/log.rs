//! The results in the saved output of Storm or PRISM.

use nom::branch::alt;
use nom::bytes::complete::{tag, tag_no_case, take_until};
use nom::character::complete::{char, space0};
use nom::combinator::{opt, rest, value};
use nom::multi::separated_list1;
use nom::sequence::{delimited, preceded, separated_pair, terminated};
use nom::{IResult, Parser};

use crate::error::{Error, Result};
use crate::number::{Real, decimal};

/// One value as a tool printed it.
#[derive(Clone, Debug)]
pub enum Printed {
    Truth(bool),
    NotANumber,
    /// With the most that printing can have changed it.
    Number {
        value: Real,
        rounding: Real,
    },
}

#[derive(Clone, Debug)]
pub enum Reported {
    One(Printed),
    /// A value for each state, or the verdicts that occur.
    Each(Vec<Printed>),
    /// The least and the greatest value.
    Range([Printed; 2]),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub name: Option<String>,
    pub formula: String,
    /// The values that PRISM gave the formula's constants in this run.
    pub constants: String,
    /// The condition of one of Storm's filters.
    pub states: Option<String>,
    pub text: String,
    pub reported: Reported,
}

fn number(input: &str) -> IResult<&str, Printed> {
    /// Both tools print at least this many digits, but drop trailing zeros.
    const USUAL_DIGITS: usize = 10;
    /// With this many digits or more, a number is taken to be rounded where it ends.
    const FEWEST_DIGITS: usize = 6;
    let denominator = opt((char('/'), decimal::unsigned));
    let (rest, _) = (opt(char('-')), decimal::unsigned, denominator).parse(input)?;
    let text = &input[..input.len() - rest.len()];
    let unsigned = text.trim_start_matches('-');
    let exact = unsigned
        .split('/')
        .all(|part| decimal::check_limits(part).is_ok())
        .then(|| decimal::parse(unsigned))
        .flatten();
    let Some(exact) = exact else { return nom::combinator::fail().parse(input) };
    let mantissa = unsigned.split(['e', 'E']).next().unwrap_or_default().replace('.', "");
    let shown = mantissa.trim_start_matches('0');
    let digits = if shown.len() < FEWEST_DIGITS { USUAL_DIGITS } else { shown.len() };
    // The value over its digits, read as one integer, is a unit in the last place.
    let padded = decimal::parse(&format!("{shown}e{}", digits - shown.len()));
    let rounding = padded
        .filter(|_| !text.contains('/'))
        .map_or(Real::ZERO, |padded| Real::Ratio(&exact / padded).scaled(-1));
    Ok((
        rest,
        Printed::Number {
            value: Real::Ratio(if text.starts_with('-') { -exact } else { exact }),
            rounding,
        },
    ))
}

fn printed(input: &str) -> IResult<&str, Printed> {
    let truth =
        alt((value(Printed::Truth(true), tag("true")), value(Printed::Truth(false), tag("false"))));
    let infinite = value(
        Printed::Number { value: Real::Infinite, rounding: Real::ZERO },
        alt((tag("inf"), tag("Infinity"))),
    );
    let nan = value(
        Printed::NotANumber,
        alt((tag_no_case("nan"), tag("-nan"), tag("-inf"), tag("-Infinity"))),
    );
    preceded(space0, alt((truth, infinite, nan, number))).parse(input)
}

/// A value within a list, with the remarks that Storm adds to it.
fn listed(input: &str) -> IResult<&str, Printed> {
    let approximation = (tag(" (approx."), take_until(")"), char(')'));
    let bounds = delimited(tag(" Solution bounds: "), take_until("]"), tag("]."));
    let remark = (opt(char('.')), alt((bounds, tag(" Exact solution."))));
    terminated(printed, (opt(approximation), opt(remark))).parse(input)
}

fn reported(input: &str) -> IResult<&str, Reported> {
    let each =
        delimited(char('{'), separated_list1(char(','), listed), char('}')).map(Reported::Each);
    let range = delimited(char('['), separated_pair(listed, char(','), listed), char(']'))
        .map(|(a, b)| Reported::Range([a, b]));
    alt((each, range, printed.map(Reported::One))).parse(input)
}

/// The name and the formula in a line that announces a property.
fn announcement(line: &str) -> IResult<&str, (Option<&str>, &str)> {
    let name = || delimited(char('"'), take_until("\""), (char('"'), space0, char(':')));
    let storm = preceded(tag("Model checking property "), name().map(Some));
    let prism = preceded((tag("Model checking:"), space0), opt(name()));
    (alt((storm, prism)), rest.map(|formula: &str| formula.trim_end_matches("...").trim()))
        .parse(line)
}

/// The filter condition in a result line, and what follows the colon.
fn result(line: &str) -> Option<(Option<&str>, &str)> {
    let remark = delimited(tag(" ("), take_until("): "), char(')'));
    let parsed: IResult<_, _> = delimited(
        (take_until("Result"), tag("Result"), opt(tag(" till abort"))),
        opt(remark),
        tag(": "),
    )
    .parse(line);
    let (text, remark) = parsed.ok()?;
    Some((
        remark.and_then(|remark| remark.strip_prefix("for '")?.strip_suffix("' states")),
        text.trim(),
    ))
}

pub fn entries(log: &str, file: &str) -> Result<Vec<Entry>> {
    let log = log.replace(['\u{a0}', '\u{feff}'], " ");
    let (mut entries, mut current) = (Vec::new(), None);
    for (number, line) in (1..).zip(log.lines().map(str::trim)) {
        if let Ok((_, (name, formula))) = announcement(line) {
            current = Some((name, formula, Vec::new()));
        } else if let Some(values) = ["Model constants:", "Property constants:"]
            .iter()
            .find_map(|start| line.strip_prefix(start))
        {
            current.iter_mut().for_each(|(.., constants)| constants.push(values));
        } else if let Some((states, text)) = result(line)
            && let Some((name, formula, constants)) = current.take()
        {
            let unreadable = || {
                Error::invalid("this result is not a number or a verdict")
                    .in_file(file)
                    .on_line(number)
                    .showing(line.as_bytes())
            };
            let (rest, reported) = reported(text).map_err(|_| unreadable())?;
            if !(rest.is_empty() || rest.starts_with([' ', '\t', '.'])) {
                return Err(unreadable().hint("does it have a decimal comma?"));
            }
            let text = text[..text.len() - rest.len()].trim_end_matches('.').to_owned();
            entries.push(Entry {
                name: name.map(str::to_owned),
                formula: formula.to_owned(),
                constants: constants.join(","),
                states: states.map(str::to_owned),
                text,
                reported,
            });
        }
    }
    Ok(entries)
}
