//! One cyclic component, as the solver of it sees the model.

use super::problem::Problem;
use crate::number::Values;

/// Its nodes are states, or end components collapsed to one node. No scheduler can stay among them
/// for ever at a finite cost, so their equations have one solution.
#[derive(Clone, Copy)]
pub struct Component<'a> {
    pub problem: &'a Problem<'a>,
    /// The states, those of one node together, in the order of the nodes.
    pub members: &'a [u32],
    pub nodes: usize,
    /// A member's node is its slot less `base`.
    pub slots: &'a [u32],
    pub base: u32,
    /// Bounds on all states; final for those that the component leads to.
    pub values: &'a Values,
    /// Whether bounds must stay inductive as stored, for a certificate or a scheduler.
    pub keeps_proof: bool,
}

impl<'a> Component<'a> {
    #[inline]
    pub fn node_of(&self, state: usize) -> Option<usize> {
        let node = self.slots[state].wrapping_sub(self.base) as usize;
        (node < self.nodes).then_some(node)
    }

    /// The members of each node.
    #[inline]
    pub fn groups(&self) -> impl Iterator<Item = &'a [u32]> + use<'a> {
        let slots = self.slots;
        let any_collapsed = self.members.len() > self.nodes;
        self.members.chunk_by(move |&a, &b| any_collapsed && slots[a as usize] == slots[b as usize])
    }

    /// The successors outside, with repeats.
    pub fn exits(&self) -> impl Iterator<Item = usize> {
        let model = self.problem.model;
        let of_state = |&state: &u32| &model.targets[model.state_branches(state as usize)];
        let successors = self.members.iter().flat_map(of_state);
        successors.map(|&state| state as usize).filter(|&state| self.node_of(state).is_none())
    }
}
