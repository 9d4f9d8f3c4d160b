//! The certificate file, version 1. `docs/certificates.md` specifies it.

use std::borrow::Cow;
use std::fmt::Write;

use nom::branch::alt;
use nom::character::complete::{char, digit1, i32};
use nom::combinator::all_consuming;
use nom::sequence::preceded;
use nom::{IResult, Parser};
use serde::de::{Error as _, Visitor};
use serde::{Deserialize, Deserializer};

use super::fraction::{Extended, Fraction};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::number::{Real, Side};

const FORMAT: &str = "gvi-check certificate";
const VERSION: u64 = 1;
/// The most characters in a bound, and the largest binary exponent.
const MAX_LENGTH: usize = 10_000_000;
const MAX_EXPONENT: u32 = 1 << 26;

/// A rank for each state; none stands for infinity.
pub type Ranks = Vec<Option<u32>>;

/// What a certificate is written from.
pub struct Draft<'a> {
    pub property: &'a str,
    pub states: usize,
    pub bound: &'a dyn Fn(usize, Side) -> Cow<'a, Real>,
    pub ranks: [Option<Ranks>; 2],
}

impl Draft<'_> {
    pub fn write(&self, control: &Control) -> Result<String> {
        let property = serde_json::Value::from(self.property);
        let mut json =
            format!("{{\"format\": \"{FORMAT}\", \"version\": {VERSION}, \"property\": {property}");
        for (side, name) in [(Side::Lower, "lower"), (Side::Upper, "upper")] {
            self.list(&mut json, name, control, |json, state| match &*(self.bound)(state, side) {
                Real::Infinite => json.write_str("\"inf\""),
                Real::Ratio(ratio) => write!(json, "\"{ratio}\""),
                Real::Float(float) if float.exponent == 0 => write!(json, "\"{}\"", float.mantissa),
                Real::Float(float) => write!(json, "\"{}p{}\"", float.mantissa, float.exponent),
            })?;
            if let Some(ranks) = &self.ranks[side] {
                self.list(&mut json, &format!("{name}_ranks"), control, |json, state| match ranks
                    [state]
                {
                    Some(rank) => write!(json, "{rank}"),
                    None => json.write_str("null"),
                })?;
            }
        }
        Ok(json + "}\n")
    }

    fn list(
        &self,
        json: &mut String,
        name: &str,
        control: &Control,
        item: impl Fn(&mut String, usize) -> std::fmt::Result,
    ) -> Result<()> {
        json.extend([",\n\"", name, "\": ["]);
        for state in 0..self.states {
            if state % 4096 == 0 {
                control.proceed()?;
            }
            json.push_str(if state == 0 { "\n" } else { ",\n" });
            item(json, state).expect("writing to a string cannot fail");
        }
        json.push(']');
        Ok(())
    }
}

pub struct Bound(pub Extended);

#[derive(Deserialize)]
pub struct Certificate {
    format: String,
    version: u64,
    pub lower: Vec<Bound>,
    pub upper: Vec<Bound>,
    pub lower_ranks: Option<Ranks>,
    pub upper_ranks: Option<Ranks>,
}

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

impl Certificate {
    pub fn parse(json: &[u8]) -> Result<Certificate> {
        let json = json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json);
        let malformed = |error: serde_json::Error| {
            let error = Error::new(
                ErrorKind::Rejected,
                format!("certificate rejected: it is malformed: {error}"),
            )
            .on_line(error.line() as u64);
            error.hint("is the file cut short, or edited? Write it again with --certificate")
        };
        let check = |format: &str, version| match version {
            _ if format != FORMAT => Err(Error::new(
                ErrorKind::Rejected,
                format!("certificate rejected: its format is not \"{FORMAT}\""),
            )),
            VERSION => Ok(()),
            _ => Err(Error::unsupported(format!("certificate version {version}"))
                .hint("use a newer gvi-check")),
        };
        match serde_json::from_slice::<Certificate>(json) {
            Ok(certificate) => {
                check(&certificate.format, certificate.version).map(|()| certificate)
            }
            // Another version may have another shape, which is not the file's fault.
            Err(error) => {
                serde_json::from_slice(json)
                    .map_or(Ok(()), |Header { format, version }| check(&format, version))?;
                Err(malformed(error))
            }
        }
    }
}

fn bound(text: &str) -> Option<Extended> {
    if text == "inf" {
        return Some(None);
    }
    let denominator = preceded(char('/'), digit1).map(|digits| (Some(digits), 0));
    let exponent = preceded(char('p'), i32).map(|exponent| (None, exponent));
    let suffix = alt((denominator, exponent, nom::combinator::success((None, 0))));
    let parsed: IResult<_, _> = all_consuming((digit1, suffix)).parse(text);
    let (_, (numerator, (denominator, exponent))) =
        parsed.ok().filter(|_| text.len() <= MAX_LENGTH)?;
    let numerator = numerator.parse().ok()?;
    match denominator {
        Some(digits) => digits
            .parse()
            .ok()
            .filter(|it: &dashu_int::UBig| !it.is_zero())
            .map(|it| Some(Fraction::new(numerator, &it))),
        None => (exponent.unsigned_abs() <= MAX_EXPONENT)
            .then(|| Some(Fraction::binary(numerator, exponent as isize))),
    }
}

impl<'de> Deserialize<'de> for Bound {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct Text;
        impl Visitor<'_> for Text {
            type Value = Option<Extended>;

            fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.write_str("a bound in double quotes")
            }

            fn visit_str<E>(self, text: &str) -> std::result::Result<Self::Value, E> {
                Ok(bound(text))
            }
        }
        let expected = || {
            D::Error::custom(
                "a bound must be like \"3\", \"1/3\", \"5p-2\" or \"inf\", and within the limits",
            )
        };
        deserializer.deserialize_str(Text)?.map(Bound).ok_or_else(expected)
    }
}
