//! The one form that every unbounded query takes.

use crate::model::{Earning, Model, StateSet};
use crate::number::Direction;

/// What a run is worth if it never reaches a terminal state.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Forever {
    /// Nothing, as for `F`.
    Zero,
    /// The most there can be: 1 for `G`, and infinity for a reward until a goal.
    Top,
    /// What it earns on the way, as for `C`. Only for the maximum.
    Earnings,
}

/// The best expected sum of what a run earns and the value of the terminal state that it reaches.
pub struct Problem<'m> {
    pub model: &'m Model,
    pub direction: Direction,
    pub earning: Earning<'m>,
    pub forever: Forever,
    /// The largest value there can be: 1, or infinity.
    pub top: f64,
    pub terminal: StateSet,
}

impl Problem<'_> {
    /// The value of repeating for ever a choice that only loops.
    #[inline]
    pub fn looping(&self, state: usize, choice: usize) -> f64 {
        match self.forever {
            Forever::Top => self.top,
            Forever::Earnings if self.earning.pays(self.model, state, choice) => self.top,
            _ => 0.0,
        }
    }
}
