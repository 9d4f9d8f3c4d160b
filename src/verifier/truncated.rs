//! Bounds on a probability from a part of the model.
//!
//! If the states at the cut were worth their true values, so would all the others be. Values are
//! monotone in those. So with a bound in their place, the values of the part are bounds on that side.

use super::Store;
use crate::control::Run;
use crate::model::members_of;
use crate::number::{Side, Values};
use crate::reduce::{Problem, Truncated};

/// Bounds on one side of the values of the whole model, for the states of a part.
pub struct FromPart<'t> {
    part: &'t Truncated,
    side: Side,
    values: Store,
}

impl Store {
    /// Lets `solve` narrow the bounds of a part whose cut is worth one `side` of these bounds.
    pub fn solve_part<'t>(
        &self,
        whole: &Problem,
        part: &'t Truncated,
        side: Side,
        solve: impl FnOnce(Problem, Store) -> (Store, Run),
    ) -> Run<FromPart<'t>> {
        let problem = part.problem(whole);
        let mut values = Values::new(vec![[0.0, whole.top]; part.originals.len()]);
        for state in members_of(&problem.terminal) {
            values.set(state, [self.doubles()[part.originals[state] as usize][side]; 2]);
        }
        let (values, outcome) = solve(problem, Store(values));
        outcome.map(|()| FromPart { part, side, values })
    }

    /// Takes what a part says about `state`.
    pub fn adopt_part(&mut self, found: &FromPart, state: usize) {
        if let Ok(place) = found.part.originals.binary_search(&(state as u32)) {
            let bound = found.values.bound(place, found.side).into_owned();
            self.0.tighten_fine(state, found.side, bound);
        }
    }
}
