//! Schedulers as numbers and as text: Storm's table, PRISM's lists, and the induced model.

use std::io::{self, Write};

use super::write_error;
use crate::answer::{Answer, Decisions, Scheduler};
use crate::error::{Error, Result};
use crate::model::{Model, StateSet};

/// The length of the lines around Storm's table.
const RULE_LENGTH: usize = 67;

/// A way to write a scheduler as text.
///
/// PRISM's lists have the states that the scheduler reaches and whose choice matters. Under a step
/// bound, the number of steps taken follows the state, as in `(0,false),1=rush`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SchedulerLayout {
    /// Storm's table of every state, with the number of its choice within the state.
    Table,
    /// PRISM's list of valuations and actions: `(0,false)=send`.
    Actions,
    /// PRISM's list of state numbers and actions: `0=send`.
    ActionsByNumber,
    /// PRISM's list of state numbers and the numbers of their choices: `0=0`.
    Indices,
    /// The induced chain as a `.tra` file. The states keep their numbers.
    InducedChain,
    /// The same as an MDP with one choice in each state.
    InducedMdp,
}

/// A scheduler as numbers: for each state, the number of its choice within the state.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Choices {
    /// The same at every step.
    Memoryless(Vec<u32>),
    /// After 0, 1, 2 and more steps. The last of these holds from then on.
    ByStep(Vec<Vec<u32>>),
}

impl Answer {
    /// The scheduler that [`Options::scheduler`](crate::Options::scheduler) asked for.
    pub fn choices(&self, model: &Model) -> Result<Choices> {
        let scheduler = self.scheduler.as_ref().map_err(Error::clone)?;
        let indices = |decisions: &Decisions| {
            let states = 0..model.states();
            states.map(|state| index_in_state(model, decisions, state) as u32).collect()
        };
        Ok(match scheduler.as_memoryless() {
            Some(decisions) => Choices::Memoryless(indices(decisions)),
            None => Choices::ByStep(scheduler.stages().map(indices).collect()),
        })
    }

    /// Writes the scheduler that [`Options::scheduler`](crate::Options::scheduler) asked for.
    pub fn write_scheduler_as(
        &self,
        layout: SchedulerLayout,
        model: &Model,
        mut out: impl Write,
    ) -> Result<()> {
        let scheduler = self.scheduler.as_ref().map_err(Error::clone)?;
        let written = match layout {
            SchedulerLayout::Table => write_table(&mut out, model, scheduler),
            SchedulerLayout::InducedChain | SchedulerLayout::InducedMdp => {
                let decisions = inducing(model, scheduler)?;
                write_induced(&mut out, model, decisions, layout == SchedulerLayout::InducedMdp)
            }
            _ => {
                let start = self.states.iter().filter(|it| it.is_initial || it.is_selected);
                let start = model.set_of(start.map(|it| it.index));
                write_list(&mut out, model, scheduler, start, layout)
            }
        };
        written.map_err(write_error)
    }
}

impl Model {
    /// The values of a state's variables as PRISM prints them, such as `(0,false)`; without
    /// variables, the state's number. States are numbered as in the files.
    pub fn valuation(&self, state: usize) -> Option<String> {
        let index = state.checked_sub(self.state_in_file(0))?;
        (index < self.states()).then(|| valuation(self, index))
    }
}

fn valuation(model: &Model, state: usize) -> String {
    let valuations = &model.valuations;
    if valuations.variables.is_empty() {
        return format!("({})", model.state_in_file(state));
    }
    let values = valuations.variables.iter().map(|variable| {
        valuations.value(variable, state).map_or("?".to_owned(), |value| value.to_string())
    });
    format!("({})", values.collect::<Vec<_>>().join(","))
}

/// The number of the chosen choice within its state, as the file counts.
fn index_in_state(model: &Model, decisions: &Decisions, state: usize) -> usize {
    let has_lost_delay = model.preempted.binary_search(&(state as u32)).is_ok();
    decisions.choices[state] as usize - model.choices(state).start + usize::from(has_lost_delay)
}

fn write_table(out: &mut dyn Write, model: &Model, scheduler: &Scheduler) -> io::Result<()> {
    let rule = "_".repeat(RULE_LENGTH);
    writeln!(out, "{rule}")?;
    if let Some(decisions) = scheduler.as_memoryless() {
        writeln!(out, "Fully defined memoryless deterministic scheduler:")?;
        writeln!(out, "model state:    choice(s)")?;
        for state in 0..model.states() {
            let index = index_in_state(model, decisions, state);
            writeln!(out, "{:12}    {index}", model.state_in_file(state))?;
        }
    } else {
        let stages = scheduler.stages().count();
        writeln!(out, "Fully defined deterministic scheduler with {stages} memory states:")?;
        writeln!(out, "model state:    steps taken:    choice(s)")?;
        for state in 0..model.states() {
            for (step, decisions) in scheduler.stages().enumerate() {
                let index = index_in_state(model, decisions, state);
                writeln!(out, "{:12}    {step:12}    {index}", model.state_in_file(state))?;
            }
        }
    }
    writeln!(out, "{rule}")
}

fn write_list(
    out: &mut dyn Write,
    model: &Model,
    scheduler: &Scheduler,
    start: StateSet,
    layout: SchedulerLayout,
) -> io::Result<()> {
    let visited = scheduler.visited(model, start);
    for state in 0..model.states() {
        for (step, (decisions, visited)) in scheduler.stages().zip(&visited).enumerate() {
            if !visited[state] {
                continue;
            }
            if layout == SchedulerLayout::Actions {
                write!(out, "{}", valuation(model, state))?;
            } else {
                write!(out, "{}", model.state_in_file(state))?;
            }
            if scheduler.as_memoryless().is_none() {
                write!(out, ",{step}")?;
            }
            if layout == SchedulerLayout::Indices {
                writeln!(out, "={}", index_in_state(model, decisions, state))?;
            } else {
                let action = model.action(decisions.choices[state] as usize);
                writeln!(out, "={}", action.unwrap_or_default())?;
            }
        }
    }
    Ok(())
}

/// The decisions, if they induce a chain on the model's own states.
fn inducing<'a>(model: &Model, scheduler: &'a Scheduler) -> Result<&'a Decisions> {
    let refuse = |construct: String| Error::unsupported(construct).hint("write a list of actions");
    if model.kind.is_continuous() {
        return Err(refuse(format!("the induced chain of a {}", model.kind)));
    }
    scheduler.as_memoryless().ok_or_else(|| refuse("the induced chain for a step bound".into()))
}

fn write_induced(
    out: &mut dyn Write,
    model: &Model,
    decisions: &Decisions,
    is_mdp: bool,
) -> io::Result<()> {
    let states = model.states();
    let chosen = decisions.choices.iter().map(|&choice| choice as usize);
    let transitions: usize = chosen.clone().map(|choice| model.branches(choice).len()).sum();
    let prefix = if model.has_intervals() { "I" } else { "" };
    if is_mdp {
        writeln!(out, "# Transitions ({prefix}MDP)\n{states} {states} {transitions}")?;
    } else {
        writeln!(out, "# Transitions ({prefix}DTMC)\n{states} {transitions}")?;
    }
    let index = if is_mdp { " 0" } else { "" };
    for (state, choice) in chosen.enumerate() {
        // The format has no way to quote a name.
        let action = model.action(choice).filter(|name| !name.contains(char::is_whitespace));
        for (branch, target) in model.branches(choice).zip(model.successors(choice)) {
            let [lower, upper] = model.ends(branch).map(|end| model.numbers.spelling(end));
            if model.has_intervals() {
                write!(out, "{state}{index} {target} [{lower},{upper}]")?;
            } else {
                write!(out, "{state}{index} {target} {upper}")?;
            }
            match action {
                Some(action) => writeln!(out, " {action}")?,
                None => writeln!(out)?,
            }
        }
    }
    Ok(())
}
