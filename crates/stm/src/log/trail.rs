//! A list that costs one store to add to, and that is indexed only when somebody searches it.

use std::slice::Chunks;

use rustc_hash::FxHashSet;

use crate::variable::Key;

/// Indexing an item costs about as much as passing over it this many times.
const SCANS_PER_INDEX: u32 = 64;
/// A list this short is never indexed.
const SHORT: usize = 64;
/// A list this long loses its repeats before it grows.
const LONG: usize = 1 << 16;

pub(crate) trait Keyed: Copy {
    fn key(self) -> Key;
}

impl Keyed for Key {
    fn key(self) -> Key {
        self
    }
}

/// Only `contains` makes an index.
pub(crate) struct Trail<T> {
    items: Vec<T>,
    /// The items below this keep their places, and do not make a later one a repeat.
    pub(super) floor: usize,
    /// `index` holds the keys of this many of the first items.
    indexed: usize,
    index: FxHashSet<Key>,
    scans: u32,
}

impl<T> Default for Trail<T> {
    fn default() -> Trail<T> {
        Trail { items: Vec::new(), floor: 0, indexed: 0, index: FxHashSet::default(), scans: 0 }
    }
}

impl<T: Keyed> Trail<T> {
    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) {
        if !self.try_push(item) {
            self.grow_and_push(item);
        }
    }

    #[inline(always)]
    pub(crate) fn try_push(&mut self, item: T) -> bool {
        if self.items.len() == self.items.capacity() {
            crate::unlikely();
            return false;
        }
        self.items.push(item);
        true
    }

    #[cold]
    fn grow_and_push(&mut self, item: T) {
        if self.items.len().saturating_sub(self.floor) >= LONG {
            let mut seen: FxHashSet<Key> = FxHashSet::default();
            let recent: Vec<T> = self.items.split_off(self.floor);
            self.items.extend(recent.into_iter().filter(|item| seen.insert(item.key())));
            self.items.reserve(self.items.len());
            self.drop_index();
        }
        self.items.push(item);
    }

    /// Takes the last item, if there are more than `keep`.
    #[inline]
    pub(crate) fn pop_above(&mut self, keep: usize) -> Option<T> {
        if self.items.len() <= keep {
            return None;
        }
        if self.indexed == self.items.len() {
            self.drop_index();
        }
        self.items.pop()
    }

    pub(crate) fn contains(&mut self, key: Key) -> bool {
        if self.items.len() - self.indexed > SHORT {
            self.scans += 1;
            if self.scans == SCANS_PER_INDEX {
                self.index.extend(self.items[self.indexed..].iter().map(|item| item.key()));
                (self.indexed, self.scans) = (self.items.len(), 0);
            }
        }
        // With no early exit inside a chunk, this is vectorised.
        let mut chunks: Chunks<'_, T> = self.items[self.indexed..].chunks(SHORT);
        chunks.any(|chunk| chunk.iter().fold(false, |found, item| found | (item.key() == key)))
            || self.index.contains(&key)
    }

    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        self.items.clear();
        if self.indexed != 0 {
            self.drop_index();
        }
    }

    #[inline(always)]
    pub(crate) fn clear_unindexed(&mut self) {
        debug_assert_eq!(self.indexed, 0);
        self.items.clear();
    }

    #[cold]
    fn drop_index(&mut self) {
        self.indexed = 0;
        self.index = FxHashSet::default();
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.items.len()
    }

    pub(crate) fn as_slice(&self) -> &[T] {
        &self.items
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = Key> {
        self.items.iter().map(|item| item.key())
    }
}
