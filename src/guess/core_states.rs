//! Guesses a *core* (Křetínský and Meggendorfer): states that runs are very unlikely to leave.
//!
//! Where faults are rare, most states lie behind many of them. So states are taken by the chance of
//! the likeliest path to them, over all choices. Paths that merge are not added up, so the chances
//! only hint at how good the core is.

use rustc_hash::FxHashMap;

use super::walk;
use crate::model::{StateSet, members_of};
use crate::reduce::Problem;

/// Less likely states are not told apart.
const LAST_TIER: usize = 1000;
/// The runs that test a core. Together they take at most as many steps as it has states.
const RUNS: usize = 8;
const MOST_RUNS_THAT_LEAVE: usize = 2;
/// In place of a chance: the state is in the core, or is a terminal state that has been counted.
const TAKEN: f64 = f64::INFINITY;

pub struct Core<'p> {
    problem: &'p Problem<'p>,
    pub states: Vec<u32>,
    /// For each state that has been found.
    chances: FxHashMap<u32, f64>,
    /// The states that wait, by how often 1 has to be halved to get to their chance. One may also
    /// be left in a later tier.
    tiers: Vec<Vec<u32>>,
    next_tier: usize,
    /// The sum of the chances of the goals taken.
    pub to_goal: f64,
}

impl<'p> Core<'p> {
    pub fn new(problem: &'p Problem<'p>, roots: &StateSet) -> Self {
        let mut core = Core {
            problem,
            states: Vec::new(),
            chances: FxHashMap::default(),
            tiers: Vec::new(),
            next_tier: 0,
            to_goal: 0.0,
        };
        for root in members_of(roots) {
            core.offer(root, 1.0);
        }
        core
    }

    /// Takes the states of the next tier. False if there is none, or the core would pass `limit`.
    pub fn grow(&mut self, limit: usize, is_goal: impl Fn(usize) -> bool) -> bool {
        if self.next_tier == self.tiers.len() {
            return false;
        }
        let mut done = 0;
        while let Some(&state) = self.tiers[self.next_tier].get(done) {
            if self.states.len() >= limit {
                self.tiers[self.next_tier].drain(..done);
                return false;
            }
            done += 1;
            let chance = self.chances.insert(state, TAKEN).expect("it has been found");
            let state = state as usize;
            if chance == TAKEN {
                continue;
            }
            if !self.problem.terminal[state] {
                self.expand(state, chance);
            } else if is_goal(state) {
                self.to_goal += chance;
            }
        }
        self.tiers[self.next_tier] = Vec::new();
        self.next_tier += 1;
        true
    }

    /// The sum of the chances of the states that wait.
    pub fn to_outside(&self) -> f64 {
        let mut sum = 0.0;
        for (tier, states) in self.tiers.iter().enumerate().skip(self.next_tier) {
            for &state in states {
                let chance = self.chances[&state];
                if chance != TAKEN && tier_of(chance) == tier {
                    sum += chance;
                }
            }
        }
        sum
    }

    /// Whether many random runs from `root` leave the core, as they do where paths merge.
    pub fn is_often_left(&self, root: usize) -> bool {
        let mut rng = fastrand::Rng::with_seed(0);
        let left = (0..RUNS).filter(|_| self.is_left(root, &mut rng)).count();
        left > MOST_RUNS_THAT_LEAVE
    }

    fn is_left(&self, mut state: usize, rng: &mut fastrand::Rng) -> bool {
        let model = self.problem.model;
        for _ in 0..self.states.len() / RUNS {
            if self.problem.terminal[state] {
                return false;
            }
            if self.chances.get(&(state as u32)) != Some(&TAKEN) {
                return true;
            }
            let choice = rng.usize(model.choices(state));
            let branches = model.row(choice).map(|(target, it)| (target, model.numbers.double(it)));
            // Rounding may leave a little over, which goes to the last branch.
            let last = model.targets[model.branches(choice).end - 1] as usize;
            state = walk::successor(branches, rng.f64() * model.row_sum(choice)).unwrap_or(last);
        }
        false
    }

    fn expand(&mut self, state: usize, chance: f64) {
        let model = self.problem.model;
        self.states.push(state as u32);
        for choice in model.choices(state) {
            let moves = model.row(choice).filter(|&(target, _)| target != state);
            let moving: f64 = moves.clone().map(|(_, weight)| model.numbers.double(weight)).sum();
            for (target, weight) in moves {
                self.offer(target, chance * (model.numbers.double(weight) / moving));
            }
        }
    }

    #[inline]
    fn offer(&mut self, state: usize, chance: f64) {
        // An extreme weight gives 0, or no number.
        let chance = chance.max(f64::MIN_POSITIVE);
        let known = self.chances.entry(state as u32).or_default();
        if chance <= *known {
            return;
        }
        let tier = tier_of(chance);
        let is_listed = *known > 0.0 && tier_of(*known) == tier;
        *known = chance;
        if !is_listed {
            self.tiers.resize(self.tiers.len().max(tier + 1), Vec::new());
            self.tiers[tier].push(state as u32);
        }
    }
}

/// For a chance of at most 1, how far its binary exponent lies below that of 1.
#[inline]
fn tier_of(chance: f64) -> usize {
    let exponent = |number: f64| (number.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as usize;
    (exponent(1.0) - exponent(chance)).min(LAST_TIER)
}
