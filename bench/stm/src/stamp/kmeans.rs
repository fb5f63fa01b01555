//! K-means clustering. A short block adds each point to the sums of its nearest centre.

use std::time::Duration;

use fastrand::Rng;

use super::memory::Memory;
use super::share_out;

const POINTS: usize = 16_384;
const DIMENSIONS: usize = 24;
const CLUSTERS: usize = 40;
const ROUNDS: usize = 8;

type Point = [f32; DIMENSIONS];
type Sum = (Point, u32);

fn nearest(centres: &[Point], point: &Point) -> usize {
    let (mut best, mut least): (usize, f32) = (0, f32::MAX);
    for (index, centre) in centres.iter().enumerate() {
        let distance: f32 = centre.iter().zip(point).map(|(a, b)| (a - b) * (a - b)).sum();
        if distance < least {
            (best, least) = (index, distance);
        }
    }
    best
}

pub fn run<M: Memory>(memory: &M, threads: usize) -> Duration {
    let mut random: Rng = Rng::with_seed(1);
    let points: Vec<Point> = (0..POINTS).map(|_| std::array::from_fn(|_| random.f32())).collect();
    let mut centres: Vec<Point> = points[..CLUSTERS].to_vec();
    let mut time: Duration = Duration::ZERO;
    for _ in 0..ROUNDS {
        let mut sums: Vec<M::Cell<Sum>> =
            (0..CLUSTERS).map(|_| M::cell(([0.0; DIMENSIONS], 0))).collect();
        time += share_out(threads, POINTS, 64, |batch| {
            for point in &points[batch] {
                let sum: &M::Cell<Sum> = &sums[nearest(&centres, point)];
                memory.atomically(|block| {
                    M::modify(block, sum, |(total, count): Sum| {
                        (std::array::from_fn(|axis| total[axis] + point[axis]), count + 1)
                    })
                    .map(drop)
                });
            }
        });
        let sums: Vec<Sum> = sums.iter_mut().map(M::value::<Sum>).collect();
        assert_eq!(sums.iter().map(|sum| sum.1 as usize).sum::<usize>(), POINTS);
        for (centre, (total, count)) in centres.iter_mut().zip(sums) {
            *centre = total.map(|coordinate| coordinate / count.max(1) as f32);
        }
    }
    time
}
