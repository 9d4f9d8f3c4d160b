//! A query with a bound on steps, time or reward, which an unbounded problem may follow.

use std::ops::Bound::Unbounded;

use super::computation::{NARROWEST, Procedure, solver_of};
use crate::control::{Meter, Run};
use crate::error::{Error, Result};
use crate::graph::StateGraph;
use crate::model::{Model, ModelType, StateSet};
use crate::number::{Digits, Tolerance};
use crate::query::{Budget, Objective, Query};
use crate::reduce::Levels;
use crate::solve::{Effort, Settings, Solver, solve_once};
use crate::verifier::{Pass, Refinement, Stage, Store, time};

/// The share of the tolerance for the unbounded problem.
const UNBOUNDED_SHARE: f64 = 0.25;

pub struct Bounded<'m> {
    model: &'m Model,
    /// For what comes after the bound.
    pub solver: Option<Solver<'m>>,
    is_traced: bool,
    roots: StateSet,
    values: Store,
    kind: Kind,
}

enum Kind {
    Steps,
    ChainInTime,
    AutomatonInTime(Refinement),
    Budget(Box<Levels>),
}

impl Kind {
    /// It refuses a bound that is past the limit of work.
    fn of(model: &Model, objective: &Objective) -> Result<Kind> {
        if let Objective::BudgetedUntil { safe, goal, budget, .. } = objective {
            return Ok(Kind::Budget(levels_of(model, safe, goal, budget)?.into()));
        }
        if !objective.is_timed() {
            return Ok(Kind::Steps);
        }
        time::check_horizon(model, objective)?;
        match (model.kind, objective) {
            (ModelType::Ma, Objective::TimedUntil { .. }) => {
                Ok(Kind::AutomatonInTime(Refinement::default()))
            }
            (ModelType::Ma, _) => {
                Err(Error::unsupported("time bounds on the rewards of a Markov automaton"))
            }
            _ => Ok(Kind::ChainInTime),
        }
    }
}

pub fn levels_of(
    model: &Model,
    safe: &StateSet,
    goal: &StateSet,
    budget: &Budget,
) -> Result<Levels> {
    let moving = if budget.from == Unbounded { !goal.clone() & safe } else { safe.clone() };
    Levels::new(model, budget, &moving)
}

impl<'m> Bounded<'m> {
    pub fn new(model: &'m Model, query: &Query<'m>, settings: Settings) -> Result<Self> {
        Ok(Bounded {
            model,
            kind: Kind::of(model, &query.objective)?,
            solver: solver_of(model, query, settings),
            is_traced: settings.keeps_proof,
            roots: model.no_states(),
            values: Store::unknown(model, query),
        })
    }

    /// What to do at each step, to attain the bounds in every state. None unless the bound is on steps.
    pub fn stages(&self, query: &Query, meter: &mut Meter) -> Option<Result<Vec<Stage>>> {
        let unbounded = self.solver.as_ref().map(|solver| &solver.values);
        let has_steps = matches!(self.kind, Kind::Steps);
        has_steps.then(|| self.values.stages(self.model, query, unbounded, meter))
    }

    fn take_pass(&mut self, query: &Query, effort: &Effort, meter: &mut Meter) -> Run {
        let Effort { tolerance, digits } = *effort;
        let pass = Pass {
            model: self.model,
            query,
            roots: &self.roots,
            tolerance,
            digits,
            is_traced: self.is_traced,
        };
        let unbounded = self.solver.as_ref().map(|solver| &solver.values);
        let values = &mut self.values;
        match &mut self.kind {
            Kind::Steps => values.take_steps(&pass, unbounded, meter),
            Kind::ChainInTime => values.let_time_pass(&pass, unbounded, meter),
            Kind::AutomatonInTime(refinement) => {
                values.refine_in_time(&pass, refinement, unbounded, solve_once, meter)
            }
            Kind::Budget(levels) => {
                values.spend_budget(&pass, levels, unbounded, solve_once, meter)
            }
        }
    }
}

/// The states whose unbounded values matter to `roots`.
fn reachable(model: &Model, roots: &StateSet) -> StateSet {
    StateGraph(model).reachable(roots, &model.no_states())
}

impl<'m> Procedure<'m> for Bounded<'m> {
    fn values(&self) -> &Store {
        &self.values
    }

    fn prepare(&mut self, query: &Query, roots: &StateSet, meter: &mut Meter) -> Run {
        self.roots = roots.clone();
        match &mut self.solver {
            Some(solver) => solver.start(query, &reachable(self.model, roots), meter),
            None => Ok(()),
        }
    }

    fn focus(&mut self, roots: &StateSet) {
        self.roots = roots.clone();
        if let Some(solver) = &mut self.solver {
            solver.focus(&reachable(self.model, roots));
        }
    }

    fn improve(&mut self, query: &Query, effort: &Effort, meter: &mut Meter) -> Run {
        let mut finer = *effort;
        finer.tolerance.width *= UNBOUNDED_SHARE;
        let solved = match &mut self.solver {
            Some(solver) => solver.improve(&finer, meter),
            None => Ok(()),
        };
        if effort.digits == Some(Digits::Exact) {
            // An exact value can only be computed from exact values.
            solved?;
        }
        self.take_pass(query, effort, meter)?;
        solved
    }

    fn lift_from_zero(&mut self, query: &Query<'m>, roots: &StateSet, meter: &mut Meter) -> Run {
        self.roots = roots.clone();
        if let Some(solver) = &mut self.solver {
            solver.lift_from_zero(query, &reachable(self.model, roots), meter)?;
        }
        let tolerance = Tolerance { width: f64::INFINITY, absolute: false, floor: 0.0 };
        self.take_pass(query, &Effort { tolerance, digits: Some(NARROWEST) }, meter)
    }

    fn is_iterative(&self) -> bool {
        self.solver.is_some() || matches!(self.kind, Kind::AutomatonInTime(_))
    }

    fn bounded(&self) -> Option<&Bounded<'m>> {
        Some(self)
    }
}
