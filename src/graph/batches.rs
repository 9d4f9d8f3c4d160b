//! A model's components in batches, so that one thread can search while another uses what it found.

use std::ops::Range;
use std::sync::mpsc::sync_channel;

use super::{StateGraph, Tarjan, descending};
use crate::control::{Control, Run, Status, threads};
use crate::model::{Model, StateSet, members_of};

const BATCH_STATES: usize = 8192;
/// How many batches the search may be ahead.
const QUEUED_BATCHES: usize = 64;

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
        let empty = Batch { states: Vec::with_capacity(BATCH_STATES), cyclic: Vec::new() };
        std::mem::replace(self, empty)
    }

    /// Each run of single states, with the cyclic component after it, if any.
    pub fn parts(&self) -> impl Iterator<Item = (&[u32], &[u32])> {
        let end = self.states.len();
        let cyclic_parts = self.cyclic.iter().cloned().chain(std::iter::once(end..end));
        let mut done = 0;
        cyclic_parts.map(move |cyclic| {
            let singles = &self.states[done..cyclic.start];
            done = cyclic.end;
            (singles, &self.states[cyclic])
        })
    }
}

/// A search for the components that some roots reach, which knows what they reach.
pub struct ComponentSearch<'m> {
    model: &'m Model,
    tarjan: Tarjan<'m>,
}

impl<'m> ComponentSearch<'m> {
    pub fn new(model: &'m Model, roots: &StateSet, excluded: &StateSet) -> Self {
        let graph = StateGraph(model);
        let tarjan = Tarjan::new(&graph, &model.targets, members_of(roots), members_of(excluded));
        ComponentSearch { model, tarjan }
    }

    /// Shows `take` the components.
    pub fn in_batches(self, control: &Control, mut take: impl FnMut(&Batch) -> Run) -> Run {
        if control.shares(self.model.targets.len()) {
            self.on_another_thread(&mut take)
        } else {
            self.run(&mut |batch| take(&batch))
        }
    }

    fn run(self, deliver: &mut dyn FnMut(Batch) -> Run) -> Run {
        let mut batch = Batch::default();
        self.tarjan.run(&StateGraph(self.model), |members| {
            match *members {
                [state] => batch.states.push(state),
                _ => batch.push_cyclic(members),
            }
            if batch.states.len() < BATCH_STATES { Ok(()) } else { deliver(batch.take()) }
        })?;
        deliver(batch)
    }

    /// Searches on this thread after all if no other can be started.
    fn on_another_thread(self, take: &mut dyn FnMut(&Batch) -> Run) -> Run {
        let mut unstarted = Some(self);
        std::thread::scope(|scope| -> Run {
            let (sender, receiver) = sync_channel(QUEUED_BATCHES);
            // Sending fails only once `take` has, and its reason is the one that is returned.
            let mut send = move |batch| sender.send(batch).map_err(|_| Status::Interrupted);
            let unstarted = &mut unstarted;
            let search = move || unstarted.take().map(|search| search.run(&mut send));
            if threads::spawn(scope, search).is_some() {
                for batch in receiver {
                    take(&batch)?;
                }
            }
            Ok(())
        })?;
        match unstarted {
            Some(search) => search.run(&mut |batch| take(&batch)),
            None => Ok(()),
        }
    }
}
