//! A formula's value in a set of states: operators, thresholds and conditions.

use std::cell::Cell;

use super::computation::Computation;
use super::{Options, efforts};
use crate::answer::{Bounds, SOLVER_SHARE, Value};
use crate::control::{Meter, Run, Status, Tally};
use crate::error::{Error, Result};
use crate::graph::StateGraph;
use crate::model::StateSet;
use crate::number::{Real, Side, Tolerance};
use crate::property::syntax::{Expr, Operator};
use crate::query::Resolver;
use crate::solve::{Effort, Method, Settings};

pub struct Evaluator<'m> {
    pub resolver: Resolver<'m>,
    pub options: &'m Options,
    pub tally: &'m Tally,
    /// Whether any threshold was found inside the formula.
    pub is_nested: Cell<bool>,
}

/// An operator whose bounds have been worked on.
pub struct Evaluation<'m> {
    pub computation: Computation<'m>,
    pub outcome: Run,
    /// Whether the graph has told, for every state, if its value is 0 or the top.
    is_classified: bool,
}

impl<'m> Evaluator<'m> {
    pub fn meter(&self) -> Meter<'m> {
        Meter::new(&self.options.control, self.tally)
    }

    /// The states that satisfy a condition. It is right for those in `roots`.
    pub fn states(&self, expr: &Expr, roots: &StateSet) -> Result<StateSet> {
        self.resolver.states(expr, &mut |expr, operator| self.nested(expr, operator, roots))
    }

    fn nested(&self, expr: &Expr, operator: &Operator, roots: &StateSet) -> Result<StateSet> {
        self.is_nested.set(true);
        let mut evaluation = self.start(expr, operator, roots, false)?;
        evaluation.decide(self, roots, true);
        if let Err(status) = evaluation.outcome {
            log::warn!(
                "the nested threshold {expr} could not be decided for every state ({status})"
            );
            return Err(status.into());
        }
        Ok(self.resolver.model.set_of(
            roots.iter_ones().filter(|&state| evaluation.verdict(state, true) == Some(true)),
        ))
    }

    /// Resolves an operator, and runs the preprocessor for `roots`.
    pub fn start(
        &self,
        expr: &Expr,
        operator: &Operator,
        roots: &StateSet,
        outermost: bool,
    ) -> Result<Evaluation<'m>> {
        let (model, options) = (self.resolver.model, self.options);
        let mut reachable = None;
        let query = self.resolver.query(expr, operator, outermost, &mut |expr, operator| {
            self.nested(
                expr,
                operator,
                reachable
                    .get_or_insert_with(|| StateGraph(model).reachable(roots, &model.no_states())),
            )
        })?;
        if options.method == Method::GviLevels && model.choice_count() > model.states() {
            return Err(Error::unsupported("the method gvi-levels on a model with choices")
                .hint("it is for Markov chains; use gvi"));
        }
        let keeps_proof = outermost && (options.certificate || options.scheduler);
        let settings = Settings {
            method: options.method,
            walk_steps: options.k1,
            verify_sweeps: options.k2,
            keeps_proof,
        };
        let mut computation = Computation::new(model, query, settings);
        let outcome = computation.prepare(roots, &mut self.meter());
        Ok(Evaluation {
            is_classified: outcome.is_ok() && !computation.has_steps(),
            computation,
            outcome,
        })
    }
}

impl Evaluation<'_> {
    /// Goes through `efforts` while `unfinished` names states that need more work. It is told
    /// whether doubles have done all they can.
    pub fn refine(
        &mut self,
        evaluator: &Evaluator,
        efforts: &[Effort],
        unfinished: impl Fn(&Self, bool) -> Vec<usize>,
    ) {
        let mut meter = evaluator.meter();
        for effort in efforts {
            let waiting = unfinished(self, effort.digits.is_some());
            match (self.outcome, effort.digits) {
                _ if waiting.is_empty() => break,
                (Err(Status::Timeout | Status::Interrupted), _) => break,
                (Err(_), None) => continue,
                (_, None) => {}
                (_, Some(digits)) => {
                    log::info!("going on with {digits} for {} state(s)", waiting.len());
                    self.computation.focus(&evaluator.resolver.model.set_of(waiting));
                }
            }
            self.outcome = self.computation.improve(effort, &mut meter);
            self.is_classified |= self.outcome.is_ok();
        }
        // Work that was cut short may not have been needed.
        self.outcome = if unfinished(self, true).is_empty() {
            Ok(())
        } else {
            self.outcome.and(Err(Status::Stalled))
        };
    }

    /// Narrows the bounds of `roots` to `tolerance`, or to a point if the options ask for that.
    pub fn approximate(&mut self, evaluator: &Evaluator, roots: &StateSet, tolerance: Tolerance) {
        let efforts = efforts::for_value(evaluator.options, tolerance);
        self.refine(evaluator, &efforts, |this, _| {
            let values = this.computation.values();
            let is_done = |&state: &usize| match evaluator.options.exact {
                true => values.is_point(state),
                false => values.width(state, &tolerance) <= SOLVER_SHARE * tolerance.width,
            };
            roots.iter_ones().filter(|state| !is_done(state)).collect()
        });
    }

    /// Narrows the bounds of `roots` until they decide the threshold.
    ///
    /// The graph alone knows whether a value is 0 or 1. Unless `trusts_graph`, that is used only once
    /// doubles have failed to show it in the bounds, and never for a certificate.
    pub fn decide(&mut self, evaluator: &Evaluator, roots: &StateSet, trusts_graph: bool) {
        let efforts = efforts::for_decision(evaluator.options, self.computation.solver.is_some());
        self.refine(evaluator, &efforts, |this, past_doubles| {
            let by_graph = trusts_graph || (past_doubles && !evaluator.options.certificate);
            roots.iter_ones().filter(|&state| this.verdict(state, by_graph).is_none()).collect()
        });
    }

    pub fn verdict(&self, state: usize, by_graph: bool) -> Option<bool> {
        let (query, values) = (&self.computation.query, self.computation.values());
        let (relation, threshold) = query.threshold.as_ref()?;
        let interval = values.interval(state);
        relation.decide(&interval, threshold).or_else(|| {
            // The bounds are not a point, so the value lies strictly between 0 and the top.
            let is_end = threshold.is_zero() || *threshold == Real::from(query.top());
            (by_graph && self.is_classified && is_end)
                .then(|| relation.holds(&Real::from(0.5), threshold))
        })
    }

    pub fn value(&self, state: usize, options: &Options) -> Value {
        let values = self.computation.values();
        let mut bounds =
            Bounds::new(values.doubles()[state], values.fine(state), &options.tolerance());
        let threshold = self.computation.query.threshold.as_ref().map(|(_, threshold)| threshold);
        let is_on_threshold =
            values.fine(state).is_some_and(|fine| threshold == Some(&fine[Side::Lower]));
        if options.exact || is_on_threshold {
            bounds = bounds.with_exact(values.interval(state));
        }
        match threshold {
            Some(threshold) => Value::Verdict {
                holds: self.verdict(state, true),
                bounds: Some(bounds.beside(threshold.to_f64(Side::Lower))),
            },
            None => Value::Number(bounds),
        }
    }
}
