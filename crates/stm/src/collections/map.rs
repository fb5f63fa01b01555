//! A hash trie. It grows by splitting one leaf, so no transaction has to rehash the whole map, and
//! there is no count for every insertion to fight over. Branches are only ever read.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;

use crate::{StmResult, TVar, Tx};

const BITS_PER_LEVEL: u32 = 4;
const FAN_OUT: usize = 1 << BITS_PER_LEVEL;
const LEAF_LIMIT: usize = 8;

/// A hash map in which transactions on different keys seldom conflict. A clone is another handle
/// to the same map.
///
/// A change clones up to eight neighbouring entries, so put large keys and values in an `Arc`.
///
/// ```
/// use raddle_stm::{THashMap, atomically};
///
/// let rooms = THashMap::new();
/// atomically(|tx| rooms.insert(tx, 101, "Ada"));
/// atomically(|tx| match rooms.remove(tx, &101)? {
///     Some(guest) => rooms.insert(tx, 102, guest),
///     None => Ok(None),
/// });
/// assert_eq!(atomically(|tx| Ok(rooms.get(tx, &102)?.copied())), Some("Ada"));
/// ```
#[derive(Clone)]
pub struct THashMap<K, V, S = RandomState> {
    root: Children<K, V>,
    hasher: S,
}

type Children<K, V> = Arc<[TVar<Node<K, V>>; FAN_OUT]>;

#[derive(Clone)]
enum Node<K, V> {
    Leaf(Vec<Entry<K, V>>),
    Branch(Children<K, V>),
}

#[derive(Clone)]
struct Entry<K, V> {
    hash: u64,
    key: K,
    value: V,
}

/// Where a key is, or would go.
struct Place<'a, K, V> {
    leaf: &'a TVar<Node<K, V>>,
    entries: &'a [Entry<K, V>],
    index: Option<usize>,
    hash: u64,
    /// How many bits of the hash lead to the leaf.
    used_bits: u32,
}

impl<K, V> THashMap<K, V>
where
    K: Clone + Eq + Hash + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// An empty map.
    pub fn new() -> THashMap<K, V> {
        THashMap::default()
    }
}

impl<K, V, S> THashMap<K, V, S>
where
    K: Clone + Eq + Hash + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
    S: BuildHasher,
{
    /// An empty map that uses `hasher`, whose clones must all hash alike.
    pub fn with_hasher(hasher: S) -> THashMap<K, V, S> {
        THashMap { root: Self::split(Vec::new(), 0), hasher }
    }

    /// Borrows the key's value, if it has one.
    pub fn get<'a, Q>(&'a self, tx: &'a Tx<'_>, key: &Q) -> StmResult<Option<&'a V>>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        let place: Place<'a, K, V> = self.find(tx, key)?;
        Ok(place.index.map(|index| &place.entries[index].value))
    }

    /// Whether the key has a value.
    pub fn contains_key<Q>(&self, tx: &Tx<'_>, key: &Q) -> StmResult<bool>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        Ok(self.get(tx, key)?.is_some())
    }

    /// Sets the key's value, and gives the one before.
    pub fn insert(&self, tx: &mut Tx<'_>, key: K, value: V) -> StmResult<Option<V>> {
        let place: Place<'_, K, V> = self.find(tx, &key)?;
        let mut entries: Vec<Entry<K, V>> = Vec::with_capacity(place.entries.len() + 1);
        entries.extend_from_slice(place.entries);
        let old: Option<V> = match place.index {
            Some(index) => Some(std::mem::replace(&mut entries[index].value, value)),
            None => {
                entries.push(Entry { hash: place.hash, key, value });
                None
            }
        };
        let node: Node<K, V> = match entries.len() > LEAF_LIMIT && place.used_bits < u64::BITS {
            true => Node::Branch(Self::split(entries, place.used_bits)),
            false => Node::Leaf(entries),
        };
        place.leaf.clone().write(tx, node).map(|()| old)
    }

    /// Takes the key's value out, if it has one.
    pub fn remove<Q>(&self, tx: &mut Tx<'_>, key: &Q) -> StmResult<Option<V>>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        let place: Place<'_, K, V> = self.find(tx, key)?;
        let Some(index): Option<usize> = place.index else { return Ok(None) };
        let mut entries: Vec<Entry<K, V>> = place.entries.to_vec();
        let removed: Entry<K, V> = entries.swap_remove(index);
        place.leaf.clone().write(tx, Node::Leaf(entries)).map(|()| Some(removed.value))
    }

    /// Removes every entry. Unlike [`THashMap::remove`], this also frees the trie's branches.
    pub fn clear(&self, tx: &mut Tx<'_>) -> StmResult<()> {
        self.root.iter().try_for_each(|child| child.write(tx, Node::Leaf(Vec::new())))
    }

    /// Borrows every entry, in no particular order. This conflicts with every change.
    pub fn entries<'a>(&'a self, tx: &'a Tx<'_>) -> StmResult<Vec<(&'a K, &'a V)>> {
        let mut all: Vec<(&K, &V)> = Vec::new();
        Self::all_leaves(tx, &self.root, &mut |entries| {
            all.extend(entries.iter().map(|entry| (&entry.key, &entry.value)));
            true
        })?;
        Ok(all)
    }

    /// How many entries it has. This reads the whole map.
    pub fn len(&self, tx: &Tx<'_>) -> StmResult<usize> {
        let mut length: usize = 0;
        Self::all_leaves(tx, &self.root, &mut |entries| {
            length += entries.len();
            true
        })?;
        Ok(length)
    }

    /// Whether it has no entry. This reads the map as far as the first.
    pub fn is_empty(&self, tx: &Tx<'_>) -> StmResult<bool> {
        Self::all_leaves(tx, &self.root, &mut |entries| entries.is_empty())
    }

    fn find<'a, Q>(&'a self, tx: &'a Tx<'_>, key: &Q) -> StmResult<Place<'a, K, V>>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        let hash: u64 = self.hasher.hash_one(key);
        let (mut children, mut used_bits): (&Children<K, V>, u32) = (&self.root, 0);
        loop {
            let leaf: &TVar<Node<K, V>> = &children[digit(hash, used_bits)];
            used_bits += BITS_PER_LEVEL;
            match leaf.get(tx)? {
                Node::Branch(next) => children = next,
                Node::Leaf(entries) => {
                    let index: Option<usize> = (entries.iter())
                        .position(|entry| entry.hash == hash && entry.key.borrow() == key);
                    return Ok(Place { leaf, entries, index, hash, used_bits });
                }
            }
        }
    }

    fn split(entries: Vec<Entry<K, V>>, used_bits: u32) -> Children<K, V> {
        let mut leaves: [Vec<Entry<K, V>>; FAN_OUT] = Default::default();
        for entry in entries {
            leaves[digit(entry.hash, used_bits)].push(entry);
        }
        Arc::new(leaves.map(|entries| TVar::new(Node::Leaf(entries))))
    }

    /// Whether `test` holds for every leaf. It stops at the first for which it does not.
    fn all_leaves<'a>(
        tx: &'a Tx<'_>,
        children: &'a Children<K, V>,
        test: &mut impl FnMut(&'a [Entry<K, V>]) -> bool,
    ) -> StmResult<bool> {
        for child in children.iter() {
            let holds: bool = match child.get(tx)? {
                Node::Leaf(entries) => test(entries),
                Node::Branch(next) => Self::all_leaves(tx, next, test)?,
            };
            if !holds {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn digit(hash: u64, used_bits: u32) -> usize {
    (hash >> used_bits) as usize % FAN_OUT
}

impl<K, V, S> Default for THashMap<K, V, S>
where
    K: Clone + Eq + Hash + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
    S: BuildHasher + Default,
{
    fn default() -> THashMap<K, V, S> {
        THashMap::with_hasher(S::default())
    }
}

impl<K, V, S> fmt::Debug for THashMap<K, V, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("THashMap").finish_non_exhaustive()
    }
}
