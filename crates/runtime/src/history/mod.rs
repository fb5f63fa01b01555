//! What the byte-precise detectors share. Each keeps the history of an aligned word in a *cell*.

pub mod blocks;
pub mod lifetime;

use crate::access::Stamp;
use crate::finding::{Deed, Event};
use crate::stack::depot::Node;
use crate::support::span::Span;

pub const WORD: usize = 8;

/// The mask of `span`, which lies within one word.
#[inline(always)]
pub fn bytes_of(span: Span) -> u8 {
    (((1_u32 << span.len()) - 1) << (span.start % WORD)) as u8
}

/// An access that a stamp stands for.
pub fn word_event(word: usize, stamp: Stamp, site: Node) -> Event {
    let start: usize = word + stamp.bytes().trailing_zeros() as usize;
    let end: usize = word + WORD - stamp.bytes().leading_zeros() as usize;
    Event {
        deed: Deed::Access(stamp.kind()),
        span: Span { start, end },
        epoch: stamp.epoch(),
        site,
    }
}
