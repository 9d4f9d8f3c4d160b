//! A model's components in batches, so that one thread can search while another uses what it found.

use std::ops::Range;
use std::sync::mpsc::sync_channel;

use super::{StateGraph, Tarjan};
use crate::control::{Control, Run, Status};
use crate::model::{Model, StateSet};

const BATCH_STATES: usize = 8192;
/// Smaller models would spend more on starting a thread than it saves.
const PARALLEL_TRANSITIONS: usize = 100_000;

/// Components, successors first.
#[derive(Default)]
pub struct Batch {
    states: Vec<u32>,
    /// The parts of `states` that are cyclic components; every other state is a component alone.
    cyclic: Vec<Range<usize>>,
}

impl Batch {
    #[inline(never)]
    fn push_cyclic(&mut self, members: &[u32]) {
        self.cyclic.push(self.states.len()..self.states.len() + members.len());
        self.states.extend(descending(members));
    }

    #[cold]
    fn take(&mut self) -> Batch {
        std::mem::replace(
            self,
            Batch { states: Vec::with_capacity(BATCH_STATES), cyclic: Vec::new() },
        )
    }

    /// Each run of single states, with the cyclic component after it, if any.
    pub fn parts(&self) -> impl Iterator<Item = (&[u32], &[u32])> {
        let end = self.states.len();
        self.cyclic.iter().cloned().chain(std::iter::once(end..end)).scan(0, |done, cyclic| {
            Some((
                &self.states[std::mem::replace(done, cyclic.end)..cyclic.start],
                &self.states[cyclic],
            ))
        })
    }
}

/// Shows `take` the components that `roots` reach without the `excluded` states.
pub fn in_batches(
    model: &Model,
    roots: &StateSet,
    excluded: &StateSet,
    control: &Control,
    mut take: impl FnMut(&Batch) -> Run,
) -> Run {
    let search = |deliver: &mut dyn FnMut(Batch) -> Run| {
        let mut batch = Batch::default();
        Tarjan::search(&StateGraph(model), roots.iter_ones(), excluded.iter_ones(), |members| {
            match *members {
                [state] => batch.states.push(state),
                _ => batch.push_cyclic(members),
            }
            if batch.states.len() < BATCH_STATES { Ok(()) } else { deliver(batch.take()) }
        })?;
        deliver(batch)
    };
    std::thread::scope(|scope| {
        let (sender, receiver) = sync_channel(64);
        // Sending fails only once `take` has, and its reason is the one that is returned.
        let searcher =
            move || search(&mut |batch| sender.send(batch).map_err(|_| Status::Interrupted));
        let is_worth_a_thread =
            model.targets.len() >= PARALLEL_TRANSITIONS && control.threads() > 1;
        match is_worth_a_thread && std::thread::Builder::new().spawn_scoped(scope, searcher).is_ok()
        {
            true => receiver.into_iter().try_for_each(|batch| take(&batch)),
            false => search(&mut |batch| take(&batch)),
        }
    })
}

/// The members in descending order: near enough successors first, and the order of memory.
pub fn descending(members: &[u32]) -> Vec<u32> {
    let (least, most) = members
        .iter()
        .fold((u32::MAX, 0), |(least, most), &state| (least.min(state), most.max(state)));
    let words = (most - least) as usize / 64 + 1;
    let mut sorted = members.to_vec();
    if members.len() < words.max(32) {
        sorted.sort_unstable_by(|a, b| b.cmp(a));
        return sorted;
    }
    let mut bits = vec![0u64; words];
    members
        .iter()
        .map(|state| most - state)
        .for_each(|gap| bits[gap as usize / 64] |= 1 << (gap % 64));
    sorted.clear();
    for (mut word, first) in bits.into_iter().zip((0..).step_by(64)) {
        while word != 0 {
            sorted.push(most - first - word.trailing_zeros());
            word &= word - 1;
        }
    }
    sorted
}
