//! The choice between iteration and elimination, for a guesser that can work with either.

use super::differences::Direct;
use super::elimination::Ordering;
use super::forecast::Forecast;
use super::iteration::Order;
use super::{Attempt, Budget, Failure};
use crate::control::Meter;
use crate::graph::Graph;
use crate::reduce::System;

pub trait Contestant {
    /// How often iteration has to cross the system at least.
    const CROSSINGS: u64;

    fn system(&self) -> &System;

    /// It goes on from where it paused.
    fn iterate(&mut self, order: &Order, budget: Budget, meter: &mut Meter) -> Attempt;

    fn eliminate(&mut self, ordering: Ordering, meter: &mut Meter) -> Attempt;
}

/// Iteration gets a part of what elimination is forecast to cost, and then that takes over.
pub fn iterate_or_eliminate<C: Contestant>(contestant: &mut C, meter: &mut Meter) -> Attempt {
    let order = Order::choose(contestant.system(), meter.control);
    let start = meter.work();
    let mut may_iterate = true;
    let mut iterate = |contestant: &mut C, work: u64, meter: &mut Meter| -> Attempt<bool> {
        let budget = Budget(start.saturating_add(work));
        if !may_iterate || budget.check(meter).is_err() {
            return Ok(false);
        }
        let attempt = contestant.iterate(&order, budget, meter);
        log::debug!(
            "{} states, work {}: iteration ended {attempt:?}",
            order.nodes.len(),
            meter.work()
        );
        may_iterate = attempt == Err(Failure::OutOfBudget);
        match attempt {
            Err(Failure::Stopped(status)) => Err(status.into()),
            _ => Ok(attempt.is_ok()),
        }
    };
    let rough = Forecast::from_shape(contestant.system(), &order).with_crossings(C::CROSSINGS);
    if iterate(contestant, rough.work_before_ordering(), meter)? {
        return Ok(());
    }
    let system = contestant.system();
    let first_choices = || (0..system.nodes()).map(|node| system.choices(node).start as u32);
    let ordering = Direct::order(system, || first_choices().collect(), meter)?;
    let forecast = Forecast::from_ordering(system, &order, &ordering).with_crossings(C::CROSSINGS);
    if iterate(contestant, forecast.work_before_eliminating(), meter)? {
        return Ok(());
    }
    if !forecast.fits {
        return Err(Failure::Exhausted);
    }
    let attempt = contestant.eliminate(ordering, meter);
    log::debug!(
        "{} states, work {}: elimination ended {attempt:?}",
        order.nodes.len(),
        meter.work()
    );
    attempt
}
