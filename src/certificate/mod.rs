//! Certificates and their checker. Nothing here uses the graph analysis or the solver.

mod checker;
mod format;
mod fraction;

use std::time::Instant;

use checker::{Claim, Task};
use format::Certificate;
pub(crate) use format::Draft;

use crate::answer::{Answer, Bounds, StateValue, Value};
use crate::control::{Control, Status};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Earning, Model};
use crate::number::{Real, Side, Tolerance};
use crate::property::Property;
use crate::property::syntax::Kind;
use crate::query::{Objective, Query, Resolver, Window};

pub(crate) fn unsupported() -> Error {
    Error::unsupported("a certificate for this property").hint(
        "certificates are for P, R and T over an unbounded F or U, without nesting or a filter",
    )
}

/// Settings for [`verify`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// If set, proved bounds that are wider than this precision have the status `Stalled`.
    pub precision: Option<f64>,
    /// Whether that precision is absolute, instead of relative to the lower bound.
    pub absolute: bool,
    /// Whether to report every state, not only the initial ones.
    pub all_states: bool,
    /// The certificate's name in errors.
    pub name: Option<String>,
    /// The time limit and interrupt flag.
    pub control: Control,
}

/// Checks a certificate against a model in exact arithmetic, and returns the bounds that it proves.
///
/// A certificate that proves nothing gives an error of the kind [`ErrorKind::Rejected`].
pub fn verify(
    model: &Model,
    property: &Property,
    certificate: &[u8],
    options: &VerifyOptions,
) -> Result<Answer> {
    let (started, formula) = (Instant::now(), property.formula()?);
    let resolver = Resolver::new(model, property, &options.control)?;
    let Kind::Operator(operator) = &formula.kind else {
        return Err(resolver.blame(formula, unsupported()));
    };
    let query = resolver.query(formula, operator, true, &mut |_, _| Err(unsupported()))?;
    let (goal, safe, earning) = match &query.objective {
        Objective::Until { safe, goal, window: Window::ALWAYS, negated: false } => {
            (goal, Some(safe), Earning::Nothing)
        }
        Objective::Reward { earning, goal } => (goal, None, *earning),
        _ => return Err(resolver.blame(formula, unsupported())),
    };
    let task = Task { model, query: &query, goal, safe, earning };
    let certificate = Certificate::parse(certificate)
        .and_then(|certificate| check(&task, &certificate, &options.control).map(|()| certificate))
        .map_err(|error| error.in_file(options.name.as_deref().unwrap_or("certificate")))?;
    Ok(Answer { duration: started.elapsed(), ..proved(model, &query, &certificate, options) })
}

fn check(task: &Task, certificate: &Certificate, control: &Control) -> Result<()> {
    let sides = [
        (Side::Lower, &certificate.lower, &certificate.lower_ranks),
        (Side::Upper, &certificate.upper, &certificate.upper_ranks),
    ];
    let states = task.model.states();
    for (side, bounds, ranks) in sides {
        if let Some(listed) = [Some(bounds.len()), ranks.as_ref().map(Vec::len)]
            .into_iter()
            .flatten()
            .find(|&listed| listed != states)
        {
            let message = format!(
                "certificate rejected: it fails the size condition: it lists {listed} states, but the model has {states}"
            );
            return Err(Error::new(ErrorKind::Rejected, message));
        }
        task.check(&Claim { side, bounds, ranks: ranks.as_deref().unwrap_or_default() }, control)?;
    }
    Ok(())
}

fn proved(
    model: &Model,
    query: &Query,
    certificate: &Certificate,
    options: &VerifyOptions,
) -> Answer {
    let (initial, mut status) = (model.initial_states(), Status::Converged);
    let tolerance = Tolerance {
        width: 2.0 * options.precision.unwrap_or(1e-6),
        absolute: options.absolute,
        floor: 0.0,
    };
    let entry = |state: usize| {
        let real = |bounds: &[format::Bound]| {
            bounds[state].0.as_ref().map_or(Real::Infinite, |bound| Real::Ratio(bound.to_ratio()))
        };
        let interval = [real(&certificate.lower), real(&certificate.upper)];
        let bounds = Bounds::of_reals(&interval, &tolerance);
        let (value, is_enough) = match &query.threshold {
            Some((relation, threshold)) => {
                let holds = relation.decide(&interval, threshold);
                (
                    Value::Verdict {
                        holds,
                        bounds: Some(bounds.beside(threshold.to_f64(Side::Lower))),
                    },
                    holds.is_some(),
                )
            }
            None => (
                Value::Number(bounds),
                options.precision.is_none() || tolerance.measure_fine(&interval) <= tolerance.width,
            ),
        };
        if initial[state] && !is_enough {
            status = Status::Stalled;
        }
        StateValue { state, value, is_initial: initial[state], is_selected: initial[state] }
    };
    let states = (0..model.states())
        .filter(|&state| options.all_states || initial[state])
        .map(entry)
        .collect();
    Answer::new(status, states)
}
