//! What a check or a verification found.

mod bounds;

use std::time::Duration;

pub(crate) use bounds::SOLVER_SHARE;
pub use bounds::{Bounds, Decimals};

use crate::control::Status;
use crate::error::{Error, Result};
use crate::number::Tolerance;
use crate::property::Property;
use crate::property::syntax::{Aggregate, Expr, Kind, Quantity};

/// The value of a property, in one state or over a filter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Value {
    /// The answer to `=?`.
    Number(Bounds),
    /// The answer to a threshold or a condition.
    #[non_exhaustive]
    Verdict {
        /// None if the run stopped before it was decided.
        holds: Option<bool>,
        /// The bounds that decided a threshold.
        bounds: Option<Bounds>,
    },
}

impl Value {
    /// The bounds of a number, or those behind a verdict.
    pub fn bounds(&self) -> Option<&Bounds> {
        match self {
            Value::Number(bounds) => Some(bounds),
            Value::Verdict { bounds, .. } => bounds.as_ref(),
        }
    }

    /// The verdict, if this is one and it was decided.
    pub fn holds(&self) -> Option<bool> {
        match self {
            Value::Number(_) => None,
            Value::Verdict { holds, .. } => *holds,
        }
    }

    /// What can be said of a formula without any work.
    pub(crate) fn unknown(formula: &Expr, is_weighted: bool) -> Value {
        let up_to = |top| {
            Bounds::new([0.0, top], None, &Tolerance { width: 1.0, absolute: false, floor: 0.0 })
        };
        match &formula.kind {
            Kind::Operator(operator) => {
                let is_probability =
                    matches!(operator.quantity, Quantity::Probability) && !is_weighted;
                let bounds = up_to(if is_probability { 1.0 } else { f64::INFINITY });
                if operator.threshold.is_some() {
                    Value::Verdict { holds: None, bounds: Some(bounds) }
                } else {
                    Value::Number(bounds)
                }
            }
            Kind::Filter(filter) => match filter.aggregate {
                Aggregate::Sum | Aggregate::Count => Value::Number(up_to(f64::INFINITY)),
                Aggregate::ArgBest(_) | Aggregate::ForAll | Aggregate::Exists => {
                    Value::Verdict { holds: None, bounds: None }
                }
                _ => Value::unknown(&filter.property, is_weighted),
            },
            _ => Value::Verdict { holds: None, bounds: None },
        }
    }
}

/// The value of a property in one state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StateValue {
    /// The state, numbered as in the files.
    pub state: usize,
    /// Its value.
    pub value: Value,
    /// Whether it is an initial state.
    pub is_initial: bool,
    /// Whether the property is about it: it passes the filter, or else is initial.
    pub is_selected: bool,
}

/// The result for one property. Its bounds hold whatever the status is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// Why the work ended.
    pub status: Status,
    /// The one answer, if there is one: that of a filter, or of the only selected state.
    pub value: Option<Value>,
    /// The initial and the selected states, or all states if that was asked for.
    pub states: Vec<StateValue>,
    /// How often a value of one state was updated, guessing and picking included.
    pub bellman_updates: u64,
    /// How long it took, graph analysis included.
    pub duration: Duration,
    pub(crate) certificate: Result<String>,
    /// For each state, one of the model's choices.
    pub(crate) scheduler: Result<Vec<u32>>,
}

impl Answer {
    pub(crate) fn new(status: Status, states: Vec<StateValue>) -> Answer {
        let mut selected = states.iter().filter(|state| state.is_selected);
        let value =
            selected.next().filter(|_| selected.next().is_none()).map(|only| only.value.clone());
        let not_asked = Error::invalid("the options of the check did not ask for this");
        Answer {
            status,
            value,
            states,
            bellman_updates: 0,
            duration: Duration::ZERO,
            certificate: Err(not_asked.clone()),
            scheduler: Err(not_asked),
        }
    }

    /// The answer of a run that stopped before its model was read. `is_weighted` says whether that
    /// model has target weights, with which `P` may exceed 1.
    pub fn before_reading(
        property: &Property,
        status: Status,
        is_weighted: bool,
    ) -> Result<Answer> {
        let (value, stopped) =
            (Some(Value::unknown(property.formula()?, is_weighted)), Error::from(status));
        Ok(Answer {
            value,
            certificate: Err(stopped.clone()),
            scheduler: Err(stopped),
            ..Answer::new(status, Vec::new())
        })
    }

    /// The bounds of the one answer.
    pub fn bounds(&self) -> Option<&Bounds> {
        self.value.as_ref()?.bounds()
    }

    /// The certificate that [`Options::certificate`](crate::Options::certificate) asked for, as JSON
    /// for [`verify`](crate::verify), or why there is none.
    pub fn certificate(&self) -> Result<&str> {
        self.certificate.as_deref().map_err(Error::clone)
    }
}
