//! Sweeps and Krylov steps as the linear solver, for components too dense to eliminate.

use super::clusters::{Clusters, FEW_PIVOTS, heaviest, walk};
use super::linear::Linear;
use crate::control::{Meter, Run};
use crate::guess::iteration::{Equations, Iteration, Order};
use crate::guess::{Attempt, Budget, Failure};
use crate::kernel::slices::Margin;
use crate::reduce::{Row, System};
use crate::verifier::rounding::TINY;

/// The share of its value by which a solution may miss an equation: if that is all that it is asked
/// for, and beside a tolerance.
const ACCURACY: f64 = 1e-10;
const FINEST_ACCURACY: f64 = 1e-14;
/// A solution that takes more sweeps than this, and these for each level, may lack a pivot.
const SWEEPS_BEFORE_SEARCH: u64 = 200;
const SWEEPS_FOR_LEVEL: u64 = 8;
/// Where runs diffuse, the Krylov method gains nothing until it has crossed the levels.
const ITERATIONS_FOR_LEVEL: usize = 2;
/// A node is trapped if this many sweeps find less than this chance for its runs to end.
const SWEEPS_OF_SEARCH: usize = 128;
const TRAPPED: f64 = 1e-12;
/// About what an evaluation takes.
const SWEEPS_OF_EVALUATION: u64 = 100;

pub struct Iterative {
    order: Vec<u32>,
    levels: usize,
    clusters: Option<Clusters>,
    /// One for each cluster, and then those that walks have found.
    pivots: Vec<u32>,
    found: Vec<u32>,
    /// The policy's chain, cut at the pivots.
    cut: Option<(System, Iteration)>,
    search: Search,
    paused: Option<Paused>,
    /// Whether runs are taken to be long, so that there is always a pivot.
    pub expects_long_runs: bool,
}

/// A solution that ran out of budget, and goes on if it is asked for again.
struct Paused {
    constants: Vec<f64>,
    values: Vec<f64>,
}

/// Whether to look for one more pivot.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Search {
    IfSlow,
    Due,
    FoundNothing,
}

impl Iterative {
    pub fn new(order: &Order) -> Iterative {
        Iterative {
            order: order.nodes.clone(),
            levels: order.levels,
            clusters: None,
            pivots: Vec::new(),
            found: Vec::new(),
            cut: None,
            search: Search::IfSlow,
            paused: None,
            expects_long_runs: true,
        }
    }

    /// Adds the node where runs gather that start with this `mass`.
    fn add_pivot(
        &mut self,
        system: &System,
        policy: &[u32],
        mass: Vec<f64>,
        meter: &mut Meter,
    ) -> Run {
        let (node, _) = heaviest(&walk(system, policy, mass, meter)?);
        if self.pivots.contains(&node) {
            self.search = Search::FoundNothing;
        } else {
            log::trace!("a pivot at node {node}, where runs gather");
            self.found.push(node);
            self.pivots.push(node);
        }
        Ok(())
    }

    /// A mass of 1 on each node whose runs hardly ever reach a pivot or leave.
    fn trapped_mass(&self, system: &System, policy: &[u32], meter: &mut Meter) -> Run<Vec<f64>> {
        let mut ending = vec![0.0; policy.len()];
        for &pivot in &self.pivots {
            ending[pivot as usize] = 1.0;
        }
        for _ in 0..SWEEPS_OF_SEARCH {
            for node in self.order.iter().map(|&node| node as usize) {
                let choice = policy[node] as usize;
                let chance = system.dot(choice, system.leaving[choice], |next| ending[next]);
                ending[node] = chance.max(ending[node]);
            }
            meter.update(policy.len(), system.size() * policy.len() / system.choice_count())?;
        }
        Ok(ending.into_iter().map(|chance| f64::from(chance < TRAPPED)).collect())
    }
}

impl Linear for Iterative {
    const IS_DIRECT: bool = false;

    fn for_system(system: &System, _: &[u32], meter: &mut Meter) -> Attempt<Iterative> {
        Ok(Iterative::new(&Order::choose(system, meter.control)))
    }

    fn prepare(&mut self, system: &System, policy: &[u32], meter: &mut Meter) -> Attempt {
        self.cut = None;
        self.paused = None;
        let clusters = Clusters::find(system, policy, meter)?;
        self.pivots.clone_from(&clusters.pivots);
        self.clusters = (clusters.pivots.len() > FEW_PIVOTS).then_some(clusters);
        if self.clusters.is_some() {
            log::trace!("aggregating {} clusters", self.pivots.len());
        } else {
            self.pivots.retain(|pivot| !self.found.contains(pivot));
            self.pivots.extend(&self.found);
        }
        if self.pivots.is_empty() && self.expects_long_runs {
            self.add_pivot(system, policy, vec![1.0; policy.len()], meter)?;
        }

        let mut is_pivot = vec![false; policy.len()];
        for &pivot in &self.pivots {
            is_pivot[pivot as usize] = true;
        }
        let mut cut = System::empty(system.direction);
        let mut row = Row::default();
        for (&choice, is_pivot) in policy.iter().zip(is_pivot) {
            row.entries.clear();
            if !is_pivot {
                row.entries.extend(system.entries(choice as usize).map(|(next, &p)| (next, p)));
            }
            cut.push_row(&row);
            cut.end_node(0);
        }
        meter.spend(16 * cut.size())?;
        let mut iteration = Iteration::new(&cut, &self.order);
        iteration.allow_iterations(ITERATIONS_FOR_LEVEL * self.levels);
        self.cut = Some((cut, iteration));
        Ok(())
    }

    fn cut_class(&mut self, _: &System, _: &[u32], _: &[bool], _: &mut Meter) -> Attempt {
        // Each recurrent class holds a cluster.
        Ok(())
    }

    fn pivots(&self) -> &[u32] {
        &self.pivots
    }

    fn clusters(&self) -> Option<&Clusters> {
        self.clusters.as_ref()
    }

    fn add_pivots(&mut self, system: &System, policy: &[u32], meter: &mut Meter) -> Attempt<bool> {
        if self.search != Search::Due {
            return Ok(false);
        }
        let mass = self.trapped_mass(system, policy, meter)?;
        if self.pivots.is_empty() {
            self.search = Search::IfSlow;
            self.expects_long_runs = true;
        } else if mass.contains(&1.0) {
            self.search = Search::IfSlow;
            self.add_pivot(system, policy, mass, meter)?;
        } else {
            self.search = Search::FoundNothing;
        }
        // Without a new pivot, the next try still differs: it has no limit.
        Ok(true)
    }

    fn drop_pivot(&mut self, node: u32) -> bool {
        let was_found = self.found.contains(&node);
        self.found.retain(|&pivot| pivot != node);
        was_found
    }

    fn solve(
        &mut self,
        vector: &mut [f64],
        tolerance: &[f64],
        budget: Budget,
        meter: &mut Meter,
    ) -> Attempt {
        let may_add_pivot = self.search == Search::IfSlow && self.pivots.len() < FEW_PIVOTS;
        let (system, iteration) = self.cut.as_mut().expect("the policy is prepared");
        let relative = if tolerance.is_empty() { ACCURACY } else { FINEST_ACCURACY };
        let scale: Vec<f64> = tolerance.iter().map(|tolerance| tolerance / relative).collect();
        let constants = vector.to_vec();
        if let Some(paused) = self.paused.take().filter(|paused| paused.constants == constants) {
            vector.copy_from_slice(&paused.values);
        }
        let equations = Equations {
            system,
            constants: &constants,
            scale: &scale,
            sign: 0.0,
            margin: Margin { relative, absolute: TINY },
        };
        let mut limit = budget;
        if may_add_pivot {
            let sweeps = SWEEPS_BEFORE_SEARCH + SWEEPS_FOR_LEVEL * self.levels as u64;
            limit = limit.min(Budget::of(sweeps * system.sweep_cost(), meter));
        }
        match iteration.solve(equations, vector, limit, meter) {
            Err(Failure::OutOfBudget | Failure::Exhausted)
                if may_add_pivot && budget.check(meter).is_ok() =>
            {
                self.search = Search::Due;
                Err(Failure::Exhausted)
            }
            Err(Failure::OutOfBudget) => {
                self.paused = Some(Paused { constants, values: vector.to_vec() });
                Err(Failure::OutOfBudget)
            }
            attempt => attempt,
        }
    }

    fn cost(&self) -> u64 {
        self.cut.as_ref().map_or(0, |(system, _)| SWEEPS_OF_EVALUATION * system.sweep_cost())
    }
}
