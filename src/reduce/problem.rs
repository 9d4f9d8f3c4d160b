//! The one form that every unbounded query takes.

use std::hint::black_box;
use std::ops::Bound::Unbounded;

use crate::graph::Region;
use crate::model::{Earning, Model, StateSet};
use crate::number::Direction;
use crate::query::{Budget, Objective, Query, TimeWindow, Window};

/// What a run is worth if it never reaches a terminal state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Forever {
    /// Nothing, as for `F`.
    Zero,
    /// The most there can be: 1 for `G`, and infinity for a reward until a goal.
    Top,
    /// What it earns on the way, as for `C`. Only for the maximum.
    Earnings,
}

/// The best expected sum of what a run earns and the value of the terminal state that it reaches.
pub struct Problem<'m> {
    pub model: &'m Model,
    pub direction: Direction,
    /// What nature strives for, in an interval model.
    pub nature: Option<Direction>,
    pub earning: Earning<'m>,
    pub forever: Forever,
    /// The largest value there can be: 1, or infinity.
    pub top: f64,
    pub terminal: StateSet,
}

/// The states from which some scheduler never earns anything again.
fn free_states(model: &Model, earning: Earning) -> StateSet {
    let region = Region::of_set(model, &!model.no_states());
    let pays = region.flags(|state, choice| earning.pays(model, state, choice));
    region.unavoidable(pays, None).into_iter().map(|rank| rank == 0).collect()
}

impl<'m> Problem<'m> {
    /// The part of a query that has no bound, if there is one.
    pub fn of(model: &'m Model, query: &Query<'m>) -> Option<Problem<'m>> {
        let (earning, forever, terminal) = match &query.objective {
            Objective::Until { safe, goal, window: Window { to: None, .. }, negated }
            | Objective::BudgetedUntil {
                safe,
                goal,
                budget: Budget { to: Unbounded, .. },
                negated,
            }
            | Objective::TimedUntil { safe, goal, window: TimeWindow { to: None, .. }, negated } => {
                let forever = if *negated { Forever::Top } else { Forever::Zero };
                (Earning::Nothing, forever, !safe.clone() | goal)
            }
            Objective::Reward { earning, goal } => (*earning, Forever::Top, goal.clone()),
            // The least total is the cheapest way to where nothing more need be paid.
            Objective::Total(earning) if query.direction == Direction::Min => {
                (*earning, Forever::Top, free_states(model, *earning))
            }
            Objective::Total(earning) => (*earning, Forever::Earnings, model.no_states()),
            _ => return None,
        };
        let direction = query.direction;
        Some(Problem {
            model,
            direction,
            nature: query.nature,
            earning,
            forever,
            top: query.top(),
            terminal,
        })
    }

    /// As [`Graph::preload`](crate::graph::Graph::preload), with the weights and rewards.
    #[inline]
    pub fn preload(&self, states: &[u32]) {
        let model = self.model;
        let [first, .., last] = *states else { return };
        if (first.abs_diff(last) as usize) < 2 * states.len() {
            return;
        }
        for state in states.iter().map(|&state| state as usize) {
            let choice = model.first_choice[state] as usize;
            let branch = model.first_branch[choice] as usize;
            black_box((model.targets[branch], model.weights[branch]));
            if let Earning::Rewards(rewards) = self.earning {
                black_box((rewards.states.get(state).copied(), self.earning.on_choice(choice)));
            }
        }
    }

    /// The value of repeating for ever a choice that only loops.
    #[inline]
    pub fn looping(&self, state: usize, choice: usize) -> f64 {
        match self.forever {
            Forever::Top => self.top,
            Forever::Earnings if self.earning.pays(self.model, state, choice) => self.top,
            _ => 0.0,
        }
    }
}
