//! The graph of requests for locks, and the search for a cycle in it.
//!
//! A step leads from a lock that was held to one that was asked for. A cycle counts only if its
//! threads could all be waiting at once: each asks in a mode that the next one's hold excludes, and
//! no two hold a lock that only one can have. Every limit here can hide a cycle but not invent one.

use super::identity::number_at;
use crate::clock::Epoch;
use crate::stack::depot::Node;
use crate::support::hash::mix;
use crate::support::list::List;
use crate::support::spin::{Guard, Spin};

/// A request by a thread that holds more locks is left out.
pub const MAX_HELD: usize = 8;
const MAX_CYCLE: usize = 8;
/// How many steps one search may look at, given the credit.
const SEARCH_BUDGET: u32 = 256;
/// A dense graph, as from locking pairs of accounts, makes every search long. So searches draw on a
/// credit, to which each new step adds a little.
const MAX_CREDIT: u32 = 1 << 20;
const CREDIT_PER_STEP: u32 = 4;
const FIRST_CAPACITY: usize = 256;
/// When more than half of this many steps are between live locks, the older ones are forgotten.
const MAX_CAPACITY: usize = 1 << 15;

/// A lock's number, and whether it is held or asked for as a reader.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Claim(pub u64);

impl Claim {
    pub const NONE: Claim = Claim(0);

    #[inline(always)]
    pub fn new(number: u64, shared: bool) -> Self {
        Claim(number << 1 | u64::from(shared))
    }

    pub fn number(self) -> u64 {
        self.0 >> 1
    }

    pub fn is_shared(self) -> bool {
        self.0 & 1 != 0
    }

    fn excludes(self, other: Claim) -> bool {
        self != Claim::NONE
            && self.number() == other.number()
            && !(self.is_shared() && other.is_shared())
    }
}

/// A thread's wait for a lock while it held others.
#[derive(Clone, Copy)]
pub struct Request {
    /// A hash of `wanted` and `held`.
    pub key: u64,
    pub wanted: Claim,
    pub address: usize,
    pub asked_at: Node,
    pub held: [Claim; MAX_HELD],
    pub epoch: Epoch,
}

/// A request, seen from one of the locks that were held.
#[derive(Clone, Copy)]
pub struct Step {
    pub request: Request,
    pub holds: Claim,
    pub address: usize,
    pub taken_at: Node,
}

impl Step {
    fn is_alive(&self) -> bool {
        number_at(self.address) == self.holds.number()
            && number_at(self.request.address) == self.request.wanted.number()
    }

    fn can_wait_with(&self, other: &Step) -> bool {
        let theirs: &[Claim] = &other.request.held;
        !self.request.held.iter().any(|own| theirs.iter().any(|&it| own.excludes(it)))
    }

    fn waits_for(&self, other: &Step) -> bool {
        self.request.wanted.excludes(other.holds)
    }

    fn hash(&self, chain: Chain) -> u64 {
        let second: u64 = match chain {
            Chain::Identity => self.request.key,
            Chain::Source => 0,
            Chain::Ends => self.request.wanted.number(),
        };
        hash(self.holds.number(), second)
    }
}

fn hash(source: u64, second: u64) -> u64 {
    mix(mix(mix(1, source), second), 0) >> 32
}

/// The ways to look steps up.
#[derive(Clone, Copy)]
enum Chain {
    Identity,
    Source,
    Ends,
}

const CHAINS: [Chain; 3] = [Chain::Identity, Chain::Source, Chain::Ends];

/// For each chain, a step's index plus one; or zero.
type Links = [u32; CHAINS.len()];

struct Graph {
    steps: List<(Step, Links)>,
    /// As many as there is room for steps.
    buckets: List<Links>,
    /// How much of [`MAX_CREDIT`] is used.
    spent: u32,
}

static GRAPH: Spin<Graph> = Spin::new(Graph { steps: List::new(), buckets: List::new(), spent: 0 });

/// Returns a cycle that starts with `step`, which is empty if the step is old or closes none.
pub fn add(step: Step) -> List<Step> {
    let mut graph: Guard<'_, Graph> = GRAPH.lock();
    if graph.steps.len() == graph.buckets.len() {
        graph.make_room();
    }
    let mut cycle: List<Step> = List::new();
    let is_same = |old: &Step| old.request.key == step.request.key && old.holds == step.holds;
    if !graph.chain(Chain::Identity, step.hash(Chain::Identity)).any(is_same) {
        let spent: u32 = graph.spent.saturating_sub(CREDIT_PER_STEP);
        let budget: u32 = SEARCH_BUDGET.min(MAX_CREDIT - spent);
        let mut search: Search<'_> = Search { graph: &graph, path: [&step; MAX_CYCLE], budget };
        let len: usize = search.close(1).unwrap_or(0);
        search.path[..len].iter().for_each(|&&step| cycle.push(step));
        graph.spent = spent + budget - search.budget;
        graph.steps.push((step, Links::default()));
        let index: usize = graph.steps.len() - 1;
        graph.link(index);
    }
    cycle
}

impl Graph {
    /// The steps with this hash, newest first, among others.
    fn chain(&self, chain: Chain, hash: u64) -> impl Iterator<Item = &Step> {
        let follow = move |links: &Links| -> Option<&(Step, Links)> {
            self.steps.get((links[chain as usize] as usize).checked_sub(1)?)
        };
        let first: Option<&(Step, Links)> =
            follow(&self.buckets[hash as usize % self.buckets.len()]);
        core::iter::successors(first, move |(_, links)| follow(links)).map(|(step, _)| step)
    }

    fn link(&mut self, index: usize) {
        let (step, links): &mut (Step, Links) = &mut self.steps[index];
        for chain in CHAINS {
            let bucket: usize = step.hash(chain) as usize % self.buckets.len();
            let head: &mut u32 = &mut self.buckets[bucket][chain as usize];
            links[chain as usize] = core::mem::replace(head, index as u32 + 1);
        }
    }

    /// Drops the steps of dead locks, and leaves the graph at most half full.
    #[cold]
    fn make_room(&mut self) {
        let mut live: usize = 0;
        for index in 0..self.steps.len() {
            if self.steps[index].0.is_alive() {
                self.steps[live] = self.steps[index];
                live += 1;
            }
        }
        let kept: usize = live.min(MAX_CAPACITY / 2);
        self.steps.copy_within(live - kept..live, 0);
        self.steps.truncate(kept);
        self.buckets.truncate(0);
        (0..(2 * kept).max(FIRST_CAPACITY)).for_each(|_| self.buckets.push(Links::default()));
        (0..kept).for_each(|index| self.link(index));
    }
}

struct Search<'a> {
    graph: &'a Graph,
    path: [&'a Step; MAX_CYCLE],
    budget: u32,
}

impl<'a> Search<'a> {
    /// Extends the first `len` steps of the path to a cycle, and returns its length.
    fn close(&mut self, len: usize) -> Option<usize> {
        let (graph, first): (&'a Graph, &Step) = (self.graph, self.path[0]);
        let from: u64 = self.path[len - 1].request.wanted.number();
        // The direct way back comes first, so that no budget is spent before the shortest cycle.
        for step in graph.chain(Chain::Ends, hash(from, first.holds.number())) {
            if self.extend(len, step)? && step.waits_for(first) {
                return Some(len + 1);
            }
        }
        for step in graph.chain(Chain::Source, hash(from, 0)).take_while(|_| len + 1 < MAX_CYCLE) {
            if self.extend(len, step)?
                && let Some(found) = self.close(len + 1)
            {
                return Some(found);
            }
        }
        None
    }

    /// Puts `step` after the first `len` if it can follow them. `None` when the budget is spent.
    fn extend(&mut self, len: usize, step: &'a Step) -> Option<bool> {
        self.budget = self.budget.checked_sub(1)?;
        self.path[len] = step;
        Some(
            self.path[len - 1].waits_for(step)
                && self.path[..len].iter().all(|other| step.can_wait_with(other))
                && step.is_alive(),
        )
    }
}
