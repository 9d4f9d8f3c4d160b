//! Part of a model with its edges in both directions, and the attractors that run on it.
//!
//! Nodes and choices are numbered within the region. A flag for each choice says what the caller
//! cares about, such as "may step into the goal".

use std::ops::Range;

use super::{Adjacency, EndComponents, Graph, StateGraph};
use crate::model::{Model, StateSet, members_of, span};

pub struct Region<'m> {
    model: &'m Model,
    /// The state of each node.
    pub states: Vec<u32>,
    first_choice: Vec<u32>,
    /// The node of each choice.
    pub owner: Vec<u32>,
    /// From each choice to its successors in the region.
    pub forward: Adjacency,
    /// From each node to the choices that may lead to it.
    pub backward: Adjacency,
    /// Whether each choice may lead out of the region.
    pub leaves: Vec<bool>,
}

impl<'m> Region<'m> {
    /// The region of `states`, where `node_of` inverts that list.
    pub fn new(
        model: &'m Model,
        states: Vec<u32>,
        node_of: impl Fn(usize) -> Option<usize>,
    ) -> Self {
        let choices = states.iter().map(|&state| model.choices(state as usize).len()).sum();
        let mut owner = Vec::with_capacity(choices);
        let mut leaves = Vec::with_capacity(choices);
        let mut forward = Adjacency::with_capacity(choices);
        let mut first_choice = Vec::with_capacity(states.len() + 1);
        first_choice.push(0);
        for (node, &state) in (0..).zip(&states) {
            StateGraph(model).preload_from(&states, node as usize);
            for choice in model.choices(state as usize) {
                let successors = model.successors(choice).filter_map(&node_of);
                let inside = forward.push(successors.map(|node| node as u32));
                leaves.push(inside < model.branches(choice).len());
                owner.push(node);
            }
            first_choice.push(owner.len() as u32);
        }
        let backward = forward.transposed(states.len());
        Region { model, states, first_choice, owner, forward, backward, leaves }
    }

    pub fn of_set(model: &'m Model, set: &StateSet) -> Self {
        let states: Vec<u32> = members_of(set).map(|state| state as u32).collect();
        // Counted from 1, so that the states outside need not be written.
        let mut place = vec![0u32; model.states()];
        for (node, &state) in (1..).zip(&states) {
            place[state as usize] = node;
        }
        Region::new(model, states, |state| (place[state] as usize).checked_sub(1))
    }

    pub fn nodes(&self) -> usize {
        self.states.len()
    }

    #[inline]
    pub fn choices(&self, node: usize) -> Range<usize> {
        span(&self.first_choice, node)
    }

    /// The model's state and choice for a choice of the region.
    #[inline]
    pub fn in_model(&self, choice: usize) -> (usize, usize) {
        let node = self.owner[choice] as usize;
        let state = self.states[node] as usize;
        (state, self.model.choices(state).start + choice - self.choices(node).start)
    }

    /// A flag for each choice, from its state and choice in the model.
    pub fn flags(&self, mut flag: impl FnMut(usize, usize) -> bool) -> Vec<bool> {
        let mut flags = Vec::with_capacity(self.owner.len());
        for &state in &self.states {
            for choice in self.model.choices(state as usize) {
                flags.push(flag(state as usize, choice));
            }
        }
        flags
    }

    /// A flag for each choice that may lead to a state outside the region which passes `test`.
    pub fn exits_to(&self, test: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut flags = self.leaves.clone();
        for (choice, flag) in flags.iter_mut().enumerate() {
            if *flag {
                let (_, in_model) = self.in_model(choice);
                *flag = self.model.successors(in_model).any(&test);
            }
        }
        flags
    }

    /// The nodes from which no scheduler can avoid all `hit` choices for sure, in an order in which
    /// each choice is hit or may lead to an earlier node. A node counts from 1; others have 0.
    ///
    /// An end component in `merged` counts as one node, and staying in it does not count as avoiding.
    pub fn unavoidable(&self, mut hit: Vec<bool>, merged: Option<&EndComponents>) -> Vec<u32> {
        let leader = |node: u32| match merged {
            Some(merged) => merged.leader[node as usize] as usize,
            None => node as usize,
        };
        // For each leader, the choices of its members that may still avoid.
        let mut open = vec![0u32; self.nodes()];
        for (choice, &owner) in self.owner.iter().enumerate() {
            hit[choice] |= merged.is_some_and(|merged| merged.inner[choice]);
            open[leader(owner)] += u32::from(!hit[choice]);
        }
        let mut queue: Vec<u32> = (0..self.nodes() as u32)
            .filter(|&node| leader(node) == node as usize && open[node as usize] == 0)
            .collect();
        let mut rank = vec![0; self.nodes()];
        let mut done = 0;
        while let Some(&first) = queue.get(done) {
            self.backward.preload_from(&queue, done);
            done += 1;
            let mut member = Some(first as usize);
            while let Some(node) = member {
                rank[node] = done as u32;
                for &choice in self.backward.successors(node) {
                    if hit[choice as usize] {
                        continue;
                    }
                    hit[choice as usize] = true;
                    let group = leader(self.owner[choice as usize]);
                    open[group] -= 1;
                    if open[group] == 0 {
                        queue.push(group as u32);
                    }
                }
                member = merged.and_then(|merged| merged.next_member(node));
            }
        }
        rank
    }

    /// The nodes that may reach a `hit` choice through `usable` ones, nearest first, each as the
    /// choice that it takes to do so. The hit choice must be usable too.
    pub fn approach(&self, hit: &[bool], mut usable: impl FnMut(usize) -> bool) -> Vec<u32> {
        let mut steps = Vec::new();
        let mut reached = vec![false; self.nodes()];
        let mut offer = |choice: usize, steps: &mut Vec<u32>| {
            let node = self.owner[choice] as usize;
            if !reached[node] && usable(choice) {
                reached[node] = true;
                steps.push(choice as u32);
            }
        };
        for (choice, &is_hit) in hit.iter().enumerate() {
            if is_hit {
                offer(choice, &mut steps);
            }
        }
        let mut done = 0;
        while let Some(&step) = steps.get(done) {
            let node = self.owner[step as usize] as usize;
            for &choice in self.backward.successors(node) {
                offer(choice as usize, &mut steps);
            }
            done += 1;
        }
        steps
    }
}
