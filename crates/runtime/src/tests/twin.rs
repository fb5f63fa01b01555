//! The plain twin: keeps every access with all that happens before it, and compares every pair.

use super::trace::{Action, SIZES, Step, THREADS};
use crate::access::Kind;
use raddle_abi::entry::atomic::{ACQUIRE, READS, RELEASE, WRITES};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Twice its step's index, plus one for the allocation in a renewal.
pub type EventId = usize;
/// A place among the blocks, and how often it was renewed.
pub type BlockId = (usize, usize);

/// For each thread, how many steps of the trace had been taken at the last step that is known.
type Clock = [usize; THREADS];

struct Event {
    thread: usize,
    clock: Clock,
    block: BlockId,
    bytes: Range<usize>,
    kind: Kind,
    is_heap_call: bool,
}

pub struct Twin(BTreeMap<EventId, Event>);

fn join(into: &mut Clock, other: Clock) {
    into.iter_mut().zip(other).for_each(|(mine, theirs)| *mine = theirs.max(*mine));
}

impl Twin {
    pub fn of(steps: &[Step]) -> Twin {
        let [mut clocks, mut observed, mut fenced] = [[[0; THREADS]; THREADS]; 3];
        let mut variables = [[0; THREADS]; 3];
        let mut renewals = [0; SIZES.len()];
        let mut events = BTreeMap::new();
        for (index, &Step { thread, action }) in steps.iter().enumerate() {
            let clock = &mut clocks[thread];
            clock[thread] = index + 1;
            let now = *clock;
            let mut add = |id, block, bytes, kind, is_heap_call| {
                events.insert(id, Event { thread, clock: now, block, bytes, kind, is_heap_call });
            };
            match action {
                Action::Access { block, offset, len, kind } => {
                    add(2 * index, (block, renewals[block]), offset..offset + len, kind, false);
                }
                Action::Renew { block } => {
                    add(2 * index, (block, renewals[block]), 0..SIZES[block], Kind::Write, true);
                    renewals[block] += 1;
                    add(
                        2 * index + 1,
                        (block, renewals[block]),
                        0..SIZES[block],
                        Kind::Write,
                        true,
                    );
                }
                Action::Atomic { variable, operation } => {
                    let variable = &mut variables[variable];
                    if operation & READS == 0 {
                        *variable = [0; THREADS];
                    } else {
                        join(
                            if operation & ACQUIRE == 0 { &mut observed[thread] } else { clock },
                            *variable,
                        );
                    }
                    if operation & WRITES != 0 {
                        join(
                            variable,
                            if operation & RELEASE == 0 { fenced[thread] } else { *clock },
                        );
                    }
                }
                Action::Fence { operation } => {
                    if operation & ACQUIRE != 0 {
                        join(clock, observed[thread]);
                    }
                    if operation & RELEASE != 0 {
                        fenced[thread] = *clock;
                    }
                }
                Action::Heat { .. } => {}
            }
        }
        Twin(events)
    }

    fn shared_bytes(&self, (first, second): (EventId, EventId)) -> Range<usize> {
        let (first, second) = (&self.0[&first].bytes, &self.0[&second].bytes);
        first.start.max(second.start)..first.end.min(second.end)
    }

    /// Pairs of an earlier and a later event.
    pub fn races(&self) -> BTreeSet<(EventId, EventId)> {
        let pairs =
            self.0.keys().flat_map(|&later| self.0.range(..later).map(move |(&it, _)| (it, later)));
        pairs
            .filter(|&(earlier, later)| {
                let (first, second) = (&self.0[&earlier], &self.0[&later]);
                first.block == second.block
                    && !self.shared_bytes((earlier, later)).is_empty()
                    && (first.kind.writes() || second.kind.writes())
                    && !(first.kind.is_atomic() && second.kind.is_atomic())
                    && second.clock[first.thread] < first.clock[first.thread]
            })
            .collect()
    }

    pub fn block_of(&self, event: EventId) -> BlockId {
        self.0[&event].block
    }

    pub fn racy_blocks(&self, pairs: &[(EventId, EventId)]) -> BTreeSet<BlockId> {
        pairs.iter().map(|&(first, _)| self.block_of(first)).collect()
    }

    /// Among accesses alone: a race with `malloc` or `free` is reported once for the whole block.
    pub fn racy_bytes(&self, pairs: &[(EventId, EventId)]) -> BTreeSet<(BlockId, usize)> {
        let accesses =
            pairs.iter().filter(|(a, b)| !self.0[a].is_heap_call && !self.0[b].is_heap_call);
        accesses
            .flat_map(|&pair| self.shared_bytes(pair).map(move |at| (self.block_of(pair.0), at)))
            .collect()
    }
}
