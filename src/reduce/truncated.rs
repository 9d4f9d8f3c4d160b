//! A model cut down to some of its states, and those that they lead to in one step.

use rustc_hash::FxHashMap;

use super::problem::Problem;
use crate::model::{Model, ModelType, StateSet, members_of};

/// The states that are not kept only loop, and are terminal.
pub struct Truncated {
    model: Model,
    terminal: StateSet,
    /// The original of each state, ascending.
    pub originals: Vec<u32>,
}

impl Truncated {
    /// For a problem without rewards and intervals. It has a state for each of `roots`.
    pub fn new(problem: &Problem, kept: &[u32], roots: &StateSet) -> Truncated {
        assert!(problem.earning.is_nothing() && problem.nature.is_none());
        let whole = problem.model;
        let open = kept.iter().map(|&state| state as usize).filter(|&it| !problem.terminal[it]);
        let kept = whole.set_of(open);
        let mut present = roots.clone();
        for state in members_of(&kept) {
            present.set(state, true);
            for &target in &whole.targets[whole.state_branches(state)] {
                present.set(target as usize, true);
            }
        }
        let originals: Vec<u32> = members_of(&present).map(|state| state as u32).collect();
        let places: FxHashMap<u32, u32> = originals.iter().copied().zip(0..).collect();

        // Without rewards, only the ratios of rates count.
        let mut model = Model { numbers: whole.numbers.clone(), ..Model::empty(ModelType::Mdp) };
        let mut terminal = StateSet::repeat(false, originals.len());
        for (place, state) in originals.iter().map(|&state| state as usize).enumerate() {
            if !kept[state] {
                model.push_absorbing_state();
                terminal.set(place, true);
                continue;
            }
            for choice in whole.choices(state) {
                let targets = &whole.targets[whole.branches(choice)];
                model.targets.extend(targets.iter().map(|target| places[target]));
                model.weights.extend_from_slice(&whole.weights[whole.branches(choice)]);
                model.first_branch.push(model.targets.len() as u32);
            }
            model.first_choice.push(model.choice_count() as u32);
        }
        Truncated { model, terminal, originals }
    }

    pub fn transitions(&self) -> usize {
        self.model.targets.len()
    }

    /// What the `whole` problem asks, of this model.
    pub fn problem<'a>(&'a self, whole: &Problem<'a>) -> Problem<'a> {
        Problem { model: &self.model, terminal: self.terminal.clone(), ..*whole }
    }

    /// Those of `states` that are present, as they are numbered here.
    pub fn renumbered(&self, states: &StateSet) -> StateSet {
        self.originals.iter().map(|&state| states[state as usize]).collect()
    }
}
