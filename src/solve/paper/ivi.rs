//! Interval value iteration (Haddad and Monmege): sweep both bounds until they meet.

use super::{Watch, bound_from_above};
use crate::control::{Meter, Run};
use crate::solve::Goal;
use crate::solve::verifier::Enclosure;

pub fn solve(enclosure: &mut Enclosure, goal: &Goal, meter: &mut Meter) -> Run {
    bound_from_above(enclosure, goal, meter)?;
    let mut watch = Watch::default();
    while !enclosure.meets(&goal.tolerance) {
        watch.check(enclosure, goal, meter)?;
        enclosure.sweep(meter)?;
    }
    Ok(())
}
