//! A model as a graph of its states, without a copy.

use std::ops::Range;

use super::{First, Graph};
use crate::model::{Model, StateSet, members_of, set_where};

#[derive(Clone, Copy)]
pub struct StateGraph<'m>(pub &'m Model);

impl StateGraph<'_> {
    /// The states that `roots` reach without entering `avoid`.
    pub fn reachable(self, roots: &StateSet, avoid: &StateSet) -> StateSet {
        let mut is_seen = vec![false; self.nodes()];
        for state in members_of(avoid) {
            is_seen[state] = true;
        }
        let starts = members_of(roots).filter(|&state| !is_seen[state]);
        let starts: Vec<u32> = starts.map(|state| state as u32).collect();
        self.flood(First::Lowest, &starts, &mut is_seen);
        set_where(&is_seen, true) ^ avoid
    }
}

impl Graph for StateGraph<'_> {
    fn nodes(&self) -> usize {
        self.0.states()
    }

    #[inline]
    fn edges(&self, state: usize) -> Range<usize> {
        self.0.state_branches(state)
    }

    #[inline]
    fn targets(&self) -> &[u32] {
        &self.0.targets
    }
}
