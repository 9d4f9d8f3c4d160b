//! BiCGStab (van der Vorst) on the equations of one policy, preconditioned by one sweep.
//!
//! If a sweep maps `x` to `Gx + c` and has just changed it by `r`, then `(I - G) d = r` gives the
//! correction `d` that all further sweeps would add up to.

use fearless_simd::{Level, Simd, dispatch, f64x4, prelude::*};

use crate::control::{Meter, Run};
use crate::kernel::rows::{LANES, Lanes, Products, Rows, lanes, load, total};

#[derive(Default)]
pub struct Krylov {
    /// Inner products weigh each node by this, so that small values get as many digits as large.
    pub weights: Vec<Lanes>,
    correction: Vec<Lanes>,
    residual: Vec<Lanes>,
    /// The fixed vector that residuals are tested against, with the weights in it.
    shadow: Vec<Lanes>,
    direction: Vec<Lanes>,
    /// What `I - G` makes of the direction, and of the residual.
    image: Vec<Lanes>,
    second_image: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

/// What a run of iterations did.
pub struct Step {
    /// The factor by which the residual shrank.
    pub reduction: f64,
    pub iterations: usize,
}

impl Step {
    /// There was nothing to solve.
    pub const EXACT: Step = Step { reduction: 0.0, iterations: 0 };
}

/// The residual's product with the shadow, and its squared norm.
struct Measures {
    rho: f64,
    norm: f64,
}

/// A number between 0 and 1 that looks random, and is the same in every run.
fn noise(index: usize) -> f64 {
    const GOLDEN_RATIO: u32 = 0x9e37_79b9;
    f64::from((index as u32 + 1).wrapping_mul(GOLDEN_RATIO)) / f64::from(u32::MAX)
}

impl Krylov {
    /// Iterates until the residual has shrunk by `reduction`, at most `limit` times.
    pub fn solve(
        &mut self,
        rows: &Rows,
        change: &[Lanes],
        reduction: f64,
        limit: usize,
        meter: &mut Meter,
    ) -> Run<Step> {
        self.reset(change);
        dispatch!(Level::new(), simd => self.iterate(simd, rows, reduction, limit, meter))
    }

    /// What the last call of `solve` found, for one slice.
    #[inline]
    pub fn solution(&self, slice: usize) -> Lanes {
        lanes(|lane| self.correction[slice][lane] + self.residual[slice][lane])
    }

    fn reset(&mut self, change: &[Lanes]) {
        let zeros = [
            &mut self.correction,
            &mut self.direction,
            &mut self.image,
            &mut self.second_image,
            &mut self.scratch,
        ];
        for vector in zeros {
            vector.clear();
            vector.resize(change.len(), [0.0; LANES]);
        }
        self.residual.clear();
        self.residual.extend_from_slice(change);
        // A positive shadow is never orthogonal to the slowest mode, which is positive too.
        let shadow = |(slice, weights): (usize, &Lanes)| {
            lanes(|lane| weights[lane] * noise(slice * LANES + lane))
        };
        self.shadow.clear();
        self.shadow.extend(self.weights.iter().enumerate().map(shadow));
    }

    #[inline(always)]
    fn iterate<S: Simd>(
        &mut self,
        simd: S,
        rows: &Rows,
        reduction: f64,
        limit: usize,
        meter: &mut Meter,
    ) -> Run<Step> {
        let mut now = self.advance(simd, 0.0, 0.0);
        let first_norm = now.norm;
        let mut beta = 0.0;
        let mut omega = 0.0;
        let mut iterations = 0;
        while iterations < limit {
            iterations += 1;
            let alpha = now.rho / self.turn_direction(simd, rows, beta, omega);
            if !alpha.is_finite() {
                break;
            }
            omega = self.stabilise(simd, rows, alpha);
            if !omega.is_finite() {
                omega = 0.0;
            }
            let next = self.advance(simd, alpha, omega);
            beta = next.rho / now.rho * alpha / omega;
            now = next;
            meter.spend(rows.size())?;
            if now.norm <= reduction * reduction * first_norm || !beta.is_finite() {
                break;
            }
        }
        Ok(Step { reduction: (now.norm / first_norm).sqrt(), iterations })
    }

    /// Turns the search direction and applies `I - G` to it; returns its product with the shadow.
    #[inline(always)]
    fn turn_direction<S: Simd>(&mut self, simd: S, rows: &Rows, beta: f64, omega: f64) -> f64 {
        let written = self.direction.iter_mut().zip(&mut self.scratch);
        let read = self.residual.iter().zip(&self.image);
        for ((direction, copy), (residual, image)) in written.zip(read) {
            let kept = load(simd, direction) - load(simd, image) * omega;
            *direction = (load(simd, residual) + kept * beta).to_array();
            *copy = *direction;
        }
        let scratch = &mut self.scratch[..];
        let mut products = Products::new(rows);
        let mut product = f64x4::splat(simd, 0.0);
        for (slice, (stored, shadow)) in self.image.iter_mut().zip(&self.shadow).enumerate() {
            let swept = products.of(simd, slice, scratch);
            let image = load(simd, &scratch[slice]) - swept;
            scratch[slice] = swept.to_array();
            *stored = image.to_array();
            product += image * load(simd, shadow);
        }
        total(product)
    }

    /// Takes the step along the direction, and applies `I - G` to the new residual; returns the
    /// step along that which leaves the least.
    #[inline(always)]
    fn stabilise<S: Simd>(&mut self, simd: S, rows: &Rows, alpha: f64) -> f64 {
        let written = self.residual.iter_mut().zip(&mut self.scratch);
        for ((residual, copy), image) in written.zip(&self.image) {
            *residual = (load(simd, residual) - load(simd, image) * alpha).to_array();
            *copy = *residual;
        }
        let scratch = &mut self.scratch[..];
        let mut products = Products::new(rows);
        let mut along = f64x4::splat(simd, 0.0);
        let mut length = f64x4::splat(simd, 0.0);
        for (slice, (stored, weight)) in self.second_image.iter_mut().zip(&self.weights).enumerate()
        {
            let swept = products.of(simd, slice, scratch);
            let residual = load(simd, &scratch[slice]);
            let weight = load(simd, weight);
            let image = residual - swept;
            scratch[slice] = swept.to_array();
            *stored = image.to_array();
            along += (image * weight) * (residual * weight);
            length += (image * weight) * (image * weight);
        }
        total(along) / total(length)
    }

    /// Adds both steps to the correction.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, alpha: f64, omega: f64) -> Measures {
        let mut product = f64x4::splat(simd, 0.0);
        let mut norm = f64x4::splat(simd, 0.0);
        let written = self.correction.iter_mut().zip(&mut self.residual);
        let steps = self.direction.iter().zip(&self.second_image);
        let measures = self.shadow.iter().zip(&self.weights);
        for ((correction, residual), ((direction, image), (shadow, weight))) in
            written.zip(steps.zip(measures))
        {
            let first_step = load(simd, correction) + load(simd, direction) * alpha;
            *correction = (first_step + load(simd, residual) * omega).to_array();
            let left = load(simd, residual) - load(simd, image) * omega;
            *residual = left.to_array();
            product += left * load(simd, shadow);
            norm += (left * load(simd, weight)) * (left * load(simd, weight));
        }
        Measures { rho: total(product), norm: total(norm) }
    }
}
