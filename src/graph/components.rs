//! Strongly connected components: Tarjan's search, with Pearce's single mark for each node.
//!
//! `petgraph`'s version recurses, and overflows the stack on deep models.

use std::convert::Infallible;

use super::Graph;

const UNREACHED: u32 = 0;
const UNSEEN: u32 = 1;
const DONE: u32 = u32::MAX;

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

pub struct Tarjan {
    mark: Vec<u32>,
    count: u32,
    path: Vec<Frame>,
    /// Finished nodes whose component is still open.
    open: Vec<u32>,
}

impl Tarjan {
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
    #[inline]
    pub fn search<E>(
        graph: &impl Graph,
        roots: impl IntoIterator<Item = usize>,
        excluded: impl IntoIterator<Item = usize>,
        mut found: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut tarjan = Tarjan { mark: vec![UNREACHED; graph.nodes()], count: UNSEEN, path: Vec::new(), open: Vec::new() };
        roots.into_iter().for_each(|root| tarjan.mark[root] = UNSEEN);
        excluded.into_iter().for_each(|node| tarjan.mark[node] = DONE);
        tarjan.flood(graph);
        for root in (0..graph.nodes()).rev() {
            if tarjan.mark[root] == UNSEEN {
                tarjan.descend(graph, root, &mut found)?;
            }
        }
        Ok(())
    }

    /// Marks as unseen all that the unseen nodes reach, one run of neighbouring nodes at a time.
    fn flood(&mut self, graph: &impl Graph) {
        let (mut next, mut behind) = (0, Vec::new());
        while let Some(skipped) = self.mark[next..].iter().position(|&mark| mark == UNSEEN) {
            let start = next + skipped;
            next = start + self.mark[start..].iter().take(1024).take_while(|&&mark| mark == UNSEEN).count();
            let mut edges = graph.edges(start).start..graph.edges(next - 1).end;
            loop {
                for &target in &graph.targets()[edges] {
                    let mark = &mut self.mark[target as usize];
                    if (*mark == UNREACHED) & ((target as usize) < next) {
                        behind.push(target);
                    }
                    *mark |= u32::from(*mark == UNREACHED);
                }
                let Some(node) = behind.pop() else { break };
                edges = graph.edges(node as usize);
            }
        }
    }

    #[inline]
    fn enter(&mut self, graph: &impl Graph, node: usize) -> Frame {
        self.count += 1;
        self.mark[node] = self.count;
        let edges = graph.edges(node);
        let height = self.open.len() as u32;
        Frame {
            node: node as u32,
            edge: edges.start as u32,
            end: edges.end as u32,
            low: self.count,
            height,
        }
    }

    #[inline]
    fn descend<E>(&mut self, graph: &impl Graph, root: usize, found: &mut impl FnMut(&[u32]) -> Result<(), E>) -> Result<(), E> {
        let targets = graph.targets();
        let mut top = self.enter(graph, root);
        loop {
            while top.edge < top.end {
                let target = targets[top.edge as usize] as usize;
                top.edge += 1;
                match self.mark[target] {
                    UNSEEN => {
                        self.path.push(top);
                        top = self.enter(graph, target);
                    }
                    mark => top.low = top.low.min(mark),
                }
            }
            self.open.push(top.node);
            if top.low == self.mark[top.node as usize] {
                let component = &self.open[top.height as usize..];
                component.iter().for_each(|&node| self.mark[node as usize] = DONE);
                found(component)?;
                self.open.truncate(top.height as usize);
            }
            let Some(parent) = self.path.pop() else { return Ok(()) };
            top = Frame { low: parent.low.min(top.low), ..parent };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::StateGraph;
    use crate::{ModelBuilder, ModelType};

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
            let (graph, mut ours, mut done) = (StateGraph(&model), Vec::new(), model.no_states());
            Tarjan::each(&graph, |component| {
                component.iter().for_each(|&state| done.set(state as usize, true));
                let mut successors =
                    component.iter().flat_map(|&state| graph.successors(state as usize));
                assert!(successors.all(|&successor| done[successor as usize]));
                ours.push(component.to_vec());
            });
            let mut theirs = petgraph::algo::tarjan_scc(graph);
            for components in [&mut ours, &mut theirs] {
                components.iter_mut().for_each(|component| component.sort_unstable());
                components.sort();
            }
            assert_eq!(ours, theirs);
        }
    }
}
