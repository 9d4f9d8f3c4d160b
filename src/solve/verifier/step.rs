//! One Bellman update straight on the model, rounded outwards.
//!
//! A mean lies between the least and the greatest of its terms. Clamping to those keeps 0, 1 and
//! infinity exact, and loses nothing along a transition that is certain.

use std::borrow::Cow;

use super::rounding::{TINY, outward, relative_error};
use crate::model::{Earning, Model};
use crate::number::Interval;
use crate::number::{Digits, Direction, Real, Side};
use crate::solve::field::{Directed, Doubles, Field};
use crate::solve::problem::Problem;

/// Whether a choice involves a number for which the rounding argument in doubles does not hold.
#[inline]
pub fn is_extreme(model: &Model, earning: Earning, state: usize, choice: usize) -> bool {
    #[cold]
    fn look(model: &Model, earning: Earning, state: usize, choice: usize) -> bool {
        let rewards = [earning.in_state(model, state), earning.on_choice(choice)];
        let tables = [
            &rewards[..],
            earning.on_branches(model, choice),
            &model.weights[model.branches(choice)],
        ];
        tables
            .into_iter()
            .flatten()
            .chain(model.exit_rates.get(state))
            .any(|&id| model.numbers.is_extreme(id))
    }
    model.numbers.has_extreme() && look(model, earning, state, choice)
}

/// Bounds on taking a choice until it leads somewhere other than `skipped`; none if it never does.
#[inline(always)]
pub fn choice_in_doubles(
    model: &Model,
    earning: Earning,
    (state, choice): (usize, usize),
    skipped: usize,
    bounds: &[Interval],
) -> Option<Interval> {
    if is_extreme(model, earning, state, choice) {
        return choice_beyond_doubles(model, earning, (state, choice), skipped, bounds);
    }
    let branches = model.branches(choice);
    let (targets, weights) = (&model.targets[branches.clone()], &model.weights[branches]);
    let (error, mut moving, mut loops) = (relative_error(targets.len()), 0.0, false);
    let mean = if let ([target], [weight]) = (targets, weights) {
        moving = model.numbers.double(*weight);
        *bounds.get(*target as usize).filter(|_| *target as usize != skipped)?
    } else {
        let (mut sum, mut least, mut most) = ([0.0; 2], f64::INFINITY, 0.0);
        for (&target, &weight) in targets.iter().zip(weights) {
            if target as usize == skipped {
                loops = true;
                continue;
            }
            let (weight, value) = (model.numbers.double(weight), bounds[target as usize]);
            sum = [sum[0] + weight * value[0], sum[1] + weight * value[1]];
            (least, most) = (Direction::Min.best(least, value[0]), Direction::Max.best(most, value[1]));
            moving += weight;
        }
        if moving == 0.0 {
            return None;
        }
        if sum[Side::Lower] == f64::INFINITY {
            let is_infinite = |target: usize| target != skipped && bounds[target][Side::Lower] == f64::INFINITY;
            if model.successors(choice).any(is_infinite) {
                return Some([f64::INFINITY; 2]);
            }
            return choice_beyond_doubles(model, earning, (state, choice), skipped, bounds);
        }
        // What underflow took from the sum must be put back before the division magnifies it.
        let mean = |side: Side| outward((sum[side] + side.sign() * TINY) / moving, error, side);
        [Direction::Max.best(least, mean(Side::Lower)), Direction::Min.best(most, mean(Side::Upper))]
    };
    if !earning.pays(model, state, choice) || mean[Side::Lower] == f64::INFINITY {
        return Some(mean);
    }
    let earned = Doubles.earned(model, earning, (state, choice), &moving, loops);
    Some([outward(mean[0] + earned, error, Side::Lower), outward(mean[1] + earned, error, Side::Upper)])
}

#[cold]
fn choice_beyond_doubles(
    model: &Model,
    earning: Earning,
    (state, choice): (usize, usize),
    skipped: usize,
    bounds: &[Interval],
) -> Option<Interval> {
    let [lower, upper] = Side::BOTH.map(|side| {
        let value =
            |target: usize| (target != skipped).then(|| Cow::Owned(bounds[target][side].into()));
        choice_in_digits(model, earning, (state, choice), Directed(Digits::Bits(64), side), value)
            .map(|bound| bound.to_f64(side))
    });
    Some([lower?, upper?])
}

/// A bound on taking a choice until it leads to a state that has a `value`; none if it never does.
pub fn choice_in_digits<'v>(
    model: &Model,
    earning: Earning,
    (state, choice): (usize, usize),
    field: Directed,
    value: impl Fn(usize) -> Option<Cow<'v, Real>>,
) -> Option<Real> {
    let (side, divisor) = (field.1, field.opposite());
    let (mut sum, mut moving, mut hull, mut terms) = (Real::ZERO, Real::ZERO, None::<Cow<Real>>, 0);
    let is_certain = model.branches(choice).len() == 1;
    for (target, weight) in model.row(choice) {
        let Some(value) = value(target) else { continue };
        if !is_certain {
            field.mul_add(&mut sum, &field.stored(&model.numbers, weight), &value);
        }
        moving = divisor.add(&moving, &divisor.stored(&model.numbers, weight));
        // Fractions are never rounded, so they need no clamp, and are slow to compare.
        if hull.as_ref().is_none_or(|hull| field.0 != Digits::Exact && !side.within(&value, hull)) {
            hull = Some(value);
        }
        terms += 1;
    }
    let hull = hull?;
    let mean = match field.0 {
        _ if terms == 1 => hull.into_owned(),
        Digits::Exact => field.div(&sum, &moving),
        Digits::Bits(_) => side.tighter(hull.into_owned(), field.div(&sum, &moving)),
    };
    Some(match earning.pays(model, state, choice) {
        true => field.add(&mean, &field.earned(model, earning, (state, choice), &moving, terms < model.branches(choice).len())),
        false => mean,
    })
}

/// Bounds on a state whose only cycles are self-loops, from bounds on its successors.
#[inline(always)]
pub fn state_in_doubles(problem: &Problem, state: usize, bounds: &[Interval]) -> Interval {
    let Problem { model, earning, direction, .. } = *problem;
    let mut best = [if direction == Direction::Max { 0.0 } else { problem.top }; 2];
    for choice in model.choices(state) {
        let value = choice_in_doubles(model, earning, (state, choice), state, bounds)
            .unwrap_or_else(|| [problem.looping(state, choice); 2]);
        best = Side::BOTH.map(|side| direction.best(best[side], value[side]));
    }
    best
}

/// A bound on an open state, or on the `members` of an end component, which have no `value`.
///
/// A choice that only loops is never the best: if it were, the graph would have settled the state.
pub fn node_in_digits<'v>(
    problem: &Problem,
    members: &[u32],
    field: Directed,
    value: impl Fn(usize) -> Option<Cow<'v, Real>>,
) -> Real {
    let Problem { model, earning, direction, .. } = *problem;
    let choices = members.iter().flat_map(|&state| {
        model.choices(state as usize).map(move |choice| (state as usize, choice))
    });
    let values =
        choices.filter_map(|choice| choice_in_digits(model, earning, choice, field, &value));
    values.reduce(|a, b| direction.best(a, b)).expect("an open state has a way out")
}
