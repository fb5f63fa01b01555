//! Graph building. A tiny block adds each edge of a scale-free graph to its vertex's list.

use std::time::Duration;

use fastrand::Rng;

use super::memory::Memory;
use super::share_out;

const SCALE: u32 = 16;
const EDGES: usize = 1 << 19;
const NONE: u32 = u32::MAX;

/// By the recursive-matrix model: each bit of both ends comes from a biased choice of quadrant.
fn generate(random: &mut Rng) -> (u32, u32) {
    (0..SCALE).fold((0, 0), |(from, to), _| {
        let choice: u32 = random.u32(..100);
        let (down, right): (bool, bool) =
            (choice >= 65, (55..65).contains(&choice) || choice >= 75);
        (from << 1 | u32::from(down), to << 1 | u32::from(right))
    })
}

pub fn run<M: Memory>(memory: &M, threads: usize) -> Duration {
    // Each vertex has its degree and its newest edge, and each edge its target and the edge before.
    let mut vertices: Vec<M::Cell<(u32, u32)>> =
        (0..1 << SCALE).map(|_| M::cell((0, NONE))).collect();
    let mut edges: Vec<M::Cell<(u32, u32)>> = (0..EDGES).map(|_| M::cell((NONE, NONE))).collect();
    let time: Duration = share_out(threads, EDGES, 256, |batch| {
        let mut random: Rng = Rng::with_seed(batch.start as u64);
        for edge in batch {
            let (from, to): (u32, u32) = generate(&mut random);
            memory.atomically(|block| {
                let (degree, newest): (u32, u32) = M::read(block, &vertices[from as usize])?;
                M::write(block, &edges[edge], (to, newest))?;
                M::write(block, &vertices[from as usize], (degree + 1, edge as u32))
            });
        }
    });
    let mut total: usize = 0;
    for (degree, mut edge) in vertices.iter_mut().map(M::value::<(u32, u32)>) {
        for _ in 0..degree {
            edge = M::value::<(u32, u32)>(&mut edges[edge as usize]).1;
        }
        assert_eq!(edge, NONE);
        total += degree as usize;
    }
    assert_eq!(total, EDGES);
    time
}
