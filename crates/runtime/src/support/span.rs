//! Ranges of addresses.

/// The bytes from `start` up to `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub const ALL: Span = Span { start: 0, end: usize::MAX };
    pub const EMPTY: Span = Span { start: 0, end: 0 };

    #[inline(always)]
    pub fn at(start: usize, len: usize) -> Self {
        Span { start, end: start.saturating_add(len) }
    }

    /// As [`Span::at`], for a small access to an address that the object map has an entry for.
    #[inline(always)]
    pub fn within(start: usize, len: usize) -> Self {
        let start: usize = start & ((1 << raddle_abi::layout::ADDRESS_BITS) - 1);
        Span { start, end: start + len }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.end.max(self.start) - self.start
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.start >= self.end
    }

    pub fn contains(self, address: usize) -> bool {
        self.start <= address && address < self.end
    }

    pub fn intersect(self, other: Span) -> Span {
        Span { start: self.start.max(other.start), end: self.end.min(other.end) }
    }

    pub fn overlaps(self, other: Span) -> bool {
        !self.intersect(other).is_empty()
    }

    pub fn hull(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// Widens to multiples of `unit`, a power of two.
    #[inline]
    pub fn round_out(self, unit: usize) -> Span {
        Span {
            start: self.start & !(unit - 1),
            end: self.end.saturating_add(unit - 1) & !(unit - 1),
        }
    }

    /// Narrows to multiples of `unit`, a power of two.
    pub fn round_in(self, unit: usize) -> Span {
        Span { start: self.start.next_multiple_of(unit), end: self.end & !(unit - 1) }
    }

    /// Cuts at multiples of `unit`, a power of two.
    #[inline]
    pub fn pieces(mut self, unit: usize) -> impl Iterator<Item = Span> {
        core::iter::from_fn(move || {
            let end: usize = self.end.min((self.start | (unit - 1)).saturating_add(1));
            let start: usize = core::mem::replace(&mut self.start, end);
            (start < end).then_some(Span { start, end })
        })
    }
}
