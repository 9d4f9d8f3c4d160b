//! The method `auto`: several guessers take turns on a component until its bounds are tight.
//!
//! Each turn has a budget of work, which grows from round to round. A guess that fails spoils
//! nothing, and elimination with enough digits always succeeds, so this ends on every input.

mod digits;
mod direct;
mod elimination;
mod krylov;
mod one_state;
mod policy;
mod slack;
mod slices;
mod sweeps;
mod whole;

pub use digits::solve_exactly;
use digits::{MoreDigits, refine};
use whole::WholeVector;

use super::Goal;
use super::system::System;
use super::verifier::Enclosure;
use crate::control::{Meter, Run};
use crate::graph::Graph;

/// Components up to this size go to elimination first.
const SMALL: usize = 48;
/// The first round's budget, in sweeps.
const FIRST_BUDGET: u64 = 64;

/// How a guesser's turn ended.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Turn {
    /// The bounds are tight enough.
    Done,
    /// It may succeed with a larger budget.
    OutOfBudget,
    /// It cannot do better.
    Exhausted,
}

/// The meter reading at which a turn ends.
#[derive(Clone, Copy)]
struct Budget(u64);

impl Budget {
    fn of(work: u64, meter: &Meter) -> Budget {
        Budget(meter.work().saturating_add(work))
    }

    fn left(self, meter: &Meter) -> u64 {
        self.0.saturating_sub(meter.work())
    }

    fn is_spent(self, meter: &Meter) -> bool {
        self.left(meter) == 0
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Guesser {
    Sweeps,
    OneState,
    WholeVector,
    Elimination,
    Refinement,
    MoreDigits,
}

/// Whether edges join nodes that are close in order, as in a line, so that elimination is cheap.
fn is_narrow(system: &System) -> bool {
    let distance = |node: usize| {
        system.successors(node).iter().map(move |&target| u64::from(target.abs_diff(node as u32)))
    };
    (0..system.nodes()).flat_map(distance).sum::<u64>() <= 8 * system.targets().len() as u64
}

/// The guessers worth trying, in order.
fn line_up(system: &System, goal: &Goal) -> Vec<Guesser> {
    use Guesser::*;
    let doubles_suffice = system.is_trusted
        && system.range[1] > 1e-280
        && (goal.tolerance.absolute || goal.own_width > 8.0 * system.largest_error());
    let eliminates_cheaply = system.nodes() <= SMALL || is_narrow(system);
    match (doubles_suffice, eliminates_cheaply) {
        (true, true) => vec![Elimination, Sweeps, OneState, MoreDigits, WholeVector, Refinement],
        (true, false) => vec![Sweeps, OneState, WholeVector, Elimination, Refinement, MoreDigits],
        (false, true) => vec![MoreDigits, Refinement],
        (false, false) => vec![Refinement, MoreDigits],
    }
}

pub fn solve(enclosure: &mut Enclosure, goal: &Goal, meter: &mut Meter) -> Run {
    let system = enclosure.system();
    if system.targets().is_empty() {
        enclosure.sweep(meter)?;
        if enclosure.meets(&goal.tolerance) {
            return Ok(());
        }
    }
    let mut guessers = line_up(system, goal);
    let mut estimate = enclosure.side(crate::number::Side::Lower);
    let (mut whole, mut more_digits) = (None, MoreDigits::default());
    let mut work = FIRST_BUDGET * (system.size() as u64).max(256);
    loop {
        for guesser in guessers.clone() {
            let budget = |times: u64| Budget::of(work.saturating_mul(times), meter);
            let turn = match guesser {
                Guesser::Sweeps => sweeps::guess(enclosure, goal, &mut estimate, meter)?,
                Guesser::OneState => one_state::guess(enclosure, goal, budget(2), meter)?,
                Guesser::WholeVector => {
                    let budget = budget(64);
                    whole.get_or_insert_with(|| WholeVector::new(system, goal)).guess(
                        enclosure,
                        goal,
                        &mut estimate,
                        budget,
                        meter,
                    )?
                }
                Guesser::Elimination => {
                    direct::guess(enclosure, goal, &mut estimate, budget(16), meter)?
                }
                Guesser::Refinement if guessers.contains(&Guesser::WholeVector) => {
                    Turn::OutOfBudget
                }
                Guesser::Refinement => refine(enclosure, goal, budget(256), meter)?,
                Guesser::MoreDigits if guessers.contains(&Guesser::Elimination) => {
                    Turn::OutOfBudget
                }
                Guesser::MoreDigits => {
                    more_digits.guess(enclosure, goal, &estimate, budget(256), meter)?
                }
            };
            log::debug!(
                "component of {} states: {guesser:?} ended {turn:?} at work {}",
                system.nodes(),
                meter.work()
            );
            match turn {
                Turn::Done => return Ok(()),
                Turn::OutOfBudget => {}
                Turn::Exhausted => guessers.retain(|&other| other != guesser),
            }
            let width = enclosure.width(&goal.tolerance);
            meter.control.report(|progress| progress.width = Some(width));
        }
        work = work.saturating_mul(4);
    }
}
