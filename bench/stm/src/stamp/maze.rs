//! Maze routing by Lee's algorithm. One block copies the whole grid, a search runs on the copy, and
//! a second block claims the route's cells if they are all still free.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use fastrand::Rng;

use super::memory::Memory;
use super::share_out;

const SIDE: usize = 96;
const LAYERS: usize = 5;
const CELLS: usize = SIDE * SIDE * LAYERS;
const ROUTES: usize = 128;

fn neighbours(cell: usize) -> impl Iterator<Item = usize> {
    [(1, SIDE), (SIDE, SIDE), (SIDE * SIDE, LAYERS)].into_iter().flat_map(move |(stride, size)| {
        let place: usize = cell / stride % size;
        let lower: Option<usize> = (place > 0).then(|| cell - stride);
        lower.into_iter().chain((place + 1 < size).then_some(cell + stride))
    })
}

/// A shortest route through the cells that are not `taken`.
fn search(mut taken: Vec<bool>, from: usize, to: usize) -> Option<Vec<usize>> {
    let mut came_from: Vec<u32> = vec![0; CELLS];
    let mut wave: VecDeque<usize> = VecDeque::from_iter((!taken[from]).then_some(from));
    taken[from] = true;
    while let Some(cell) = wave.pop_front() {
        if cell == to {
            return Some(Vec::from_iter(std::iter::successors(Some(to), |&cell| {
                (cell != from).then(|| came_from[cell] as usize)
            })));
        }
        for next in neighbours(cell) {
            if !std::mem::replace(&mut taken[next], true) {
                came_from[next] = cell as u32;
                wave.push_back(next);
            }
        }
    }
    None
}

pub fn run<M: Memory>(memory: &M, threads: usize) -> Duration {
    let mut grid: Vec<M::Cell<bool>> = (0..CELLS).map(|_| M::cell(false)).collect();
    let laid: AtomicUsize = AtomicUsize::new(0);
    let time: Duration = share_out(threads, ROUTES, 1, |batch| {
        let mut random: Rng = Rng::with_seed(batch.start as u64);
        let (from, to): (usize, usize) = (random.usize(..CELLS), random.usize(..CELLS));
        loop {
            let mut copy: Vec<bool> = vec![false; CELLS];
            memory.atomically(|block| {
                for (cell, taken) in grid.iter().zip(&mut copy) {
                    *taken = M::read(block, cell)?;
                }
                Ok(())
            });
            let Some(route): Option<Vec<usize>> = search(copy, from, to) else { return };
            let claimed: bool = memory.atomically(|block| {
                for &cell in &route {
                    if M::read(block, &grid[cell])? {
                        return Ok(false);
                    }
                }
                route.iter().try_for_each(|&cell| M::write(block, &grid[cell], true)).map(|()| true)
            });
            if claimed {
                laid.fetch_add(route.len(), Ordering::SeqCst);
                return;
            }
        }
    });
    let taken: usize = grid.iter_mut().map(|cell| usize::from(M::value::<bool>(cell))).sum();
    assert!(taken > 0 && taken == laid.into_inner(), "two routes cross");
    time
}
