//! An attempt to bound a probability on the likely states alone, before the whole model is analysed.
//!
//! Mostly it fails, so it has to fail early: the core may grow only while its error keeps to a
//! straight line, on logarithmic scales, from 1 at the first size to the precision at the last.

use super::{Method, Solver, solve_once};
use crate::control::{Meter, Run};
use crate::guess::Core;
use crate::model::{StateSet, members_of};
use crate::number::{Side, Tolerance};
use crate::reduce::{Forever, Problem, Truncated};
use crate::verifier::Store;

/// In a smaller model there is little to save.
const FEWEST_STATES: usize = 32_768;
/// The first core has one in this many states, and the last at most one in this many.
const FIRST_SHARE: usize = 64;
const LAST_SHARE: usize = 3;
const ATTEMPTS: usize = 3;
/// One attempt may cost this many sweeps of the core, and this many of the model.
const SWEEPS_OF_CORE: usize = 64;
const SWEEPS_OF_MODEL: usize = 2;
/// The shares of the precision for the error that the cut is expected to make, and for each side.
const SHARE_OF_CUT: f64 = 0.3;
const SHARE_OF_SIDE: f64 = 0.1;
/// A finer precision is left to the passes over the whole model, which may go beyond doubles.
const FINEST_WIDTH: f64 = 1e-11;

struct Search<'a> {
    problem: &'a Problem<'a>,
    values: &'a mut Store,
    roots: &'a StateSet,
    tolerance: Tolerance,
    core: Core<'a>,
}

impl Solver<'_> {
    /// True if the bounds of `roots` now meet the `tolerance`. They hold in any case.
    pub fn solve_on_core(
        &mut self,
        roots: &StateSet,
        tolerance: Tolerance,
        meter: &mut Meter,
    ) -> Run<bool> {
        let problem = &self.problem;
        let states = problem.model.states();
        let is_suited = problem.top == 1.0
            && problem.nature.is_none()
            && self.settings.method == Method::Auto
            && !self.settings.keeps_proof
            && tolerance.width >= FINEST_WIDTH
            && states >= FEWEST_STATES
            && roots.count_ones() < states / FIRST_SHARE;
        if !is_suited {
            return Ok(false);
        }
        let core = Core::new(problem, roots);
        Search { problem, values: &mut self.values, roots, tolerance, core }.run(meter)
    }
}

impl Search<'_> {
    fn run(&mut self, meter: &mut Meter) -> Run<bool> {
        let states = self.problem.model.states();
        while self.grow(states / FIRST_SHARE) {}
        // The last error, over the one that was expected.
        let mut surprise = 1.0;
        for attempt in 0..ATTEMPTS {
            let expected = self.expected_error();
            if surprise * expected > self.allowed_error() {
                break;
            }
            let Some(error) = self.solve(meter)? else { break };
            log::debug!(
                "{} states: an error of {error:.1e}, for {expected:.1e}",
                self.core.states.len()
            );
            if error <= self.tolerance.width {
                log::info!("states that are likely enough to matter: {}", self.core.states.len());
                return Ok(true);
            }
            surprise = error / expected;
            if attempt + 1 == ATTEMPTS || !self.grow_towards_precision(surprise, meter)? {
                break;
            }
        }
        Ok(false)
    }

    fn grow(&mut self, limit: usize) -> bool {
        self.core.grow(limit, |state| self.values.doubles()[state][Side::Lower] > 0.0)
    }

    /// False if the error does not fall fast enough.
    fn grow_towards_precision(&mut self, surprise: f64, meter: &mut Meter) -> Run<bool> {
        loop {
            let error = surprise * self.expected_error();
            if error <= SHARE_OF_CUT * self.tolerance.width {
                return Ok(true);
            }
            let before = self.core.states.len();
            if !(error <= self.allowed_error()
                && self.grow(self.problem.model.states() / LAST_SHARE))
            {
                return Ok(false);
            }
            meter.spend(self.core.states.len() - before)?;
        }
    }

    fn expected_error(&self) -> f64 {
        // Runs that never end count too for `G`, so the goals say little about its value.
        let value = if self.problem.forever == Forever::Top { 1.0 } else { self.core.to_goal };
        self.core.to_outside() / self.tolerance.unit(value.min(1.0)).max(f64::MIN_POSITIVE)
    }

    fn allowed_error(&self) -> f64 {
        let first = (self.problem.model.states() / FIRST_SHARE) as f64;
        let growth = (self.core.states.len() as f64 / first).max(1.0);
        self.tolerance.width.powf(growth.log((FIRST_SHARE / LAST_SHARE) as f64))
    }

    /// Bounds the roots on the present core, and returns the greatest width. None if that took too
    /// long, or a value may be 0 or 1: the graph of the whole model is quick to show that.
    fn solve(&mut self, meter: &mut Meter) -> Run<Option<f64>> {
        let part = Truncated::new(self.problem, &self.core.states, self.roots);
        let roots = part.renumbered(self.roots);
        let tolerance = Tolerance { width: SHARE_OF_SIDE * self.tolerance.width, ..self.tolerance };
        let limit = SWEEPS_OF_CORE * part.transitions()
            + SWEEPS_OF_MODEL * self.problem.model.targets.len();
        let sides = meter.both(Side::BOTH, limit as u64, |side, meter| {
            self.values.solve_part(self.problem, &part, side, |problem, values| {
                solve_once(problem, values, &roots, tolerance, None, meter)
            })
        });
        let [Ok(lower), Ok(upper)] = sides else { return meter.control.proceed().map(|()| None) };
        let mut width = 0.0;
        let mut may_be_settled = false;
        for root in members_of(self.roots) {
            self.values.adopt_part(&lower, root);
            self.values.adopt_part(&upper, root);
            width = self.values.width(root, &self.tolerance).max(width);
            let [least, most] = self.values.doubles()[root];
            may_be_settled |= least == 0.0 || most == 1.0;
        }
        Ok((width == 0.0 || !may_be_settled).then_some(width))
    }
}
