//! A property and a model in, an answer out.

mod computation;
mod efforts;
mod evaluation;
mod evidence;
mod filter;
mod options;

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use evaluation::{Evaluation, Evaluator};
pub use options::Options;

use crate::answer::{Answer, StateValue, Value};
use crate::certificate;
use crate::control::{Status, Tally};
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Model, StateSet};
use crate::property::Property;
use crate::property::syntax::{Aggregate, Expr, Kind};
use crate::query::Resolver;

/// Checks a property on a model.
///
/// A time-out or an interrupt is no error: the answer has the bounds reached, and says why it ended.
pub fn check(model: &Model, property: &Property, options: &Options) -> Result<Answer> {
    options.validate()?;
    let (started, tally, formula) = (Instant::now(), Tally::default(), property.formula()?);
    let resolver = Resolver::new(model, property, &options.control)?;
    let evaluator = Evaluator { resolver, options, tally: &tally, is_nested: false.into() };
    let mut answer = evaluator.answer(formula).or_else(|error| match error.kind() {
        ErrorKind::Stopped(status) => unanswered(model, property, options, status),
        _ => Err(error),
    })?;
    log::info!(
        "guesses: {} tried, {} verified",
        tally.guesses.load(Relaxed),
        tally.verified.load(Relaxed)
    );
    answer.bellman_updates = tally.updates.load(Relaxed);
    answer.duration = started.elapsed();
    Ok(answer)
}

/// The answer of a run that stopped before it knew what to compute.
fn unanswered(
    model: &Model,
    property: &Property,
    options: &Options,
    status: Status,
) -> Result<Answer> {
    let mut answer = Answer::before_reading(property, status, !model.target_weights.is_empty())?;
    let states = Selection::new(model, model.initial_states(), options)
        .values(|_| answer.value.clone().expect("it was just set"));
    if states.iter().filter(|state| state.is_initial).count() > 1 && property.filter().is_none() {
        answer.value = None;
    }
    Ok(Answer { states, ..answer })
}

/// The states that an answer is about.
struct Selection {
    initial: StateSet,
    selected: StateSet,
    reported: StateSet,
}

impl Selection {
    fn new(model: &Model, selected: StateSet, options: &Options) -> Self {
        let initial = model.initial_states();
        let reported =
            if options.all_states { !model.no_states() } else { initial.clone() | &selected };
        Selection { initial, selected, reported }
    }

    fn values(&self, value: impl Fn(usize) -> Value) -> Vec<StateValue> {
        let entry = |state| StateValue {
            state,
            value: value(state),
            is_initial: self.initial[state],
            is_selected: self.selected[state],
        };
        self.reported.iter_ones().map(entry).collect()
    }
}

impl Evaluator<'_> {
    fn answer(&self, formula: &Expr) -> Result<Answer> {
        let (model, options) = (self.resolver.model, self.options);
        let (aggregate, expr, selected) = match &formula.kind {
            Kind::Filter(filter) => (
                Some(filter.aggregate),
                &filter.property,
                self.states(&filter.states, &!model.no_states())?,
            ),
            _ => (None, formula, model.initial_states()),
        };
        let is_numeric =
            matches!(&expr.kind, Kind::Operator(operator) if operator.threshold.is_none());
        if let Some(aggregate) = aggregate {
            filter::validate(aggregate, is_numeric, selected.count_ones())
                .map_err(|error| self.resolver.blame(formula, error))?;
        }
        let selection = Selection::new(model, selected, options);
        let (states, evaluation) = self.evaluate(expr, aggregate, selection)?;
        let status = evaluation
            .as_ref()
            .and_then(|evaluation| evaluation.outcome.err())
            .unwrap_or(Status::Converged);
        let mut answer = Answer::new(status, states);
        answer.value = aggregate
            .and_then(|aggregate| {
                filter::aggregate(aggregate, &answer.states, evaluation.as_ref(), options)
            })
            .or(answer.value);
        let computation = |unsupported: fn() -> Error| match status {
            Status::Timeout | Status::Interrupted => Err(status.into()),
            _ => evaluation
                .as_ref()
                .map(|evaluation| &evaluation.computation)
                .ok_or_else(unsupported),
        };
        if options.certificate {
            answer.certificate = match aggregate.is_some() || self.is_nested.get() {
                true => Err(certificate::unsupported()),
                false => computation(certificate::unsupported).and_then(|it| {
                    evidence::certificate(it, &formula.to_string(), &mut self.meter())
                }),
            };
        }
        if options.scheduler {
            answer.scheduler = computation(evidence::no_scheduler).and_then(evidence::scheduler);
        }
        Ok(answer)
    }

    fn evaluate(
        &self,
        expr: &Expr,
        aggregate: Option<Aggregate>,
        selection: Selection,
    ) -> Result<(Vec<StateValue>, Option<Evaluation<'_>>)> {
        let (model, options, reported) = (self.resolver.model, self.options, &selection.reported);
        let Kind::Operator(operator) = &expr.kind else {
            let holding = self.states(expr, reported)?;
            return Ok((
                selection
                    .values(|state| Value::Verdict { holds: Some(holding[state]), bounds: None }),
                None,
            ));
        };
        // A scheduler has a choice for every state, so it needs the value of each.
        let roots = if options.scheduler { &!model.no_states() } else { reported };
        let mut evaluation = self.start(expr, operator, roots, true)?;
        let mut tolerance = options.tolerance();
        match aggregate {
            Some(Aggregate::ArgBest(direction)) => {
                let is_best =
                    filter::arg_best(self, &mut evaluation, direction, &selection.selected);
                let states = Selection::new(model, model.initial_states(), options).values(is_best);
                return Ok((states, Some(evaluation)));
            }
            Some(Aggregate::Sum) if options.absolute => {
                tolerance.width /= selection.selected.count_ones().max(1) as f64
            }
            _ => {}
        }
        if operator.threshold.is_some() && !options.exact {
            evaluation.decide(self, reported, false);
        } else {
            evaluation.approximate(self, roots, tolerance);
        }
        Ok((selection.values(|state| evaluation.value(state, options)), Some(evaluation)))
    }
}
