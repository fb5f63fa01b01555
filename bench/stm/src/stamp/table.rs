//! A hash table of a fixed size, with linear probing. Entries are never removed.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use super::memory::{Memory, Step, Value};

type Entry<K, V> = Option<(K, V)>;

pub struct Table<M: Memory, K: Value, V: Value> {
    slots: Vec<M::Cell<Entry<K, V>>>,
}

impl<M: Memory, K: Value + Hash + Eq, V: Value> Table<M, K, V> {
    /// A table for up to `entries` entries.
    pub fn new(entries: usize) -> Self {
        Table { slots: (0..(2 * entries).next_power_of_two()).map(|_| M::cell(None)).collect() }
    }

    pub fn get<'env>(&'env self, block: &mut M::Block<'env>, key: K) -> Step<M, Option<V>> {
        Ok(self.find(block, key)?.1)
    }

    /// Sets the key's value to what `change` gives, if anything. Returns the value before.
    pub fn change<'env>(
        &'env self,
        block: &mut M::Block<'env>,
        key: K,
        change: impl FnOnce(Option<V>) -> Option<V>,
    ) -> Step<M, Option<V>> {
        let (index, old): (usize, Option<V>) = self.find(block, key)?;
        if let Some(new) = change(old) {
            M::write(block, &self.slots[index], Some((key, new)))?;
        }
        Ok(old)
    }

    pub fn values(&mut self) -> impl Iterator<Item = V> {
        self.slots.iter_mut().filter_map(|slot| M::value::<Entry<K, V>>(slot)).map(|entry| entry.1)
    }

    #[inline]
    fn find<'env>(&'env self, block: &mut M::Block<'env>, key: K) -> Step<M, (usize, Option<V>)> {
        let mut index: usize = BuildHasherDefault::<DefaultHasher>::new().hash_one(key) as usize;
        loop {
            index &= self.slots.len() - 1;
            match M::read::<Entry<K, V>>(block, &self.slots[index])? {
                Some((other, _)) if other != key => index += 1,
                entry => return Ok((index, entry.map(|entry| entry.1))),
            }
        }
    }
}
