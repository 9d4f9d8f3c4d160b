//! Guesser 3: guess the whole vector, for components that mix slowly everywhere.
//!
//! A few sweeps fix a policy, and a Krylov method takes a long step towards that policy's values.
//! Unguarded, this can cycle; so a run of steps that does not help is undone.

use super::krylov::Krylov;
use super::slack::Slack;
use super::slices::{Change, Iterate, LANES, Rows, Slices, lanes, sweep};
use super::{Budget, Turn};
use crate::control::{Meter, Run};
use crate::number::Side;
use crate::solve::Goal;
use crate::solve::system::System;
use crate::solve::verifier::Enclosure;

pub fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    ALL.iter().find(|(k, _)| k == name).map_or(default, |(_, v)| *v)
}

/// Solves a system with slack, in doubles.
pub struct Iteration {
    slices: Slices,
    krylov: Krylov,
    policy_rows: Option<Rows>,
    /// Sweeps between two Krylov steps.
    smoothing: usize,
    /// The most iterations in one Krylov step.
    patience: usize,
}

impl Iteration {
    pub fn new(system: &System, order: &[u32]) -> Self {
        Iteration {
            slices: Slices::new(system, order),
            krylov: Krylov::default(),
            policy_rows: None,
            smoothing: knob("SMOOTH", 3.0) as usize,
            patience: knob("LIMIT", 32.0) as usize,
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
        let (mut best, mut least, mut setbacks) = (Vec::new(), [f64::INFINITY; 2], 0);
        let mut owed = 0;
        let turn = loop {
            let change = self.smooth(
                &mut x,
                side,
                slack,
                self.smoothing + std::mem::take(&mut owed),
                meter,
            )?;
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
            let is_wild = !(change.absolute < knob("WILD", 1e3) * least[1]);
            if !is_wild && (change.relative < least[0] || change.absolute < least[1]) {
                (least, setbacks) =
                    ([least[0].min(change.relative), least[1].min(change.absolute)], 0);
                best.clone_from(&x.values);
            } else {
                setbacks += 1;
            }
            if best.is_empty() || self.smoothing > 1 << 14 {
                return Ok(Turn::Exhausted);
            }
            if budget.is_spent(meter) {
                break Turn::OutOfBudget;
            }
            if is_wild || setbacks > knob("SETBACKS", 6.0) as usize {
                x.values.clone_from(&best);
                (self.smoothing, least) = (self.smoothing * 2, [f64::MAX; 2]);
            } else {
                owed = self.leap(&mut x, slack, change, meter)?;
            }
        };
        self.slices.unpack(&best, values);
        Ok(turn)
    }

    /// Sweeps a few times, and on while that converges fast.
    fn smooth(
        &self,
        x: &mut Iterate,
        side: Side,
        slack: Slack,
        least: usize,
        meter: &mut Meter,
    ) -> Run<Change> {
        let (mut before, mut count) = (f64::INFINITY, 0);
        loop {
            let change = sweep(&self.slices, x, side.sign(), slack);
            meter.update(LANES * self.slices.count(), self.slices.rows.size() / 2)?;
            count += 1;
            let is_fast = change.absolute < knob("FAST", 0.6) * before;
            if change.relative <= 0.5 || (count >= least && !is_fast) {
                return Ok(change);
            }
            before = change.absolute;
        }
    }

    /// Takes the Krylov step for the policy of the last sweep, if it finds one.
    fn leap(
        &mut self,
        x: &mut Iterate,
        slack: Slack,
        change: Change,
        meter: &mut Meter,
    ) -> Run<usize> {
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
            knob("REDC", 1e-10)
        } else {
            knob("RED", 1e-3)
        });
        let reached = self.krylov.solve(rows, &x.changes, reduction, self.patience, meter)?;
        // After a step that failed, sweeps get as much work as it took: they may need less.
        let sweeps_owed = if reached < 1.0 { 0 } else { self.patience };
        if !(reached <= reduction) {
            self.patience = (2 * self.patience).min(1 << 12);
        }
        if reached < 1.0 {
            for (slice, value) in x.values.iter_mut().enumerate() {
                let (change, origin) = (x.changes[slice], x.origin[slice]);
                let (correction, residual) =
                    (self.krylov.correction[slice], self.krylov.residual[slice]);
                // The step is inexact, and a long way down could end below zero.
                let least = lanes(|lane| {
                    value[lane] - (1.0 - 1.0 / 32.0) * (origin[lane] + value[lane]).abs()
                });
                *value = lanes(|lane| {
                    least[lane].max(value[lane] - change[lane] + correction[lane] + residual[lane])
                });
            }
        }
        Ok(sweeps_owed)
    }
}

/// Keeps its layout and its slack from one turn to the next.
pub struct WholeVector {
    iteration: Iteration,
    slack: Slack,
}

impl WholeVector {
    pub fn new(system: &System, order: &[u32], goal: &Goal) -> Self {
        WholeVector {
            iteration: Iteration::new(system, order),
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
                enclosure.offer([&guesses[0], &guesses[1]], meter)?;
            }
            match (enclosure.meets(&goal.tolerance), can_shrink) {
                (true, _) => return Ok(Turn::Done),
                (false, false) => return Ok(Turn::Exhausted),
                (false, true) => self.slack = finer,
            }
        }
    }
}
