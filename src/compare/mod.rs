//! Holds the results in a log of Storm or PRISM against our bounds.

mod log;

use log::{Entry, Printed, Reported};

use crate::answer::{Answer, Value};
use crate::check::Options;
use crate::control::Status;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::number::{Digits, Direction, Real, Side};
use crate::property::Property;

/// The results in the saved output of Storm (1.x or 2.0) or PRISM.
#[derive(Clone, Debug)]
pub struct PeerLog {
    /// The results that have not been compared yet, each with its question.
    entries: Vec<(Entry, Option<Question>)>,
}

/// One of the other tool's results beside ours.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// Their result, as printed.
    pub theirs: String,
    /// Their distance from our midpoint, over that midpoint; the largest if there are several.
    pub relative_error: Option<f64>,
    /// Whether it is within the precision of our bounds, allowing for the digits printed. None if
    /// we stopped early, with bounds that do not rule it out.
    pub agrees: Option<bool>,
}

/// What a property asks, in normal form.
#[derive(Clone, Debug)]
struct Question {
    formula: String,
    states: String,
    /// Storm does not print a filter's operator.
    aggregate: Option<String>,
}

impl Question {
    fn of(property: &Property) -> Question {
        match property.filter() {
            Some([aggregate, formula, states]) => {
                Question { formula, states, aggregate: Some(aggregate) }
            }
            None => Question {
                formula: property.to_string(),
                states: "\"init\"".to_owned(),
                aggregate: None,
            },
        }
    }

    fn is_answered_by(&self, theirs: &Question, model: &Model) -> bool {
        plain(&self.formula, model) == plain(&theirs.formula, model)
            && self.states == theirs.states
            && (theirs.aggregate.is_none() || self.aggregate == theirs.aggregate)
    }

    /// The direction and the threshold, which must match even if states are named another way.
    fn aim(&self, model: &Model) -> String {
        let head = self.formula.split('[').next().unwrap_or_default();
        plain(
            head.rsplit('}').next().unwrap_or_default().trim_start_matches(['P', 'R', 'T']),
            model,
        )
    }
}

/// In a chain the minimum and the maximum are the same.
fn plain(formula: &str, model: &Model) -> String {
    match model.kind.is_nondeterministic() {
        true => formula.to_owned(),
        false => formula.replace("min=?", "=?").replace("max=?", "=?"),
    }
}

impl PeerLog {
    /// Finds the results in the text of a log; `file` names it in errors.
    pub fn parse(text: &str, file: &str) -> Result<PeerLog> {
        let with_question = |entry: Entry| {
            let parsed =
                Property::parse_all(&entry.formula, &entry.constants, None).unwrap_or_default();
            let mut question =
                parsed.first().filter(|first| first.error().is_none()).map(Question::of);
            if let (Some(question), Some(states)) = (&mut question, &entry.states) {
                question.states =
                    states.parse::<Property>().map_or(states.clone(), |states| states.to_string());
            }
            (entry, question)
        };
        let entries: Vec<_> = log::entries(text, file)?.into_iter().map(with_question).collect();
        if entries.is_empty() {
            return Err(Error::invalid("the log holds no result")
                .in_file(file)
                .hint("save the whole standard output of Storm or PRISM"));
        }
        Ok(PeerLog { entries })
    }

    /// Compares an answer with the first unused result for the same formula, or else the same name.
    pub fn compare(
        &mut self,
        model: &Model,
        property: &Property,
        answer: &Answer,
        options: &Options,
    ) -> Option<Comparison> {
        // PRISM prints constants by name, and Storm by value.
        let written = property.text().parse().ok();
        let ours: Vec<_> =
            [Some(property), written.as_ref()].into_iter().flatten().map(Question::of).collect();
        let same_formula = |(_, theirs): &(Entry, Option<Question>)| {
            theirs
                .as_ref()
                .is_some_and(|theirs| ours.iter().any(|ours| ours.is_answered_by(theirs, model)))
        };
        let same_name = |(entry, theirs): &(Entry, Option<Question>)| {
            property.name().is_some_and(|name| {
                entry.name.as_deref() == Some(name) && name.parse::<u64>().is_err()
            }) && theirs
                .as_ref()
                .is_none_or(|theirs| ours.iter().any(|ours| ours.aim(model) == theirs.aim(model)))
        };
        let entries = || self.entries.iter();
        let place = entries()
            .position(|entry| same_formula(entry) && same_name(entry))
            .or_else(|| entries().position(same_formula))
            .or_else(|| entries().position(same_name))?;
        let (entry, _) = self.entries.remove(place);
        let mut comparison =
            Comparison { theirs: entry.text, relative_error: None, agrees: Some(true) };
        for (theirs, ours) in pairs(entry.reported, answer) {
            let (agrees, error) = judge(&theirs, ours, options);
            comparison.relative_error =
                [comparison.relative_error, error].into_iter().flatten().reduce(f64::max);
            comparison.agrees = comparison.agrees.map(|so_far| so_far && agrees);
        }
        comparison.agrees =
            comparison.agrees.filter(|&agrees| !agrees || answer.status == Status::Converged);
        Some(comparison)
    }
}

/// What one of their values has to match.
enum Ours {
    Truth(Option<bool>),
    Number([Real; 2]),
    /// They have another number of values.
    Nothing,
}

fn pairs(reported: Reported, answer: &Answer) -> Vec<(Printed, Ours)> {
    let selected = answer.states.iter().filter(|state| state.is_selected).map(|state| &state.value);
    let values: Vec<&Value> =
        answer.value.as_ref().map_or_else(|| selected.collect(), |only| vec![only]);
    let ours =
        |value: &Value| value.bounds().map_or(Ours::Nothing, |bounds| Ours::Number(bounds.reals()));
    let extreme = |direction: Direction| {
        let intervals =
            values.iter().filter_map(|value| value.bounds()).map(|bounds| bounds.reals());
        intervals
            .reduce(|[a, b], [c, d]| [direction.best(a, c), direction.best(b, d)])
            .map_or(Ours::Nothing, Ours::Number)
    };
    let occurs = |verdict| values.iter().any(|value| value.holds() == Some(verdict));
    let is_decided = values.iter().all(|value| value.holds().is_some());
    let is_verdict = matches!(values.first(), Some(Value::Verdict { .. }));
    match reported {
        Reported::Range(ends) => {
            ends.into_iter().zip([Direction::Min, Direction::Max].map(extreme)).collect()
        }
        // For several states, PRISM says whether all hold, and Storm which verdicts occur.
        Reported::One(theirs) if is_verdict => {
            vec![(theirs, Ours::Truth((is_decided || occurs(false)).then(|| !occurs(false))))]
        }
        Reported::Each(theirs) if is_verdict => {
            let claims = |verdict| {
                theirs.iter().any(|one| matches!(one, Printed::Truth(said) if *said == verdict))
            };
            let ours =
                |verdict| Ours::Truth((is_decided || occurs(verdict)).then(|| occurs(verdict)));
            [true, false].map(|verdict| (Printed::Truth(claims(verdict)), ours(verdict))).into()
        }
        Reported::One(theirs) => {
            [Direction::Min, Direction::Max].map(|end| (theirs.clone(), extreme(end))).into()
        }
        Reported::Each(theirs) if theirs.len() == values.len() => {
            theirs.into_iter().zip(values.into_iter().map(ours)).collect()
        }
        Reported::Each(theirs) => theirs.into_iter().map(|one| (one, Ours::Nothing)).collect(),
    }
}

/// Whether their value may be right, and its relative error.
fn judge(theirs: &Printed, ours: Ours, options: &Options) -> (bool, Option<f64>) {
    let add = |a: &Real, b: &Real| Digits::Exact.add(a, b, Side::Upper);
    match (theirs, ours) {
        (Printed::Truth(theirs), Ours::Truth(ours)) => {
            (ours.is_none_or(|ours| ours == *theirs), None)
        }
        // Storm prints the result of `forall` and `exists` as 1 or 0.
        (Printed::Number { value, .. }, Ours::Truth(ours)) => {
            (ours.is_none_or(|ours| *value == f64::from(ours).into()), None)
        }
        (Printed::Number { value, rounding }, Ours::Number([lower, upper])) => {
            let allowed = |bound: &Real| match options.absolute {
                _ if bound.is_infinite() => Real::ZERO,
                true => add(rounding, &options.precision.into()),
                false => {
                    add(rounding, &Digits::Exact.mul(bound, &options.precision.into(), Side::Upper))
                }
            };
            let middle = add(&lower, &upper).scaled(-1);
            let error = match () {
                _ if *value == middle => 0.0,
                _ if middle.is_zero() || middle.is_infinite() => f64::INFINITY,
                _ => Digits::Exact
                    .div(&add(value, &middle.neg()), &middle, Side::Upper)
                    .to_f64(Side::Upper)
                    .abs(),
            };
            (
                lower <= add(value, &allowed(&lower)) && *value <= add(&upper, &allowed(&upper)),
                Some(error),
            )
        }
        _ => (false, None),
    }
}
