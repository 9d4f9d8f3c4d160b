//! `filter(op, property, states)`: one value from the values of many states.

use super::evaluation::{Evaluation, Evaluator};
use super::{Options, efforts};
use crate::answer::{Bounds, StateValue, Value};
use crate::error::{Error, Result};
use crate::model::StateSet;
use crate::number::{Digits, Direction, Real, Side};
use crate::property::syntax::{AGGREGATES, Aggregate, spelling};

/// Refuses a filter that has no value for this kind of property, or for this many states.
pub fn validate(aggregate: Aggregate, is_numeric: bool, states: usize) -> Result<()> {
    use Aggregate::*;
    let fault = match aggregate {
        Best(_) | ArgBest(_) | Sum | Average | Range if !is_numeric => {
            return Err(Error::unsupported(
                "this filter over anything but a query such as P=? [...]",
            ));
        }
        Count | ForAll | Exists if is_numeric => {
            "needs a condition, such as P>0.5 [...]".to_owned()
        }
        State if states != 1 => format!("needs exactly one state, but {states} pass"),
        Best(_) | ArgBest(_) | Average | Range | First | Values if states == 0 => {
            "needs a state, but none passes".to_owned()
        }
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("the filter `{}` {fault}", spelling(&AGGREGATES, aggregate))))
}

/// The one value of the selected states. None for the filters that list them instead.
pub fn aggregate(
    aggregate: Aggregate,
    states: &[StateValue],
    numbers: Option<&Evaluation>,
    options: &Options,
) -> Option<Value> {
    let selected = || states.iter().filter(|state| state.is_selected);
    let count = |verdict| selected().filter(|state| state.value.holds() == verdict).count();
    let intervals =
        || selected().filter_map(|state| Some(numbers?.computation.values().interval(state.state)));
    // Wide enough to add any doubles without rounding.
    let digits = if options.exact { Digits::Exact } else { Digits::Bits(2400) };
    let sum = || {
        intervals().fold([Real::ZERO, Real::ZERO], |sum, next| {
            Side::BOTH.map(|side| digits.add(&sum[side], &next[side], side))
        })
    };
    let unless = |decisive: bool| match count(Some(decisive)) {
        0 => Value::Verdict { holds: (count(None) == 0).then_some(!decisive), bounds: None },
        _ => Value::Verdict { holds: Some(decisive), bounds: None },
    };
    let interval = match aggregate {
        Aggregate::Values | Aggregate::Range | Aggregate::ArgBest(_) => return None,
        Aggregate::First | Aggregate::State => {
            return selected().next().map(|first| first.value.clone());
        }
        Aggregate::ForAll => return Some(unless(false)),
        Aggregate::Exists => return Some(unless(true)),
        Aggregate::Count => [count(Some(true)), count(Some(true)) + count(None)]
            .map(|count| Real::from(count as f64)),
        Aggregate::Best(direction) => {
            intervals().reduce(|[a, b], [c, d]| [direction.best(a, c), direction.best(b, d)])?
        }
        Aggregate::Sum => sum(),
        Aggregate::Average => {
            let (sum, count) = (sum(), Real::from(selected().count() as f64));
            Side::BOTH.map(|side| digits.div(&sum[side], &count, side))
        }
    };
    let bounds = Bounds::of_reals(&interval, &options.tolerance());
    Some(Value::Number(if options.exact { bounds.with_exact(interval) } else { bounds }))
}

/// The selected states whose value may be the best one.
fn contenders(evaluation: &Evaluation, direction: Direction, selected: &StateSet) -> Vec<usize> {
    let (values, side) = (evaluation.computation.values(), direction.attained());
    let assured = selected
        .iter_ones()
        .map(|state| values.bound(state, side))
        .reduce(|a, b| direction.best(a, b));
    let may_reach = |&state: &usize| {
        assured.as_ref().is_none_or(|assured| {
            !direction.prefers(assured, &values.bound(state, side.opposite()))
        })
    };
    selected.iter_ones().filter(may_reach).collect()
}

/// For `argmin` and `argmax`: whether each state is a selected one with the best value.
pub fn arg_best(
    evaluator: &Evaluator,
    evaluation: &mut Evaluation,
    direction: Direction,
    selected: &StateSet,
) -> impl Fn(usize) -> Value + use<> {
    let efforts = efforts::for_decision(evaluator.options, evaluation.computation.solver.is_some());
    evaluation.refine(evaluator, &efforts, |this, _| {
        let contenders = contenders(this, direction, selected);
        let is_settled = contenders.len() == 1
            || contenders.iter().all(|&state| this.computation.values().is_point(state));
        if is_settled { Vec::new() } else { contenders }
    });
    let (best, is_settled) = (
        evaluator.resolver.model.set_of(contenders(evaluation, direction, selected)),
        evaluation.outcome.is_ok(),
    );
    move |state| Value::Verdict {
        holds: (is_settled || !best[state]).then_some(best[state]),
        bounds: None,
    }
}
