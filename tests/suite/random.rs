//! Seeded random MDPs with the traits that break solvers: end components, cycles without reward,
//! rare exits and rounded rows.

use std::fmt::Write;

use fastrand::Rng;
use gvi_check::{Loader, Model, Role};

use crate::support::Scratch;

#[derive(Clone, Debug)]
pub struct Branch {
    pub target: usize,
    pub weight: String,
    pub reward: &'static str,
}

#[derive(Clone, Debug)]
pub struct State {
    pub choices: Vec<Vec<Branch>>,
    pub reward: &'static str,
    pub is_goal: bool,
    pub is_safe: bool,
}

#[derive(Clone, Debug)]
pub struct Mdp {
    pub states: Vec<State>,
    pub target_weights: Option<Vec<&'static str>>,
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub states: usize,
    pub choices: usize,
    /// Rare branches have probabilities down to 10 to the minus this.
    pub rarity: u32,
    /// One state in this many is a goal, and as many are unsafe.
    pub spacing: usize,
}

pub const TINY: Shape = Shape { states: 6, choices: 3, rarity: 12, spacing: 5 };

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn weights(rng: &mut Rng, rarity: u32) -> Vec<String> {
    let rows: [&[&str]; 8] = [
        &["1"],
        &["1"],
        &["0.5", "0.5"],
        &["1/3", "2/3"],
        &["0.1", "0.2", "0.7"],
        &["0.333333", "0.333333", "0.333333"],
        &["0.25", "0", "0.75"],
        &["0.6666666667", "0.3333333334"],
    ];
    if rarity == 0 || rng.usize(..4) > 0 {
        return pick(rng, &rows).iter().map(|&weight| weight.to_owned()).collect();
    }
    match rng.u32(1..=rarity) {
        digits @ ..=6 => vec![format!("0.{}", "9".repeat(digits as usize)), format!("1e-{digits}")],
        digits => {
            vec!["1".to_owned(), format!("1e-{digits}"), format!("3e-{}", rng.u32(7..=rarity))]
        }
    }
}

impl Mdp {
    pub fn draw(seed: u64, shape: Shape) -> Mdp {
        let rng = &mut Rng::with_seed(seed);
        let count = rng.usize(shape.states / 3..=shape.states).max(2);
        let mixed = ["0", "0", "0.1", "3", "1/7", if shape.rarity > 1 { "1e6" } else { "20" }];
        let rewards = pick(rng, &[&["0", "0", "0", "0", "1"][..], &mixed, &["1"]]);
        // A short reach makes long, slowly mixing components; a long one, dense ones.
        let reach = pick(rng, &[3, 12, count]).min(count);
        let state = |own: usize| {
            let choices = (0..rng.usize(1..=shape.choices)).map(|_| {
                let mut row: Vec<Branch> = Vec::new();
                for weight in weights(rng, shape.rarity) {
                    let target = (own + count + rng.usize(..2 * reach) - reach) % count;
                    let parallel = row
                        .iter()
                        .find(|branch| branch.target == target)
                        .map(|branch| branch.reward);
                    let reward = parallel.unwrap_or(if rng.usize(..4) == 0 {
                        pick(rng, rewards)
                    } else {
                        "0"
                    });
                    row.push(Branch { target, weight, reward });
                }
                row
            });
            let choices = choices.collect();
            State {
                choices,
                reward: pick(rng, rewards),
                is_goal: own + 1 == count || rng.usize(..2 * shape.spacing) == 0,
                is_safe: rng.usize(..shape.spacing) > 0,
            }
        };
        Mdp { states: (0..count).map(state).collect(), target_weights: None }
    }

    pub fn with_weights(mut self, seed: u64) -> Mdp {
        let rng = &mut Rng::with_seed(seed);
        self.target_weights =
            Some(self.states.iter().map(|_| pick(rng, &["0", "1", "0.3", "2.5", "1/3"])).collect());
        self
    }

    /// The model, through files in Storm's dialect.
    pub fn load(&self) -> Model {
        let (mut tra, mut lab, mut srew, mut trew) = (
            "mdp\n".to_owned(),
            "#DECLARATION\ninit goal safe\n#END\n0 init\n".to_owned(),
            String::new(),
            String::new(),
        );
        for (source, state) in self.states.iter().enumerate() {
            for (choice, row) in state.choices.iter().enumerate() {
                for Branch { target, weight, reward } in row {
                    writeln!(tra, "{source} {choice} {target} {weight}").unwrap();
                    writeln!(trew, "{source} {choice} {target} {reward}").unwrap();
                }
            }
            writeln!(
                lab,
                "{source} {} {}",
                if state.is_goal { "goal" } else { "" },
                if state.is_safe { "safe" } else { "" }
            )
            .unwrap();
            writeln!(srew, "{source} {}", state.reward).unwrap();
        }
        let loader = Loader::new()
            .bytes("m.tra", tra)
            .bytes("m.lab", lab)
            .bytes("m.srew", srew)
            .bytes("m.trew", trew);
        let Some(weights) = &self.target_weights else { return loader.load().unwrap() };
        let lines: String = weights
            .iter()
            .enumerate()
            .map(|(state, weight)| format!("{state} {weight}\n"))
            .collect();
        let scratch = Scratch::new();
        loader.file_as(Role::TargetWeights, scratch.write("weights", lines)).load().unwrap()
    }
}
