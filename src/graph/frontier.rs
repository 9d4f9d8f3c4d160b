//! A search that takes its nodes in the order of memory.
//!
//! Exporters number states as they find them. So a search along the edges that always goes on from
//! its lowest node soon becomes one scan upwards, and one against them, from its highest, a scan
//! downwards. Either is several times as fast as breadth first.

use super::Graph;

const WORD_BITS: usize = u64::BITS as usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum First {
    Lowest,
    Highest,
}

/// The nodes that wait. It is empty between searches, so that many small ones can share it.
pub struct Frontier {
    nodes: Vec<u64>,
    /// Each level has a bit for each word of the one before that is not 0. The last is one word.
    summaries: Vec<Vec<u64>>,
}

impl Frontier {
    pub fn new(nodes: usize) -> Frontier {
        let mut words = nodes.div_ceil(WORD_BITS).max(1);
        let mut frontier = Frontier { nodes: vec![0; words], summaries: Vec::new() };
        loop {
            words = words.div_ceil(WORD_BITS);
            frontier.summaries.push(vec![0; words]);
            if words == 1 {
                return frontier;
            }
        }
    }

    /// Shows `visit` the `starts` and all that they reach. `enter` marks a successor, and says
    /// whether it is new; the starts must be marked already.
    #[inline]
    pub fn search(
        &mut self,
        graph: &impl Graph,
        first: First,
        starts: impl IntoIterator<Item = usize>,
        mut enter: impl FnMut(usize) -> bool,
        mut visit: impl FnMut(usize),
    ) {
        for start in starts {
            self.add_if(start, true);
        }
        while let Some((place, mut word)) = self.take_word(first) {
            while word != 0 {
                let bit = word.trailing_zeros() as usize;
                word &= word - 1;
                visit(place * WORD_BITS + bit);
                for &next in graph.successors(place * WORD_BITS + bit) {
                    self.add_if(next as usize, enter(next as usize));
                }
            }
        }
    }

    /// Which nodes are new is hard to predict, so there is no branch on that alone.
    #[inline]
    fn add_if(&mut self, node: usize, is_new: bool) {
        let mut place = node / WORD_BITS;
        let before = self.nodes[place];
        self.nodes[place] = before | u64::from(is_new) << (node % WORD_BITS);
        // New, and the first in its word.
        if u64::from(is_new) > before {
            for summary in &mut self.summaries {
                summary[place / WORD_BITS] |= 1 << (place % WORD_BITS);
                place /= WORD_BITS;
            }
        }
    }

    /// Removes the first word that is not 0, and returns it with its place.
    #[inline]
    fn take_word(&mut self, first: First) -> Option<(usize, u64)> {
        let mut place = 0;
        for summary in self.summaries.iter().rev() {
            let highest = summary[place].checked_ilog2()?;
            let bit =
                if first == First::Highest { highest } else { summary[place].trailing_zeros() };
            place = place * WORD_BITS + bit as usize;
        }
        let mut emptied = place;
        for summary in &mut self.summaries {
            let word = &mut summary[emptied / WORD_BITS];
            *word &= !(1 << (emptied % WORD_BITS));
            if *word != 0 {
                break;
            }
            emptied /= WORD_BITS;
        }
        Some((place, std::mem::take(&mut self.nodes[place])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Adjacency;

    #[test]
    fn it_visits_once_each_node_that_breadth_first_search_reaches() {
        let mut rng = fastrand::Rng::with_seed(16);
        for nodes in [1, 63, 64, 65, 4096, 4097, 300_000] {
            let mut graph = Adjacency::with_capacity(nodes);
            for _ in 0..nodes {
                let successors: Vec<u32> =
                    (0..rng.usize(..4)).map(|_| rng.u32(..nodes as u32)).collect();
                graph.push(successors);
            }
            let mut frontier = Frontier::new(nodes);
            for first in [First::Lowest, First::Highest].repeat(3) {
                let start = rng.usize(..nodes);
                let mut is_seen = vec![false; nodes];
                is_seen[start] = true;
                let mut visited = Vec::new();
                let enter = |node| !std::mem::replace(&mut is_seen[node], true);
                frontier.search(&graph, first, [start], enter, |node| visited.push(node as u32));
                let (mut reached, _) = graph.breadth_first([start as u32]);
                reached.sort_unstable();
                visited.sort_unstable();
                assert_eq!(visited, reached);
            }
        }
    }
}
