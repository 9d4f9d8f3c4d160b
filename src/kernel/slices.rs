//! A system laid out for vector instructions: nodes that do not depend on each other within a
//! sweep are packed side by side, and padded to one shape, so that no branch depends on a single row.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch, f64x4, prelude::*};

use super::rows::{LANES, Lanes, Products, Rows, WIDE_COLUMNS, lanes, load, total};
use crate::graph::Graph;
use crate::model::span;
use crate::number::Direction;
use crate::reduce::System;

/// With this many choices for each node, neighbours in the order go side by side even if one needs
/// the other.
const MANY_CHOICES: usize = 32;

pub struct Slices {
    direction: Direction,
    /// The node in each lane. A slice that is not full repeats a node.
    nodes: Vec<[u32; LANES]>,
    /// The lane, counted over all slices, from which each node is read.
    places: Vec<u32>,
    /// Each slice has one row for each choice.
    first_row: Vec<u32>,
    /// The system's choice in each lane of each row.
    choices: Vec<[u32; LANES]>,
    /// The slices of each level that is worth sharing among threads.
    wide_levels: Vec<Range<usize>>,
    pub rows: Rows,
}

/// The vectors that a sweep reads and writes.
#[derive(Default)]
pub struct Iterate {
    pub constants: Vec<Lanes>,
    /// What the margin adds to the size of each value, or empty for 0.
    pub scale: Vec<Lanes>,
    pub values: Vec<Lanes>,
    /// What the last sweep added, and the row that it chose.
    pub changes: Vec<Lanes>,
    pub policy: Vec<Lanes>,
}

impl Iterate {
    #[inline(always)]
    pub fn scale(&self, slice: usize) -> Lanes {
        self.scale.get(slice).copied().unwrap_or_default()
    }
}

/// A slack of `relative * |x| + absolute`.
#[derive(Clone, Copy, PartialEq)]
pub struct Margin {
    pub relative: f64,
    pub absolute: f64,
}

impl Margin {
    #[inline]
    pub fn at(self, size: f64) -> f64 {
        self.relative * size + self.absolute
    }
}

/// How much a sweep changed.
#[derive(Clone, Copy)]
pub struct Change {
    /// The largest change, in units of the slack.
    pub relative: f64,
    /// The sum of all changes; not finite if any value is not.
    pub total: f64,
    pub largest: f64,
}

/// A stable counting sort.
fn sorted_by(nodes: &[u32], key: impl Fn(usize) -> usize) -> Vec<u32> {
    let keys: Vec<u32> = nodes.iter().map(|&node| key(node as usize) as u32).collect();
    let mut next_free = vec![0u32; keys.iter().copied().fold(0, u32::max) as usize + 2];
    for &key in &keys {
        next_free[key as usize + 1] += 1;
    }
    for key in 1..next_free.len() {
        next_free[key] += next_free[key - 1];
    }
    let mut sorted = vec![0; nodes.len()];
    for (&node, key) in nodes.iter().zip(keys) {
        sorted[next_free[key as usize] as usize] = node;
        next_free[key as usize] += 1;
    }
    sorted
}

/// For each node, a level above those of its successors that come before it in `order`.
fn levels(system: &System, order: &[u32]) -> Vec<u32> {
    let mut levels = vec![0u32; system.nodes()];
    if system.choice_count() >= MANY_CHOICES * system.nodes() {
        // Nearly every node would be a level of its own, and leave all lanes but one idle.
        for (place, &node) in order.iter().enumerate() {
            levels[node as usize] = (place / LANES) as u32;
        }
        return levels;
    }
    for (place, &node) in order.iter().enumerate() {
        system.preload_from(order, place);
        let successors = system.successors(node as usize).iter();
        let latest = successors.map(|&next| levels[next as usize]).fold(0, u32::max);
        levels[node as usize] = latest + 1;
    }
    levels
}

/// Nodes of one shape need no padding side by side. Rare, large shapes are not told apart.
#[inline]
fn shape(system: &System, node: usize) -> usize {
    const CHOICE_COUNTS: usize = 16;
    const EDGE_COUNTS: usize = 64;
    let choices = system.choices(node).len().min(CHOICE_COUNTS - 1);
    choices * EDGE_COUNTS + system.edges(node).len().min(EDGE_COUNTS - 1)
}

impl Slices {
    /// Lays the nodes out so that a sweep does at least what Gauss-Seidel would in `order`.
    pub fn new(system: &System, order: &[u32]) -> Slices {
        let levels = levels(system, order);
        let by_shape = sorted_by(order, |node| shape(system, node));
        let sorted = sorted_by(&by_shape, |node| levels[node] as usize);
        let mut nodes: Vec<[u32; LANES]> = Vec::new();
        let mut slices_of_levels = Vec::new();
        for level in sorted.chunk_by(|&a, &b| levels[a as usize] == levels[b as usize]) {
            slices_of_levels.push(nodes.len()..nodes.len() + level.len().div_ceil(LANES));
            for slice in level.chunks(LANES) {
                nodes.push(std::array::from_fn(|lane| slice[lane.min(slice.len() - 1)]));
            }
        }
        // The levels are no longer needed, and have the right size.
        let mut places = levels;
        for (place, &node) in (0..).zip(nodes.as_flattened()) {
            places[node as usize] = place;
        }
        let mut slices = Slices {
            direction: system.direction,
            rows: Rows::new(nodes.len(), system.targets().len() / 2),
            nodes,
            places,
            first_row: vec![0],
            choices: Vec::with_capacity(system.choice_count() / 2),
            wide_levels: Vec::new(),
        };
        slices.push_rows(system);
        slices.find_wide_levels(slices_of_levels);
        slices
    }

    /// Adds a row for each choice of each slice. A node that has too few repeats its last.
    #[inline(never)]
    fn push_rows(&mut self, system: &System) {
        for (place, slice) in self.nodes.iter().enumerate() {
            system.preload_from(self.nodes.as_flattened(), place * LANES);
            let ranges: [_; LANES] =
                std::array::from_fn(|lane| system.choices(slice[lane] as usize));
            let most_choices = ranges.iter().map(|range| range.len()).fold(0, usize::max);
            for row in 0..most_choices {
                let mut choices = [0; LANES];
                let mut entries = [(&[][..], &[][..]); LANES];
                for (lane, range) in ranges.iter().enumerate() {
                    let choice = (range.start + row).min(range.end - 1);
                    choices[lane] = choice as u32;
                    entries[lane] = system.row(choice);
                }
                self.rows.push(entries, &self.places);
                self.choices.push(choices);
            }
            self.first_row.push(self.choices.len() as u32);
        }
    }

    fn find_wide_levels(&mut self, slices_of_levels: Vec<Range<usize>>) {
        for slices in slices_of_levels {
            let rows = self.first_row[slices.start] as usize..self.first_row[slices.end] as usize;
            if self.rows.columns_in(&rows) >= WIDE_COLUMNS {
                self.rows.wide.push(rows);
                self.wide_levels.push(slices);
            }
        }
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn nodes(&self) -> usize {
        self.places.len()
    }

    pub fn is_chain(&self) -> bool {
        self.choices.len() == self.nodes.len()
    }

    /// Lays out the vectors of the system, in the space that `x` already has.
    pub fn pack(&self, constants: &[f64], scale: &[f64], values: &[f64], x: &mut Iterate) {
        gather(&mut x.constants, &self.choices, constants);
        gather(&mut x.scale, &self.nodes, scale);
        gather(&mut x.values, &self.nodes, values);
        x.changes.resize(self.count(), [0.0; LANES]);
        x.policy.resize(self.count(), [0.0; LANES]);
    }

    /// Lays out one number for each node.
    pub fn pack_nodes(&self, numbers: &[f64], packed: &mut Vec<Lanes>) {
        gather(packed, &self.nodes, numbers);
    }

    pub fn unpack(&self, packed: &[Lanes], values: &mut [f64]) {
        for (value, &place) in values.iter_mut().zip(&self.places) {
            *value = packed.as_flattened()[place as usize];
        }
    }

    /// Makes `chosen` the rows of a policy, one for each slice.
    pub fn select(&self, policy: &[Lanes], chosen: &mut Rows) {
        chosen.select(&self.rows, policy.iter().map(|rows| rows.map(|row| row as u32)));
        let is_wide = |level: &&Range<usize>| chosen.columns_in(level) >= WIDE_COLUMNS;
        chosen.wide = self.wide_levels.iter().filter(is_wide).cloned().collect();
    }
}

/// Fills `packed` with the numbers at `indices`, or leaves it empty if there are none.
fn gather(packed: &mut Vec<Lanes>, indices: &[[u32; LANES]], numbers: &[f64]) {
    packed.clear();
    if !numbers.is_empty() {
        packed.extend(indices.iter().map(|indices| lanes(|lane| numbers[indices[lane] as usize])));
    }
}

/// One sweep of `x = B(x) + sign * margin`.
pub fn sweep(slices: &Slices, x: &mut Iterate, sign: f64, margin: Margin) -> Change {
    dispatch!(Level::new(), simd => sweep_with(simd, slices, x, sign, margin))
}

#[inline(always)]
fn sweep_with<S: Simd>(
    simd: S,
    slices: &Slices,
    x: &mut Iterate,
    sign: f64,
    margin: Margin,
) -> Change {
    let towards = if slices.direction == Direction::Max { 1.0 } else { -1.0 };
    let zero = f64x4::splat(simd, 0.0);
    let mut products = Products::new(&slices.rows);
    let mut relative = zero;
    let mut largest = zero;
    let mut sum = zero;
    for slice in 0..slices.count() {
        let rows = span(&slices.first_row, slice);
        let mut best =
            load(simd, &x.constants[rows.start]) + products.of(simd, rows.start, &x.values);
        // In doubles like the values, so that one mask selects both.
        let mut chosen = f64x4::splat(simd, f64::from(rows.start as u32));
        for row in rows.start + 1..rows.end {
            let other = load(simd, &x.constants[row]) + products.of(simd, row, &x.values);
            let is_better = ((other - best) * towards).simd_gt(zero);
            chosen = is_better.select(f64x4::splat(simd, f64::from(row as u32)), chosen);
            best = is_better.select(other, best);
        }
        let slack = (load(simd, &x.scale(slice)) + best.abs()) * margin.relative + margin.absolute;
        let new = best + slack * sign;
        let change = new - load(simd, &x.values[slice]);
        relative = relative.max(change.abs() / slack);
        largest = largest.max(change.abs());
        sum += change.abs();
        x.values[slice] = new.to_array();
        x.changes[slice] = change.to_array();
        x.policy[slice] = chosen.to_array();
    }
    // A maximum may skip NaN; the sum does not.
    let total = total(sum);
    if !total.is_finite() {
        return Change { relative: f64::INFINITY, total: f64::INFINITY, largest: f64::INFINITY };
    }
    Change { relative: relative.reduce_max(), total, largest: largest.reduce_max() }
}
