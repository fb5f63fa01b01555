//! Heap size classes: multiples of 16 up to 128, then four for each doubling.

use raddle_abi::layout::GRANULE;

const LINEAR: usize = 8;
/// No request is larger, so sizes never overflow.
pub const MAX_SIZE: usize = 1 << 46;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SizeClass(pub u8);

impl SizeClass {
    #[inline(always)]
    pub const fn of(size: usize) -> Self {
        let last: usize = size.saturating_sub(1);
        if size <= LINEAR * GRANULE {
            return SizeClass((last / GRANULE) as u8);
        }
        let doubling: usize = last.ilog2() as usize;
        SizeClass((LINEAR + (doubling - 7) * 4 + (last >> (doubling - 2)) % 4) as u8)
    }

    /// The smallest class whose slots hold `size` at a multiple of `align`, a power of two.
    #[inline(always)]
    pub fn aligned(size: usize, align: usize) -> Self {
        if align <= GRANULE {
            return Self::of(size);
        }
        let mut class: SizeClass = Self::of(size.max(align));
        while class.align() < align {
            class.0 += 1;
        }
        class
    }

    #[inline(always)]
    pub const fn size(self) -> usize {
        let index: usize = self.0 as usize;
        if index < LINEAR {
            return (index + 1) * GRANULE;
        }
        (5 + (index - LINEAR) % 4) << (5 + (index - LINEAR) / 4)
    }

    /// The largest power of two that divides the size.
    pub const fn align(self) -> usize {
        1 << self.size().trailing_zeros()
    }

    /// The start of the slot that has a block at `address`, which may be a granule further on.
    pub fn slot_at(self, address: usize) -> usize {
        address & !(self.align().min(2 * GRANULE) - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_gets_the_smallest_class_that_holds_it() {
        for size in (1..70_000).chain([MAX_SIZE - 1, MAX_SIZE]) {
            let class = SizeClass::of(size);
            assert!(class.size() >= size && class.size().is_multiple_of(GRANULE));
            assert!(class.0 == 0 || SizeClass(class.0 - 1).size() < size);
        }
    }

    #[test]
    fn aligned_classes_are_multiples_of_the_alignment() {
        for (size, align) in [(1, 32), (65, 64), (200, 128), (5000, 4096), (1, 1 << 30)] {
            let slot = SizeClass::aligned(size, align).size();
            assert!(slot >= size && slot.is_multiple_of(align));
        }
    }
}
