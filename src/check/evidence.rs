//! Certificates and schedulers, for the queries that have them.

use super::computation::Computation;
use crate::certificate::{Draft, unsupported as no_certificate};
use crate::control::Meter;
use crate::error::{Error, Result};
use crate::query::{Objective, Window};
use crate::solve::Witness;

pub fn no_scheduler() -> Error {
    Error::unsupported("a scheduler for this property")
        .hint("schedulers are for P, R and T over an unbounded F, G, U, W or R")
}

pub fn certificate(computation: &Computation, property: &str, meter: &mut Meter) -> Result<String> {
    let solver = computation.solver.as_ref().ok_or_else(no_certificate)?;
    let (values, witness) = (&solver.values, Witness::new(&solver.problem, &solver.values));
    let ranks = match &computation.query.objective {
        Objective::Until { goal, window: Window::ALWAYS, negated: false, .. } => {
            [Some(witness.reaching_ranks(goal)), None]
        }
        Objective::Reward { goal, .. } => {
            [Some(witness.missing_ranks(meter)?), Some(witness.reaching_ranks(goal))]
        }
        _ => return Err(no_certificate()),
    };
    Draft {
        property,
        states: values.doubles().len(),
        bound: &|state, side| values.bound(state, side),
        ranks,
    }
    .write(meter.control)
}

pub fn scheduler(computation: &Computation) -> Result<Vec<u32>> {
    match (&computation.solver, &computation.query.objective) {
        (
            Some(solver),
            Objective::Until { window: Window::ALWAYS, .. } | Objective::Reward { .. },
        ) => Ok(Witness::new(&solver.problem, &solver.values).scheduler()),
        _ => Err(no_scheduler()),
    }
}
