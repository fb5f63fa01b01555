//! Random interleavings of accesses and synchronisation.

use crate::access::Kind;
use proptest::prelude::*;
use raddle_abi::entry::atomic::{ACQUIRE, READS, RELEASE, WRITES};

/// More than a clock or a history holds inline.
pub const THREADS: usize = 7;
/// Two small blocks and two that can split. Blocks of one size share an allocation context.
pub const SIZES: [usize; 4] = [24, 24, 640, 640];

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Access {
        block: usize,
        offset: usize,
        len: usize,
        kind: Kind,
    },
    /// An operation on one of a few variables outside the blocks, as the entry points encode it.
    Atomic {
        variable: usize,
        operation: u32,
    },
    Fence {
        operation: u32,
    },
    /// Frees the block and allocates another in its place.
    Renew {
        block: usize,
    },
    /// Stands for thousands of accesses to the block, or to its context, that changed nothing else.
    Heat {
        block: usize,
        context: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub thread: usize,
    pub action: Action,
}

fn accesses() -> impl Strategy<Value = Action> {
    use Kind::*;
    let kinds =
        prop::sample::select(&[Read, Read, Read, Write, Write, AtomicRead, AtomicWrite][..]);
    let lens = prop::sample::select(&[1, 1, 2, 4, 8, 16, 100][..]);
    // Offsets gather around the seams of chunks.
    (0..SIZES.len(), 0..3_usize, 0..12_usize, lens, kinds).prop_map(
        |(block, chunk, near, len, kind)| {
            let offset = (chunk * 58 + near) % SIZES[block];
            Action::Access { block, offset, len: len.min(SIZES[block] - offset), kind }
        },
    )
}

fn actions() -> impl Strategy<Value = Action> {
    let orders = prop::sample::select(&[0, ACQUIRE, RELEASE, ACQUIRE | RELEASE][..]);
    let effects = prop::sample::select(&[READS, WRITES, READS | WRITES][..]);
    prop_oneof![
        10 => accesses(),
        3 => (0..2_usize, effects, orders.clone()).prop_map(|(variable, effect, order)| {
            let allowed = match effect { READS => ACQUIRE, WRITES => RELEASE, _ => order };
            Action::Atomic { variable, operation: effect | order & allowed }
        }),
        1 => orders.prop_map(|operation| Action::Fence { operation }),
        1 => (0..SIZES.len()).prop_map(|block| Action::Renew { block }),
        3 => (0..SIZES.len(), any::<bool>()).prop_map(|(block, context)| Action::Heat { block, context }),
    ]
}

/// Threads take turns, and most turns are critical sections, so that ownership has a chance.
pub fn traces() -> impl Strategy<Value = Vec<Step>> {
    let turn = (0..THREADS, 0..100, prop::collection::vec(actions(), 1..6));
    let carelessness = prop::sample::select(&[0, 5, 20, 60][..]);
    (carelessness, prop::collection::vec(turn, 1..30)).prop_map(|(carelessness, turns)| {
        let lock = |order| Action::Atomic { variable: 2, operation: READS | WRITES | order };
        let mut steps = Vec::new();
        for (thread, care, mut actions) in turns {
            if care >= carelessness {
                actions.insert(0, lock(ACQUIRE));
                actions.push(lock(RELEASE));
            }
            steps.extend(actions.into_iter().map(|action| Step { thread, action }));
        }
        steps
    })
}
