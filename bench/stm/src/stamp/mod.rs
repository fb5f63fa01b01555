//! Six workloads in the manner of STAMP. Each is written once, over any [`Memory`].

mod genome;
mod graph;
mod kmeans;
mod maze;
mod memory;
mod packets;
mod reservations;
mod table;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use self::memory::{Memory, OneLock, Sequential, Transactional};
use crate::measure::{Contender, Report, Settings, in_parallel, names, print_table};

#[derive(Clone, Copy)]
enum Workload {
    KMeans,
    Reservations,
    Packets,
    Maze,
    Genome,
    Graph,
}

const WORKLOADS: [(&str, Workload); 6] = [
    ("k-means", Workload::KMeans),
    ("reservations", Workload::Reservations),
    ("packets", Workload::Packets),
    ("maze", Workload::Maze),
    ("genome", Workload::Genome),
    ("graph", Workload::Graph),
];

/// Milliseconds of the parallel part. Each workload checks its own result afterwards.
fn measure<M: Memory>(memory: M, workload: Workload, threads: usize) -> f64 {
    let time: Duration = match workload {
        Workload::KMeans => kmeans::run(&memory, threads),
        Workload::Reservations => reservations::run(&memory, threads),
        Workload::Packets => packets::run(&memory, threads),
        Workload::Maze => maze::run(&memory, threads),
        Workload::Genome => genome::run(&memory, threads),
        Workload::Graph => graph::run(&memory, threads),
    };
    time.as_secs_f64() * 1e3
}

/// Runs tasks `0..count`, which the threads take in batches.
fn share_out(
    threads: usize,
    count: usize,
    batch: usize,
    work: impl Fn(Range<usize>) + Sync,
) -> Duration {
    let next: AtomicUsize = AtomicUsize::new(0);
    let (time, _): (Duration, Vec<()>) = in_parallel(threads, |_, _| {
        loop {
            let start: usize = next.fetch_add(batch, Ordering::SeqCst);
            if start >= count {
                break;
            }
            work(start..count.min(start + batch));
        }
    });
    time
}

pub fn run(settings: Settings, report: &mut Report) {
    let [alone, paired]: [Vec<Vec<f64>>; 2] = [1, 2].map(|threads| {
        let mut contenders: Vec<Contender<'_, Workload>> = vec![
            // SAFETY: each phase runs on one thread, after the last has been joined.
            Contender::new("Sequential", |work| measure(unsafe { Sequential::new() }, work, 1)),
            Contender::new("One `std` mutex", move |work| {
                measure(OneLock::default(), work, threads)
            }),
        ];
        contenders
            .extend(Contender::for_policies(move |work| measure(Transactional, work, threads)));
        let times: Vec<Vec<f64>> = settings.compare(&contenders, &WORKLOADS.map(|entry| entry.1));
        let mut ratios: Vec<Vec<f64>> = (times.iter())
            .map(|row| row.iter().zip(&times[0]).map(|(time, base)| time / base).collect())
            .collect();
        for row in &mut ratios {
            row.push(row.iter().product::<f64>().powf(1.0 / row.len() as f64));
        }
        let columns: Vec<&str> = WORKLOADS.iter().map(|entry| entry.0).chain(["geomean"]).collect();
        let title: String = format!("STAMP-like, {threads} at once: time over sequential code");
        print_table(&title, &columns, names(&contenders).into_iter().zip(&ratios).skip(1));
        ratios
    });
    let geomean: usize = WORKLOADS.len();
    report.at_most("STAMP-like, 1: time over sequential code", alone[2][geomean], 1.5);
    report.at_most(
        "STAMP-like, 2: time over one mutex",
        paired[2][geomean] / paired[1][geomean],
        1.0,
    );
}
