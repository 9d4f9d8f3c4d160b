//! The algorithms of Chatterjee, JafariRaviz, Saona and Svoboda, *Value Iteration with Guessing for
//! Markov Chains and Markov Decision Processes*, and the three that they are measured against.

pub mod gvi;
pub mod ivi;
pub mod levels;
pub mod ovi;
pub mod svi;

use super::verifier::{Enclosure, Verdict};
use super::{Goal, auto};
use crate::control::{Meter, Run, Status};
use crate::number::Tolerance;
use crate::number::{Interval, Side};

/// Gives an expected reward a first upper bound, about 16 times the value, by guessing.
///
/// The paper's own starting bound overflows on any real model. Only the coarse upper half of the
/// guess is kept, so the method that asked still has all its work to do.
fn bound_from_above(enclosure: &mut Enclosure, goal: &Goal, meter: &mut Meter) -> Run {
    if enclosure.doubles().iter().all(|bounds| bounds[Side::Upper].is_finite()) {
        return Ok(());
    }
    let system = enclosure.system();
    let width = if goal.tolerance.absolute { 1.0 } else { 0.5 };
    let coarse = Goal {
        tolerance: Tolerance { width: system.exit_width + width, ..goal.tolerance },
        own_width: width,
    };
    let mut guessed = enclosure.clone();
    auto::solve(&mut guessed, &coarse, meter)?;
    enclosure.adopt_loosely(&guessed);
    Ok(())
}

/// Sweeps a guess inwards until no side is open, at most `sweeps` times.
fn try_to_prove(
    enclosure: &mut Enclosure,
    guess: &mut [Interval],
    sweeps: usize,
    meter: &mut Meter,
) -> Run {
    let mut verdicts = [Verdict::Open; 2];
    for _ in 0..sweeps {
        verdicts = enclosure.prove(guess, meter)?;
        if !verdicts.contains(&Verdict::Open) {
            break;
        }
    }
    meter.guessed(verdicts == [Verdict::Proved; 2]);
    Ok(())
}

/// Notices when bounds have stopped moving, or creep at a pace that doubles could never finish.
#[derive(Default)]
struct Watch {
    calls: u64,
    /// The meter reading and the bounds at the last look, and the pace up to it.
    last: Option<(u64, Vec<[f64; 2]>)>,
    pace: f64,
}

impl Watch {
    /// A pace that falls by less than this in each sweep would need more than 10^10 of them, and
    /// the rounding of so many steps alone is wider than the default precision.
    const CREEP: f64 = 1e-10;
    /// Work before a steady pace counts as creeping: a cheap cycle looks the same for a while.
    const PATIENCE: u64 = 1 << 26;

    /// Call after each round of work; it looks at ever longer intervals.
    fn check(&mut self, enclosure: &Enclosure, goal: &Goal, meter: &Meter) -> Run {
        self.calls += 1;
        if !(self.calls.is_power_of_two() || self.calls.is_multiple_of(1 << 20)) {
            return Ok(());
        }
        let width = enclosure.width(&goal.tolerance);
        meter.control.report(|progress| progress.width = Some(width));
        let now = enclosure.doubles();
        let Some((work, before)) = self.last.replace((meter.work(), now.to_vec())) else {
            return Ok(());
        };
        let moves = now
            .as_flattened()
            .iter()
            .zip(before.as_flattened())
            .filter(|(now, before)| now != before);
        let moved: f64 = moves.map(|(now, before)| (now - before).abs().min(f64::MAX)).sum();
        let sweeps = (meter.work() - work) as f64 / enclosure.system().size() as f64;
        let slowing = std::mem::replace(&mut self.pace, moved / sweeps) / self.pace - 1.0;
        let gap: f64 = now.iter().map(|[lower, upper]| upper - lower).sum();
        let patience = if gap.is_finite() { Self::PATIENCE } else { 8 * Self::PATIENCE };
        let creeps = self.calls > 1 << 10
            && meter.work() > patience
            && slowing.abs() < Self::CREEP * sweeps
            && self.pace < Self::CREEP * gap;
        if moved == 0.0 || creeps { Err(Status::Stalled) } else { Ok(()) }
    }
}
