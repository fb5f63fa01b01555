//! Counts the words of SIZE documents, scores each against the shared counts, and sorts by score.

use std::collections::HashMap;

use bench_workloads::{Random, checksum, size_argument};
use rayon::prelude::*;

type Counts<'a> = HashMap<&'a str, u32>;

fn document(id: usize) -> String {
    let mut random: Random = Random::new(id);
    let words: usize = 5 + random.below(30);
    random.sentence(words)
}

fn count<'a>(mut counts: Counts<'a>, document: &'a str) -> Counts<'a> {
    for word in document.split_whitespace() {
        *counts.entry(word).or_default() += 1;
    }
    counts
}

fn merge<'a>(mut counts: Counts<'a>, other: Counts<'a>) -> Counts<'a> {
    for (word, count) in other {
        *counts.entry(word).or_default() += count;
    }
    counts
}

fn rarity(document: &str, counts: &Counts) -> f64 {
    document.split_whitespace().map(|word: &str| 1.0 / f64::from(counts[word]).sqrt()).sum()
}

fn main() {
    let documents: Vec<String> = (0..size_argument()).into_par_iter().map(document).collect();
    let counts: Counts = documents
        .par_iter()
        .map(String::as_str)
        .fold(Counts::new, count)
        .reduce(Counts::new, merge);
    let mut ranked: Vec<(f64, &str)> =
        documents.par_iter().map(|text: &String| (rarity(text, &counts), text.as_str())).collect();
    ranked.par_sort_by(|a, b| b.0.total_cmp(&a.0));
    let digest: u64 = ranked
        .par_iter()
        .enumerate()
        .map(|(rank, (_, text))| checksum(text).wrapping_mul(rank as u64 + 1))
        .reduce(|| 0, u64::wrapping_add);
    println!("{} documents, {} words, digest {digest:016x}", documents.len(), counts.len());
}
