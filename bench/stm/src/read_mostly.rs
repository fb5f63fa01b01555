//! Lookups in a table that is seldom written.

use std::hint::black_box;
use std::sync::RwLock;

use fastrand::Rng;
use raddle_stm::{TVar, atomically};

use crate::measure::{Contender, Report, Settings, names, print_table};

const ROWS: usize = 1024;
const READS: usize = 8;
const ONE_WRITE_IN: u64 = 1024;

/// Not a primitive, so that it is always read under a lock.
type Row = [u64; 2];

fn measure<Read, Write>(settings: Settings, threads: usize, read: &Read, write: &Write) -> f64
where
    Read: Fn([usize; READS]) -> u64 + Sync,
    Write: Fn(usize) + Sync,
{
    let (time, _): (f64, u64) = settings.repeat(threads, |index| {
        let mut random: Rng = Rng::with_seed(index as u64);
        move || {
            let bits: u64 = random.u64(..);
            let rows: [usize; READS] = std::array::from_fn(|n| (bits >> (5 * n)) as usize % ROWS);
            if (bits >> 50).is_multiple_of(ONE_WRITE_IN) {
                write(rows[0]);
            } else {
                assert_eq!(black_box(read(rows)), 0);
            }
        }
    });
    time
}

fn with_raddle(settings: Settings, threads: usize) -> f64 {
    let table: Vec<TVar<Row>> = (0..ROWS).map(|_| TVar::new([0, 0])).collect();
    measure(
        settings,
        threads,
        &|rows| {
            atomically(|tx| {
                rows.iter().try_fold(0, |sum, &row| table[row].get(tx).map(|[a, b]| sum + (a ^ b)))
            })
        },
        &|row| atomically(|tx| table[row].modify(tx, |row| row.map(|half| half + 1))),
    )
}

fn with_rw_lock(settings: Settings, threads: usize) -> f64 {
    let table: RwLock<Vec<Row>> = RwLock::new(vec![[0, 0]; ROWS]);
    measure(
        settings,
        threads,
        &|rows| {
            let sum: Option<u64> = (table.read().ok())
                .map(|table| rows.iter().map(|&row| table[row][0] ^ table[row][1]).sum());
            sum.expect("no panic")
        },
        &|row| table.write().expect("no panic")[row].iter_mut().for_each(|half| *half += 1),
    )
}

pub fn run(settings: Settings, report: &mut Report) {
    let mut contenders: Vec<Contender<'_, usize>> =
        vec![Contender::new("One `std` `RwLock`", |threads| with_rw_lock(settings, threads))];
    contenders.extend(Contender::for_policies(|threads| with_raddle(settings, threads)));
    let times: Vec<Vec<f64>> = settings.compare(&contenders, &[1, 2, 8]);
    let title: &str = "Read-mostly: nanoseconds for 8 reads, or once in 1,024 for a write";
    print_table(title, &["1 thread", "2", "8"], names(&contenders).into_iter().zip(&times));
    report.at_least("Read-mostly: speed of 2 threads over 1", times[1][0] / times[1][1], 1.5);
}
