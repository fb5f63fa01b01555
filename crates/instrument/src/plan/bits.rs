//! A set of small integers, for dataflow.

#[derive(Clone, PartialEq, Eq)]
pub struct Bits {
    words: Vec<u64>,
}

impl Bits {
    pub fn empty(capacity: usize) -> Bits {
        Bits { words: vec![0; capacity.div_ceil(64)] }
    }

    /// Everything below `capacity`, and perhaps a little more.
    pub fn full(capacity: usize) -> Bits {
        Bits { words: vec![u64::MAX; capacity.div_ceil(64)] }
    }

    pub fn contains(&self, member: usize) -> bool {
        self.words[member / 64] >> (member % 64) & 1 == 1
    }

    pub fn insert(&mut self, member: usize) {
        self.words[member / 64] |= 1 << (member % 64);
    }

    pub fn remove(&mut self, member: usize) {
        self.words[member / 64] &= !(1 << (member % 64));
    }

    pub fn clear(&mut self) {
        self.words.fill(0);
    }

    pub fn unite(&mut self, other: &Bits) {
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word |= other);
    }

    pub fn intersect(&mut self, other: &Bits) {
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word &= other);
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.words.iter().enumerate().flat_map(|(index, &word)| {
            let nonzero = |rest: u64| (rest != 0).then_some(rest);
            std::iter::successors(nonzero(word), move |&rest: &u64| nonzero(rest & (rest - 1)))
                .map(move |rest: u64| index * 64 + rest.trailing_zeros() as usize)
        })
    }
}
