//! Rows of a sparse matrix, several side by side, and their products with a vector.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f64x4, prelude::*};
use rayon::prelude::*;

use crate::model::span;

pub const LANES: usize = 4;

/// One number for each node of a slice.
pub type Lanes = [f64; LANES];

#[inline(always)]
pub fn lanes(each: impl Fn(usize) -> f64) -> Lanes {
    let mut lanes = [0.0; LANES];
    for (lane, number) in lanes.iter_mut().enumerate() {
        *number = each(lane);
    }
    lanes
}

/// The lanes in a vector register. Every instruction set rounds alike, so results do not depend on it.
#[inline(always)]
pub fn load<S: Simd>(simd: S, lanes: &Lanes) -> f64x4<S> {
    f64x4::from_slice(simd, lanes)
}

/// The sum of the lanes, in a fixed order.
#[inline(always)]
pub fn total<S: Simd>(vector: f64x4<S>) -> f64 {
    vector.to_array().into_iter().sum()
}

/// A level with this many columns is worth sharing among threads.
pub const WIDE_COLUMNS: usize = 16_384;

/// One entry of each of the rows that lie side by side.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Column {
    probabilities: Lanes,
    targets: [u32; LANES],
}

#[derive(Default)]
pub struct Rows {
    /// The length of the vectors that these rows multiply. Every target is below it.
    length: usize,
    first_column: Vec<u32>,
    columns: Vec<Column>,
    /// Runs of rows that need nothing from each other, and are wide enough to share.
    pub wide: Vec<Range<usize>>,
}

impl Rows {
    pub fn new(slices: usize, capacity: usize) -> Rows {
        Rows {
            length: slices * LANES,
            first_column: vec![0],
            columns: Vec::with_capacity(capacity),
            wide: Vec::new(),
        }
    }

    pub fn size(&self) -> usize {
        LANES * (self.columns.len() + self.first_column.len())
    }

    pub fn columns_in(&self, rows: &Range<usize>) -> usize {
        (self.first_column[rows.end] - self.first_column[rows.start]) as usize
    }

    /// The targets and probabilities in one lane of a row.
    #[inline]
    pub fn entries(&self, row: usize, lane: usize) -> impl Iterator<Item = (u32, f64)> {
        let columns = self.columns[span(&self.first_column, row)].iter();
        let entries = columns.map(move |column| (column.targets[lane], column.probabilities[lane]));
        entries.filter(|&(_, probability)| probability != 0.0)
    }

    /// Adds a row from the targets and probabilities of each lane. A target is read from its `places`.
    #[inline(always)]
    pub fn push(&mut self, entries: [(&[u32], &[f64]); LANES], places: &[u32]) {
        let longest = entries.iter().map(|(targets, _)| targets.len()).fold(0, usize::max);
        assert!(self.length > 0);
        for entry in 0..longest {
            let mut column = Column::default();
            for (lane, (targets, probabilities)) in entries.iter().enumerate() {
                if let Some(&target) = targets.get(entry) {
                    column.targets[lane] = places[target as usize];
                    column.probabilities[lane] = probabilities[entry];
                }
            }
            assert!(column.targets.iter().all(|&target| (target as usize) < self.length));
            self.columns.push(column);
        }
        self.first_column.push(self.columns.len() as u32);
    }

    /// Becomes one row for each of `picks`, whose lanes come from those rows of `all`.
    pub fn select(&mut self, all: &Rows, picks: impl Iterator<Item = [u32; LANES]>) {
        self.length = all.length;
        self.first_column.clear();
        self.first_column.push(0);
        self.columns.clear();
        for picked in picks {
            let rows = picked.map(|row| &all.columns[span(&all.first_column, row as usize)]);
            if picked.iter().all(|&row| row == picked[0]) {
                self.columns.extend_from_slice(rows[0]);
            } else {
                self.interleave(rows);
            }
            self.first_column.push(self.columns.len() as u32);
        }
    }

    /// Adds the columns that take each lane from another row, unless they hold only padding.
    #[inline]
    fn interleave(&mut self, rows: [&[Column]; LANES]) {
        let longest = rows.iter().map(|row| row.len()).fold(0, usize::max);
        for place in 0..longest {
            let mut column = Column::default();
            for (lane, row) in rows.iter().enumerate() {
                if let Some(source) = row.get(place) {
                    column.targets[lane] = source.targets[lane];
                    column.probabilities[lane] = source.probabilities[lane];
                }
            }
            if column.probabilities != [0.0; LANES] {
                self.columns.push(column);
            }
        }
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    fn product<S: Simd>(&self, simd: S, row: usize, x: &[Lanes]) -> f64x4<S> {
        let x = x.as_flattened();
        let mut sum = f64x4::splat(simd, 0.0);
        assert!(x.len() == self.length);
        for column in &self.columns[span(&self.first_column, row)] {
            // SAFETY: `push` asserts that every target, and the padding 0, is below `length`, which is
            // that of `x`. The only other writer, `select`, copies targets along with that length.
            let values = lanes(|lane| unsafe { *x.get_unchecked(column.targets[lane] as usize) });
            sum += load(simd, &column.probabilities) * load(simd, &values);
        }
        sum
    }
}

/// The products of one sweep, which takes the rows in order and changes `x` as it goes.
///
/// Those of a wide run are all computed when it starts, on the threads of the pool if there is one.
/// They are computed at the same point without a pool, so results do not depend on the threads.
pub struct Products<'a> {
    rows: &'a Rows,
    upcoming: &'a [Range<usize>],
    /// The rows of the current wide run, or of the next.
    run: Range<usize>,
    ready: Vec<Lanes>,
}

impl<'a> Products<'a> {
    const NO_RUN: Range<usize> = usize::MAX..usize::MAX;

    pub fn new(rows: &'a Rows) -> Self {
        Products {
            rows,
            upcoming: &rows.wide,
            run: rows.wide.first().cloned().unwrap_or(Self::NO_RUN),
            ready: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn of<S: Simd>(&mut self, simd: S, row: usize, x: &[Lanes]) -> f64x4<S> {
        if row < self.run.start {
            return self.rows.product(simd, row, x);
        }
        if row == self.run.start {
            self.compute_run(x);
        }
        let product = load(simd, &self.ready[row - self.run.start]);
        if row + 1 == self.run.end {
            self.upcoming = &self.upcoming[1..];
            self.run = self.upcoming.first().cloned().unwrap_or(Self::NO_RUN);
        }
        product
    }

    #[inline(never)]
    fn compute_run(&mut self, x: &[Lanes]) {
        let rows = self.rows;
        let run = self.run.clone();
        self.ready.resize(self.ready.len().max(run.len()), [0.0; LANES]);
        if rayon::current_thread_index().is_none() {
            return products(rows, run.start, x, &mut self.ready[..run.len()]);
        }
        let share = run.len().div_ceil(2 * rayon::current_num_threads());
        let parts = self.ready[..run.len()].par_chunks_mut(share).enumerate();
        parts.for_each(|(part, ready)| products(rows, run.start + part * share, x, ready));
    }
}

fn products(rows: &Rows, first: usize, x: &[Lanes], ready: &mut [Lanes]) {
    #[inline(always)]
    fn with<S: Simd>(simd: S, rows: &Rows, first: usize, x: &[Lanes], ready: &mut [Lanes]) {
        for (row, product) in (first..).zip(ready) {
            *product = rows.product(simd, row, x).to_array();
        }
    }
    dispatch!(Level::new(), simd => with(simd, rows, first, x, ready));
}
