use std::io::{Read, Write, pipe};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

#[derive(Default)]
#[repr(align(64))]
struct Stats {
    hits: AtomicU64,
    misses: AtomicU64,
}

#[repr(align(64))]
struct Pair(AtomicU32, AtomicU32);

static PAIR: Pair = Pair(AtomicU32::new(0), AtomicU32::new(0));

fn count(stats: &Stats, player: usize) {
    if player == 0 { &stats.hits } else { &stats.misses }.fetch_add(1, Relaxed);
}

fn main() {
    let shared = Arc::new(Stats::default());
    let listed: Vec<Stats> = (0..3).map(|_| Stats::default()).collect();
    let local = Stats::default();
    let (first, second) = (pipe().unwrap(), pipe().unwrap());
    (&first.1).write_all(&[0]).unwrap();
    let play = |player: usize| {
        let (own, next) = if player == 0 { (&first, &second) } else { (&second, &first) };
        for _ in 0..100 {
            (&own.0).read_exact(&mut [0]).unwrap();
            count(&shared, player);
            count(&listed[2], player);
            count(&local, player);
            if player == 0 { &PAIR.0 } else { &PAIR.1 }.fetch_add(1, Relaxed);
            (&next.1).write_all(&[0]).unwrap();
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| play(0));
        scope.spawn(|| play(1));
    });
}
