//! Bounds on one value, and their decimal text. Rounding to print goes outwards too.

use std::fmt;

use crate::number::{Digits, Interval, Real, Side, Tolerance, decimal};

/// An interval that is certain to hold a value.
#[derive(Clone, Debug)]
pub struct Bounds {
    doubles: Interval,
    /// The bounds themselves, if doubles are too coarse for the precision.
    fine: Option<Box<[Real; 2]>>,
    exact: Option<Box<Real>>,
    /// The significant digits that keep printed bounds within the precision.
    digits: u32,
}

/// [`Bounds`] as decimal numbers, or `inf`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Decimals {
    /// At most the true value.
    pub lower: String,
    /// The midpoint, rounded to nearest.
    pub value: String,
    /// At least the true value.
    pub upper: String,
}

/// The share of the precision that solving may use. The rest is for rounding to print.
pub(crate) const SOLVER_SHARE: f64 = 0.9;
/// The digits that tell any two doubles apart.
const DOUBLE_DIGITS: u32 = 17;

impl Bounds {
    /// `doubles` must be `fine` rounded outwards, where there is one.
    pub(crate) fn new(
        doubles: Interval,
        fine: Option<&[Real; 2]>,
        tolerance: &Tolerance,
    ) -> Bounds {
        let fits = |width: f64| width <= (1.0 + SOLVER_SHARE) / 2.0 * tolerance.width;
        let fine = fine
            .filter(|fine| !fits(tolerance.measure(doubles)) && fits(tolerance.measure_fine(fine)));
        let magnitude = match fine {
            _ if !tolerance.absolute => 0.0,
            Some([_, upper]) => upper.magnitude().unwrap_or(0) as f64 * std::f64::consts::LOG10_2,
            None => {
                doubles.into_iter().filter(|bound| bound.is_finite()).fold(0.0, f64::max).log10()
            }
        };
        let digits = (magnitude - tolerance.width.log10() + 3.0).ceil().max(1.0) as u32;
        Bounds { doubles, fine: fine.cloned().map(Box::new), exact: None, digits }
    }

    pub(crate) fn of_reals(interval: &[Real; 2], tolerance: &Tolerance) -> Bounds {
        Bounds::new(Side::BOTH.map(|side| interval[side].to_f64(side)), Some(interval), tolerance)
    }

    /// Records the value itself, if the interval is one point.
    pub(crate) fn with_exact(mut self, [lower, upper]: [Real; 2]) -> Bounds {
        self.exact = (lower == upper).then(|| Box::new(lower));
        self
    }

    /// Prints enough digits to show on which side of `threshold` the bounds lie.
    pub(crate) fn beside(mut self, threshold: f64) -> Bounds {
        if self.doubles.iter().any(|bound| (bound - threshold).abs() < 1e-8 * threshold) {
            self.digits = self.digits.max(DOUBLE_DIGITS);
        }
        self
    }

    /// The largest double that is known to be at most the value.
    pub fn lower(&self) -> f64 {
        self.doubles[Side::Lower]
    }

    /// The smallest double that is known to be at least the value.
    pub fn upper(&self) -> f64 {
        self.doubles[Side::Upper]
    }

    /// The middle of the bounds.
    pub fn midpoint(&self) -> f64 {
        self.lower().midpoint(self.upper())
    }

    /// The value as a fraction such as `13/120`, or `inf`, if it was computed exactly.
    pub fn exact(&self) -> Option<String> {
        self.exact
            .as_ref()
            .map(|exact| exact.ratio().map_or("inf".to_owned(), |ratio| ratio.to_string()))
    }

    /// Whether the precision or the range is beyond doubles. Only the decimals then meet the
    /// precision, and they are bounds only if they are read as decimals.
    pub fn is_beyond_doubles(&self) -> bool {
        self.fine.is_some()
    }

    pub(crate) fn reals(&self) -> [Real; 2] {
        self.fine.as_deref().cloned().unwrap_or_else(|| self.doubles.map(Real::from))
    }

    /// The smallest bounds that hold all of these.
    pub fn hull<'a>(all: impl IntoIterator<Item = &'a Bounds>) -> Option<Bounds> {
        all.into_iter().cloned().reduce(|a, b| {
            let outer = |a: [Real; 2], b: [Real; 2]| {
                Side::BOTH.map(|side| side.opposite().tighter(&a[side], &b[side]).clone())
            };
            Bounds {
                doubles: Side::BOTH
                    .map(|side| side.opposite().tighter(a.doubles[side], b.doubles[side])),
                fine: (a.fine.is_some() || b.fine.is_some())
                    .then(|| Box::new(outer(a.reals(), b.reals()))),
                exact: None,
                digits: a.digits.max(b.digits),
            }
        })
    }

    /// The midpoint to `digits` significant digits, laid out as C's `%g` does.
    pub fn value(&self, digits: usize) -> String {
        let [lower, upper] = self.reals();
        let middle = self
            .exact
            .as_deref()
            .cloned()
            .unwrap_or_else(|| Digits::Exact.add(&lower, &upper, Side::Lower).scaled(-1));
        text(&middle, digits.max(1), None)
    }

    /// The bounds to `digits` significant digits, or to more if the precision needs them.
    fn ends(&self, digits: usize) -> [String; 2] {
        let reals = self.reals();
        Side::BOTH.map(|side| text(&reals[side], digits.max(self.digits as usize), Some(side)))
    }

    /// The bounds with all the digits of a double, or more if the precision needs them.
    pub fn decimals(&self) -> Decimals {
        if self.fine.is_some() || self.exact.is_some() || self.digits >= DOUBLE_DIGITS {
            let digits = self.digits.max(DOUBLE_DIGITS) as usize;
            let [lower, upper] = self.ends(digits);
            return Decimals { lower, value: self.value(digits), upper };
        }
        // The shortest text of a double may lie on either side of it, but not beyond its neighbour.
        let is_short = |x: f64| {
            (x.fract() == 0.0 && x < 9e15)
                || ((1024.0 * x).fract() == 0.0 && x < 1e5)
                || x.is_infinite()
        };
        let [lower, upper] = self.doubles;
        Decimals {
            lower: shortest(if is_short(lower) { lower } else { lower.next_down() }),
            value: shortest(self.midpoint()),
            upper: shortest(if is_short(upper) { upper } else { upper.next_up() }),
        }
    }
}

fn text(value: &Real, digits: usize, side: Option<Side>) -> String {
    value.ratio().map_or("inf".to_owned(), |ratio| decimal::format(&ratio, digits, side))
}

fn shortest(x: f64) -> String {
    if x == 0.0 || (1e-5..1e16).contains(&x) { x.to_string() } else { format!("{x:e}") }
}

/// `[lower, upper]`, rounded outwards to the formatter's precision, or to ten digits, or to more
/// if the precision of the check needs them.
impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [lower, upper] = self.ends(f.precision().unwrap_or(10));
        write!(f, "[{lower}, {upper}]")
    }
}
