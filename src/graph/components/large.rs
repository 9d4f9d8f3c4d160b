//! A short cut for large components, in which a depth-first search misses the cache at every node.
//!
//! Once the search has found a few hundred nodes of one, it is put aside. The component is what
//! those nodes reach and what can get back to them, and both are found in the order of memory.

use super::{DONE, Tarjan, UNSEEN, edges_of};
use crate::graph::{First, Frontier, Graph, descending, peel};

/// The length of the path at which it is first looked at for a large component.
pub const FIRST_LOOK: usize = 512;
/// One in this many nodes of the path has to be known to lie in one component.
const SHARE_OF_PATH: usize = 4;
/// Reversing all edges pays if one in this many nodes lies ahead.
const SHARE_OF_GRAPH: usize = 4;

// While the search is put aside no node is open, so these marks are free.
const AHEAD: u32 = UNSEEN + 1;
const MEMBER: u32 = UNSEEN + 2;

/// A component, and the nodes that it reaches which have to be shown before it.
pub struct Large {
    pub members: Vec<u32>,
    pub beyond: Vec<u32>,
}

impl Tarjan<'_> {
    /// Many nodes of the path that lie in one component, if there are such.
    #[cold]
    pub(super) fn seeds(&mut self) -> Option<Vec<u32>> {
        self.next_look *= 2;
        let mut end = self.path.len();
        let mut low = u32::MAX;
        for (place, frame) in self.path.iter().enumerate().rev() {
            low = low.min(frame.low);
            if low < self.nodes[frame.node as usize].mark {
                continue;
            }
            if SHARE_OF_PATH * (end - place) >= self.path.len() {
                return Some(self.path[place..end].iter().map(|frame| frame.node).collect());
            }
            end = place;
        }
        None
    }

    /// Undoes the search, and finds the component of `seeds`, unless that is slow. Its members are
    /// marked as done.
    #[inline(never)]
    pub(super) fn large_component(&mut self, graph: &impl Graph, seeds: Vec<u32>) -> Option<Large> {
        let mut wasted = self.path.len() + self.open.len();
        for node in self.path.drain(..).map(|frame| frame.node).chain(self.open.drain(..)) {
            self.nodes[node as usize].mark = UNSEEN;
        }
        self.count = UNSEEN;
        self.mark(&seeds, MEMBER);
        let mut members = Vec::new();
        let enter = |node: usize| {
            let mark = &mut self.nodes[node].mark;
            std::mem::replace(mark, AHEAD.max(*mark)) == UNSEEN
        };
        let starts = seeds.into_iter().map(|seed| seed as usize);
        let frontier = self.frontier.get_or_insert_with(|| Frontier::new(graph.nodes()));
        frontier.search(graph, First::Lowest, starts, enter, |node| members.push(node as u32));
        let mut beyond = descending(&members);
        beyond.retain(|&node| self.nodes[node as usize].mark == AHEAD);
        if !self.peel_members(graph, &mut beyond) {
            if SHARE_OF_GRAPH * members.len() < graph.nodes() {
                self.mark(&members, UNSEEN);
                self.spare_visits = 0;
                self.next_look = usize::MAX;
                return None;
            }
            self.search_members(graph, &members);
            beyond.retain(|&node| self.nodes[node as usize].mark == AHEAD);
        }
        members.retain(|&node| self.nodes[node as usize].mark == MEMBER);
        self.mark(&members, DONE);
        self.mark(&beyond, UNSEEN);

        // So the whole search stays linear.
        wasted += beyond.len();
        self.spare_visits = self.spare_visits.saturating_sub(wasted);
        self.next_look = if self.spare_visits > 0 { FIRST_LOOK } else { usize::MAX };
        beyond.sort_unstable();
        Some(Large { members, beyond })
    }

    /// Marks the members among `waiting` and takes them out. False if some may be left.
    fn peel_members(&mut self, graph: &impl Graph, waiting: &mut Vec<u32>) -> bool {
        let preload = |node: usize| graph.preload(&[node as u32]);
        peel(waiting, preload, |node| {
            let successors = &self.targets[edges_of(&self.nodes, node..node + 1)];
            let is_member = successors.iter().any(|&next| self.nodes[next as usize].mark == MEMBER);
            self.nodes[node].mark = if is_member { MEMBER } else { AHEAD };
            is_member
        })
    }

    /// Marks all members among the nodes `ahead`, by a search against the edges of the whole graph.
    fn search_members(&mut self, graph: &impl Graph, ahead: &[u32]) {
        let mut is_marked: Vec<bool> = self.nodes.iter().map(|node| node.mark != AHEAD).collect();
        let is_member = |node: &u32| self.nodes[*node as usize].mark == MEMBER;
        let known: Vec<u32> = ahead.iter().copied().filter(is_member).collect();
        graph.transposed(graph.nodes()).flood(First::Highest, &known, &mut is_marked);
        for node in ahead.iter().map(|&node| node as usize) {
            self.nodes[node].mark = if is_marked[node] { MEMBER } else { AHEAD };
        }
    }

    fn mark(&mut self, nodes: &[u32], mark: u32) {
        for &node in nodes {
            self.nodes[node as usize].mark = mark;
        }
    }
}
