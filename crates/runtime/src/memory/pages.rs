//! What is known about each page of the program's memory.

use crate::clock::Slot;
use crate::platform::layout;
use crate::platform::system::PAGE;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::table::{Table, Zeroed};
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU32, Ordering};
use raddle_abi::layout::ADDRESS_BITS;

/// Walks over huge reservations skip this much at a time where nothing was ever noted.
const STRETCH: usize = 16 << 20;

#[repr(C, align(8))]
pub struct Page {
    /// Its block of cells, or zero. The stubs read this.
    cells: AtomicU32,
    is_mapped: AtomicBool,
    /// One more than the slot that has logged reads of it, or [`MANY`], or zero.
    reader: AtomicU16,
}

const MANY: u16 = u16::MAX;

// SAFETY: integers and a flag.
unsafe impl Zeroed for Page {}

// SAFETY: only this table views the area.
const PAGES: Table<Page> = unsafe { Table::new(layout::PAGES, (1 << ADDRESS_BITS) / PAGE) };
// SAFETY: only this table views the area.
const NOTED: Table<AtomicU8> =
    unsafe { Table::new(layout::STRETCHES, (1 << ADDRESS_BITS) / STRETCH) };

impl Page {
    #[inline(always)]
    pub fn cells(&self) -> u32 {
        self.cells.load(Ordering::SeqCst)
    }

    /// Must come before the read's version is taken.
    #[inline(always)]
    pub fn note_reader(&self, slot: Slot) {
        let own: u16 = slot.0 + 1;
        let change =
            |old: u16| (old != own && old != MANY).then_some(if old == 0 { own } else { MANY });
        let _ = self.reader.fetch_update(Ordering::SeqCst, Ordering::SeqCst, change);
    }

    /// Whether [`Page::note_reader`] would change nothing.
    #[inline(always)]
    pub fn knows_reader(&self, slot: Slot) -> bool {
        [MANY, slot.0 + 1].contains(&self.reader.load(Ordering::SeqCst))
    }

    /// Whether a thread of another slot has ever logged a read of it.
    #[inline(always)]
    pub fn has_other_readers(&self, slot: Slot) -> bool {
        let reader: u16 = self.reader.load(Ordering::SeqCst);
        reader != 0 && reader != slot.0 + 1
    }

    /// Whether its part of the object map is filled in.
    #[inline(always)]
    pub fn is_mapped(&self) -> bool {
        self.is_mapped.load(Ordering::SeqCst)
    }
}

#[inline(always)]
pub fn at(address: usize) -> &'static Page {
    PAGES.get(address / PAGE)
}

fn note(address: usize) -> &'static Page {
    if NOTED.get(address / STRETCH).get() == 0 {
        NOTED.get(address / STRETCH).store(1, Ordering::SeqCst);
    }
    at(address)
}

pub fn set_mapped(address: usize, is_mapped: bool) {
    // Release: pairs with `Page::is_mapped`.
    note(address).is_mapped.store(is_mapped, Ordering::Release);
}

/// Returns the page's block: `block`, unless another thread gave it one first.
#[cold]
pub fn give_cells(address: usize, block: u32) -> u32 {
    let cells: &AtomicU32 = &note(address).cells;
    cells.compare_exchange(0, block, Ordering::SeqCst, Ordering::SeqCst).err().unwrap_or(block)
}

/// The part of `span` in each page that may have anything noted.
#[inline]
pub fn touched(span: Span) -> impl Iterator<Item = (Span, &'static Page)> {
    span.pieces(STRETCH)
        .filter(|stretch| NOTED.get(stretch.start / STRETCH).load(Ordering::SeqCst) != 0)
        .flat_map(|stretch| stretch.pieces(PAGE))
        .map(|piece| (piece, at(piece.start)))
}
