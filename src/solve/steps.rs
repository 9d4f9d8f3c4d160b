//! A fixed number of steps: Bellman updates of both bounds, rounded outwards, with no guess.

use super::field::Directed;
use super::values::Values;
use super::verifier::step::{choice_in_digits, choice_in_doubles};
use crate::control::{Meter, Run};
use crate::model::{Earning, Model, StateSet};
use crate::number::{Digits, Direction, Side};

pub struct Steps<'a> {
    pub model: &'a Model,
    pub direction: Direction,
    pub earning: Earning<'a>,
    /// The states that take steps; the others keep their values.
    pub moving: &'a StateSet,
    /// None for doubles.
    pub digits: Option<Digits>,
}

impl Steps<'_> {
    /// Takes `count` steps back from `values`. After an early end they are those of fewer steps.
    pub fn take(&self, values: &mut Values, count: u64, meter: &mut Meter) -> Run {
        let (moving, mut next): (Vec<usize>, _) =
            (self.moving.iter_ones().collect(), values.clone());
        let cost = self.digits.map_or(1, |digits| 8 * digits.cost());
        for _ in 0..count {
            let mut changed = false;
            for &state in &moving {
                match self.digits {
                    None => next.set(state, self.in_doubles(values, state)),
                    Some(digits) => next.set_fine(
                        state,
                        Side::BOTH
                            .map(|side| self.in_digits(values, state, Directed(digits, side))),
                    ),
                }
                changed = changed
                    || next.doubles()[state] != values.doubles()[state]
                    || next.fine(state) != values.fine(state);
                meter.update(2, cost * self.model.state_branches(state).len())?;
            }
            std::mem::swap(values, &mut next);
            if !changed {
                break;
            }
        }
        Ok(())
    }

    fn in_doubles(&self, values: &Values, state: usize) -> [f64; 2] {
        let choices = self.model.choices(state);
        let bounds = choices.filter_map(|choice| {
            choice_in_doubles(
                self.model,
                self.earning,
                (state, choice),
                usize::MAX,
                values.doubles(),
            )
        });
        bounds
            .reduce(|a, b| Side::BOTH.map(|side| self.direction.best(a[side], b[side])))
            .expect("every state has a choice")
    }

    fn in_digits(&self, values: &Values, state: usize, field: Directed) -> crate::number::Real {
        let value = |target| Some(values.bound(target, field.1));
        let bounds = self.model.choices(state).filter_map(|choice| {
            choice_in_digits(self.model, self.earning, (state, choice), field, value)
        });
        bounds.reduce(|a, b| self.direction.best(a, b)).expect("every state has a choice")
    }
}
