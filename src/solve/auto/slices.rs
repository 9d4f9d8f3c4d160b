//! A system laid out for vector instructions: nodes that do not depend on each other within a
//! sweep are packed side by side, and padded to one shape, so that no branch depends on a single row.

use multiversion::multiversion;

use super::slack::Slack;
use crate::graph::Graph;
use crate::model::span;
use crate::number::Direction;
use crate::solve::system::System;

pub const LANES: usize = 4;

/// One number for each node of a slice.
pub type Lanes = [f64; LANES];

#[inline(always)]
pub fn lanes(each: impl Fn(usize) -> f64) -> Lanes {
    let mut lanes = [0.0; LANES];
    (0..LANES).for_each(|lane| lanes[lane] = each(lane));
    lanes
}

/// One entry of each row of a slice.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Column {
    probabilities: Lanes,
    targets: [u32; LANES],
}

/// Rows of columns. Every target is below `LANES * slices`.
#[derive(Default)]
pub struct Rows {
    slices: usize,
    first_column: Vec<u32>,
    columns: Vec<Column>,
}

impl Rows {
    pub fn size(&self) -> usize {
        LANES * (self.columns.len() + self.first_column.len())
    }

    /// `start` plus the product of a row with `x`.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn product(&self, row: usize, start: Lanes, x: &[Lanes]) -> Lanes {
        assert!(x.len() == self.slices);
        let (x, mut sum) = (x.as_flattened(), start);
        for column in &self.columns[span(&self.first_column, row)] {
            // SAFETY: `Slices::new` asserts that every target is below `LANES * slices`, which is the
            // length of `x`; `Slices::select` only copies targets, and pads with 0.
            let values = lanes(|lane| unsafe { *x.get_unchecked(column.targets[lane] as usize) });
            sum = lanes(|lane| sum[lane] + column.probabilities[lane] * values[lane]);
        }
        sum
    }
}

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
    pub rows: Rows,
}

/// The vectors that a sweep reads and writes.
#[derive(Default)]
pub struct Iterate {
    pub constants: Vec<Lanes>,
    /// What `values` are offsets from, or empty for 0. The slack follows the sum.
    pub origin: Vec<Lanes>,
    pub values: Vec<Lanes>,
    /// What the last sweep added, and the row that it chose.
    pub changes: Vec<Lanes>,
    pub policy: Vec<[u32; LANES]>,
}

impl Iterate {
    #[inline(always)]
    pub fn origin(&self, slice: usize) -> Lanes {
        self.origin.get(slice).copied().unwrap_or_default()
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
    let mut next = vec![0u32; keys.iter().copied().fold(0, u32::max) as usize + 2];
    keys.iter().for_each(|&key| next[key as usize + 1] += 1);
    (1..next.len()).for_each(|key| next[key] += next[key - 1]);
    let mut sorted = vec![0; nodes.len()];
    for (&node, key) in nodes.iter().zip(keys) {
        sorted[next[key as usize] as usize] = node;
        next[key as usize] += 1;
    }
    sorted
}

impl Slices {
    /// Lays the nodes out so that a sweep does at least what Gauss-Seidel would in `order`.
    pub fn new(system: &System, order: &[u32]) -> Slices {
        let mut level = vec![0u32; system.nodes()];
        for &node in order {
            let latest = system
                .successors(node as usize)
                .iter()
                .map(|&next| level[next as usize])
                .fold(0, u32::max);
            level[node as usize] = latest + 1;
        }
        let shape = |node: usize| {
            system.choices(node).len().min(15) << 6 | system.edges(node).len().min(63)
        };
        let sorted = sorted_by(&sorted_by(order, shape), |node| level[node] as usize);
        let levels = sorted.chunk_by(|&a, &b| level[a as usize] == level[b as usize]);
        let fill = |slice: &[u32]| std::array::from_fn(|lane| slice[lane.min(slice.len() - 1)]);
        let nodes: Vec<[u32; LANES]> =
            levels.flat_map(|level| level.chunks(LANES)).map(fill).collect();
        let mut places = level;
        nodes
            .as_flattened()
            .iter()
            .zip(0..)
            .for_each(|(&node, place)| places[node as usize] = place);
        assert!(
            nodes.len() * LANES <= u32::MAX as usize
                && places.iter().all(|&place| (place as usize) < nodes.len() * LANES)
        );
        let rows = Rows {
            slices: nodes.len(),
            first_column: vec![0],
            columns: Vec::with_capacity(system.targets().len() / 2),
        };
        let mut slices = Slices {
            direction: system.direction,
            nodes,
            places,
            first_row: vec![0],
            choices: Vec::new(),

            rows,
        };
        (0..slices.nodes.len()).for_each(|slice| slices.push_rows(system, slice));
        slices
    }

    fn push_rows(&mut self, system: &System, slice: usize) {
        let ranges = self.nodes[slice].map(|node| system.choices(node as usize));
        for place in 0..ranges.iter().map(|range| range.len()).fold(0, usize::max) {
            let choices: [usize; LANES] =
                std::array::from_fn(|lane| (ranges[lane].start + place).min(ranges[lane].end - 1));
            let lengths = choices.map(|choice| system.entries(choice).len() as u32);
            let start = self.rows.columns.len();
            self.rows
                .columns
                .resize(start + lengths.into_iter().fold(0, u32::max) as usize, Column::default());
            for (lane, choice) in choices.into_iter().enumerate() {
                for (column, (target, &p)) in
                    self.rows.columns[start..].iter_mut().zip(system.entries(choice))
                {
                    (column.targets[lane], column.probabilities[lane]) = (self.places[target], p);
                }
            }
            self.rows.first_column.push(self.rows.columns.len() as u32);
            self.choices.push(choices.map(|choice| choice as u32));
        }
        self.first_row.push(self.choices.len() as u32);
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
    pub fn pack(&self, constants: &[f64], origin: &[f64], values: &[f64], x: &mut Iterate) {
        let fill = |packed: &mut Vec<Lanes>, indices: &[[u32; LANES]], numbers: &[f64]| {
            packed.clear();
            let indices = if numbers.is_empty() { &[] } else { indices };
            packed.extend(
                indices.iter().map(|indices| lanes(|lane| numbers[indices[lane] as usize])),
            );
        };
        fill(&mut x.constants, &self.choices, constants);
        fill(&mut x.origin, &self.nodes, origin);
        fill(&mut x.values, &self.nodes, values);
        x.changes.resize(self.count(), [0.0; LANES]);
        x.policy.resize(self.count(), [0; LANES]);
    }

    pub fn unpack(&self, packed: &[Lanes], values: &mut [f64]) {
        values
            .iter_mut()
            .zip(&self.places)
            .for_each(|(value, &place)| *value = packed.as_flattened()[place as usize]);
    }

    /// Makes `chosen` the rows of a policy, one for each slice.
    pub fn select(&self, policy: &[[u32; LANES]], chosen: &mut Rows) {
        chosen.slices = self.count();
        chosen.first_column.clear();
        chosen.first_column.push(0);
        chosen.columns.clear();
        for rows in policy.iter().map(|rows| rows.map(|row| row as usize)) {
            if rows.iter().all(|&row| row == rows[0]) {
                chosen
                    .columns
                    .extend_from_slice(&self.rows.columns[span(&self.rows.first_column, rows[0])]);
            } else {
                let rows = rows.map(|row| &self.rows.columns[span(&self.rows.first_column, row)]);
                for place in 0..rows.iter().map(|row| row.len()).fold(0, usize::max) {
                    let mut column = Column::default();
                    for (lane, from) in rows
                        .iter()
                        .enumerate()
                        .filter_map(|(lane, row)| Some((lane, row.get(place)?)))
                    {
                        (column.targets[lane], column.probabilities[lane]) =
                            (from.targets[lane], from.probabilities[lane]);
                    }
                    chosen
                        .columns
                        .extend(Some(column).filter(|column| column.probabilities != [0.0; LANES]));
                }
            }
            chosen.first_column.push(chosen.columns.len() as u32);
        }
    }
}

/// One sweep of `x = B(x) + sign * slack`.
#[multiversion(targets("x86_64+avx+avx2"))]
pub fn sweep(slices: &Slices, x: &mut Iterate, sign: f64, slack: Slack) -> Change {
    let towards = if slices.direction == Direction::Max { 1.0 } else { -1.0 };
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    let (mut relative, mut largest, mut total) = ([0.0; LANES], [0.0; LANES], [0.0; LANES]);
    for slice in 0..slices.count() {
        let rows = span(&slices.first_row, slice);
        let mut best = slices.rows.product(rows.start, x.constants[rows.start], &x.values);
        // As wide as the values, so that one mask selects both.
        let mut chosen = [rows.start as u64; LANES];
        for row in rows.start + 1..rows.end {
            let other = slices.rows.product(row, x.constants[row], &x.values);
            let gain = lanes(|lane| towards * (other[lane] - best[lane]));
            chosen = std::array::from_fn(
                |lane| if gain[lane] > 0.0 { row as u64 } else { chosen[lane] },
            );
            best = lanes(|lane| if gain[lane] > 0.0 { other[lane] } else { best[lane] });
        }
        let (origin, old) = (x.origin(slice), x.values[slice]);
        let margin = lanes(|lane| slack.at(origin[lane] + best[lane]));
        let new = lanes(|lane| best[lane] + sign * margin[lane]);
        let change = lanes(|lane| new[lane] - old[lane]);
        relative = lanes(|lane| larger(relative[lane], change[lane].abs() / margin[lane]));
        largest = lanes(|lane| larger(largest[lane], change[lane].abs()));
        total = lanes(|lane| total[lane] + change[lane].abs());
        (x.values[slice], x.changes[slice], x.policy[slice]) =
            (new, change, chosen.map(|row| row as u32));
    }
    let (total, most): (f64, _) =
        (total.iter().sum(), |lanes: Lanes| lanes.into_iter().fold(0.0, larger));
    // A maximum skips NaN; the sum does not.
    Change {
        relative: if total.is_finite() { most(relative) } else { f64::INFINITY },
        total,
        largest: most(largest),
    }
}
