//! The bounds of every state of a model. Other code can read them, and only this folder writes them.

use std::ops::Deref;

use super::Proved;
use super::step::{node_in_digits, update_in_doubles};
use crate::model::{Model, NumberId, members_of};
use crate::number::{Digits, Interval, Side, Values};
use crate::query::{Objective, Query};
use crate::reduce::field::Directed;
use crate::reduce::{Block, Ledger, Plan, Problem, Settled};

#[derive(Default)]
pub struct Store(pub(super) Values);

impl Deref for Store {
    type Target = Values;

    fn deref(&self) -> &Values {
        &self.0
    }
}

/// Exact values from the model's numbers, and `open` where there is none.
pub(super) fn values_from(
    model: &Model,
    open: Interval,
    known: impl Iterator<Item = (usize, NumberId)>,
) -> Values {
    let mut values = Values::new(vec![open; model.states()]);
    for (state, id) in known {
        if id == NumberId::ZERO || id == NumberId::ONE {
            values.set(state, [model.numbers.double(id); 2]);
        } else {
            let exact = model.numbers.exact(id);
            values.set_fine(state, [exact.clone(), exact.clone()]);
        }
    }
    values
}

/// The value of a path that fails.
pub(super) fn failed(negated: bool) -> NumberId {
    if negated { NumberId::ONE } else { NumberId::ZERO }
}

/// The value of a terminal state.
fn worth(query: &Query, state: usize) -> NumberId {
    match &query.objective {
        Objective::Until { goal, negated, .. }
        | Objective::TimedUntil { goal, negated, .. }
        | Objective::BudgetedUntil { goal, negated, .. }
            if !goal[state] =>
        {
            failed(*negated)
        }
        _ => query.worth(state),
    }
}

/// Bounds on the value of a terminal state. They are a point unless it has a target weight.
pub fn terminal_bounds(query: &Query, state: usize) -> Interval {
    match worth(query, state) {
        NumberId::ZERO => [0.0; 2],
        NumberId::ONE => [1.0; 2],
        _ => [0.0, query.top()],
    }
}

impl Store {
    /// From 0 to the largest value there can be, in every state.
    pub fn unknown(model: &Model, query: &Query) -> Store {
        Store(Values::new(vec![[0.0, query.top()]; model.states()]))
    }

    /// The same, but with the values of the terminal states.
    pub fn of_terminals(problem: &Problem, query: &Query) -> Store {
        let terminals = members_of(&problem.terminal).map(|state| (state, worth(query, state)));
        Store(values_from(problem.model, [0.0, problem.top], terminals))
    }

    /// Updates, in more digits than doubles have, a state whose only cycles are self-loops.
    pub fn update_wide(&mut self, problem: &Problem, state: u32, digits: Digits) {
        let own = state as usize;
        let update = |side| {
            let value = |next| (next != own).then(|| self.0.bound(next, side));
            node_in_digits(problem, &[state], Directed(digits, side), value, || {
                self.0.bound(own, side)
            })
        };
        let lower = update(Side::Lower);
        let successors = &problem.model.targets[problem.model.state_branches(own)];
        let is_known = |&next: &u32| next == state || self.0.is_point(next as usize);
        if digits == Digits::Exact && successors.iter().all(is_known) {
            self.0.set_fine(own, [lower.clone(), lower]);
            return;
        }
        let upper = update(Side::Upper);
        self.0.tighten_fine(own, Side::Lower, lower);
        self.0.tighten_fine(own, Side::Upper, upper);
    }

    /// Takes what was proved about the component of `block`.
    pub fn adopt(&mut self, plan: &Plan, block: &Block, proved: &Proved) {
        for (state, node) in plan.nodes_of(block) {
            self.0.tighten_from(state, &proved.0, node);
        }
    }
}

impl Ledger for Store {
    fn values(&self) -> &Values {
        &self.0
    }

    fn settle(&mut self, settled: Settled) {
        self.0.set(settled.state(), [settled.value(); 2]);
    }

    fn update(&mut self, problem: &Problem, states: &[u32]) {
        self.0.tighten_doubles(states, |bounds| update_in_doubles(problem, states, bounds));
    }
}
