//! What a property asks of a particular model: its sets of states, rewards and direction.
//!
//! The solver and the certificate checker both start from here.

mod states;

use dashu_ratio::RBig;

use crate::control::Control;
use crate::error::{Error, Result};
use crate::model::{Earning, Model, NumberId, Rewards, StateSet};
use crate::number::{Direction, Real, Scalar};
use crate::property::arithmetic::{integer, number};
use crate::property::syntax::*;
use crate::property::{Property, constant};

/// The largest step bound.
const MAX_STEPS: u64 = 1_000_000_000;

/// Decides a threshold inside a formula, for every state that matters.
pub type Nested<'a> = &'a mut dyn FnMut(&Expr, &Operator) -> Result<StateSet>;

/// The steps at which a goal counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Window {
    pub from: u64,
    pub to: Option<u64>,
}

impl Window {
    pub const ALWAYS: Window = Window { from: 0, to: None };
}

pub enum Objective<'m> {
    /// The probability of `safe U goal`, or with `negated` that it fails, as for `G` and `W`.
    Until {
        safe: StateSet,
        goal: StateSet,
        window: Window,
        negated: bool,
    },
    Next(StateSet),
    /// What is earned until the goal; infinite if that may be missed.
    Reward {
        earning: Earning<'m>,
        goal: StateSet,
    },
    Total(Earning<'m>),
    Cumulative(Earning<'m>, u64),
    Instantaneous(Earning<'m>, u64),
}

pub struct Query<'m> {
    pub objective: Objective<'m>,
    pub direction: Direction,
    pub threshold: Option<(Relation, Real)>,
    /// What each goal state is worth; empty for the usual 1 (probability) or 0 (reward).
    pub weights: &'m [NumberId],
}

impl Query<'_> {
    pub fn is_probability(&self) -> bool {
        matches!(self.objective, Objective::Until { .. } | Objective::Next(_))
    }

    /// The largest value there can be.
    pub fn top(&self) -> f64 {
        if self.is_probability() && self.weights.is_empty() { 1.0 } else { f64::INFINITY }
    }

    /// The value of a goal state.
    pub fn worth(&self, state: usize) -> NumberId {
        match (self.weights.get(state), &self.objective) {
            (Some(&weight), _) => weight,
            (None, Objective::Until { negated: false, .. } | Objective::Next(_)) => NumberId::ONE,
            (None, _) => NumberId::ZERO,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Resolver<'m> {
    pub model: &'m Model,
    property: &'m Property,
    control: &'m Control,
}

/// Up to a dozen of the known names, the likeliest to be meant first.
fn closest<'a>(wanted: &str, known: impl Iterator<Item = &'a str>) -> String {
    const LISTED: usize = 12;
    let short = |name: &str| crate::error::shown(name.as_bytes());
    let mut names: Vec<_> = known.map(short).collect();
    names.sort_by_cached_key(|name| strsim::osa_distance(&short(wanted), name));
    let listed: Vec<_> = names.iter().take(LISTED).map(|name| format!("\"{name}\"")).collect();
    listed.join(", ") + if names.len() > LISTED { ", ..." } else { "" }
}

impl<'m> Resolver<'m> {
    pub fn new(model: &'m Model, property: &'m Property, control: &'m Control) -> Result<Self> {
        let declared = &property.declared;
        if let Some(variable) = model
            .valuations
            .variables
            .iter()
            .find(|variable| declared.constants.contains(&variable.name))
        {
            let message =
                format!("`{}` is both a variable of the model and a constant", variable.name);
            return Err(property
                .blame(property.formula()?, Error::invalid(message).hint("rename the constant")));
        }
        if let Some((name, _)) =
            model.labels.iter().find(|(name, _)| declared.labels.contains(name))
        {
            log::warn!("the label \"{name}\" is taken from the properties, not from the model");
        }
        Ok(Resolver { model, property, control })
    }

    pub fn blame(&self, expr: &Expr, error: Error) -> Error {
        self.property.blame(expr, error)
    }

    /// The query of an operator. Target weights apply only if it is `outermost`.
    pub fn query(
        &self,
        expr: &Expr,
        operator: &Operator,
        outermost: bool,
        nested: Nested,
    ) -> Result<Query<'m>> {
        let blame = |error| self.blame(expr, error);
        let direction = self.direction(operator).map_err(blame)?;
        let objective = self.objective(operator, nested).map_err(blame)?;
        let weights = if outermost { &self.model.target_weights[..] } else { &[] };
        if !weights.is_empty()
            && !matches!(
                objective,
                Objective::Until { negated: false, .. } | Objective::Reward { .. }
            )
        {
            return Err(blame(Error::unsupported(
                "target weights on a path other than `F` or `U`",
            )));
        }
        let mut query = Query { objective, direction, threshold: None, weights };
        if let Some((relation, bound)) = &operator.threshold {
            let threshold = self.constant(bound, |value| number(value).cloned())?;
            if query.top() == 1.0 && !(RBig::ZERO..=RBig::ONE).contains(&threshold) {
                return Err(self.blame(
                    bound,
                    Error::invalid("a probability threshold must be between 0 and 1"),
                ));
            }
            query.threshold = Some((*relation, Real::Ratio(threshold)));
        }
        Ok(query)
    }

    fn direction(&self, operator: &Operator) -> Result<Direction> {
        let implied = operator.threshold.as_ref().map(|(relation, _)| relation.adversary());
        match operator.direction.or(implied) {
            Some(direction) => Ok(direction),
            None if !self.model.kind.is_nondeterministic() => Ok(Direction::Max),
            None => {
                let letter = &operator.to_string()[..1];
                Err(Error::invalid(format!(
                    "`{letter}=?` has no single value in this {}",
                    self.model.kind
                ))
                .hint(format!("ask for {letter}min=? or {letter}max=?")))
            }
        }
    }

    fn objective(&self, operator: &Operator, nested: Nested) -> Result<Objective<'m>> {
        let earning = match (&operator.quantity, &operator.path) {
            (Quantity::Probability, Path::Formula(formula)) => {
                return self.probability(formula, false, nested);
            }
            (Quantity::Reward(selector), _) => Earning::Rewards(self.rewards(selector.as_ref())?),
            _ => Earning::Time,
        };
        Ok(match &operator.path {
            Path::Total => Objective::Total(earning),
            Path::Cumulative(steps) => Objective::Cumulative(earning, self.steps(steps)?),
            Path::Instantaneous(step) => Objective::Instantaneous(earning, self.steps(step)?),
            Path::Formula(formula) => match &formula.kind {
                Kind::Temporal(path)
                    if path.modality == Modality::Eventually && path.window.is_empty() =>
                {
                    Objective::Reward { earning, goal: self.states(&path.right, nested)? }
                }
                _ => {
                    let error = Error::unsupported("rewards over an LTL or bounded path")
                        .hint("use F, C, C<=k or I=k");
                    return Err(self.blame(formula, error));
                }
            },
        })
    }

    fn probability(&self, formula: &Expr, negated: bool, nested: Nested) -> Result<Objective<'m>> {
        let path = match &formula.kind {
            Kind::Temporal(path) => path,
            Kind::Call(Function::Not, operand) => {
                return self.probability(&operand[0], !negated, nested);
            }
            _ => {
                let error = Error::unsupported(
                    "LTL formulas, and paths without F, G, X, U, W or R at the top",
                );
                return Err(self.blame(formula, error));
            }
        };
        let window = self.window(&path.window)?;
        let left = match &path.left {
            Some(left) => self.states(left, nested)?,
            None => !self.model.no_states(),
        };
        let right = self.states(&path.right, nested)?;
        let (safe, goal, is_dual) = match path.modality {
            Modality::Next => return Ok(Objective::Next(if negated { !right } else { right })),
            Modality::Eventually | Modality::Until => (left, right, false),
            Modality::Globally => (left, !right, true),
            Modality::WeakUntil => (!right.clone(), !(left | right), true),
            Modality::Release => (!left, !right, true),
        };
        Ok(Objective::Until { safe, goal, window, negated: negated != is_dual })
    }

    fn window(&self, limits: &[(Infix, Expr)]) -> Result<Window> {
        let mut window = Window::ALWAYS;
        for (sign, limit) in limits {
            let steps = self.steps(limit)?;
            let empty = || self.blame(limit, Error::invalid("no step lies within this bound"));
            match sign {
                Infix::Compare(Relation::AtMost) => window.to = Some(steps),
                Infix::Compare(Relation::Below) => {
                    window.to = Some(steps.checked_sub(1).ok_or_else(empty)?)
                }
                Infix::Compare(Relation::AtLeast) => window.from = steps,
                Infix::Compare(Relation::Above) => window.from = steps + 1,
                _ => window = Window { from: steps, to: Some(steps) },
            }
            if window.to.is_some_and(|to| to < window.from) {
                return Err(empty());
            }
        }
        Ok(window)
    }

    fn steps(&self, limit: &Expr) -> Result<u64> {
        if self.model.kind.is_continuous() {
            return Err(self.blame(
                limit,
                Error::unsupported(format!("time bounds on a {}", self.model.kind)),
            ));
        }
        self.constant(limit, |value| {
            let steps = u64::try_from(integer(value)?).ok().filter(|&steps| steps <= MAX_STEPS);
            steps.ok_or_else(|| {
                Error::invalid(format!(
                    "a step bound must be between 0 and the limit of {MAX_STEPS}"
                ))
            })
        })
    }

    fn constant<T>(&self, expr: &Expr, convert: impl FnOnce(&Scalar) -> Result<T>) -> Result<T> {
        let unknown = || {
            Error::invalid(format!("`{expr}` is not a constant"))
                .hint("define constants in the property file, or with --constants")
        };
        constant(expr)
            .unwrap_or_else(|| Err(unknown()))
            .and_then(|value| convert(&value))
            .map_err(|error| self.blame(expr, error))
    }

    fn rewards(&self, selector: Option<&Expr>) -> Result<&'m Rewards> {
        let all = &self.model.rewards;
        let listed = |wanted: &str| match all.len() {
            0 => "it has none; name its .srew or .trew file too".to_owned(),
            count => format!(
                "it has {count}: {}",
                closest(wanted, all.iter().map(|it| it.name.as_deref().unwrap_or("(default)")))
            ),
        };
        let missing = |which: &str| {
            Error::invalid(format!("the model has no reward structure{which}")).hint(listed(which))
        };
        let rewards = match selector {
            None if all.len() > 1 && !self.model.rewards_are_ordered => {
                return Err(Error::invalid(
                    "the model has several reward structures; choose one with R{\"name\"} or R{1}",
                )
                .hint(listed("")));
            }
            None => all.first().ok_or_else(|| missing(""))?,
            Some(label @ Expr { kind: Kind::Label(name), .. }) => all
                .iter()
                .find(|it| it.name.as_ref() == Some(name))
                .ok_or_else(|| self.blame(label, missing(&format!(" \"{name}\""))))?,
            Some(position) => self.constant(position, |value| {
                let place =
                    usize::try_from(integer(value)?).ok().and_then(|place| place.checked_sub(1));
                place
                    .and_then(|place| all.get(place))
                    .ok_or_else(|| missing(&format!(" number {value}")))
            })?,
        };
        rewards.ambiguity.clone().map_or(Ok(rewards), Err)
    }
}
