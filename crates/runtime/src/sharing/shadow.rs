//! From an address to its line's record, through two levels of tables. Records are made a page at a
//! time, and last for the run.

use super::line::{Holder, Line};
use crate::platform::layout;
use crate::platform::system::PAGE;
use crate::support::span::Span;
use crate::support::table::Table;
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::layout::ADDRESS_BITS;
use raddle_abi::sharing::LINE;

/// The memory that one directory of pages covers.
const TRACT: usize = 4 << 20;
const MAX_DIRECTORIES: usize = 1 << 16;
/// Enough for 16 GiB of the program's memory.
const MAX_PAGES: usize = 1 << 22;
/// Beyond each line's first.
const MAX_HOLDERS: usize = 1 << 25;

// SAFETY: only this table views the area.
const TRACTS: Table<AtomicU32> =
    unsafe { Table::new(layout::SHARING_TRACTS, (1 << ADDRESS_BITS) / TRACT) };
// SAFETY: only this table views the area.
const DIRECTORIES: Table<[AtomicU32; TRACT / PAGE]> =
    unsafe { Table::new(layout::SHARING_DIRECTORIES, MAX_DIRECTORIES) };
// SAFETY: only this table views the area.
const PAGES: Table<[Line; PAGE / LINE]> = unsafe { Table::new(layout::SHARING_LINES, MAX_PAGES) };
// SAFETY: only this table views the area.
const HOLDERS: Table<Holder> = unsafe { Table::new(layout::SHARING_HOLDERS, MAX_HOLDERS) };

static FRESH_DIRECTORIES: Supply = Supply::new(MAX_DIRECTORIES);
static FRESH_PAGES: Supply = Supply::new(MAX_PAGES);
static FRESH_HOLDERS: Supply = Supply::new(MAX_HOLDERS);

/// Indices from 1 up. Running out does not end the run.
struct Supply {
    next: AtomicU32,
    limit: u32,
}

impl Supply {
    const fn new(limit: usize) -> Self {
        Supply { next: AtomicU32::new(1), limit: limit as u32 }
    }

    fn take(&self) -> Option<u32> {
        let after = |next: u32| (next < self.limit).then_some(next + 1);
        self.next.fetch_update(Ordering::SeqCst, Ordering::SeqCst, after).ok()
    }

    /// The index in `entry`, which gets a new one if it has none.
    #[inline(always)]
    fn index_in(&self, entry: &AtomicU32) -> Option<usize> {
        index(entry).or_else(|| self.fill(entry))
    }

    #[cold]
    fn fill(&self, entry: &AtomicU32) -> Option<usize> {
        // The loser's record is never touched, so it costs no memory.
        let _ = entry.compare_exchange(0, self.take()?, Ordering::SeqCst, Ordering::SeqCst);
        index(entry)
    }
}

#[inline(always)]
fn index(entry: &AtomicU32) -> Option<usize> {
    Some(entry.load(Ordering::SeqCst) as usize).filter(|&index| index != 0)
}

#[inline(always)]
fn page_entry(directory: usize, address: usize) -> &'static AtomicU32 {
    &DIRECTORIES.get(directory)[address % TRACT / PAGE]
}

#[inline(always)]
fn line(page: usize, address: usize) -> &'static Line {
    &PAGES.get(page)[address % PAGE / LINE]
}

/// `None` if there is no room for it.
#[inline(always)]
pub fn line_at(address: usize) -> Option<&'static Line> {
    let directory: usize = FRESH_DIRECTORIES.index_in(TRACTS.get(address / TRACT))?;
    Some(line(FRESH_PAGES.index_in(page_entry(directory, address))?, address))
}

/// Zero names none.
#[inline(always)]
pub fn holder(index: u32) -> Option<&'static Holder> {
    (index != 0).then(|| HOLDERS.get(index as usize))
}

pub fn new_holder() -> Option<(u32, &'static Holder)> {
    let index: u32 = FRESH_HOLDERS.take()?;
    Some((index, holder(index)?))
}

pub fn forget(span: Span) {
    for tract in span.pieces(TRACT) {
        let Some(directory) = index(TRACTS.get(tract.start / TRACT)) else { continue };
        for piece in tract.pieces(PAGE) {
            if let Some(page) = index(page_entry(directory, piece.start)) {
                piece.pieces(LINE).for_each(|bytes| line(page, bytes.start).forget(bytes));
            }
        }
    }
}

/// Forgets everything.
///
/// # Safety
///
/// No other thread may be using a line.
pub unsafe fn reset() {
    for area in [
        layout::SHARING_TRACTS,
        layout::SHARING_DIRECTORIES,
        layout::SHARING_LINES,
        layout::SHARING_HOLDERS,
    ] {
        // SAFETY: zero is valid in each table, and nobody has a reference into one.
        unsafe { crate::platform::system::discard(Span::at(area.start, area.bytes)) };
    }
    for supply in [&FRESH_DIRECTORIES, &FRESH_PAGES, &FRESH_HOLDERS] {
        supply.next.store(1, Ordering::SeqCst);
    }
}
