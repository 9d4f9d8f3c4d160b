//! Part of a model with its edges in both directions, and the attractors that run on it.
//!
//! Nodes and choices are numbered within the region. A flag for each choice says what the caller
//! cares about, such as "may step into the goal".

use std::ops::Range;

use super::{Adjacency, EndComponents, Graph};
use crate::model::{Model, StateSet, span};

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
        let (mut owner, mut leaves) = (Vec::with_capacity(choices), Vec::with_capacity(choices));
        let (mut first_choice, mut forward) =
            (Vec::with_capacity(states.len() + 1), Adjacency::with_capacity(choices));
        first_choice.push(0);
        for (node, &state) in (0..).zip(&states) {
            for choice in model.choices(state as usize) {
                let inside = forward
                    .push(model.successors(choice).filter_map(&node_of).map(|node| node as u32));
                leaves.push(inside < model.branches(choice).len());
                owner.push(node);
            }
            first_choice.push(owner.len() as u32);
        }
        let backward = forward.transposed(states.len());
        Region { model, states, first_choice, owner, forward, backward, leaves }
    }

    pub fn of_set(model: &'m Model, set: &StateSet) -> Self {
        let states: Vec<u32> = set.iter_ones().map(|state| state as u32).collect();
        let mut place = vec![0u32; model.states()];
        (1..).zip(&states).for_each(|(node, &state)| place[state as usize] = node);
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
        (0..self.owner.len())
            .map(|choice| self.in_model(choice))
            .map(|(state, choice)| flag(state, choice))
            .collect()
    }

    /// A flag for each choice that may lead to a state outside the region which passes `test`.
    pub fn exits_to(&self, test: impl Fn(usize) -> bool) -> Vec<bool> {
        let flag = |choice: usize| {
            self.leaves[choice] && self.model.successors(self.in_model(choice).1).any(&test)
        };
        (0..self.owner.len()).map(flag).collect()
    }

    /// The nodes from which no scheduler can avoid all `hit` choices for sure, in an order in which
    /// each choice is hit or may lead to an earlier node. A node counts from 1; others have 0.
    ///
    /// An end component in `merged` counts as one node, and staying in it does not count as avoiding.
    pub fn unavoidable(&self, mut hit: Vec<bool>, merged: Option<&EndComponents>) -> Vec<u32> {
        let leader =
            |node: u32| merged.map_or(node, |merged| merged.leader[node as usize]) as usize;
        let mut open = vec![0u32; self.nodes()];
        for (choice, &owner) in self.owner.iter().enumerate() {
            hit[choice] |= merged.is_some_and(|merged| merged.inner[choice]);
            open[leader(owner)] += u32::from(!hit[choice]);
        }
        let mut queue: Vec<u32> = (0..self.nodes() as u32)
            .filter(|&node| leader(node) == node as usize && open[node as usize] == 0)
            .collect();
        let (mut rank, mut done) = (vec![0; self.nodes()], 0);
        while let Some(&first) = queue.get(done) {
            done += 1;
            for node in
                std::iter::successors(Some(first as usize), |&node| merged?.next_member(node))
            {
                rank[node] = done as u32;
                for &choice in self.backward.successors(node) {
                    if !std::mem::replace(&mut hit[choice as usize], true) {
                        let group = leader(self.owner[choice as usize]);
                        open[group] -= 1;
                        queue.extend((open[group] == 0).then_some(group as u32));
                    }
                }
            }
        }
        rank
    }

    /// The nodes that may reach a `hit` choice through `usable` ones, nearest first, each as the
    /// choice that it takes to do so. The hit choice must be usable too.
    pub fn approach(&self, hit: &[bool], mut usable: impl FnMut(usize) -> bool) -> Vec<u32> {
        let (mut steps, mut reached) = (Vec::new(), vec![false; self.nodes()]);
        let mut offer = |choice: usize, steps: &mut Vec<u32>| {
            let node = self.owner[choice] as usize;
            if !reached[node] && usable(choice) {
                reached[node] = true;
                steps.push(choice as u32);
            }
        };
        (0..hit.len()).filter(|&choice| hit[choice]).for_each(|choice| offer(choice, &mut steps));
        let mut done = 0;
        while let Some(&step) = steps.get(done) {
            let earlier = self.backward.successors(self.owner[step as usize] as usize);
            earlier.iter().for_each(|&choice| offer(choice as usize, &mut steps));
            done += 1;
        }
        steps
    }
}
