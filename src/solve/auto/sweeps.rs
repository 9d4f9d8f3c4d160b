//! Guesser 1: Gauss-Seidel sweeps of both bounds side by side, for as long as they converge fast.

use super::Turn;
use super::slack::Slack;
use crate::control::{Meter, Run};
use crate::graph::Graph;
use crate::number::Interval;
use crate::number::Side;
use crate::solve::Goal;
use crate::solve::system::System;
use crate::solve::verifier::{Enclosure, Verdict};

/// Sweeps that shrink the change by less than this factor are left for the other guessers.
const SLOW: f64 = 0.4;
const MAX_SWEEPS: usize = 60;

/// Returns the sum of all changes, and whether each was well within its slack.
fn sweep(system: &System, slack: Slack, x: &mut [Interval]) -> (f64, bool) {
    let (mut total, mut is_settled) = (0.0, true);
    for node in 0..x.len() {
        let best = system.best_pair(node, x);
        let next = Side::BOTH.map(|side| best[side] + side.sign() * slack.at(best[side]));
        let change = Side::BOTH.map(|side| (next[side] - x[node][side]).abs());
        total += change[1];
        is_settled &= Side::BOTH
            .into_iter()
            .fold(true, |all, side| all & (2.0 * change[side] <= slack.at(best[side])));
        x[node] = next;
    }
    (total, is_settled)
}

pub fn guess(
    enclosure: &mut Enclosure,
    goal: &Goal,
    estimate: &mut [f64],
    meter: &mut Meter,
) -> Run<Turn> {
    let system = enclosure.system();
    let mut slack = Slack::new(system, goal, 1000.0);
    let mut x: Vec<Interval> = estimate.iter().map(|&value| [value; 2]).collect();
    let mut changes = Vec::new();
    for _ in 0..MAX_SWEEPS {
        let (change, is_settled) = sweep(system, slack, &mut x);
        meter.update(2 * system.nodes(), system.size())?;
        changes.push(change);
        if is_settled {
            for side in Side::BOTH {
                let verdict = enclosure.prove(
                    side,
                    &mut x.iter().map(|pair| pair[side]).collect::<Vec<_>>(),
                    meter,
                )?;
                meter.guessed(verdict == Verdict::Proved);
            }
            if enclosure.meets(&goal.tolerance) {
                return Ok(Turn::Done);
            }
            if !slack.shrink(goal, enclosure.width(&goal.tolerance)) {
                break;
            }
            changes.clear();
        } else if matches!(changes[..], [.., earlier, _, latest] if latest > SLOW * SLOW * earlier)
        {
            break;
        }
    }
    estimate.iter_mut().zip(&x).for_each(|(estimate, pair)| *estimate = pair[Side::Lower].max(0.0));
    Ok(Turn::Exhausted)
}
