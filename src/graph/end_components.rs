//! Maximal end components: the sets of states in which a scheduler can stay for ever.
//!
//! Each round splits the live choices into strongly connected components and cuts those that cross.
//! That alone may peel off one small piece a round, which is quadratic. So between rounds, short
//! searches from the nodes that lost a choice find such pieces, after Chatterjee and Henzinger.

use super::{Adjacency, Graph, Region, Tarjan};
use crate::control::{Meter, Run};

const NONE: u32 = u32::MAX;

pub struct EndComponents {
    /// For each node, the first member of its end component, or else itself.
    pub leader: Vec<u32>,
    next: Vec<u32>,
    /// Whether each choice is part of an end component.
    pub inner: Vec<bool>,
}

impl EndComponents {
    /// The maximal end components of the `allowed` choices.
    pub fn find(region: &Region, allowed: impl Fn(usize) -> bool, meter: &mut Meter) -> Run<Self> {
        let nodes = region.nodes();
        let mut found = EndComponents {
            leader: (0..nodes as u32).collect(),
            next: vec![NONE; nodes],
            inner: Vec::new(),
        };
        let stays = |choice: usize| !region.leaves[choice] && allowed(choice);
        // A self-loop connects nothing, but would keep its node from being peeled off.
        let is_loop = |choice: usize| {
            region.forward.successors(choice).iter().all(|&next| next == region.owner[choice])
        };
        let mut search = Search::new(
            region,
            (0..region.owner.len()).map(|choice| stays(choice) && !is_loop(choice)).collect(),
        );
        let mut active: Vec<u32> = (0..nodes as u32).collect();
        loop {
            active.retain(|&node| search.live_choices[node as usize] > 0);
            if active.is_empty() {
                break;
            }
            active = search.round(&active, &mut found, meter)?;
        }
        found.inner = search.live;
        (0..found.inner.len())
            .for_each(|choice| found.inner[choice] |= stays(choice) && is_loop(choice));
        Ok(found)
    }

    pub fn next_member(&self, node: usize) -> Option<usize> {
        Some(self.next[node]).filter(|&next| next != NONE).map(|next| next as usize)
    }
}

/// A choice is live while it may yet be part of an end component.
struct Search<'a> {
    region: &'a Region<'a>,
    live: Vec<bool>,
    live_choices: Vec<u32>,
    /// Nodes that lost a choice, but not their last.
    touched: Vec<u32>,
    dead: Vec<u32>,
    /// Scratch: a node's place in the current round, and then the search that last saw it.
    place: Vec<u32>,
}

impl<'a> Search<'a> {
    fn new(region: &'a Region, live: Vec<bool>) -> Self {
        let mut live_choices = vec![0; region.nodes()];
        region
            .owner
            .iter()
            .zip(&live)
            .for_each(|(&node, &live)| live_choices[node as usize] += u32::from(live));
        let dead =
            (0..region.nodes() as u32).filter(|&node| live_choices[node as usize] == 0).collect();
        let mut search = Search {
            region,
            live,
            live_choices,
            touched: Vec::new(),
            dead,
            place: vec![0; region.nodes()],
        };
        search.bury();
        search
    }

    #[inline]
    fn cut(&mut self, choice: usize) {
        if std::mem::take(&mut self.live[choice]) {
            let node = self.region.owner[choice];
            self.live_choices[node as usize] -= 1;
            if self.live_choices[node as usize] == 0 { &mut self.dead } else { &mut self.touched }
                .push(node);
        }
    }

    /// Cuts the choices that may lead to a node with no live choice.
    fn bury(&mut self) {
        while let Some(node) = self.dead.pop() {
            self.region
                .backward
                .successors(node as usize)
                .iter()
                .for_each(|&choice| self.cut(choice as usize));
        }
    }

    fn live_successors(&self, node: u32) -> impl Iterator<Item = u32> {
        let choices = self.region.choices(node as usize).filter(|&choice| self.live[choice]);
        choices.flat_map(|choice| self.region.forward.successors(choice).iter().copied())
    }

    /// Records the components of `active` that no live choice leaves; returns the others' nodes.
    fn round(
        &mut self,
        active: &[u32],
        found: &mut EndComponents,
        meter: &mut Meter,
    ) -> Run<Vec<u32>> {
        let region = self.region;
        (0..).zip(active).for_each(|(place, &node)| self.place[node as usize] = place);
        let mut graph = Adjacency::with_capacity(active.len());
        for &node in active {
            graph.push(self.live_successors(node).map(|successor| self.place[successor as usize]));
        }
        meter.spend(graph.targets().len())?;
        let mut components = Adjacency::with_capacity(active.len());
        Tarjan::each(&graph, |component| {
            component.iter().for_each(|&place| {
                self.place[active[place as usize] as usize] = components.nodes() as u32
            });
            components.push(component.iter().map(|&place| active[place as usize]));
        });
        self.touched.clear();
        let mut unfinished = Vec::new();
        for component in 0..components.nodes() {
            let (members, mut is_closed) = (components.successors(component), true);
            for choice in members.iter().flat_map(|&node| region.choices(node as usize)) {
                let crosses = |&next: &u32| self.place[next as usize] as usize != component;
                if self.live[choice] && region.forward.successors(choice).iter().any(crosses) {
                    self.cut(choice);
                    is_closed = false;
                }
            }
            if is_closed {
                members.iter().for_each(|&node| found.leader[node as usize] = members[0]);
                members.windows(2).for_each(|pair| found.next[pair[0] as usize] = pair[1]);
            } else {
                unfinished.extend_from_slice(members);
            }
        }
        self.bury();
        unfinished.iter().for_each(|&node| self.place[node as usize] = 0);
        self.split_off_small_sets(graph.targets().len());
        Ok(unfinished)
    }

    /// Looks for small sets that no live choice leaves. A choice into one from outside can never
    /// come back, so it is cut. Searches that fail may cost `budget` in all.
    fn split_off_small_sets(&mut self, mut budget: usize) {
        const SPLIT: u32 = NONE;
        let limit_of = |tier: usize| 8usize << (2 * tier);
        let tiers = (0..).take_while(|&tier| limit_of(tier) <= 8 * budget.isqrt()).count();
        let (mut waiting, mut set, mut stamp) = (vec![Vec::new(); tiers], Vec::new(), 0);
        while let Some((tier, start)) = self.touched.pop().map(|node| (0, node)).or_else(|| {
            waiting.iter_mut().enumerate().find_map(|(tier, nodes)| Some((tier + 1, nodes.pop()?)))
        }) {
            if self.place[start as usize] == SPLIT || self.live_choices[start as usize] == 0 {
                continue;
            }
            stamp += 1;
            if let Some(cost) = self.close(start, stamp, limit_of(tier), &mut set) {
                let Some(left) = budget.checked_sub(cost) else { return };
                budget = left;
                waiting.get_mut(tier).into_iter().for_each(|nodes| nodes.push(start));
                continue;
            }
            for &choice in
                set.iter().flat_map(|&node| self.region.backward.successors(node as usize))
            {
                if self.place[self.region.owner[choice as usize] as usize] != stamp {
                    self.cut(choice as usize);
                }
            }
            set.iter().for_each(|&node| self.place[node as usize] = SPLIT);
            self.bury();
        }
    }

    /// Collects in `set` what `start` reaches, or gives up past `limit` steps and returns their count.
    fn close(&mut self, start: u32, stamp: u32, limit: usize, set: &mut Vec<u32>) -> Option<usize> {
        let region = self.region;
        set.clear();
        set.push(start);
        self.place[start as usize] = stamp;
        let (mut done, mut cost) = (0, 0);
        while let Some(&node) = set.get(done) {
            for choice in region.choices(node as usize) {
                let successors =
                    if self.live[choice] { region.forward.successors(choice) } else { &[] };
                cost += successors.len().max(1);
                if cost > limit {
                    return Some(limit);
                }
                for &next in successors {
                    if std::mem::replace(&mut self.place[next as usize], stamp) != stamp {
                        set.push(next);
                    }
                }
            }
            done += 1;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::{Control, Tally};
    use crate::{Model, ModelBuilder, ModelType};

    /// The leader of each state, the inner choices, and the work that it took.
    fn find(model: &Model) -> (EndComponents, u64) {
        let (control, tally) = (Control::default(), Tally::default());
        let mut meter = Meter::new(&control, &tally);
        let region = Region::of_set(model, &!model.no_states());
        (EndComponents::find(&region, |_| true, &mut meter).unwrap(), meter.work())
    }

    /// By the definition: cut a choice while one of its successors cannot come back.
    fn reaches_by_definition(model: &Model) -> (Vec<bool>, Vec<Vec<bool>>) {
        let (states, mut inner) = (model.states(), vec![true; model.choice_count()]);
        loop {
            let mut reaches: Vec<Vec<bool>> =
                (0..states).map(|a| (0..states).map(|b| a == b).collect()).collect();
            for (state, reached) in reaches.iter_mut().enumerate() {
                let successors =
                    model.choices(state).filter(|&c| inner[c]).flat_map(|c| model.successors(c));
                successors.for_each(|successor| reached[successor] = true);
            }
            for (via, a, b) in
                (0..states.pow(3)).map(|i| (i / states / states, i / states % states, i % states))
            {
                reaches[a][b] |= reaches[a][via] && reaches[via][b];
            }
            let before = inner.clone();
            for (state, c) in (0..states).flat_map(|s| model.choices(s).map(move |c| (s, c))) {
                inner[c] &= model.successors(c).all(|next| reaches[next][state]);
            }
            if inner == before {
                return (inner, reaches);
            }
        }
    }

    #[test]
    fn end_components_are_those_of_the_definition() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..1500 {
            let (states, mut builder) = (rng.usize(1..25), ModelBuilder::new(ModelType::Mdp));
            for state in 0..states {
                builder.state().label("init");
                for _ in 0..rng.usize(1..4) {
                    let near = [0; 2]
                        .map(|_| ((state + rng.usize(..5)).saturating_sub(2).min(states - 1), 0.5));
                    builder.choice(near);
                }
            }
            let model = builder.build().unwrap();
            let ((found, _), (inner, reaches)) = (find(&model), reaches_by_definition(&model));
            assert_eq!(found.inner, inner);
            for (a, b) in (0..states * states).map(|i| (i / states, i % states)) {
                assert_eq!(found.leader[a] == found.leader[b], reaches[a][b]);
            }
        }
    }

    #[test]
    fn a_ladder_of_cycles_is_not_peeled_one_round_at_a_time() {
        let (rungs, mut builder) = (5000, ModelBuilder::new(ModelType::Mdp));
        for rung in 0..rungs {
            let walk = [(2 * rung.max(1) - 2, 0.5), (2 * rung + 2, 0.5)];
            builder.state().label("init").choice([(2 * rung + 1, 1)]).choice(walk);
            builder.state().choice([(2 * rung, 1)]);
        }
        builder.state().choice([(2 * rungs, 1)]);
        let (found, work) = find(&builder.build().unwrap());
        assert!((0..rungs).all(|rung| found.leader[2 * rung] as usize / 2 == rung));
        assert!(work < 20 * rungs as u64, "{work}");
    }
}
