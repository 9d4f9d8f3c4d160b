//! The method `auto`, and the one place that chooses among its guessers.
//!
//! A component is either iterated on or eliminated. The cost of elimination can be predicted, and
//! that of iteration cannot. So iteration goes first, for about as long as elimination would take.
//! A guess that fails spoils nothing, and what doubles cannot do is done with more digits.

pub mod average;
mod contest;
mod core_states;
mod differences;
mod digits;
mod elimination;
mod forecast;
mod hub;
mod iteration;
pub mod nature;
mod policy;
mod sweeps;
mod walk;

pub use core_states::Core;
pub use digits::solve_exactly;

use differences::{Differences, Direct, Iterative};
use forecast::Forecast;
use iteration::Order;
use sweeps::Sweeps;

use crate::control::{Meter, Run, Status};
use crate::graph::Graph;
use crate::number::{Side, Tolerance};
use crate::reduce::System;
use crate::verifier::Enclosure;
use crate::verifier::rounding::largest_error;

/// Below this, doubles have too little range left for a value's slack.
const SMALLEST_VALUE: f64 = 1e-280;
/// Doubles need a width of at least this many times the verifier's own rounding error.
const ERRORS_IN_WIDTH: f64 = 8.0;
/// The sweeps on plain values before a look at whether runs are too long for them, and by how much
/// that grows after each look.
const SWEEPS_BEFORE_DOUBT: u64 = 256;
const GROWTH_OF_PATIENCE: u64 = 4;

/// How wide the bounds of one component may be.
#[derive(Clone, Copy)]
pub struct Goal {
    pub tolerance: Tolerance,
    /// The part of that width which the exits have not used up.
    pub own_width: f64,
}

impl Goal {
    fn is_within_doubles(&self, system: &System) -> bool {
        self.tolerance.absolute || self.own_width > ERRORS_IN_WIDTH * largest_error(system)
    }

    fn may_be_reached_in_doubles(&self, system: &System) -> bool {
        system.is_trusted
            && system.range[Side::Upper] > SMALLEST_VALUE
            && self.is_within_doubles(system)
    }
}

/// Why a guesser, or a step of one, did not get there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Failure {
    /// It may succeed if it goes on.
    OutOfBudget,
    /// It cannot do better.
    Exhausted,
    /// A policy stays in the component for ever, or this arithmetic cannot tell it from one that does.
    Improper,
    Stopped(Status),
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Failure::Stopped(status)
    }
}

type Attempt<T = ()> = Result<T, Failure>;

/// The meter reading at which a guesser has to pause.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Budget(u64);

impl Budget {
    const UNLIMITED: Budget = Budget(u64::MAX);

    fn of(work: u64, meter: &Meter) -> Budget {
        Budget(meter.work().saturating_add(work))
    }

    fn check(self, meter: &Meter) -> Attempt {
        if meter.work() < self.0 { Ok(()) } else { Err(Failure::OutOfBudget) }
    }
}

/// Narrows the bounds of a component to the goal.
pub fn solve(enclosure: &mut Enclosure, goal: &Goal, meter: &mut Meter) -> Run {
    let system = enclosure.system();
    if system.targets().is_empty() {
        enclosure.sweep(meter)?;
        if enclosure.meets(&goal.tolerance) {
            return Ok(());
        }
    }
    let order = Order::choose(system, meter.control);
    let mut auto = Auto { enclosure, goal, order: &order, meter, policy: None };
    if goal.may_be_reached_in_doubles(system) && auto.in_doubles()? {
        return Ok(());
    }
    let Auto { policy, .. } = auto;
    digits::solve(enclosure, goal, &order, policy, meter)
}

struct Auto<'a, 'e, 'm> {
    enclosure: &'a mut Enclosure<'e>,
    goal: &'a Goal,
    order: &'a Order,
    meter: &'a mut Meter<'m>,
    /// The best policy that elimination found, for more digits to start from.
    policy: Option<Vec<u32>>,
}

/// The iterative guessers. Each pauses when its budget is spent, and is dropped once it is exhausted.
#[derive(Default)]
struct Iterations<'a> {
    has_started: bool,
    in_values: Option<Sweeps>,
    /// It takes over from the first if runs prove too long for plain values.
    in_differences: Option<Differences<'a, Iterative>>,
    has_tried_differences: bool,
    /// The sweeps after which to look again whether they are.
    sweeps_before_doubt: u64,
}

impl<'e> Auto<'_, 'e, '_> {
    /// True if doubles reach the goal.
    fn in_doubles(&mut self) -> Run<bool> {
        let system = self.enclosure.system();
        if let Some(hub) = self.order.hub {
            let attempt = hub::guess(self.enclosure, self.goal, self.order, hub, self.meter);
            if self.succeeded("the hub", attempt)? {
                return Ok(true);
            }
        }

        // Even the order of an elimination is dear, so a rough forecast comes first.
        let start = self.meter.work();
        let mut iterations = Iterations::default();
        let rough = Forecast::from_shape(system, self.order);
        if self.iterate(&mut iterations, Budget(start + rough.work_before_ordering()))? {
            return Ok(true);
        }
        let first_policy = || policy::greedy(system, &self.enclosure.side(Side::Lower));
        let ordering = Direct::order(system, first_policy, self.meter)?;
        let forecast = Forecast::from_ordering(system, self.order, &ordering);
        let budget = Budget(start.saturating_add(forecast.work_before_eliminating()));
        if self.iterate(&mut iterations, budget)? {
            return Ok(true);
        }
        if !forecast.fits {
            return Ok(false);
        }

        drop(iterations);
        let mut elimination = Differences::by_elimination(self.enclosure, ordering, self.meter)?;
        let attempt = elimination.guess(self.enclosure, self.goal, Budget::UNLIMITED, self.meter);
        self.policy = Some(elimination.into_policy());
        self.succeeded("elimination", attempt)
    }

    /// Iterates until the goal is reached, which gives true, or the budget is spent.
    fn iterate(&mut self, iterations: &mut Iterations<'e>, budget: Budget) -> Run<bool> {
        while budget.check(self.meter).is_ok() {
            if !iterations.has_started {
                iterations.has_started = true;
                iterations.in_values = Some(Sweeps::new(self.enclosure, self.goal, self.order));
                iterations.sweeps_before_doubt = SWEEPS_BEFORE_DOUBT;
            }
            if let Some(differences) = &mut iterations.in_differences {
                let attempt = differences.guess(self.enclosure, self.goal, budget, self.meter);
                if self.succeeded("iteration in differences", attempt)? {
                    return Ok(true);
                }
                if attempt != Err(Failure::OutOfBudget) {
                    iterations.in_differences = None;
                }
            } else if iterations.in_values.is_none() {
                break;
            } else if self.iterate_in_values(iterations, budget)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Iterates on plain values for a while, and then looks whether differences should take over.
    fn iterate_in_values(&mut self, iterations: &mut Iterations<'e>, budget: Budget) -> Run<bool> {
        let system = self.enclosure.system();
        let Some(sweeps) = &mut iterations.in_values else { return Ok(false) };
        let mut limit = budget;
        if !iterations.has_tried_differences {
            let work = iterations.sweeps_before_doubt.saturating_mul(system.sweep_cost());
            limit = limit.min(Budget::of(work, self.meter));
            iterations.sweeps_before_doubt *= GROWTH_OF_PATIENCE;
        }
        let attempt = sweeps.guess(self.enclosure, self.goal, limit, self.meter);
        if self.succeeded("iteration", attempt)? {
            return Ok(true);
        }
        let is_exhausted = attempt != Err(Failure::OutOfBudget);
        let may_take_over = !iterations.has_tried_differences && budget.check(self.meter).is_ok();
        if may_take_over && (is_exhausted || sweeps.is_stiff(system, self.meter)?) {
            let differences = Differences::by_iteration(system, sweeps.estimate(), self.order);
            iterations.in_differences = Some(differences);
            iterations.has_tried_differences = true;
        }
        if is_exhausted {
            iterations.in_values = None;
        }
        Ok(false)
    }

    /// Reports how a guesser ended, and says whether that was at the goal.
    fn succeeded(&mut self, guesser: &str, attempt: Attempt) -> Run<bool> {
        let nodes = self.enclosure.system().nodes();
        log::debug!("{nodes} states, work {}: {guesser} ended {attempt:?}", self.meter.work());
        match attempt {
            Ok(()) => Ok(true),
            Err(Failure::Stopped(status)) => Err(status),
            Err(_) => {
                let width = self.enclosure.width(&self.goal.tolerance);
                self.meter.control.report(|progress| progress.width = Some(width));
                Ok(false)
            }
        }
    }
}
