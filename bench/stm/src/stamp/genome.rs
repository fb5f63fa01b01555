//! Gene assembly. Blocks first put the distinct segments in a table by their prefixes, and then
//! link each to the segment that overlaps it by all but one base.

use std::time::Duration;

use fastrand::Rng;

use super::memory::Memory;
use super::share_out;
use super::table::Table;

const GENE: usize = 16_384;
const OVERLAP: usize = 31;
const SEGMENTS: usize = 400_000;
const SEGMENTS_IN_A_BLOCK: usize = 12;

type Segment = [u8; OVERLAP + 1];
type Overlap = [u8; OVERLAP];
/// The segments before and after.
type Links = (Option<u32>, Option<u32>);

fn part(segment: &Segment, start: usize) -> Overlap {
    std::array::from_fn(|index| segment[start + index])
}

pub fn run<M: Memory>(memory: &M, threads: usize) -> Duration {
    let mut random: Rng = Rng::with_seed(5);
    let gene: Vec<u8> = (0..GENE + OVERLAP).map(|_| b"acgt"[random.usize(..4)]).collect();
    let mut segments: Vec<Segment> = (0..SEGMENTS)
        .map(|number| std::array::from_fn(|index| gene[number % GENE + index]))
        .collect();
    random.shuffle(&mut segments);

    let mut by_prefix: Table<M, Overlap, u32> = Table::new(GENE);
    let mut time: Duration = share_out(threads, SEGMENTS, 20 * SEGMENTS_IN_A_BLOCK, |batch| {
        for first in batch.clone().step_by(SEGMENTS_IN_A_BLOCK) {
            memory.atomically(|block| {
                (first..batch.end.min(first + SEGMENTS_IN_A_BLOCK)).try_for_each(|number| {
                    let prefix: Overlap = part(&segments[number], 0);
                    by_prefix
                        .change(block, prefix, |old| old.is_none().then_some(number as u32))
                        .map(drop)
                })
            });
        }
    });

    let distinct: Vec<u32> = by_prefix.values().collect();
    let mut links: Vec<M::Cell<Links>> = (0..SEGMENTS).map(|_| M::cell((None, None))).collect();
    time += share_out(threads, distinct.len(), 64, |batch| {
        for &this in &distinct[batch] {
            memory.atomically(|block| {
                if let Some(next) = by_prefix.get(block, part(&segments[this as usize], 1))? {
                    M::modify(block, &links[this as usize], |old: Links| (old.0, Some(next)))?;
                    M::modify(block, &links[next as usize], |old: Links| (Some(this), old.1))?;
                }
                Ok(())
            });
        }
    });

    let links: Vec<Links> = links.iter_mut().map(M::value::<Links>).collect();
    let first: Option<u32> =
        distinct.iter().copied().find(|&this| links[this as usize].0.is_none());
    let assembled: Vec<u8> = std::iter::successors(first, |&this| links[this as usize].1)
        .map(|this| segments[this as usize][0])
        .collect();
    assert!(assembled == gene[..GENE], "the gene came out wrong");
    time
}
