//! The standard output in PRISM's layout. As there, the result is the last line for a property.

use std::io::{Result, Write};
use std::time::Duration;

use super::echo;
use super::result::{self, Listing, in_java_style, spell};
use crate::cli::constants;
use crate::cli::properties::Named;
use crate::cli::report::Compared;
use crate::cli::result::Text;
use crate::cli::text::type_name;

use crate::{Answer, Bounds, Model, Status, Value};

const RULE: &str = "---------------------------------------------------------------------";
/// Makes up for printing an error to three digits.
const ERROR_MARGIN: f64 = 1.01;

pub fn model(out: &mut dyn Write, model: &Model, time: Duration) -> Result<()> {
    let size = model.summary();
    let initial = model.labels().find(|(name, _)| *name == "init").map_or(0, |(_, count)| count);
    writeln!(out, "Time for model construction: {:.3} seconds.\n", time.as_secs_f64())?;
    writeln!(out, "Type:        {}", type_name(model))?;
    writeln!(out, "States:      {} ({initial} initial)", model.states())?;
    writeln!(out, "Transitions: {}", size.transitions)?;
    if model.model_type().is_nondeterministic() {
        writeln!(out, "Choices:     {}", size.choices)?;
    }
    writeln!(out)
}

pub fn announce(out: &mut dyn Write, named: &Named) -> Result<()> {
    writeln!(out, "{RULE}\n\nModel checking: {}", echo::named_formula(&named.property))?;
    if !named.constants.is_empty() {
        writeln!(out, "Property constants: {}", constants::list(&named.constants))?;
    }
    writeln!(out)
}

/// `text` writes the lines that are ours. There is no model if the run stopped while reading it.
pub fn answer(
    out: &mut dyn Write,
    text: &Text,
    model: Option<&Model>,
    named: &Named,
    answer: &Answer,
    compared: &Compared,
) -> Result<()> {
    if let Some(listing) = result::listing(named)
        && let Some(model) = model
    {
        list_states(out, model, answer, listing)?;
    }
    let values = result::values(named, answer);
    let result = result::result(named, answer);
    let is_converged = answer.status == Status::Converged;
    if is_converged && named.aggregate().is_none() && matches!(values[..], [Value::Number(_)]) {
        writeln!(out, "Value in the initial state: {result}\n")?;
    }
    text.write_additions(out, &values, answer, compared)?;
    writeln!(out, "\nTime for model checking: {:.3} seconds.\n", answer.duration.as_secs_f64())?;
    let abort = if is_converged { "" } else { " till abort" };
    let accuracy = match values[..] {
        [Value::Number(bounds)] if !result.starts_with('[') => accuracy(bounds),
        _ => String::new(),
    };
    writeln!(out, "Result{abort}: {result}{accuracy}\n")
}

fn list_states(
    out: &mut dyn Write,
    model: &Model,
    answer: &Answer,
    listing: Listing,
) -> Result<()> {
    let is_zero = |bounds: &Bounds| bounds.lower() == 0.0 && bounds.upper() == 0.0;
    let is_verdict = answer.states.iter().any(|it| matches!(it.value, Value::Verdict { .. }));
    let heading = match listing {
        Listing::All => "Results (including zeros) for the filter:",
        Listing::NonZero if is_verdict => "Satisfying states:",
        Listing::NonZero => "Results (non-zero only) for the filter:",
    };
    writeln!(out, "{heading}")?;
    for entry in answer.states.iter().filter(|entry| entry.is_selected) {
        let value = match (&entry.value, listing) {
            (Value::Number(bounds), Listing::NonZero) if is_zero(bounds) => continue,
            (Value::Verdict { holds: Some(false), .. }, Listing::NonZero) => continue,
            (Value::Verdict { holds: Some(true), .. }, Listing::NonZero) => String::new(),
            (value, _) => format!("={}", spell(value)),
        };
        let valuation = model.valuation(entry.state).unwrap_or_default();
        writeln!(out, "{}:{valuation}{value}", entry.state)?;
    }
    writeln!(out)
}

/// The remark after a number. Here the `+/-` is certain.
fn accuracy(bounds: &Bounds) -> String {
    if bounds.exact().is_some() {
        return format!(" (exact) ({})", in_java_style(&bounds.decimals().value));
    }
    if bounds.lower() == bounds.upper() {
        return " (exact floating point)".to_owned();
    }
    // The printed value lies within one step of the doubles from the midpoint.
    let middle = bounds.midpoint();
    let error = f64::max(bounds.upper() - middle.next_down(), middle.next_up() - bounds.lower());
    let relative = error / middle.abs();
    if bounds.is_beyond_doubles() || !error.is_normal() || !relative.is_finite() {
        return String::new();
    }
    let [error, relative] =
        [error, relative].map(|it| in_java_style(&format!("{:.2e}", it * ERROR_MARGIN)));
    format!(" (+/- {error}; rel err {relative})")
}
