//! What is left of a component once its settled states are gone and its end components collapsed.

use super::component::Component;
use super::qualitative::Mixed;
use crate::graph::{Adjacency, Graph, StateGraph};

const NONE: u32 = u32::MAX;

/// It has a node for each member, in the order of the model, which suits the searches. Only the
/// leaders have edges.
pub struct Remainder {
    pub graph: Adjacency,
    pub states: Vec<u32>,
    /// The node that stands for each node's end component, or else itself; `NONE` if it is settled.
    leader: Vec<u32>,
    /// For each node, the next member of its end component, or else `NONE`.
    next: Vec<u32>,
}

/// A component lists its members in descending order.
#[inline]
fn node_of(component: &Component, state: u32) -> Option<usize> {
    Some(component.nodes - 1 - component.node_of(state as usize)?)
}

impl Remainder {
    pub fn new(component: &Component, mixed: &Mixed) -> Remainder {
        let node_at =
            |place: usize| node_of(component, mixed.states[place]).expect("it is a member") as u32;
        let mut remainder = Remainder {
            graph: Adjacency::default(),
            states: component.members.iter().rev().copied().collect(),
            leader: (0..component.nodes as u32).collect(),
            next: vec![NONE; component.nodes],
        };
        for (place, settled) in mixed.settled.iter().enumerate() {
            let node = node_at(place) as usize;
            if settled.is_some() {
                remainder.leader[node] = NONE;
            } else if let Some(collapsed) = &mixed.collapsed {
                remainder.leader[node] = node_at(collapsed.leader[place] as usize);
                remainder.next[node] = collapsed.next_member(place).map_or(NONE, node_at);
            }
        }
        remainder.graph = remainder.edges(component);
        remainder
    }

    pub fn is_leader(&self, node: usize) -> bool {
        self.leader[node] as usize == node
    }

    /// The states that a leader stands for.
    pub fn members(&self, leader: usize) -> impl Iterator<Item = u32> {
        let next = |&node: &usize| (self.next[node] != NONE).then_some(self.next[node] as usize);
        std::iter::successors(Some(leader), next).map(|node| self.states[node])
    }

    fn edges(&self, component: &Component) -> Adjacency {
        let model = StateGraph(component.problem.model);
        let leader = |&state: &u32| {
            let leader = self.leader[node_of(component, state)?];
            (leader != NONE).then_some(leader)
        };
        let mut graph = Adjacency::with_capacity(component.nodes);
        for node in 0..component.nodes {
            model.preload_from(&self.states, node);
            if self.is_leader(node) {
                for member in self.members(node) {
                    graph.add_edges(model.successors(member as usize).iter().filter_map(leader));
                }
            }
            graph.end_node();
        }
        graph
    }
}
