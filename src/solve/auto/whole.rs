//! Guesser 3: guess the whole vector, for components that mix slowly everywhere.
//!
//! A few sweeps fix a policy, and a Krylov method takes a long step towards that policy's values.
//! Unguarded, this can cycle; so a run of steps that does not help is undone.

use super::krylov::Krylov;
use super::slack::Slack;
use super::slices::{Change, Iterate, LANES, Rows, Slices, lanes, sweep};
use super::{Budget, Turn};
use crate::control::{Meter, Run};
use crate::graph::Graph;
use crate::number::Side;
use crate::solve::Goal;
use crate::solve::system::System;
use crate::solve::verifier::{Enclosure, Verdict};

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

/// Solves a system with slack, in doubles.
pub struct Iteration {
    slices: Slices,
    krylov: Krylov,
    policy_rows: Option<Rows>,
    /// Sweeps between two Krylov steps.
    smoothing: usize,
}

fn sweep_order(system: &System) -> Vec<u32> {
    let nodes = system.nodes() as u32;
    match knob("ORDER", 0.0) as u32 {
        0 => {
            let (mut order, distance) = system.breadth_first([nodes - 1]);
            order.extend((0..nodes).filter(|&node| distance[node as usize] == u32::MAX));
            order.reverse();
            order
        }
        1 => (0..nodes).collect(),
        _ => {
            let back = system.transposed(nodes as usize);
            back.breadth_first(
                (0..nodes).filter(|&n| system.choices(n as usize).any(|c| system.leaves(c))),
            )
            .0
        }
    }
}

impl Iteration {
    pub fn new(system: &System) -> Self {
        Iteration {
            slices: Slices::new(system, &sweep_order(system)),
            krylov: Krylov::default(),
            policy_rows: None,
            smoothing: knob("SMOOTH", 3.0) as usize,
        }
    }

    /// Brings `values` to within half the slack of `x = B(x) + slack`, towards `side`.
    /// They are offsets from `origin`, and `constants` stand in for the system's.
    #[allow(clippy::too_many_arguments)]
    pub fn solve(
        &mut self,
        constants: &[f64],
        origin: &[f64],
        side: Side,
        slack: Slack,
        values: &mut [f64],
        budget: Budget,
        meter: &mut Meter,
    ) -> Run<Turn> {
        let zeros = vec![[0.0; LANES]; self.slices.count()];
        let mut x = Iterate {
            constants: self.slices.by_choice(constants),
            origin: if origin.is_empty() { zeros.clone() } else { self.slices.by_node(origin) },
            values: self.slices.by_node(values),
            changes: zeros.clone(),
            policy: zeros,
        };
        let (mut best, mut best_change, mut setbacks) = (x.values.clone(), f64::INFINITY, 0);
        let turn = loop {
            let change = self.smooth(&mut x, side, slack, meter)?;
            log::trace!(
                "{side:?} change {:.2e} {:.2e} work {}",
                change.relative,
                change.absolute,
                meter.work() / self.slices.rows.size() as u64
            );
            if change.relative <= 0.5 {
                best = x.values;
                break Turn::Done;
            }
            if change.relative < best_change {
                (best_change, setbacks) = (change.relative, 0);
                best.clone_from(&x.values);
            } else {
                setbacks += 1;
            }
            if budget.is_spent(meter) {
                break Turn::OutOfBudget;
            }
            if setbacks > knob("SETBACKS", 6.0) as usize || !change.absolute.is_finite() {
                x.values.clone_from(&best);
                (self.smoothing, best_change) = (self.smoothing * 2, f64::MAX);
                if self.smoothing > 1 << 14 {
                    break Turn::Exhausted;
                }
            } else {
                self.leap(&mut x, slack, change, meter)?;
            }
        };
        self.slices.unpack(&best, values);
        Ok(turn)
    }

    /// Sweeps a few times, and on while that converges fast.
    fn smooth(&self, x: &mut Iterate, side: Side, slack: Slack, meter: &mut Meter) -> Run<Change> {
        let (mut before, mut count) = (f64::INFINITY, 0);
        loop {
            let change = sweep(&self.slices, x, side.sign(), slack);
            meter.update(LANES * self.slices.count(), self.slices.rows.size() / 2)?;
            count += 1;
            let is_fast = change.absolute < knob("FAST", 0.6) * before;
            if change.relative <= 0.5 || (count >= self.smoothing && !is_fast) {
                return Ok(change);
            }
            before = change.absolute;
        }
    }

    /// Takes the Krylov step for the policy of the last sweep, if it finds one.
    fn leap(&mut self, x: &mut Iterate, slack: Slack, change: Change, meter: &mut Meter) -> Run {
        if !self.slices.is_chain() {
            self.policy_rows = Some(self.slices.select(&x.policy, self.policy_rows.take()));
        }
        // A value below the largest change may be far off still, so its own size says little.
        let floor = slack.at(change.absolute * knob("FLOOR", 1.0));
        let scale = floor / change.absolute;
        let weights = x.values.iter().zip(&x.origin).map(|(value, origin)| {
            lanes(|lane| scale / (slack.at(value[lane] + origin[lane]) + floor))
        });
        self.krylov.weights.clear();
        self.krylov.weights.extend(weights);
        let rows = self.policy_rows.as_ref().unwrap_or(&self.slices.rows);
        let reduction = (knob("AIM", 0.2) / change.relative).max(if self.slices.is_chain() {
            knob("REDC", 1e-4)
        } else {
            knob("RED", 1e-2)
        });
        if self.krylov.solve(rows, &x.changes, reduction, knob("LIMIT", 200.0) as usize, meter)?
            < 1.0
        {
            let steps = self.krylov.correction.iter().zip(&self.krylov.residual).zip(&x.changes);
            for (value, ((correction, residual), change)) in x.values.iter_mut().zip(steps) {
                *value =
                    lanes(|lane| value[lane] - change[lane] + correction[lane] + residual[lane]);
            }
        }
        Ok(())
    }
}

/// Keeps its layout and its slack from one turn to the next.
pub struct WholeVector {
    iteration: Iteration,
    slack: Slack,
}

impl WholeVector {
    pub fn new(system: &System, goal: &Goal) -> Self {
        WholeVector {
            iteration: Iteration::new(system),
            slack: Slack::new(system, goal, knob("STEPS", 1000.0)),
        }
    }

    pub fn guess(
        &mut self,
        enclosure: &mut Enclosure,
        goal: &Goal,
        estimate: &mut [f64],
        budget: Budget,
        meter: &mut Meter,
    ) -> Run<Turn> {
        let system = enclosure.system();
        let attained = system.direction.attained();
        loop {
            let mut guesses = [Vec::new(), Vec::new()];
            for side in [attained, attained.opposite()] {
                let mut guess = estimate.to_vec();
                let turn = self.iteration.solve(
                    &system.constants[side],
                    &[],
                    side,
                    self.slack,
                    &mut guess,
                    budget,
                    meter,
                )?;
                if side == attained {
                    estimate.copy_from_slice(&guess);
                }
                if turn == Turn::OutOfBudget && side != attained {
                    // Some policy may linger for longer than this slack allows.
                    self.slack.shrink(goal, 100.0 * goal.tolerance.width);
                }
                if turn != Turn::Done {
                    return Ok(turn);
                }
                guesses[side] = guess;
            }
            let gaps = guesses[0].iter().zip(&guesses[1]);
            let width = gaps
                .map(|(&lower, &upper)| goal.tolerance.measure([lower.max(0.0), upper]))
                .fold(0.0, f64::max);
            let mut finer = self.slack;
            let can_shrink = finer.shrink(goal, width);
            if width <= goal.tolerance.width || !can_shrink {
                for side in Side::BOTH {
                    let verdict = enclosure.prove(side, &mut guesses[side], meter)?;
                    meter.guessed(verdict == Verdict::Proved);
                }
            }
            match (enclosure.meets(&goal.tolerance), can_shrink) {
                (true, _) => return Ok(Turn::Done),
                (false, false) => return Ok(Turn::Exhausted),
                (false, true) => self.slack = finer,
            }
        }
    }
}
