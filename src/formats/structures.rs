//! Pairs state and transition reward files into reward structures.

use crate::error::{Error, Result};
use crate::model::Rewards;

/// What one reward file held.
pub struct Half {
    pub rewards: Rewards,
    pub file: String,
    /// The file's path without extensions, if those gave its role.
    pub stem: Option<String>,
}

impl Half {
    /// The stem, split before the number that PRISM appends for each structure.
    fn numbered_stem(&self) -> Option<(&str, u64)> {
        let stem = self.stem.as_deref()?;
        let prefix = stem.trim_end_matches(|c: char| c.is_ascii_digit());
        Some((prefix, stem[prefix.len()..].parse().unwrap_or(0)))
    }
}

fn same_stem(a: &Half, b: &Half) -> bool {
    a.stem.is_some() && a.stem == b.stem
}

fn same_name(a: &Half, b: &Half) -> bool {
    a.rewards.name.is_some() && a.rewards.name == b.rewards.name
}

fn nothing_against(a: &Half, b: &Half) -> bool {
    let numbered_apart =
        a.numbered_stem().zip(b.numbered_stem()).is_some_and(|(a, b)| a.0 == b.0 && a.1 != b.1);
    !numbered_apart && (a.rewards.name.is_none() || b.rewards.name.is_none())
}

/// The structures, in the order of their files' numbers.
pub fn pair(mut of_states: Vec<Half>, mut of_transitions: Vec<Half>) -> Result<Vec<Rewards>> {
    let mut structures = Vec::new();
    for belong_together in [same_name, same_stem, nothing_against] {
        for mut half in std::mem::take(&mut of_states) {
            let Some(place) = of_transitions.iter().position(|other| belong_together(&half, other))
            else {
                of_states.push(half);
                continue;
            };
            let other = of_transitions.remove(place);
            if let (Some(a), Some(b)) = (&half.rewards.name, &other.rewards.name)
                && a != b
            {
                let message =
                    format!("the reward structure is \"{b}\" here, but \"{a}\" in {}", half.file);
                return Err(Error::invalid(message).in_file(&other.file).on_line(1));
            }
            let name = half.rewards.name.or(other.rewards.name);
            half.rewards = Rewards { name, states: half.rewards.states, ..other.rewards };
            structures.push(half);
        }
    }
    structures.extend(of_states.into_iter().chain(of_transitions));
    structures.sort_by(|a, b| a.numbered_stem().cmp(&b.numbered_stem()));
    for (place, half) in structures.iter().enumerate() {
        if let Some(earlier) = structures[..place].iter().find(|earlier| same_name(earlier, half)) {
            let message = format!("{} already holds a reward structure of this name", earlier.file);
            return Err(Error::invalid(message).in_file(&half.file).on_line(1));
        }
    }
    Ok(structures.into_iter().map(|half| half.rewards).collect())
}
