//! The width of bounds, measured as a precision is.

use super::{Digits, Real, Side};

/// A lower and an upper bound.
pub type Interval = [f64; 2];

/// How wide bounds may be.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    /// The most that upper minus lower may be: as it is if `absolute`, else over the lower bound.
    pub width: f64,
    pub absolute: bool,
    /// A gap this small does not count, since it is what underflow leaves.
    pub floor: f64,
}

impl Tolerance {
    /// The gap that a width of 1 stands for at `value`.
    pub fn unit(&self, value: f64) -> f64 {
        if self.absolute { 1.0 } else { value }
    }

    #[inline]
    pub fn measure(&self, [lower, upper]: Interval) -> f64 {
        let gap = upper - lower - self.floor;
        match () {
            _ if lower == upper || gap <= 0.0 => 0.0,
            _ if self.absolute => gap,
            _ => gap / lower,
        }
    }

    pub fn measure_fine(&self, [lower, upper]: &[Real; 2]) -> f64 {
        if lower == upper {
            return 0.0;
        }
        let gap = Digits::Bits(2200).add(upper, &lower.neg(), Side::Upper);
        match () {
            _ if gap <= self.floor.into() => 0.0,
            _ if self.absolute => gap.to_f64(Side::Upper),
            _ if lower.is_zero() => f64::INFINITY,
            _ => Digits::Bits(64).div(&gap, lower, Side::Upper).to_f64(Side::Upper),
        }
    }
}
