//! BiCGStab (van der Vorst) on the equations of one policy, preconditioned by one sweep.
//!
//! If a sweep maps `x` to `Gx + c` and has just changed it by `r`, then `(I - G) d = r` gives the
//! correction `d` that all further sweeps would add up to.

use multiversion::multiversion;

use super::slices::{LANES, Lanes, Rows, lanes};
use crate::control::{Meter, Run};

#[derive(Default)]
pub struct Krylov {
    /// Inner products weigh each node by this, so that small values get as many digits as large.
    pub weights: Vec<Lanes>,
    pub correction: Vec<Lanes>,
    pub residual: Vec<Lanes>,
    /// The fixed vector that residuals are tested against, with the weights in it.
    shadow: Vec<Lanes>,
    direction: Vec<Lanes>,
    image: Vec<Lanes>,
    second_image: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

#[inline(always)]
fn total(lanes: Lanes) -> f64 {
    lanes.into_iter().sum()
}

/// A number between 0 and 1 that looks random, and is the same in every run.
fn noise(index: usize) -> f64 {
    f64::from((index as u32 + 1).wrapping_mul(0x9e37_79b9)) / f64::from(u32::MAX)
}

impl Krylov {
    /// Iterates until the residual has shrunk by `reduction`, at most `limit` times. Returns by how
    /// much it did shrink, and the sweeps that it took.
    pub fn solve(
        &mut self,
        rows: &Rows,
        change: &[Lanes],
        reduction: f64,
        limit: usize,
        meter: &mut Meter,
    ) -> Run<(f64, usize)> {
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
        self.shadow.clear();
        // A positive shadow is never orthogonal to the slowest mode, which is positive too.
        self.shadow.extend(
            self.weights
                .iter()
                .zip(0..)
                .map(|(w, slice)| lanes(|lane| w[lane] * noise(slice * LANES + lane))),
        );
        let (first_rho, start) = advance(self, 0.0, 0.0);
        let (mut rho, mut beta, mut omega, mut norm) = (first_rho, 0.0, 0.0, start);
        let mut sweeps = 0;
        while sweeps < 2 * limit {
            sweeps += 2;
            let alpha = rho / first_half(self, rows, beta, omega);
            if !alpha.is_finite() {
                break;
            }
            omega = second_half(self, rows, alpha);
            omega = if omega.is_finite() { omega } else { 0.0 };
            let next_rho;
            (next_rho, norm) = advance(self, alpha, omega);
            (beta, rho) = (next_rho / rho * alpha / omega, next_rho);
            meter.spend(rows.size())?;
            if norm <= reduction * reduction * start || !beta.is_finite() {
                break;
            }
        }
        Ok(((norm / start).sqrt(), sweeps))
    }
}

/// Turns the search direction and applies `I - G` to it; returns its product with the shadow.
#[multiversion(targets("x86_64+avx+avx2"))]
fn first_half(k: &mut Krylov, rows: &Rows, beta: f64, omega: f64) -> f64 {
    for (((p, z), r), v) in
        k.direction.iter_mut().zip(&mut k.scratch).zip(&k.residual).zip(&k.image)
    {
        *p = lanes(|lane| r[lane] + beta * (p[lane] - omega * v[lane]));
        *z = *p;
    }
    let mut product = [0.0; LANES];
    for (slice, (v, shadow)) in k.image.iter_mut().zip(&k.shadow).enumerate() {
        let swept = rows.product(slice, [0.0; LANES], &k.scratch);
        let old = std::mem::replace(&mut k.scratch[slice], swept);
        *v = lanes(|lane| old[lane] - swept[lane]);
        product = lanes(|lane| product[lane] + v[lane] * shadow[lane]);
    }
    total(product)
}

/// Takes the step along the direction, and applies `I - G` to the new residual; returns the step
/// along that which leaves the least.
#[multiversion(targets("x86_64+avx+avx2"))]
fn second_half(k: &mut Krylov, rows: &Rows, alpha: f64) -> f64 {
    for ((r, z), v) in k.residual.iter_mut().zip(&mut k.scratch).zip(&k.image) {
        *r = lanes(|lane| r[lane] - alpha * v[lane]);
        *z = *r;
    }
    let (mut along, mut length) = ([0.0; LANES], [0.0; LANES]);
    for (slice, (t, w)) in k.second_image.iter_mut().zip(&k.weights).enumerate() {
        let swept = rows.product(slice, [0.0; LANES], &k.scratch);
        let old = std::mem::replace(&mut k.scratch[slice], swept);
        *t = lanes(|lane| old[lane] - swept[lane]);
        let weighed = lanes(|lane| t[lane] * w[lane]);
        along = lanes(|lane| along[lane] + weighed[lane] * (old[lane] * w[lane]));
        length = lanes(|lane| length[lane] + weighed[lane] * weighed[lane]);
    }
    total(along) / total(length)
}

/// Adds both steps; returns the residual's product with the shadow, and its squared norm.
#[multiversion(targets("x86_64+avx+avx2"))]
fn advance(k: &mut Krylov, alpha: f64, omega: f64) -> (f64, f64) {
    let (mut product, mut norm) = ([0.0; LANES], [0.0; LANES]);
    let others = k.direction.iter().zip(&k.second_image).zip(k.shadow.iter().zip(&k.weights));
    for ((d, r), ((p, t), (shadow, w))) in k.correction.iter_mut().zip(&mut k.residual).zip(others)
    {
        *d = lanes(|lane| d[lane] + alpha * p[lane] + omega * r[lane]);
        *r = lanes(|lane| r[lane] - omega * t[lane]);
        product = lanes(|lane| product[lane] + r[lane] * shadow[lane]);
        norm = lanes(|lane| norm[lane] + (r[lane] * w[lane]) * (r[lane] * w[lane]));
    }
    (total(product), total(norm))
}
