//! Dominators of any graph, by the iteration of Cooper, Harvey and Kennedy.
//!
//! Invariant: a node's immediate dominator precedes it in reverse postorder, so two chains of
//! dominators meet when the later one is advanced in turn.

use std::ops::Range;

/// The nodes that node 0 reaches, in reverse postorder.
pub fn reverse_postorder(successors: &[Vec<usize>]) -> Vec<usize> {
    let mut order: Vec<usize> = Vec::with_capacity(successors.len());
    let mut seen: Vec<bool> = vec![false; successors.len()];
    let mut path: Vec<(usize, usize)> = vec![(0, 0)];
    seen[0] = true;
    while let Some((node, edge)) = path.pop() {
        let Some(&next) = successors[node].get(edge) else {
            order.push(node);
            continue;
        };
        path.push((node, edge + 1));
        if !std::mem::replace(&mut seen[next], true) {
            path.push((next, 0));
        }
    }
    order.reverse();
    order
}

/// The reachable part of a graph, renumbered in reverse postorder.
pub struct Dominators {
    /// Each node's number in the original graph.
    pub original: Vec<usize>,
    pub predecessors: Vec<Vec<usize>>,
    pub successors: Vec<Vec<usize>>,
    /// Each node's immediate dominator. The root is its own.
    pub parent: Vec<usize>,
}

impl Dominators {
    pub fn new(graph: &[Vec<usize>]) -> Dominators {
        let original: Vec<usize> = reverse_postorder(graph);
        let mut number: Vec<usize> = vec![0; graph.len()];
        for (new, &old) in original.iter().enumerate() {
            number[old] = new;
        }
        let mut predecessors: Vec<Vec<usize>> = vec![Vec::new(); original.len()];
        let mut successors: Vec<Vec<usize>> = vec![Vec::new(); original.len()];
        for (from, &old) in original.iter().enumerate() {
            for to in graph[old].iter().map(|&target: &usize| number[target]) {
                if predecessors[to].last() != Some(&from) {
                    predecessors[to].push(from);
                    successors[from].push(to);
                }
            }
        }
        let parent: Vec<usize> = immediate_dominators(&predecessors);
        Dominators { original, predecessors, successors, parent }
    }

    pub fn dominates(&self, earlier: usize, mut later: usize) -> bool {
        while later > earlier {
            later = self.parent[later];
        }
        later == earlier
    }
}

/// Answers in constant time. Each node has a range of numbers, which holds those of the nodes below it.
pub struct Dominance(Vec<Range<usize>>);

impl Dominance {
    pub fn new(parent: &[usize]) -> Dominance {
        let mut sizes: Vec<usize> = vec![1; parent.len()];
        (1..parent.len()).rev().for_each(|node: usize| sizes[parent[node]] += sizes[node]);
        let mut ranges: Vec<Range<usize>> = sizes.iter().map(|&size: &usize| 0..size).collect();
        let mut next: Vec<usize> = vec![1; parent.len()];
        for node in 1..parent.len() {
            ranges[node] = next[parent[node]]..next[parent[node]] + sizes[node];
            (next[node], next[parent[node]]) = (ranges[node].start + 1, ranges[node].end);
        }
        Dominance(ranges)
    }

    pub fn holds(&self, earlier: usize, later: usize) -> bool {
        self.0[earlier].contains(&self.0[later].start)
    }
}

fn immediate_dominators(predecessors: &[Vec<usize>]) -> Vec<usize> {
    const UNKNOWN: usize = usize::MAX;
    let mut parent: Vec<usize> = vec![UNKNOWN; predecessors.len()];
    parent[0] = 0;
    let mut changed: bool = true;
    while std::mem::take(&mut changed) {
        for node in 1..predecessors.len() {
            let meet = |mut left: usize, mut right: usize| {
                while left != right {
                    if left > right { left = parent[left] } else { right = parent[right] }
                }
                left
            };
            let known = predecessors[node].iter().copied().filter(|&from| parent[from] != UNKNOWN);
            let found: usize = known.reduce(meet).expect("an earlier predecessor");
            changed |= std::mem::replace(&mut parent[node], found) != found;
        }
    }
    parent
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The definition: `node` is unreachable once `cut` is removed.
    fn dominates_plainly(graph: &[Vec<usize>], cut: usize, node: usize) -> bool {
        let mut without = graph.to_vec();
        without[cut].clear();
        cut == node || !reverse_postorder(&without).contains(&node)
    }

    #[test]
    fn agrees_with_the_definition_on_every_graph_of_four_nodes() {
        for edges in 0..1u32 << 16 {
            let graph: Vec<Vec<usize>> = (0..4)
                .map(|from| (0..4).filter(|to| edges >> (from * 4 + to) & 1 == 1).collect())
                .collect();
            let tree = Dominators::new(&graph);
            for (a, &cut) in tree.original.iter().enumerate() {
                for (b, &node) in tree.original.iter().enumerate() {
                    assert_eq!(tree.dominates(a, b), dominates_plainly(&graph, cut, node));
                    assert_eq!(tree.dominates(a, b), Dominance::new(&tree.parent).holds(a, b));
                }
            }
        }
    }
}
