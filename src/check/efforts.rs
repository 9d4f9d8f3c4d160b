//! The passes that a computation goes through until it is good enough: cheap ones first.

use super::Options;
use crate::answer::SOLVER_SHARE;
use crate::number::{Digits, Tolerance};
use crate::solve::{Effort, Method};

/// Below this relative width, a pass in doubles only seeds a wide one.
const FINEST_IN_DOUBLES: f64 = 1e-13;

fn relative(width: f64, digits: Option<Digits>) -> Effort {
    Effort { tolerance: Tolerance { width, absolute: false, floor: 0.0 }, digits }
}

/// Passes towards bounds within `tolerance`, or towards the exact value. For `auto` they never
/// run out.
pub fn for_value(options: &Options, tolerance: Tolerance) -> Vec<Effort> {
    let aim = |share: f64, digits| Effort {
        tolerance: Tolerance { width: (share * tolerance.width).max(1e-305), ..tolerance },
        digits,
    };
    // Updates along acyclic paths round too, and get what the components leave.
    let first = aim(0.9 * SOLVER_SHARE, None);
    let (seed, exact) = (relative(1e-6, None), relative(0.0, Some(Digits::Exact)));
    if options.exact {
        return vec![seed, exact];
    }
    if options.method != Method::Auto {
        return vec![first, aim(0.1, None)];
    }
    let bits = 96 + (-tolerance.width.log2()).max(0.0) as usize;
    let wide =
        (0..4).map(|round| aim(0.5 * 1e-3f64.powi(round), Some(Digits::Bits(bits << (2 * round)))));
    [if tolerance.width < FINEST_IN_DOUBLES && !tolerance.absolute { seed } else { first }]
        .into_iter()
        .chain(wide)
        .chain([exact])
        .collect()
}

/// Passes towards a decision, such as that of a threshold. For `auto` they end with the exact value.
pub fn for_decision(options: &Options, is_iterative: bool) -> Vec<Effort> {
    let widths: &[f64] =
        if is_iterative { &[f64::INFINITY, 0.25, 1e-3, 1e-6, 1e-10] } else { &[1e-10] };
    let mut efforts: Vec<_> = widths.iter().map(|&width| relative(width, None)).collect();
    if options.method == Method::Auto || options.exact {
        efforts
            .extend([relative(1e-20, Some(Digits::Bits(128))), relative(0.0, Some(Digits::Exact))]);
    }
    efforts
}
