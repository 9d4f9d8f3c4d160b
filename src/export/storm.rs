//! Results and schedulers in Storm's layouts: arrays with sorted keys and an indent of 4.

use std::collections::BTreeMap;
use std::io::Write;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};

use super::write_error;
use crate::answer::{Answer, StateValue, Value};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::number::Scalar;

#[derive(Serialize)]
struct ResultEntry<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    exact: Option<String>,
    l: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lower: Option<Box<RawValue>>,
    s: Json,
    #[serde(skip_serializing_if = "Option::is_none")]
    upper: Option<Box<RawValue>>,
    v: Option<Box<RawValue>>,
}

/// A state as its variables, or else its number.
fn state_json(model: &Model, state: usize) -> Json {
    let value = |value| match value {
        Scalar::Bool(value) => json!(value),
        Scalar::Number(number) => match i64::try_from(number.numerator()) {
            Ok(integer) if number.is_int() => json!(integer),
            _ => json!(number.to_f64().value()),
        },
    };
    let variables: BTreeMap<_, _> =
        model.valuations.of(state).map(|(name, scalar)| (name, value(scalar))).collect();
    if variables.is_empty() { json!(state) } else { json!(variables) }
}

fn write_array(mut out: impl Write, items: impl Iterator<Item = impl Serialize>) -> Result<()> {
    let formatter = serde_json::ser::PrettyFormatter::with_indent(b"    ");
    serde_json::Serializer::with_formatter(&mut out, formatter)
        .collect_seq(items)
        .map_err(write_error)?;
    writeln!(out).map_err(write_error)
}

fn result_entry<'a>(
    model: &'a Model,
    StateValue { state, value, .. }: &StateValue,
) -> ResultEntry<'a> {
    // Decimals go in as they are, since reading them as doubles could round a bound inwards.
    let raw = |text: &str| {
        RawValue::from_string(if text == "inf" { "\"inf\"" } else { text }.to_owned()).ok()
    };
    let decimals = value.bounds().map(|bounds| bounds.decimals());
    let mut labels: Vec<_> = model.labels_of(*state).collect();
    labels.sort_unstable();
    ResultEntry {
        exact: value.bounds().and_then(|bounds| bounds.exact()),
        l: labels,
        lower: decimals.as_ref().and_then(|decimals| raw(&decimals.lower)),
        s: state_json(model, *state),
        upper: decimals.as_ref().and_then(|decimals| raw(&decimals.upper)),
        v: match value {
            Value::Number(_) => decimals
                .filter(|decimals| decimals.value != "inf")
                .and_then(|decimals| raw(&decimals.value)),
            Value::Verdict { holds, .. } => holds.and_then(|holds| raw(&holds.to_string())),
        },
    }
}

impl Answer {
    /// Writes the selected states, or all that the answer has, as Storm's `--exportresult` does,
    /// with the bounds added.
    pub fn write_result(&self, model: &Model, all_states: bool, out: impl Write) -> Result<()> {
        write_array(
            out,
            self.states
                .iter()
                .filter(|state| all_states || state.is_selected)
                .map(|state| result_entry(model, state)),
        )
    }

    /// Writes the scheduler that [`Options::scheduler`](crate::Options::scheduler) asked for, as
    /// Storm's `--exportscheduler` does. Under it, the value of each state lies within its bounds.
    pub fn write_scheduler(&self, model: &Model, out: impl Write) -> Result<()> {
        let entry = |(state, &choice): (usize, &u32)| {
            let index = model.choice_in_file(state, choice as usize);
            let choice = match model.action_names.is_empty() {
                true => json!({"index": index, "prob": 1.0}),
                false => {
                    json!({"index": index, "labels": Vec::from_iter(model.action(choice as usize)), "prob": 1.0})
                }
            };
            json!({"c": [choice], "s": state_json(model, state)})
        };
        write_array(
            out,
            self.scheduler.as_ref().map_err(Error::clone)?.iter().enumerate().map(entry),
        )
    }
}
