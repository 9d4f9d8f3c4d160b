//! Fixed points by passes over a list, which read memory in order and need no reversed edges.
//!
//! A few passes mostly do what a work list would, at a fraction of its cost for each node. Where they
//! do not, the caller has to finish by other means.

use crate::model::CACHED_STATES;

/// The visits that all passes may make: in any case, for each node that waits at first, and for
/// each one peeled.
const LEAST_VISITS: usize = 256;
const VISITS_OF_NODE: usize = 2;
const VISITS_OF_PEELED: usize = 6;

/// Takes from `waiting` each node that `peels`, in passes to and fro. True if no other ever would;
/// false if that takes too long to find out. `preload` is called for a node shortly before.
#[inline]
pub fn peel(
    waiting: &mut Vec<u32>,
    preload: impl Fn(usize),
    mut peels: impl FnMut(usize) -> bool,
) -> bool {
    let mut allowed = LEAST_VISITS + VISITS_OF_NODE * waiting.len();
    let mut visits = 0;
    while visits < allowed {
        let before = waiting.len();
        let mut left = 0;
        for start in (0..before).step_by(CACHED_STATES) {
            let places = start..before.min(start + CACHED_STATES);
            for &node in &waiting[places.clone()] {
                preload(node as usize);
            }
            for place in places {
                waiting[left] = waiting[place];
                left += usize::from(!peels(waiting[place] as usize));
            }
        }
        waiting.truncate(left);
        if left == before {
            return true;
        }
        visits += before;
        allowed += VISITS_OF_PEELED * (before - left);
        waiting.reverse();
    }
    waiting.is_empty()
}
