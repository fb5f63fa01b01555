//! Timing threads, taking medians, and printing tables.

use std::sync::Barrier;
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use raddle_stm::{Policy, set_policy};

/// Steps between two looks at the clock.
const BATCH: u64 = 1024;

pub const POLICIES: [(&str, Policy); 5] = [
    ("adaptive (default)", Policy::Adaptive),
    ("hybrid", Policy::Hybrid),
    ("biased", Policy::Biased),
    ("versioned", Policy::Versioned),
    ("relaxed", Policy::Relaxed),
];

#[derive(Clone, Copy)]
pub struct Settings {
    pub repetitions: u32,
    pub length: Duration,
}

/// A row of a table: a name, and a way to measure each column.
pub struct Contender<'a, Column> {
    pub name: String,
    pub measure: Box<dyn Fn(Column) -> f64 + 'a>,
}

impl<'a, Column> Contender<'a, Column> {
    pub fn new(name: &str, measure: impl Fn(Column) -> f64 + 'a) -> Self {
        Contender { name: name.to_owned(), measure: Box::new(measure) }
    }

    /// One row for each of `raddle-stm`'s policies.
    pub fn for_policies(measure: impl Fn(Column) -> f64 + Copy + 'a) -> [Self; 5] {
        POLICIES.map(|(name, policy)| {
            Contender::new(&format!("`raddle-stm`, {name}"), move |column| {
                set_policy(policy);
                measure(column)
            })
        })
    }
}

impl Settings {
    /// The median of each cell, by row and then column. The contenders take turns, so that a slow
    /// spell of the machine falls on all of them.
    pub fn compare<Column: Copy>(
        self,
        contenders: &[Contender<'_, Column>],
        columns: &[Column],
    ) -> Vec<Vec<f64>> {
        let mut samples: Vec<Vec<Vec<f64>>> = vec![vec![vec![]; columns.len()]; contenders.len()];
        for _ in 0..self.repetitions {
            for (index, &column) in columns.iter().enumerate() {
                for (contender, row) in contenders.iter().zip(&mut samples) {
                    row[index].push((contender.measure)(column));
                }
            }
        }
        samples.into_iter().map(|row| row.into_iter().map(median).collect()).collect()
    }

    /// Has each thread repeat the step that `prepare` gives it. Returns the nanoseconds of wall
    /// time for each step of any thread, and the number of steps.
    pub fn repeat<Step: FnMut()>(
        self,
        threads: usize,
        prepare: impl Fn(usize) -> Step + Sync,
    ) -> (f64, u64) {
        let (elapsed, counts): (Duration, Vec<u64>) = in_parallel(threads, |index, start| {
            let mut step: Step = prepare(index);
            let mut count: u64 = 0;
            while count == 0 || start.elapsed() < self.length {
                (0..BATCH).for_each(|_| step());
                count += BATCH;
            }
            count
        });
        let steps: u64 = counts.iter().sum();
        (elapsed.as_secs_f64() * 1e9 / steps as f64, steps)
    }
}

/// Runs `work` on new threads, and gives the wall time and their results.
pub fn in_parallel<R: Send>(
    threads: usize,
    work: impl Fn(usize, Instant) -> R + Sync,
) -> (Duration, Vec<R>) {
    let (barrier, work): (&Barrier, &(dyn Fn(usize, Instant) -> R + Sync)) =
        (&Barrier::new(threads), &work);
    let start: Instant = Instant::now();
    let results: Vec<R> = thread::scope(|scope| {
        let handles: Vec<ScopedJoinHandle<'_, R>> = (0..threads)
            .map(|index| {
                scope.spawn(move || {
                    barrier.wait();
                    work(index, start)
                })
            })
            .collect();
        handles.into_iter().map(|handle| handle.join().expect("a worker failed")).collect()
    });
    (start.elapsed(), results)
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Three significant digits.
pub fn figure(value: f64) -> String {
    let decimals: usize = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}")
}

pub fn print_table<'a>(
    title: &str,
    columns: &[&str],
    rows: impl IntoIterator<Item = (&'a String, &'a Vec<f64>)>,
) {
    println!("## {title}\n\n| | {} |\n|---|{}", columns.join(" | "), "---|".repeat(columns.len()));
    for (name, cells) in rows {
        let cells: Vec<String> = cells.iter().copied().map(figure).collect();
        println!("| {name} | {} |", cells.join(" | "));
    }
    println!();
}

pub fn names<'a, Column>(contenders: &'a [Contender<'_, Column>]) -> Vec<&'a String> {
    contenders.iter().map(|contender| &contender.name).collect()
}

#[derive(Default)]
pub struct Report {
    targets: Vec<String>,
}

impl Report {
    pub fn at_least(&mut self, what: &str, measured: f64, bound: f64) {
        self.add(what, &format!("{bound} or more"), measured, measured >= bound);
    }

    pub fn at_most(&mut self, what: &str, measured: f64, bound: f64) {
        self.add(what, &format!("{bound} or less"), measured, measured <= bound);
    }

    fn add(&mut self, what: &str, target: &str, measured: f64, met: bool) {
        let verdict: &str = if met { "met" } else { "**missed**" };
        self.targets.push(format!("| {what} | {target} | {} | {verdict} |", figure(measured)));
    }

    pub fn print_targets(&self) {
        println!("## Targets\n\n| Figure | Target | Measured | |\n|---|---|---|---|");
        self.targets.iter().for_each(|row| println!("{row}"));
    }
}
