//! The first part of preprocessing. It needs no store of bounds, which can so be made meanwhile.

use super::hopeless::settled_backwards;
use super::problem::Problem;
use super::survey::End;
use crate::graph::ComponentSearch;
use crate::model::StateSet;
use crate::number::Interval;

pub struct Outline<'a> {
    pub(super) roots: &'a StateSet,
    /// States whose value is known already.
    pub(super) settled: Option<(End, StateSet)>,
    /// For the others that the roots reach.
    pub(super) search: ComponentSearch<'a>,
}

impl<'a> Outline<'a> {
    /// `worth` gives the bounds of a terminal state.
    pub fn new(
        problem: &Problem<'a>,
        roots: &'a StateSet,
        worth: impl Fn(usize) -> Interval,
    ) -> Self {
        let settled = settled_backwards(problem, worth);
        let mut known = problem.terminal.clone();
        if let Some((_, states)) = &settled {
            known |= states;
        }
        Outline { roots, settled, search: ComponentSearch::new(problem.model, roots, &known) }
    }
}
