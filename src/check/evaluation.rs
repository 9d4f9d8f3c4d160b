//! One operator, worked on until its bounds meet the precision or decide its threshold.

use super::computation::Computation;
use super::efforts;
use super::evaluator::Evaluator;
use crate::answer::{Request, SOLVER_SHARE, Threshold, Value};
use crate::control::{Meter, Run, Status};
use crate::model::StateSet;
use crate::number::{Interval, Real, Side, Tolerance};
use crate::solve::Effort;
use crate::verifier::derived;

/// Taken from 1, a lower bound below this prints as a long row of nines.
const MANY_NINES: f64 = 1e-9;

/// Names the states that need more work. It is told whether doubles have done all they can.
pub type Unfinished<'a, 'm> = &'a dyn Fn(&Evaluation<'m>, bool) -> Vec<usize>;

/// An operator whose bounds have been worked on.
pub struct Evaluation<'m> {
    pub computation: Computation<'m>,
    pub outcome: Run,
    /// What was asked, of the operator as it was written.
    pub request: Request,
    /// Whether the computation is for 1 minus the value that was asked for.
    is_complement: bool,
    /// That of the computation.
    threshold: Option<Threshold>,
    /// Whether the graph has told, for every state, if its value is 0 or the top.
    is_classified: bool,
}

impl<'m> Evaluation<'m> {
    pub fn new(computation: Computation<'m>, request: Request, is_complement: bool) -> Self {
        Evaluation {
            threshold: computation.query.threshold.as_ref().map(Threshold::new),
            computation,
            outcome: Ok(()),
            request,
            is_complement,
            is_classified: false,
        }
    }

    /// Runs the preprocessor for `roots`.
    pub fn prepare(&mut self, roots: &StateSet, meter: &mut Meter) {
        self.outcome = self.computation.prepare(roots, meter);
        self.is_classified = self.outcome.is_ok() && self.computation.procedure.classifies();
    }

    /// The same, unless a short cut gives `roots` all that [`Self::approximate`] would.
    pub fn prepare_to_approximate(
        &mut self,
        roots: &StateSet,
        tolerance: Tolerance,
        meter: &mut Meter,
    ) {
        let tolerance = Tolerance { width: SOLVER_SHARE * tolerance.width, ..tolerance };
        let Computation { query, procedure } = &mut self.computation;
        if !procedure.take_short_cut(query, roots, tolerance, meter) {
            self.prepare(roots, meter);
        }
    }

    fn is_stopped(&self) -> bool {
        matches!(self.outcome, Err(Status::Timeout | Status::Interrupted))
    }

    /// Goes through `efforts` while there are `unfinished` states.
    pub fn refine(
        &mut self,
        evaluator: &Evaluator,
        efforts: &[Effort],
        unfinished: Unfinished<'_, 'm>,
    ) {
        let mut meter = evaluator.meter();
        for effort in efforts {
            let waiting = unfinished(self, effort.digits.is_some());
            if waiting.is_empty() || self.is_stopped() {
                break;
            }
            if let Some(digits) = effort.digits {
                log::info!("going on with {digits} for {} state(s)", waiting.len());
                self.computation.procedure.focus(&evaluator.resolver.model.set_of(waiting));
            } else if self.outcome.is_err() {
                // Doubles have stalled, and would again.
                continue;
            }
            self.outcome = self.computation.improve(effort, &mut meter);
            self.is_classified |= self.outcome.is_ok();
        }
        self.conclude(unfinished);
    }

    fn conclude(&mut self, unfinished: Unfinished<'_, 'm>) {
        if unfinished(self, true).is_empty() {
            // Work that was cut short was not needed.
            self.outcome = Ok(());
        } else if self.outcome.is_ok() {
            self.outcome = Err(Status::Stalled);
        }
    }

    /// Narrows the bounds of `roots` to `tolerance`, or to a point if the options ask for that.
    pub fn approximate(&mut self, evaluator: &Evaluator, roots: &StateSet, tolerance: Tolerance) {
        let efforts = efforts::for_value(evaluator.options, tolerance);
        self.refine(evaluator, &efforts, &|this, _| {
            let values = this.computation.values();
            let is_done = |state: usize| {
                if evaluator.options.exact {
                    return values.is_point(state);
                }
                values.width(state, &tolerance) <= SOLVER_SHARE * tolerance.width
            };
            roots.iter_ones().filter(|&state| !is_done(state)).collect()
        });
    }

    fn has_threshold_zero(&self) -> bool {
        self.threshold.as_ref().is_some_and(|threshold| threshold.value().is_zero())
    }

    /// Works on the threshold while there are `unfinished` states.
    fn work_to_decide(&mut self, evaluator: &Evaluator, unfinished: Unfinished<'_, 'm>) {
        let is_iterative = self.computation.procedure.is_iterative();
        if !self.has_threshold_zero() {
            let efforts = efforts::for_decision(evaluator.options, is_iterative);
            return self.refine(evaluator, &efforts, unfinished);
        }
        let efforts = if self.is_complement {
            efforts::for_sign_of_complement(is_iterative)
        } else {
            efforts::for_sign(is_iterative)
        };
        self.refine(evaluator, &efforts, unfinished);
        if self.outcome == Err(Status::Stalled) {
            let waiting = unfinished(self, true);
            log::info!("lifting the lower bounds of {} state(s) above 0", waiting.len());
            let waiting = evaluator.resolver.model.set_of(waiting);
            self.outcome = self.computation.lift_from_zero(&waiting, &mut evaluator.meter());
            self.conclude(unfinished);
        }
    }

    /// Decides the threshold for `states`, whose bounds nobody will see.
    pub fn decide_unseen(&mut self, evaluator: &Evaluator, states: &StateSet) {
        self.work_to_decide(evaluator, &|this, _| {
            states.iter_ones().filter(|&state| this.verdict(state).is_none()).collect()
        });
    }

    /// Decides the threshold for `states`: by their bounds for those among them that are `shown`,
    /// and for the others by the graph if doubles fail.
    pub fn decide(&mut self, evaluator: &Evaluator, states: &StateSet, shown: &StateSet) {
        let unfinished = |this: &Self, past_doubles: bool| -> Vec<usize> {
            let is_done = |state: usize| {
                if !past_doubles {
                    this.verdict_by_bounds(state).is_some() && !this.has_needless_nines(state)
                } else if shown[state] {
                    this.verdict_by_bounds(state).is_some()
                } else {
                    this.verdict(state).is_some()
                }
            };
            states.iter_ones().filter(|&state| !is_done(state)).collect()
        };
        self.work_to_decide(evaluator, &unfinished);
    }

    /// Whether only a loose bound, and not the value, may be what lies so near 1.
    fn has_needless_nines(&self, state: usize) -> bool {
        let [lower, upper] = self.computation.values().doubles()[state];
        self.is_complement && lower < MANY_NINES && upper > 2.0 * lower
    }

    fn has_threshold_at_an_end(&self) -> bool {
        let top = Real::from(self.computation.query.top());
        self.has_threshold_zero() || self.threshold.as_ref().is_some_and(|it| *it.value() == top)
    }

    fn verdict_by_bounds(&self, state: usize) -> Option<bool> {
        let values = self.computation.values();
        self.threshold.as_ref()?.decide(values.doubles()[state], values.fine(state))
    }

    /// The verdict by the bounds, or else by the graph, which knows if a value is 0 or the top.
    pub fn verdict(&self, state: usize) -> Option<bool> {
        if let Some(holds) = self.verdict_by_bounds(state) {
            return Some(holds);
        }
        if !self.is_classified || !self.has_threshold_at_an_end() {
            return None;
        }
        // The bounds are not a point, so the value lies strictly between 0 and the top.
        let is_above = self.has_threshold_zero();
        Some(self.threshold.as_ref()?.holds_above() == is_above)
    }

    /// Bounds on the value that was asked for.
    fn doubles(&self, state: usize) -> Interval {
        let computed = self.computation.values().doubles()[state];
        if self.is_complement { derived::complement_in_doubles(computed) } else { computed }
    }

    /// The value that was asked for. A verdict is there only if its bounds decide it.
    pub fn value(&self, state: usize) -> Value {
        let values = self.computation.values();
        if !self.is_complement {
            return self.request.value(values.doubles()[state], values.fine(state));
        }
        let in_doubles = self.request.value(self.doubles(state), None);
        if in_doubles.holds().is_some() || self.verdict_by_bounds(state).is_none() {
            return in_doubles;
        }
        self.request.value_of_reals(&derived::complement(&values.interval(state)))
    }

    pub fn bare_verdict(&self, state: usize) -> Value {
        Value::Verdict { holds: self.verdict(state), bounds: None }
    }

    /// The value of a state that is only counted. It has bounds if doubles decide it.
    pub fn unseen_value(&self, state: usize) -> Value {
        let value = self.request.value(self.doubles(state), None);
        if value.holds().is_some() { value } else { self.bare_verdict(state) }
    }

    /// Whether the bounds tell the value from a threshold of 0 or 1 by less than `2^-bits`.
    pub fn is_closer_than(&self, state: usize, bits: usize) -> bool {
        let Some(fine) = self.computation.values().fine(state) else { return false };
        self.has_threshold_zero() && fine[Side::Lower].magnitude().unwrap_or(0) < -(bits as isize)
    }
}
