//! Python's keyword arguments as the library's types.

use std::num::NonZeroUsize;
use std::time::Duration;

use gvi_check::{Control, ModelType, UncertaintyResolution};
use pyo3::prelude::*;

use crate::errors::invalid;

const MODEL_TYPES: [(&str, ModelType); 4] = [
    ("dtmc", ModelType::Dtmc),
    ("ctmc", ModelType::Ctmc),
    ("mdp", ModelType::Mdp),
    ("ma", ModelType::Ma),
];

const RESOLUTIONS: [(&str, UncertaintyResolution); 4] = [
    ("min", UncertaintyResolution::Minimize),
    ("max", UncertaintyResolution::Maximize),
    ("robust", UncertaintyResolution::Robust),
    ("cooperative", UncertaintyResolution::Cooperative),
];

fn one_of<T: Copy>(keyword: &str, table: &[(&str, T)], name: &str) -> PyResult<T> {
    if let Some(&(_, value)) = table.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        return Ok(value);
    }
    let names: Vec<_> = table.iter().map(|(known, _)| known).collect();
    Err(invalid(format!("{keyword} must be one of {names:?}, not {name:?}")))
}

pub fn model_type(name: &str) -> PyResult<ModelType> {
    one_of("model_type", &MODEL_TYPES, name)
}

pub fn name_of(model_type: ModelType) -> &'static str {
    let entry = MODEL_TYPES.iter().find(|(_, known)| *known == model_type);
    entry.expect("every type has a name").0
}

pub fn resolution(name: Option<&str>) -> PyResult<Option<UncertaintyResolution>> {
    name.map(|name| one_of("uncertainty_resolution", &RESOLUTIONS, name)).transpose()
}

pub fn control(timeout: Option<f64>, threads: Option<i64>) -> PyResult<Control> {
    let mut control = Control::default();
    if let Some(seconds) = timeout {
        if seconds.is_nan() || seconds < 0.0 {
            return Err(invalid(format!("timeout must be 0 or more seconds, not {seconds}")));
        }
        control =
            control.with_timeout(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    }
    if let Some(count) = threads {
        let Some(threads) = usize::try_from(count).ok().and_then(NonZeroUsize::new) else {
            return Err(invalid(format!("threads must be 1 or more, not {count}")));
        };
        control = control.with_threads(threads);
    }
    Ok(control)
}
