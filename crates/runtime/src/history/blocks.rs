//! Numbers the cells. They come in blocks, one for each page that was ever watched.
//!
//! Invariant: a block stays with its page, so a pointer to a cell is never stale. Each detector has its
//! own table of cells, and all use these numbers.

use super::WORD;
use crate::memory::pages::{self, Page};
use crate::platform::system::PAGE;
use crate::platform::{layout, system};
use crate::support::span::Span;
use crate::support::table::Fresh;

pub const CELL_BYTES: usize = 32;
const PER_BLOCK: usize = PAGE / WORD;
const BLOCKS: usize = layout::CELLS.bytes / (PER_BLOCK * CELL_BYTES);
/// How many cells a table has.
pub const COUNT: usize = BLOCKS * PER_BLOCK;

/// Block zero stays empty, so that readers need no test for a page that has none.
static FRESH: Fresh = Fresh::new(1, BLOCKS, "room for byte histories");

#[inline(always)]
pub fn index(block: u32, address: usize) -> usize {
    block as usize * PER_BLOCK + address % PAGE / WORD
}

/// The page's block, which it is given if it has none. `table` is where the caller's cells start.
#[inline(always)]
pub fn block_for(address: usize, table: usize) -> u32 {
    match pages::at(address).cells() {
        0 => give_block(address, table),
        block => block,
    }
}

#[cold]
fn give_block(address: usize, table: usize) -> u32 {
    let block: u32 = pages::give_cells(address, FRESH.take(1));
    // Between watched pages, the whole of this one is likely to be watched too.
    if [1, 2].iter().all(|back| pages::at(address.wrapping_sub(back * PAGE)).cells() != 0) {
        const BYTES: usize = PER_BLOCK * CELL_BYTES;
        system::populate(Span::at(table + block as usize * BYTES, BYTES));
    }
    block
}

/// Calls `visit` with the address and the cell's index of each word in `span` that has a cell.
#[inline(always)]
pub fn for_each_word(span: Span, mut visit: impl FnMut(usize, usize)) {
    let has_cells = |(_, page): &(Span, &Page)| page.cells() != 0;
    for (piece, page) in pages::touched(span.round_out(WORD)).filter(has_cells) {
        for word in (piece.start..piece.end).step_by(WORD) {
            visit(word, index(page.cells(), word));
        }
    }
}
