//! The runtime's one reservation of address space, and its parts.
//!
//! It lies between where the kernel puts non-PIE executables and where it puts everything else. Only
//! the pages that are written cost memory.

use raddle_abi::layout as abi;

#[derive(Clone, Copy)]
pub struct Area {
    pub start: usize,
    pub bytes: usize,
}

pub const PAGE: usize = 4096;
const MIB: usize = 1 << 20;
const GIB: usize = 1 << 30;

impl Area {
    const fn then(self, bytes: usize) -> Area {
        Area { start: (self.start + self.bytes).next_multiple_of(2 * MIB), bytes }
    }
}

pub const OBJECT_MAP: Area =
    Area { start: abi::OBJECT_MAP, bytes: 4 << (abi::ADDRESS_BITS - abi::GRANULE_SHIFT) };
pub const PAGES: Area = OBJECT_MAP.then(256 * GIB);
pub const RUNS: Area = PAGES.then(64 * GIB);
pub const STRETCHES: Area = RUNS.then(8 * MIB);
pub const RETURNS: Area = STRETCHES.then(2 * MIB);
pub const NODE_BUCKETS: Area = RETURNS.then(2 * MIB);
pub const NODES: Area = NODE_BUCKETS.then(24 * GIB);
pub const CONTEXTS: Area = NODES.then(16 * GIB);
pub const OBJECTS: Area = CONTEXTS.then(48 * GIB);
pub const VARIABLES: Area = OBJECTS.then(64 * GIB);
pub const STATES: Area = VARIABLES.then(16 * GIB);
pub const STREAMS: Area = STATES.then(16 * MIB);
pub const POOL: Area = STREAMS.then(4 * GIB);
pub const CELLS: Area = POOL.then(1024 * GIB);
pub const VERSIONS: Area = CELLS.then(1024 * GIB);
pub const REGIONS: Area = VERSIONS.then(2 * MIB);
pub const SHARING_THREADS: Area = REGIONS.then(2 * MIB);
pub const SHARING_TRACTS: Area = SHARING_THREADS.then(128 * MIB);
pub const SHARING_DIRECTORIES: Area = SHARING_TRACTS.then(256 * MIB);
pub const SHARING_LINES: Area = SHARING_DIRECTORIES.then(16 * GIB);
pub const SHARING_HOLDERS: Area = SHARING_LINES.then(2 * GIB);
pub const SIGNAL_STACKS: Area = SHARING_HOLDERS.then(8 * GIB);
pub const READ_LOGS: Area = SIGNAL_STACKS.then(3600 * GIB);
pub const SEGMENTS: Area = READ_LOGS.then(2048 * GIB);

pub const EXCHANGE: Area = SEGMENTS.then(4 * GIB);
pub const PROGRESS: Area = EXCHANGE.then(16 * GIB);
pub const TAPES: Area = PROGRESS.then(256 * GIB);
pub const ARENA: Area = TAPES.then(256 * GIB);

pub const ALL: Area =
    Area { start: OBJECT_MAP.start, bytes: ARENA.start + ARENA.bytes - OBJECT_MAP.start };
