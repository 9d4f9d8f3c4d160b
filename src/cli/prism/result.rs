//! What PRISM takes as the result of a property, and how it spells values.

use std::io::Write;

use anyhow::{Context, Result};

use super::echo;
use crate::cli::properties::Named;

use crate::{Answer, Bounds, Error, Status, Value};

/// Java writes a double in full from 10 to the first of these powers, and below the second.
const IN_FULL: std::ops::Range<i64> = -3..7;

/// One of PRISM's filters that list states.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    NonZero,
    All,
}

pub fn listing(named: &Named) -> Option<Listing> {
    named.aggregate()?;
    match echo::formula(&named.property).replace(' ', "").split_once(',')?.0 {
        "filter(print" => Some(Listing::NonZero),
        "filter(printall" => Some(Listing::All),
        _ => None,
    }
}

/// The values that the result is made of. For a listing those are the initial states'.
pub fn values<'a>(named: &Named, answer: &'a Answer) -> Vec<&'a Value> {
    let is_listing = listing(named).is_some() && answer.states.iter().any(|it| it.is_initial);
    if let Some(only) = &answer.value
        && !is_listing
    {
        return vec![only];
    }
    let states = answer.states.iter();
    let states =
        states.filter(|state| if is_listing { state.is_initial } else { state.is_selected });
    states.map(|state| &state.value).collect()
}

/// The value of one state; of several, their range, or whether all hold.
pub fn result(named: &Named, answer: &Answer) -> String {
    let values = values(named, answer);
    let aggregate = named.aggregate().unwrap_or_default();
    match values[..] {
        [Value::Number(count)] if aggregate == "count" => count.decimals().value,
        [only] if aggregate != "range" => spell(only),
        [Value::Verdict { .. }, ..] => {
            let failing = values.iter().find(|value| value.holds() == Some(false));
            let undecided = values.iter().find(|value| value.holds().is_none());
            spell(failing.or(undecided).unwrap_or(&values[0]))
        }
        _ => {
            let all = values.iter().filter_map(|value| value.bounds());
            let ends =
                [all.clone().min_by(|a, b| a.cmp_value(b)), all.max_by(|a, b| a.cmp_value(b))];
            let [least, greatest] = ends.map(|end| end.map_or("NaN".to_owned(), number));
            format!("[{least},{greatest}]")
        }
    }
}

pub fn spell(value: &Value) -> String {
    match value {
        Value::Number(bounds) => number(bounds),
        Value::Verdict { holds: Some(holds), .. } => holds.to_string(),
        Value::Verdict { holds: None, .. } => "unknown".to_owned(),
        _ => "NaN".to_owned(),
    }
}

fn number(bounds: &Bounds) -> String {
    match bounds.exact() {
        Some(fraction) if !fraction.ends_with("inf") => fraction,
        _ => in_java_style(&bounds.decimals().value),
    }
}

/// The same digits as `1.0`, `0.001`, `1.5E-4` or `Infinity`.
pub fn in_java_style(decimal: &str) -> String {
    if let Some(magnitude) = decimal.strip_prefix('-') {
        return format!("-{}", in_java_style(magnitude));
    }
    if decimal == "inf" {
        return "Infinity".to_owned();
    }
    let (mantissa, exponent) = decimal.split_once('e').unwrap_or((decimal, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = [whole, fraction].concat();
    let Some(zeros) = all.find(|digit| digit != '0') else { return "0.0".to_owned() };
    let digits = all.trim_matches('0');
    let leading = exponent.parse().unwrap_or(0) + whole.len() as i64 - 1 - zeros as i64;
    if !IN_FULL.contains(&leading) {
        return format!("{}E{leading}", with_point(digits, 1));
    }
    match usize::try_from(leading) {
        Ok(leading) => with_point(digits, leading + 1),
        Err(_) => format!("0.{}{digits}", "0".repeat(leading.unsigned_abs() as usize - 1)),
    }
}

fn with_point(digits: &str, whole: usize) -> String {
    let padded = format!("{digits:0<0$}", whole + 1);
    format!("{}.{}", &padded[..whole], &padded[whole..])
}

/// One value on each line. There is no place for bounds, so the values must have converged.
pub fn write_vector(out: &mut dyn Write, answer: &Answer) -> Result<()> {
    if answer.status != Status::Converged {
        return Err(Error::from(answer.status).into());
    }
    for state in &answer.states {
        writeln!(out, "{}", spell(&state.value)).context("cannot write")?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::in_java_style;

    #[test]
    fn numbers_are_laid_out_as_java_does() {
        for (ours, java) in [
            ("0", "0.0"),
            ("1", "1.0"),
            ("1200", "1200.0"),
            ("-2.5", "-2.5"),
            ("0.001", "0.001"),
            ("0.00015", "1.5E-4"),
            ("1e-07", "1.0E-7"),
            ("9999999.5", "9999999.5"),
            ("10000000", "1.0E7"),
            ("1.25e+400", "1.25E400"),
            ("inf", "Infinity"),
        ] {
            assert_eq!(in_java_style(ours), java);
        }
    }
}
