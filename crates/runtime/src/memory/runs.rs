//! Guesses a heap block's record from its address alone, so that it can be fetched early.
//!
//! An access to a block that is not in the cache would otherwise miss three times in turn: on the
//! object map, on the record and on the block. This table is small enough to stay in the cache.

use crate::filter::object::ObjectId;
use crate::platform::{layout, prefetch, system};
use crate::support::plain::Plain;
use crate::support::table::Table;
use core::sync::atomic::AtomicU32;
use raddle_abi::layout::{ADDRESS_BITS, GRANULE};

/// Small slots are made in aligned runs of this many bytes, with consecutive ids.
pub const RUN: usize = 16 << 10;

/// An offset times a reciprocal fits 32 bits.
pub const SCALE_SHIFT: u32 = 22;

/// A run's first id, and the scaled reciprocal of its slots' size. The stubs read these.
// SAFETY: only this table views the area.
const RUNS: Table<[AtomicU32; 2]> = unsafe { Table::new(layout::RUNS, (1 << ADDRESS_BITS) / RUN) };

pub fn note(start: usize, first: ObjectId, slot_size: usize) {
    let [id, reciprocal]: &[AtomicU32; 2] = RUNS.get(start / RUN);
    id.set(first.0);
    reciprocal.set((1_usize << SCALE_SHIFT).div_ceil(slot_size) as u32);
}

/// The slot at an address, if that is in a run. For the start of a granule the reciprocal's error is too
/// small to matter.
#[inline(always)]
pub fn id_at(address: usize) -> ObjectId {
    let [first, reciprocal]: &[AtomicU32; 2] = RUNS.get(address / RUN);
    let slot: usize = ((address & (RUN - GRANULE)) * reciprocal.get() as usize) >> SCALE_SHIFT;
    ObjectId(first.get() + slot as u32)
}

#[inline(always)]
pub fn prefetch_record(address: usize) {
    prefetch(system::address_of(id_at(address).object()));
}
