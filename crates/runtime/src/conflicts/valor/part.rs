//! Bytes of one word that have the same last writer, site and version.

use crate::access::{Kind, Stamp};
use crate::clock::Epoch;
use crate::history::WORD;
use crate::stack::depot::Node;

/// A bit of a part's details that no site has, and that its cell may use.
pub const SPARE: u64 = 1 << 31;

/// A count of regions that have written, below the number of the memory's life. Both wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(pub u32);

impl Version {
    const COUNT: u32 = (1 << 24) - 1;

    #[inline(always)]
    pub fn next(self) -> Self {
        Version(self.0 & !Self::COUNT | self.0.wrapping_add(1) & Self::COUNT)
    }

    pub(super) fn next_life(self) -> Self {
        Version((self.0 | Self::COUNT).wrapping_add(1))
    }

    /// Zero if the memory has had another life since.
    #[inline(always)]
    pub fn writes_since(self, earlier: Version) -> u32 {
        let is_same_life: bool = (self.0 ^ earlier.0) & !Self::COUNT == 0;
        if is_same_life { self.0.wrapping_sub(earlier.0) & Self::COUNT } else { 0 }
    }

    /// The later of the two.
    fn latest(self, other: Version) -> Self {
        let is_ahead: bool = self.writes_since(other) <= Self::COUNT / 2;
        if is_ahead { self } else { other }
    }
}

#[derive(Clone, Copy)]
pub struct Part {
    /// Its kind is no write if the bytes were freed last, or never written.
    pub stamp: Stamp,
    pub site: Node,
    pub version: Version,
}

impl Part {
    pub(super) const NONE: Part =
        Part { stamp: Stamp::VACANT, site: Node::ROOT, version: Version(0) };

    pub(super) fn inert(epoch: Epoch, site: Node, version: Version) -> Self {
        Part { stamp: Stamp::whole(epoch, Kind::AtomicRead), site, version }
    }

    #[inline(always)]
    pub fn is_write(self) -> bool {
        self.stamp.kind().writes()
    }

    #[inline(always)]
    pub(super) fn unpack(stamp: u64, details: u64) -> Self {
        let site: Node = Node((details & !SPARE) as u32);
        Part { stamp: Stamp(stamp), site, version: Version((details >> 32) as u32) }
    }

    /// A cell that was never used has one part, of every byte.
    #[inline(always)]
    pub(super) fn first(stamp: u64, details: u64) -> Self {
        Part::unpack(if stamp == 0 { u8::MAX.into() } else { stamp }, details)
    }

    #[inline(always)]
    pub(super) fn details(self) -> u64 {
        u64::from(self.version.0) << 32 | u64::from(self.site.0)
    }

    /// What becomes of the bytes that `new` shares with it. Only a region's first write counts.
    #[inline(always)]
    pub(super) fn written(self, new: Stamp, site: Node) -> Part {
        let is_first: bool = self.stamp.epoch() != new.epoch();
        let version: Version = if is_first { self.version.next() } else { self.version };
        Part { stamp: new.without(!self.stamp.bytes()), site, version }
    }

    #[inline(always)]
    pub(super) fn merges_with(self, other: Part) -> bool {
        self.stamp.merges_with(other.stamp) && self.details() == other.details()
    }
}

#[derive(Clone, Copy)]
pub struct Parts {
    pub(super) len: usize,
    pub(super) items: [Part; WORD],
}

impl Parts {
    pub(super) const EMPTY: Parts = Parts { len: 0, items: [Part::NONE; WORD] };

    pub(super) fn latest(&self) -> Version {
        let versions = self.overlapping(u8::MAX).map(|part| part.version);
        versions.reduce(Version::latest).unwrap_or(Version(0))
    }

    /// The parts after a write. All that its region has written at its site get one version, the word's
    /// next. Counting each up would keep them apart for ever, and a cell that was once wide would stay so.
    pub(super) fn written(&self, new: Stamp, site: Node) -> Parts {
        let (version, mut after): (Version, Parts) = (self.latest().next(), Parts::EMPTY);
        for old in self.overlapping(u8::MAX) {
            let written: Stamp = new.without(!old.stamp.bytes());
            if old.stamp.merges_with(new) && old.site == site {
                after.add(Part { version, ..old });
            } else if old.stamp.covers(written) {
                after.add(old);
            } else {
                after.add(Part { stamp: written, site, version });
                after.add(Part { stamp: old.stamp.without(new.bytes()), ..old });
            }
        }
        after
    }

    fn add(&mut self, part: Part) {
        match self.items[..self.len].iter_mut().find(|it| it.merges_with(part)) {
            _ if part.stamp.is_vacant() => {}
            Some(like) => like.stamp.0 |= part.stamp.0,
            // Only a reading of a block that was given back can have more.
            None if self.len == WORD => {}
            None => (self.items[self.len], self.len) = (part, self.len + 1),
        }
    }

    #[inline(always)]
    pub fn overlapping(&self, bytes: u8) -> impl Iterator<Item = Part> {
        self.items.iter().take(self.len).copied().filter(move |it| it.stamp.bytes() & bytes != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::Slot;

    #[test]
    fn bytes_with_different_pasts_become_one_part_when_written_together() {
        let write = |count, bytes| Stamp::new(Epoch::new(Slot(1), count), Kind::Write, bytes);
        let mut parts = Parts::EMPTY;
        parts.add(Part::first(0, 0));
        for (count, bytes) in [(1, 0x0f), (2, 0x03), (3, 0x01), (4, 0x80)] {
            parts = parts.written(write(count, bytes), Node(1));
        }
        let (before, after) = (parts, parts.written(write(5, 0xff), Node(1)));
        assert_eq!((before.len, after.len), (5, 1));
        assert!(before.overlapping(0xff).all(|old| after.latest().writes_since(old.version) > 0));
    }

    #[test]
    fn a_count_that_wraps_still_counts_and_stays_in_its_life() {
        for life in [0, 1, 255] {
            let last = Version(life << 24 | Version::COUNT);
            assert_eq!(last.next(), Version(life << 24));
            assert_eq!(last.next().next().writes_since(last), 2);
            assert_eq!(last.latest(last.next()), last.next());
            assert_eq!(last.next().latest(last), last.next());
            assert_eq!(last.next_life().next().writes_since(last), 0);
        }
    }
}
