//! One query on its way to an answer, and the choice of the procedure that answers it.

use super::bounded::Bounded;
use super::derived::Derived;
use crate::control::{Meter, Run};
use crate::error::{Error, Result};
use crate::model::{Model, StateSet};
use crate::number::{Digits, Tolerance};
use crate::query::{Objective, Query, Window};
use crate::reduce::{Problem, time_ranks};
use crate::solve::{Averages, Effort, Method, Settings, Solver};
use crate::verifier::Store;

/// For bounds that need the range of wide floats, but not their precision.
pub const NARROWEST: Digits = Digits::Bits(64);

/// Narrows the bounds of one kind of query, in passes of growing effort.
pub trait Procedure<'m> {
    /// Bounds for every state. They are there once it is prepared, and hold at all times.
    fn values(&self) -> &Store;

    /// What comes before the first pass. Only the values of `roots` are wanted.
    fn prepare(&mut self, query: &Query<'m>, roots: &StateSet, meter: &mut Meter) -> Run;

    /// An attempt to meet a tolerance in some states, in place of `prepare`. True if it has.
    fn take_short_cut(&mut self, _: &Query<'m>, _: &StateSet, _: Tolerance, _: &Meter) -> bool {
        false
    }

    /// From now on only `roots` are wanted, which are among those of `prepare`.
    fn focus(&mut self, roots: &StateSet);

    /// A pass that finishes makes a point of the bounds of each wanted state whose value is 0 or the
    /// top. Verdicts at those thresholds rest on that.
    fn improve(&mut self, query: &Query<'m>, effort: &Effort, meter: &mut Meter) -> Run;

    /// Lifts the lower bounds of `roots` above 0, where their values are.
    fn lift_from_zero(&mut self, query: &Query<'m>, roots: &StateSet, meter: &mut Meter) -> Run;

    /// Whether a pass with a finer tolerance, in the same digits, gives narrower bounds.
    fn is_iterative(&self) -> bool;

    /// Whether `prepare` makes a point of the bounds of each state whose value is 0 or the top.
    fn classifies(&self) -> bool {
        false
    }

    /// The solver, if its values are those of the query.
    fn solver(&self) -> Option<&Solver<'m>> {
        None
    }

    /// The same for a long-run average.
    fn averages(&self) -> Option<&Averages<'m>> {
        None
    }

    /// The same for a query with a bound.
    fn bounded(&self) -> Option<&Bounded<'m>> {
        None
    }

    /// A choice for each state that attains the bounds, where none of those gives one.
    fn choices(&self) -> Option<Vec<u32>> {
        None
    }
}

pub struct Computation<'m> {
    pub query: Query<'m>,
    pub procedure: Box<dyn Procedure<'m> + 'm>,
}

impl<'m> Computation<'m> {
    pub fn new(model: &'m Model, query: Query<'m>, settings: Settings) -> Result<Self> {
        if model.has_intervals() {
            refuse_on_intervals(model, &query, settings)?;
        }
        let procedure: Box<dyn Procedure> = match &query.objective {
            Objective::Until { window: Window::ALWAYS, .. }
            | Objective::Reward { .. }
            | Objective::Total(_) => {
                Box::new(solver_of(model, &query, settings).expect("the query is unbounded"))
            }
            Objective::BudgetedUntil { .. } if model.has_intervals() => {
                Box::new(Derived::unfolded(model, &query, settings)?)
            }
            Objective::Until { .. }
            | Objective::Next(_)
            | Objective::Cumulative(..)
            | Objective::Instantaneous(..)
            | Objective::TimedUntil { .. }
            | Objective::TimedCumulative(..)
            | Objective::TimedInstantaneous(..)
            | Objective::BudgetedUntil { .. } => Box::new(Bounded::new(model, &query, settings)?),
            Objective::Discounted { .. } => Box::new(Derived::discounted(model, &query, settings)?),
            Objective::LongRun(_) => {
                time_ranks(model)?;
                Box::new(Averages::new(model, &query, settings))
            }
        };
        Ok(Computation { query, procedure })
    }

    pub fn values(&self) -> &Store {
        self.procedure.values()
    }

    pub fn prepare(&mut self, roots: &StateSet, meter: &mut Meter) -> Run {
        self.procedure.prepare(&self.query, roots, meter)
    }

    pub fn improve(&mut self, effort: &Effort, meter: &mut Meter) -> Run {
        self.procedure.improve(&self.query, effort, meter)
    }

    pub fn lift_from_zero(&mut self, roots: &StateSet, meter: &mut Meter) -> Run {
        self.procedure.lift_from_zero(&self.query, roots, meter)
    }
}

/// Refuses what an interval model has no method for.
fn refuse_on_intervals(model: &Model, query: &Query, settings: Settings) -> Result<()> {
    if settings.method != Method::Auto {
        let error =
            Error::unsupported(format!("the method {} on an interval model", settings.method));
        return Err(error.hint("use auto"));
    }
    let has_step_bound = match &query.objective {
        Objective::Until { window, .. } => window.to.is_some(),
        Objective::Discounted { steps, .. } => steps.is_some(),
        Objective::Next(_) | Objective::Cumulative(..) | Objective::Instantaneous(..) => true,
        Objective::LongRun(_) if model.choice_count() > model.states() => {
            return Err(Error::unsupported("long-run averages on an interval model with choices"));
        }
        _ => false,
    };
    match &model.vanishing_branch {
        Some(error) if !has_step_bound => Err(error.clone()),
        _ => Ok(()),
    }
}

/// A solver for the part of a query that has no bound, if there is one.
pub fn solver_of<'m>(
    model: &'m Model,
    query: &Query<'m>,
    settings: Settings,
) -> Option<Solver<'m>> {
    Some(Solver::unstarted(Problem::of(model, query)?, settings))
}

impl<'m> Procedure<'m> for Solver<'m> {
    fn values(&self) -> &Store {
        &self.values
    }

    fn prepare(&mut self, query: &Query, roots: &StateSet, meter: &mut Meter) -> Run {
        self.start(query, roots, meter)
    }

    fn take_short_cut(
        &mut self,
        query: &Query,
        roots: &StateSet,
        tolerance: Tolerance,
        meter: &Meter,
    ) -> bool {
        self.solve_on_core(query, roots, tolerance, meter)
    }

    fn focus(&mut self, roots: &StateSet) {
        Solver::focus(self, roots);
    }

    fn improve(&mut self, _: &Query, effort: &Effort, meter: &mut Meter) -> Run {
        Solver::improve(self, effort, meter)
    }

    fn lift_from_zero(&mut self, _: &Query, roots: &StateSet, meter: &mut Meter) -> Run {
        self.values.lift_from_zero(&self.problem, roots, NARROWEST, meter)
    }

    fn is_iterative(&self) -> bool {
        true
    }

    fn classifies(&self) -> bool {
        true
    }

    fn solver(&self) -> Option<&Solver<'m>> {
        Some(self)
    }
}
