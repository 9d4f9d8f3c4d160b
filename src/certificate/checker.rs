//! The conditions of a fixed point certificate (Chatterjee and others, TACAS 2025), checked in one
//! pass over the model, in exact arithmetic, with no graph analysis.

use std::cmp::Ordering;

use super::format::Bound;
use super::fraction::{Extended, Fraction, compare};
use crate::control::Control;
use crate::error::{Error, ErrorKind, Result};
use crate::model::{Earning, Model, NumberId, Sojourn, StateSet};
use crate::number::{Direction, Side};
use crate::query::Query;

/// What is being bounded. All of it comes from the model and the property.
pub struct Task<'a> {
    pub model: &'a Model,
    pub query: &'a Query<'a>,
    pub goal: &'a StateSet,
    /// The states that a path may pass on its way; none for a reward, where all may be.
    pub safe: Option<&'a StateSet>,
    pub earning: Earning<'a>,
}

/// One side of a certificate.
pub struct Claim<'a> {
    pub side: Side,
    pub bounds: &'a [Bound],
    /// May be empty, which means that every rank is infinite.
    pub ranks: &'a [Option<u32>],
}

impl Claim<'_> {
    fn bound(&self, state: usize) -> Option<&Fraction> {
        self.bounds[state].0.as_ref()
    }

    /// Infinity is above every rank that a file can hold.
    fn rank(&self, state: usize) -> u64 {
        self.ranks.get(state).copied().flatten().map_or(INFINITE, u64::from)
    }

    /// Whether a value that compares so to the bound lies on its inner side.
    fn admits(&self, value_to_bound: Ordering) -> bool {
        if self.side == Side::Lower { value_to_bound.is_ge() } else { value_to_bound.is_le() }
    }
}

const INFINITE: u64 = u64::MAX;

/// The name of a condition that fails, and what it demands.
type Failure = (&'static str, &'static str);

fn require(
    holds: bool,
    condition: &'static str,
    demand: &'static str,
) -> std::result::Result<(), Failure> {
    if holds { Ok(()) } else { Err((condition, demand)) }
}

impl Task<'_> {
    pub fn check(&self, claim: &Claim, control: &Control) -> Result<()> {
        for state in 0..self.model.states() {
            if state % 64 == 0 {
                control.proceed()?;
            }
            self.check_state(claim, state).map_err(|(condition, demand)| {
                let side = ["lower", "upper"][claim.side];
                let message = format!("certificate rejected: the {side} bound of state {state} fails the {condition} condition: {demand}");
                Error::new(ErrorKind::Rejected, message).hint("was it written for this model and this property?")
            })?;
        }
        Ok(())
    }

    fn check_state(&self, claim: &Claim, state: usize) -> std::result::Result<(), Failure> {
        let (bound, rank) = (claim.bound(state), claim.rank(state));
        let (is_probability, is_lower) = (self.safe.is_some(), claim.side == Side::Lower);
        require(
            !(is_probability && is_lower) || bound.is_some(),
            "finite",
            "a probability is not infinite",
        )?;
        if self.goal[state] {
            let worth = self.number(self.query.worth(state));
            require(
                claim.admits(compare(Some(&worth), bound)),
                "target",
                "it must bound what the target is worth",
            )?;
            return require(
                is_probability || !is_lower || rank == INFINITE,
                "target rank",
                "a target cannot be missed, so it has no rank",
            );
        }
        let is_zero = bound.is_some_and(Fraction::is_zero);
        if self.safe.is_some_and(|safe| !safe[state]) {
            return require(
                !is_lower || (is_zero && rank == INFINITE),
                "absorbing",
                "a state where the path fails has bound 0 and no rank",
            );
        }

        // The scheduler's own side needs one good choice; the other side needs all to be good.
        let choices = || self.model.choices(state);
        let is_own_side = self.query.direction.attained() == claim.side;
        let is_trivial = if is_lower { is_zero } else { bound.is_none() };
        let keeps_bound =
            |choice| is_trivial || claim.admits(self.update_to_bound(claim, state, choice));
        let ranks = |choice| self.model.successors(choice).map(|successor| claim.rank(successor));
        let descends = |choice| ranks(choice).any(|next| next < rank);
        let needs_descent = rank != INFINITE && is_probability == is_lower;
        if is_own_side
            && needs_descent
            && choices().any(|choice| descends(choice) && keeps_bound(choice))
        {
            return Ok(());
        }
        let is_inductive =
            if is_own_side { choices().any(keeps_bound) } else { choices().all(keeps_bound) };
        require(
            is_inductive,
            "Bellman",
            ["it must be at most its Bellman update", "it must be at least its Bellman update"]
                [claim.side],
        )?;

        match (is_probability, claim.side) {
            (true, Side::Upper) => Ok(()),
            (true, Side::Lower) | (false, Side::Upper) if rank == INFINITE => require(
                is_trivial,
                "link",
                "it needs a finite rank, to show that the target is reached",
            ),
            (true, Side::Lower) | (false, Side::Upper) if is_own_side => {
                Err(("rank", "some choice that keeps the bound must lead to a lower rank"))
            }
            (true, Side::Lower) | (false, Side::Upper) => {
                require(choices().all(descends), "rank", "every choice must lead to a lower rank")
            }
            (false, Side::Lower) if rank == INFINITE => require(
                bound.is_some(),
                "link",
                "infinity needs a finite rank, to show that the target may be missed",
            ),
            (false, Side::Lower) => {
                let may_miss = |choice| descends(choice) || ranks(choice).all(|next| next == rank);
                match self.query.direction {
                    Direction::Max => require(
                        choices().any(may_miss),
                        "rank",
                        "some choice must lead to a lower rank, or keep this one",
                    ),
                    Direction::Min => require(
                        choices().all(may_miss),
                        "rank",
                        "every choice must lead to a lower rank, or keep this one",
                    ),
                }
            }
        }
    }

    fn number(&self, id: NumberId) -> Fraction {
        Fraction::from_ratio(
            &self.model.numbers.exact(id).ratio().expect("a model's numbers are finite"),
        )
    }

    /// How the Bellman value of a choice compares to the bound of its state.
    fn update_to_bound(&self, claim: &Claim, state: usize, choice: usize) -> Ordering {
        let total = self
            .model
            .row(choice)
            .fold(Fraction::ZERO, |sum, (_, weight)| sum.plus(self.number(weight)));
        // Both sides are multiplied by the total weight, in place of dividing each weight by it.
        let bound = claim.bound(state).map(|bound| bound.times(&total));
        compare(self.weighted_update(claim, state, choice, &total).as_ref(), bound.as_ref())
    }

    fn weighted_update(
        &self,
        claim: &Claim,
        state: usize,
        choice: usize,
        total: &Fraction,
    ) -> Extended {
        let mut sum = Fraction::ZERO;
        if self.earning.pays(self.model, state, choice) {
            let per_unit = self.number(self.earning.in_state(self.model, state));
            let per_visit = match self.model.sojourn(state) {
                Sojourn::Step | Sojourn::Instant => per_unit,
                Sojourn::RowSum => per_unit.over(total),
                Sojourn::Rate(rate) => per_unit.over(&self.number(rate)),
            };
            sum = per_visit.plus(self.number(self.earning.on_choice(choice))).times(total);
            for ((_, weight), &reward) in
                self.model.row(choice).zip(self.earning.on_branches(self.model, choice))
            {
                sum = sum.plus(self.number(weight).times(&self.number(reward)));
            }
        }
        self.model.row(choice).try_fold(sum, |sum, (target, weight)| {
            Some(sum.plus(self.number(weight).times(claim.bound(target)?)))
        })
    }
}
