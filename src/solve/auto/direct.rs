//! Elimination in doubles, for components that are small or cause little fill-in.

use super::policy::{PolicyIteration, greedy_policy};
use super::{Budget, Turn};
use crate::control::{Meter, Run};
use crate::number::Side;
use crate::solve::Goal;
use crate::solve::field::Doubles;
use crate::solve::verifier::rounding::TINY;
use crate::solve::verifier::{Enclosure, Verdict};

pub fn guess(
    enclosure: &mut Enclosure,
    goal: &Goal,
    estimate: &mut [f64],
    budget: Budget,
    meter: &mut Meter,
) -> Run<Turn> {
    let system = enclosure.system();
    let mut policy = greedy_policy(system, estimate);
    let mut iteration = PolicyIteration::new(system, Doubles, &mut policy, budget);
    let attained = system.direction.attained();
    for side in [attained, attained.opposite()] {
        let mut guess =
            match iteration.guess(side, &(2.5 * system.largest_error()), 8.0 * TINY, meter) {
                Ok(guess) => guess,
                Err(failure) => return failure.ends_turn(),
            };
        let verdict = enclosure.prove(side, &mut guess, meter)?;
        if meter.guessed(verdict == Verdict::Proved) && (side == attained || side == Side::Lower) {
            estimate.copy_from_slice(&guess);
        }
    }
    Ok(if enclosure.meets(&goal.tolerance) { Turn::Done } else { Turn::Exhausted })
}
