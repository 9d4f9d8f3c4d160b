//! Strongly connected components: Tarjan's search, with Pearce's single mark for each node.
//!
//! `petgraph`'s version recurses, and overflows the stack on deep models.

mod large;

use std::convert::Infallible;
use std::ops::Range;

use super::{Frontier, Graph};

// The marks of a node. Between the last two lie the numbers of open nodes, in the order of entry.
const UNREACHED: u32 = 0;
const UNSEEN: u32 = 1;
const DONE: u32 = u32::MAX;

/// The most neighbouring nodes whose edges are followed as one slice.
const MAX_RUN: usize = 1024;

#[derive(Clone, Copy)]
struct Frame {
    node: u32,
    edge: u32,
    end: u32,
    /// The earliest open node that this one is known to reach.
    low: u32,
    /// The length of `open` when the node was entered.
    height: u32,
}

/// Side by side, so that entering a node whose mark was just read costs no second cache miss.
#[derive(Clone, Copy)]
struct Node {
    mark: u32,
    first_edge: u32,
}

pub struct Tarjan<'g> {
    targets: &'g [u32],
    /// One more than there are, for the end of the last one's edges.
    nodes: Vec<Node>,
    count: u32,
    path: Vec<Frame>,
    /// Finished nodes whose component is still open.
    open: Vec<u32>,
    /// The length of the path at which to look for a large component.
    next_look: usize,
    /// How many more nodes the short cut for those may visit in vain.
    spare_visits: usize,
    frontier: Option<Frontier>,
}

impl<'g> Tarjan<'g> {
    /// The first part of [`Self::search`]. The `targets` are those of the `graph`.
    pub(super) fn new(
        graph: &impl Graph,
        targets: &'g [u32],
        roots: impl IntoIterator<Item = usize>,
        excluded: impl IntoIterator<Item = usize>,
    ) -> Self {
        let starts = (0..graph.nodes()).map(|node| graph.edges(node).start).chain([targets.len()]);
        let nodes =
            starts.map(|start| Node { mark: UNREACHED, first_edge: start as u32 }).collect();
        let mut tarjan = Tarjan {
            targets,
            nodes,
            count: UNSEEN,
            path: Vec::new(),
            open: Vec::new(),
            next_look: large::FIRST_LOOK,
            spare_visits: graph.nodes(),
            frontier: None,
        };
        for root in roots {
            tarjan.nodes[root].mark = UNSEEN;
        }
        for node in excluded {
            tarjan.nodes[node].mark = DONE;
        }
        tarjan.flood();
        tarjan
    }
}

impl Tarjan<'_> {
    /// Shows every component of `graph` to `found`, successors first.
    pub fn each(graph: &impl Graph, mut found: impl FnMut(&[u32])) {
        let Ok(()) = Tarjan::search(graph, 0..graph.nodes(), [], |component| {
            found(component);
            Ok::<_, Infallible>(())
        });
    }

    /// Shows `found` the components that `roots` reach without the `excluded` nodes, successors first.
    ///
    /// Exporters number states as they find them, so most edges lead upwards. Searching from the
    /// highest node down then finds most successors done, and reads memory in order.
    pub fn search<E>(
        graph: &impl Graph,
        roots: impl IntoIterator<Item = usize>,
        excluded: impl IntoIterator<Item = usize>,
        found: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        Tarjan::new(graph, graph.targets(), roots, excluded).run(graph, found)
    }

    /// The second part, on the same `graph`.
    pub(super) fn run<E>(
        mut self,
        graph: &impl Graph,
        mut found: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        for root in (0..graph.nodes()).rev() {
            while let Some(seeds) = self.visit(root, &mut found)? {
                self.take_short_cut(graph, seeds, &mut found)?;
            }
        }
        Ok(())
    }

    /// Shows the components that `root` reaches, unless it comes upon some nodes of a large one.
    #[inline(always)]
    fn visit<E>(
        &mut self,
        root: usize,
        found: &mut impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<Option<Vec<u32>>, E> {
        if self.nodes[root].mark != UNSEEN {
            return Ok(None);
        }
        self.nodes[root].mark = DONE;
        let successors = &self.targets[edges_of(&self.nodes, root..root + 1)];
        if successors.iter().all(|&target| self.nodes[target as usize].mark == DONE) {
            found(&[root as u32])?;
            return Ok(None);
        }
        self.descend(root, found)
    }

    /// Shows the component of `seeds`, after those that it reaches. It may show none.
    #[inline(never)]
    fn take_short_cut<E>(
        &mut self,
        graph: &impl Graph,
        seeds: Vec<u32>,
        mut found: &mut dyn FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(large) = self.large_component(graph, seeds) else { return Ok(()) };
        let next_look = std::mem::replace(&mut self.next_look, usize::MAX);
        for &root in large.beyond.iter().rev() {
            self.visit(root as usize, &mut found)?;
        }
        self.next_look = next_look;
        found(&large.members)
    }

    /// Marks as unseen all that the unseen nodes reach, one run of neighbouring nodes at a time.
    fn flood(&mut self) {
        let nodes = &mut self.nodes[..];
        // The scan has passed the nodes below `next`; those among them that are reached late wait.
        let mut next = 0;
        let mut behind = Vec::new();
        while let Some(skipped) = nodes[next..].iter().position(|node| node.mark == UNSEEN) {
            let start = next + skipped;
            let unseen = nodes[start..].iter().take(MAX_RUN).take_while(|node| node.mark == UNSEEN);
            next = start + unseen.count();
            let mut run = start..next;
            loop {
                for &target in &self.targets[edges_of(nodes, run)] {
                    let mark = &mut nodes[target as usize].mark;
                    // Unreached and below `next`, in one comparison: each alone is hard to predict.
                    if (u64::from(*mark) << 32 | u64::from(target)) < next as u64 {
                        behind.push(target as usize);
                    }
                    *mark = UNSEEN.max(*mark);
                }
                let Some(node) = behind.pop() else { break };
                run = node..node + 1;
            }
        }
    }

    #[inline]
    fn enter(&mut self, node: usize) -> Frame {
        self.count += 1;
        self.nodes[node].mark = self.count;
        Frame {
            node: node as u32,
            edge: self.nodes[node].first_edge,
            end: self.nodes[node + 1].first_edge,
            low: self.count,
            height: self.open.len() as u32,
        }
    }

    #[inline]
    fn descend<E>(
        &mut self,
        root: usize,
        found: &mut impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<Option<Vec<u32>>, E> {
        let mut top = self.enter(root);
        loop {
            while top.edge < top.end {
                let target = self.targets[top.edge as usize] as usize;
                top.edge += 1;
                match self.nodes[target].mark {
                    UNSEEN => {
                        self.path.push(top);
                        if self.path.len() == self.next_look
                            && let Some(seeds) = self.seeds()
                        {
                            return Ok(Some(seeds));
                        }
                        top = self.enter(target);
                    }
                    mark => top.low = top.low.min(mark),
                }
            }
            if top.low != self.nodes[top.node as usize].mark {
                self.open.push(top.node);
            } else if top.height as usize == self.open.len() {
                self.nodes[top.node as usize].mark = DONE;
                found(&[top.node])?;
            } else {
                self.open.push(top.node);
                let component = &self.open[top.height as usize..];
                for &node in component {
                    self.nodes[node as usize].mark = DONE;
                }
                found(component)?;
                self.open.truncate(top.height as usize);
            }
            let Some(parent) = self.path.pop() else { return Ok(None) };
            top = Frame { low: parent.low.min(top.low), ..parent };
        }
    }
}

/// The edges of a run of neighbouring nodes.
#[inline]
fn edges_of(nodes: &[Node], run: Range<usize>) -> Range<usize> {
    nodes[run.start].first_edge as usize..nodes[run.end].first_edge as usize
}

/// Whether a graph of at most 64 nodes, with the successors of each as bits, is one component.
pub fn is_strongly_connected(successors: &[u64]) -> bool {
    let mut from_first = 1u64;
    let mut to_first = 1u64;
    loop {
        let before = (from_first, to_first);
        for (node, &next) in successors.iter().enumerate() {
            from_first |= if from_first >> node & 1 == 1 { next } else { 0 };
            to_first |= u64::from(next & to_first != 0) << node;
        }
        if before == (from_first, to_first) {
            return (from_first & to_first).count_ones() as usize == successors.len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Adjacency, StateGraph};
    use crate::{ModelBuilder, ModelType};

    /// Rings of up to 3,000 nodes with chords, and edges to later rings; the numbers are shuffled
    /// within windows of some size.
    fn rings(rng: &mut fastrand::Rng) -> (Adjacency, Vec<usize>) {
        let mut ring_of = Vec::new();
        let mut edges: Vec<Vec<usize>> = Vec::new();
        for ring in 0..rng.usize(1..12) {
            let start = edges.len();
            let size = if rng.bool() { rng.usize(1..4) } else { rng.usize(300..3000) };
            let reach = rng.usize(1..=size);
            for place in 0..size {
                let chord = (place + size - rng.usize(..reach)) % size;
                let mut successors = vec![start + chord, start + (place + 1) % size];
                if start > 0 && rng.usize(..size) < 3 {
                    successors.push(rng.usize(..start));
                }
                edges.push(successors);
                ring_of.push(ring);
            }
        }
        let mut old: Vec<usize> = (0..edges.len()).rev().collect();
        for window in old.chunks_mut(1 << rng.usize(..14)) {
            rng.shuffle(window);
        }
        let mut new = vec![0; old.len()];
        for (place, &node) in (0..).zip(&old) {
            new[node] = place;
        }
        let mut graph = Adjacency::with_capacity(old.len());
        for &node in &old {
            graph.push(edges[node].iter().map(|&next| new[next]));
        }
        (graph, old.iter().map(|&node| ring_of[node]).collect())
    }

    #[test]
    fn large_components_are_the_planted_ones_and_come_successors_first() {
        let mut rng = fastrand::Rng::with_seed(15);
        for _ in 0..300 {
            let (graph, ring_of) = rings(&mut rng);
            let mut times_shown = vec![0; graph.nodes()];
            Tarjan::each(&graph, |component| {
                let ring = ring_of[component[0] as usize];
                assert_eq!(component.len(), ring_of.iter().filter(|&&it| it == ring).count());
                for &node in component {
                    assert_eq!(ring_of[node as usize], ring);
                    times_shown[node as usize] += 1;
                }
                let mut successors =
                    component.iter().flat_map(|&node| graph.successors(node as usize));
                assert!(successors.all(|&next| times_shown[next as usize] == 1));
            });
            assert!(times_shown.iter().all(|&times| times == 1));
        }
    }

    #[test]
    fn a_ring_that_is_entered_after_its_lowest_node_is_one_component() {
        let mut graph = Adjacency::default();
        for node in 0..520 {
            graph.push([0].into_iter().filter(|_| node == 200).chain([node + 1]));
        }
        graph.push([520]);
        graph.push([1]);
        let mut sizes = Vec::new();
        Tarjan::each(&graph, |component| sizes.push(component.len()));
        assert_eq!(sizes, [[1; 320].as_slice(), &[201, 1]].concat());
    }

    #[test]
    fn components_are_those_of_petgraph_and_come_successors_first() {
        let mut rng = fastrand::Rng::with_seed(6);
        for _ in 0..500 {
            let states = rng.usize(1..40);
            let mut builder = ModelBuilder::new(ModelType::Mdp);
            for _ in 0..states {
                builder.state().label("init");
                for _ in 0..rng.usize(1..3) {
                    builder.choice([(rng.usize(..states), 1)]);
                }
            }
            let model = builder.build().unwrap();
            let graph = StateGraph(&model);
            let mut ours = Vec::new();
            let mut done = model.no_states();
            Tarjan::each(&graph, |component| {
                for &state in component {
                    done.set(state as usize, true);
                }
                let mut successors =
                    component.iter().flat_map(|&state| graph.successors(state as usize));
                assert!(successors.all(|&successor| done[successor as usize]));
                ours.push(component.to_vec());
            });
            let mut peer = petgraph::Graph::<(), ()>::new();
            let nodes: Vec<_> = (0..states).map(|_| peer.add_node(())).collect();
            for state in 0..states {
                for &next in graph.successors(state) {
                    peer.add_edge(nodes[state], nodes[next as usize], ());
                }
            }
            let mut theirs: Vec<Vec<u32>> = Vec::new();
            for component in petgraph::algo::tarjan_scc(&peer) {
                theirs.push(component.iter().map(|node| node.index() as u32).collect());
            }
            for components in [&mut ours, &mut theirs] {
                for component in components.iter_mut() {
                    component.sort_unstable();
                }
                components.sort();
            }
            assert_eq!(ours, theirs);
        }
    }
}
