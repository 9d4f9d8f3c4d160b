//! One query on its way to an answer: an unbounded problem, a number of steps, or both.

use crate::control::{Meter, Run};
use crate::graph::StateGraph;
use crate::model::{Earning, Model, NumberId, StateSet};
use crate::number::{Direction, Side};
use crate::query::{Objective, Query, Window};
use crate::solve::{Effort, Forever, Problem, Settings, Solver, Steps, Values, free_states};

pub struct Computation<'m> {
    model: &'m Model,
    pub query: Query<'m>,
    pub solver: Option<Solver<'m>>,
    /// The result, where steps come before or instead of the solver.
    stepped: Option<Values>,
}

/// Exact values from the model's numbers, and `open` where there is none.
fn values_from(
    model: &Model,
    open: [f64; 2],
    known: impl Iterator<Item = (usize, NumberId)>,
) -> Values {
    let mut values = Values::new(vec![open; model.states()]);
    for (state, id) in known {
        match id {
            NumberId::ZERO | NumberId::ONE => values.set(state, [model.numbers.double(id); 2]),
            _ => values.set_fine(state, [0; 2].map(|_| model.numbers.exact(id).clone())),
        }
    }
    values
}

/// The value of a path that fails.
fn failed(negated: bool) -> NumberId {
    if negated { NumberId::ONE } else { NumberId::ZERO }
}

impl<'m> Computation<'m> {
    pub fn new(model: &'m Model, query: Query<'m>, settings: Settings) -> Self {
        let solver = unbounded(model, &query).map(|problem| {
            let worth = |state: usize| match &query.objective {
                Objective::Until { goal, negated, .. } if !goal[state] => (state, failed(*negated)),
                _ => (state, query.worth(state)),
            };
            let values =
                values_from(model, [0.0, problem.top], problem.terminal.iter_ones().map(worth));
            Solver::new(problem, values, settings)
        });
        let has_steps = solver.is_none()
            || matches!(query.objective, Objective::Until { window: Window { from: 1.., .. }, .. });
        let stepped = has_steps.then(|| values_from(model, [0.0, query.top()], std::iter::empty()));
        Computation { model, query, solver, stepped }
    }

    pub fn values(&self) -> &Values {
        self.stepped
            .as_ref()
            .or(self.solver.as_ref().map(|solver| &solver.values))
            .expect("a query has steps or a solver")
    }

    pub fn has_steps(&self) -> bool {
        self.stepped.is_some()
    }

    /// The states whose unbounded values matter to `roots`.
    fn solver_roots(&self, roots: &StateSet) -> StateSet {
        if self.has_steps() {
            StateGraph(self.model).reachable(roots, &self.model.no_states())
        } else {
            roots.clone()
        }
    }

    pub fn prepare(&mut self, roots: &StateSet, meter: &mut Meter) -> Run {
        let roots = self.solver.is_some().then(|| self.solver_roots(roots));
        self.solver
            .as_mut()
            .zip(roots)
            .map_or(Ok(()), |(solver, roots)| solver.prepare(&roots, meter))
    }

    pub fn focus(&mut self, roots: &StateSet) {
        let roots = self.solver_roots(roots);
        self.solver.iter_mut().for_each(|solver| solver.focus(&roots));
    }

    pub fn improve(&mut self, effort: &Effort, meter: &mut Meter) -> Run {
        let solved = self.solver.as_mut().map_or(Ok(()), |solver| solver.improve(effort, meter));
        if !self.has_steps() {
            return solved;
        }
        let mut values = self.before_steps();
        let stepped = self.take_steps(&mut values, effort, meter);
        // Fewer steps than asked still bound from one side what only grows, or only shrinks.
        let sides: &[Side] = match (stepped, &self.query.objective) {
            (Ok(()), _) => &Side::BOTH,
            (_, Objective::Until { window: Window { from: 0, .. }, negated: true, .. }) => {
                &[Side::Upper]
            }
            (
                _,
                Objective::Until { window: Window { from: 0, .. }, .. } | Objective::Cumulative(..),
            ) => &[Side::Lower],
            _ => &[],
        };
        if let Some(known) = &mut self.stepped {
            for state in 0..self.model.states() {
                match *sides {
                    [side] => {
                        known.tighten_fine(state, side, values.bound(state, side).into_owned())
                    }
                    [_, _] => known.tighten_from(state, &values, state),
                    _ => break,
                }
            }
        }
        stepped.and(solved)
    }

    /// The values with no step left to take.
    fn before_steps(&self) -> Values {
        let (model, query) = (self.model, &self.query);
        let of_goal = |goal: &StateSet, others: NumberId| {
            values_from(
                model,
                [model.numbers.double(others); 2],
                goal.iter_ones().map(|state| (state, query.worth(state))),
            )
        };
        match (&self.solver, &query.objective) {
            (Some(solver), _) => solver.values.clone(),
            (_, Objective::Until { goal, negated, .. }) => of_goal(goal, failed(*negated)),
            (_, Objective::Next(goal)) => of_goal(goal, NumberId::ZERO),
            (_, Objective::Instantaneous(earning, _)) => values_from(
                model,
                [0.0; 2],
                (0..model.states()).map(|state| (state, earning.in_state(model, state))),
            ),
            _ => of_goal(&StateSet::new(), NumberId::ZERO),
        }
    }

    fn take_steps(&self, values: &mut Values, effort: &Effort, meter: &mut Meter) -> Run {
        let all = !self.model.no_states();
        let steps = Steps {
            model: self.model,
            direction: self.query.direction,
            earning: Earning::Nothing,
            moving: &all,
            digits: effort.digits,
        };
        match &self.query.objective {
            Objective::Until { safe, goal, window, negated } => {
                let within = window.to.map_or(0, |to| to - window.from);
                Steps { moving: &(!goal.clone() & safe), ..steps }.take(values, within, meter)?;
                if window.from > 0 {
                    // Before the window a goal is no refuge: every state on the way must be safe.
                    let before = Steps { moving: safe, ..steps };
                    before.take(values, 1, meter)?;
                    safe.iter_zeros().for_each(|state| {
                        values.set(state, [self.model.numbers.double(failed(*negated)); 2])
                    });
                    before.take(values, window.from - 1, meter)?;
                }
                Ok(())
            }
            Objective::Cumulative(earning, count) => {
                Steps { earning: *earning, ..steps }.take(values, *count, meter)
            }
            Objective::Instantaneous(_, count) => steps.take(values, *count, meter),
            _ => steps.take(values, 1, meter),
        }
    }
}

/// The part of a query that has no step bound.
fn unbounded<'m>(model: &'m Model, query: &Query<'m>) -> Option<Problem<'m>> {
    let (earning, forever, terminal) = match &query.objective {
        Objective::Until { safe, goal, window: Window { to: None, .. }, negated } => (
            Earning::Nothing,
            if *negated { Forever::Top } else { Forever::Zero },
            !safe.clone() | goal,
        ),
        Objective::Reward { earning, goal } => (*earning, Forever::Top, goal.clone()),
        // The least total is the cheapest way to where nothing more need be paid.
        Objective::Total(earning) if query.direction == Direction::Min => {
            (*earning, Forever::Top, free_states(model, *earning))
        }
        Objective::Total(earning) => (*earning, Forever::Earnings, model.no_states()),
        _ => return None,
    };
    Some(Problem {
        model,
        direction: query.direction,
        earning,
        forever,
        top: query.top(),
        terminal,
    })
}
