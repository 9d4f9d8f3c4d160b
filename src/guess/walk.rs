//! One step of a random run.

/// The target of the branch at which the weights first add up to more than `drawn`.
#[inline]
pub fn successor(branches: impl Iterator<Item = (usize, f64)>, mut drawn: f64) -> Option<usize> {
    for (target, weight) in branches {
        drawn -= weight;
        if drawn < 0.0 {
            return Some(target);
        }
    }
    None
}
