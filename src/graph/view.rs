//! A model as a graph of its states, for our searches and for `petgraph`'s, without a copy.

use std::ops::Range;

use petgraph::visit::{
    Dfs, GraphBase, GraphRef, IntoNeighbors, IntoNodeIdentifiers, NodeIndexable, VisitMap,
    Visitable,
};

use super::Graph;
use crate::model::{Model, StateSet};

#[derive(Clone, Copy)]
pub struct StateGraph<'m>(pub &'m Model);

impl StateGraph<'_> {
    /// The states that `roots` reach without entering `avoid`.
    pub fn reachable(self, roots: &StateSet, avoid: &StateSet) -> StateSet {
        let stack = roots.iter_ones().map(|state| state as u32).collect();
        let mut search = Dfs::from_parts(stack, Visited(avoid.clone()));
        while search.next(self).is_some() {}
        search.discovered.0 ^ avoid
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

pub struct Visited(StateSet);

impl VisitMap<u32> for Visited {
    fn visit(&mut self, state: u32) -> bool {
        !self.0.replace(state as usize, true)
    }

    fn is_visited(&self, state: &u32) -> bool {
        self.0[*state as usize]
    }

    fn unvisit(&mut self, state: u32) -> bool {
        self.0.replace(state as usize, false)
    }
}

impl GraphBase for StateGraph<'_> {
    type NodeId = u32;
    type EdgeId = u32;
}

impl GraphRef for StateGraph<'_> {}

impl<'m> IntoNeighbors for StateGraph<'m> {
    type Neighbors = std::iter::Copied<std::slice::Iter<'m, u32>>;

    fn neighbors(self, state: u32) -> Self::Neighbors {
        self.0.targets[self.edges(state as usize)].iter().copied()
    }
}

impl IntoNodeIdentifiers for StateGraph<'_> {
    type NodeIdentifiers = Range<u32>;

    fn node_identifiers(self) -> Range<u32> {
        0..self.nodes() as u32
    }
}

impl NodeIndexable for StateGraph<'_> {
    fn node_bound(&self) -> usize {
        self.nodes()
    }

    fn to_index(&self, state: u32) -> usize {
        state as usize
    }

    fn from_index(&self, index: usize) -> u32 {
        index as u32
    }
}

impl Visitable for StateGraph<'_> {
    type Map = Visited;

    fn visit_map(&self) -> Visited {
        Visited(self.0.no_states())
    }

    fn reset_map(&self, visited: &mut Visited) {
        *visited = self.visit_map();
    }
}
