//! From a formula to the states that satisfy it, or to the evaluation of its operator.

use std::cell::Cell;

use super::computation::Computation;
use super::evaluation::Evaluation;
use super::{Options, calculation, complement, ctl};
use crate::answer::Threshold;
use crate::control::{Meter, Tally};
use crate::error::{Error, Result};
use crate::graph::StateGraph;
use crate::model::{Model, StateSet};
use crate::property::syntax::{Expr, Kind, Operator};
use crate::query::{Query, Resolver};
use crate::solve::{Method, Settings};
use crate::verifier::time;

pub struct Evaluator<'m> {
    pub resolver: Resolver<'m>,
    pub options: &'m Options,
    pub tally: &'m Tally,
    /// Whether any threshold was found inside the formula.
    pub is_nested: Cell<bool>,
}

impl<'m> Evaluator<'m> {
    pub fn meter(&self) -> Meter<'m> {
        Meter::new(&self.options.control, self.tally)
    }

    pub fn with_options<'a>(&'a self, options: &'a Options) -> Evaluator<'a> {
        Evaluator { options, is_nested: self.is_nested.clone(), ..*self }
    }

    /// The states that satisfy a condition. It is right for those in `roots`.
    pub fn states(&self, expr: &Expr, roots: &StateSet) -> Result<StateSet> {
        self.resolver.states(expr, &mut |expr| self.nested(expr, roots))
    }

    /// The same for a condition that takes more than a look at the state.
    pub fn nested(&self, expr: &Expr, roots: &StateSet) -> Result<StateSet> {
        self.is_nested.set(true);
        let states = match &expr.kind {
            Kind::Operator(operator) => self.threshold(expr, operator, roots),
            Kind::Quantified(quantified) => ctl::states(self, expr, quantified, roots),
            Kind::Filter(filter) => calculation::filter(self, expr, filter, roots),
            _ => calculation::comparison(self, expr, roots),
        };
        states.map_err(|error| self.resolver.blame(expr, error))
    }

    fn threshold(&self, expr: &Expr, operator: &Operator, roots: &StateSet) -> Result<StateSet> {
        let mut evaluation = self.start(expr, operator, roots)?;
        evaluation.decide_unseen(self, roots);
        if let Err(status) = evaluation.outcome {
            log::warn!(
                "the nested threshold {expr} could not be decided for every state ({status})"
            );
            return Err(status.into());
        }
        let holding = roots.iter_ones().filter(|&state| evaluation.verdict(state) == Some(true));
        Ok(self.resolver.model.set_of(holding))
    }

    /// Resolves an operator inside the formula, and runs the preprocessor for `roots`.
    pub fn start(
        &self,
        expr: &Expr,
        operator: &Operator,
        roots: &StateSet,
    ) -> Result<Evaluation<'m>> {
        let mut evaluation = self.resolve(expr, operator, roots, false)?;
        evaluation.prepare(roots, &mut self.meter());
        Ok(evaluation)
    }

    /// Resolves an operator. The preprocessor has yet to run for `roots`.
    pub fn resolve(
        &self,
        expr: &Expr,
        operator: &Operator,
        roots: &StateSet,
        outermost: bool,
    ) -> Result<Evaluation<'m>> {
        let model = self.resolver.model;
        let options = self.options;
        let mut query = self.query(expr, operator, roots, outermost)?;
        if options.method == Method::GviLevels && model.choice_count() > model.states() {
            return Err(Error::unsupported("the method gvi-levels on a model with choices")
                .hint("it is for Markov chains; use gvi"));
        }
        if outermost && options.exact && time::takes_time(model, &query.objective) {
            let error = Error::unsupported("--exact with a time bound")
                .hint("such a value is in general no fraction; ask for a fine --precision");
            return Err(self.resolver.blame(expr, error));
        }
        let asked = query.threshold.as_ref().map(Threshold::new);
        // A certificate is about the query as it was asked, and fractions lose nothing near 1.
        let must_stay = outermost && (options.certificate || options.exact);
        let is_complement = !must_stay && complement::take_if_near_one(&mut query);
        let settings = self.settings(outermost && (options.certificate || options.scheduler));
        let computation = Computation::new(model, query, settings)
            .map_err(|error| self.resolver.blame(expr, error))?;
        Ok(Evaluation::new(computation, options.request(asked), is_complement))
    }

    /// Runs the preprocessor for a query without a threshold, which may be on another model with as
    /// many states.
    pub fn begin<'a>(
        &self,
        model: &'a Model,
        query: Query<'a>,
        roots: &StateSet,
    ) -> Result<Evaluation<'a>> {
        let computation = Computation::new(model, query, self.settings(false))?;
        let mut evaluation = Evaluation::new(computation, self.options.request(None), false);
        evaluation.prepare(roots, &mut self.meter());
        Ok(evaluation)
    }

    fn settings(&self, keeps_proof: bool) -> Settings {
        let Options { method, k1, k2, .. } = *self.options;
        Settings { method, walk_steps: k1, verify_sweeps: k2, keeps_proof }
    }

    /// The query of an operator, with the thresholds inside it decided wherever `roots` may lead.
    pub fn query(
        &self,
        expr: &Expr,
        operator: &Operator,
        roots: &StateSet,
        outermost: bool,
    ) -> Result<Query<'m>> {
        let model = self.resolver.model;
        let find_reachable = || StateGraph(model).reachable(roots, &model.no_states());
        let mut reachable = None;
        self.resolver.query(expr, operator, outermost, &mut |expr| {
            self.nested(expr, reachable.get_or_insert_with(find_reachable))
        })
    }
}
