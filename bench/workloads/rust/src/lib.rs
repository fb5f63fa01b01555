//! What the Rust workloads have in common: the size argument and generated input.
#![forbid(unsafe_code)]

use std::num::NonZeroUsize;

/// The program's only argument, a positive number.
pub fn size_argument() -> usize {
    let size: Option<NonZeroUsize> = std::env::args().nth(1).and_then(|text| text.parse().ok());
    let Some(size) = size else {
        eprintln!("usage: give one argument, a positive size");
        std::process::exit(2);
    };
    size.get()
}

pub fn checksum(text: &str) -> u64 {
    text.bytes().fold(0, |sum: u64, byte: u8| sum.wrapping_mul(1_000_003).wrapping_add(byte.into()))
}

/// A linear congruential generator, of which only the high half is random enough to use.
pub struct Random(u64);

impl Random {
    pub fn new(seed: usize) -> Self {
        Self(seed as u64)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    /// Every order of magnitude below 2^bits is equally likely, which approximates Zipf's law.
    pub fn skewed(&mut self, bits: usize) -> usize {
        let magnitude: usize = self.below(bits);
        self.below(2 << magnitude)
    }

    /// Words from a fixed vocabulary, the shorter ones more often.
    pub fn sentence(&mut self, words: usize) -> String {
        const SYLLABLES: [&str; 16] = [
            "a", "be", "con", "de", "er", "for", "ing", "is", "ly", "men", "o", "pre", "re", "st",
            "the", "un",
        ];
        let mut sentence: String = String::new();
        for _ in 0..words {
            let mut rank: usize = 1 + self.skewed(15);
            while rank > 0 {
                sentence.push_str(SYLLABLES[rank % SYLLABLES.len()]);
                rank /= SYLLABLES.len();
            }
            sentence.push(' ');
        }
        sentence
    }
}
