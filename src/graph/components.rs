//! Strongly connected components: Tarjan's search, with Pearce's single mark for each node.
//!
//! `petgraph`'s version recurses, and overflows the stack on deep models.

use std::convert::Infallible;

use super::Graph;

const UNSEEN: u32 = 0;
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
    pub fn new(nodes: usize) -> Self {
        Tarjan { mark: vec![UNSEEN; nodes], count: 0, path: Vec::new(), open: Vec::new() }
    }

    /// Shows every component of `graph` to `found`, successors first.
    pub fn each(graph: &impl Graph, mut found: impl FnMut(&[u32])) {
        let mut tarjan = Tarjan::new(graph.nodes());
        for root in (0..graph.nodes()).rev() {
            let Ok(()) = tarjan.search(graph, root, |component| {
                found(component);
                Ok::<_, Infallible>(())
            });
        }
    }

    /// Takes a node out of the graph.
    pub fn exclude(&mut self, node: usize) {
        self.mark[node] = DONE;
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

    /// Shows `found` the new components that `root` reaches, successors first. Each lists its
    /// nodes in depth-first post-order, so the one that was entered first comes last.
    #[inline]
    pub fn search<E>(
        &mut self,
        graph: &impl Graph,
        root: usize,
        mut found: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.mark[root] != UNSEEN {
            return Ok(());
        }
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
