//! Transfers between two random accounts of 1,024: the worst case for biased locks.

use fastrand::Rng;

use crate::measure::{Contender, Report, Settings, names, print_table};

const ACCOUNTS: usize = 1024;
const THREADS: [usize; 3] = [1, 2, 8];

fn measure<F: Fn(usize, usize) + Sync>(settings: Settings, threads: usize, transfer: F) -> f64 {
    let transfer: &F = &transfer;
    let (time, _): (f64, u64) = settings.repeat(threads, |index| {
        let mut random: Rng = Rng::with_seed(index as u64);
        move || {
            let bits: usize = random.u64(..) as usize;
            let from: usize = bits % ACCOUNTS;
            let to: usize = (bits >> 16) % ACCOUNTS;
            transfer(from, if to == from { from ^ 1 } else { to });
        }
    });
    time
}

/// The same program for each crate, with only its name changed.
macro_rules! transactional {
    ($function:ident, $library:ident) => {
        fn $function(settings: Settings, threads: usize) -> f64 {
            use $library::{TVar, atomically};

            let accounts: Vec<TVar<i64>> = (0..ACCOUNTS).map(|_| TVar::new(0)).collect();
            let time: f64 = measure(settings, threads, |from, to| {
                atomically(|tx| {
                    let balance: i64 = accounts[from].read(tx)?;
                    accounts[from].write(tx, balance - 1)?;
                    let balance: i64 = accounts[to].read(tx)?;
                    accounts[to].write(tx, balance + 1)
                })
            });
            assert_eq!(accounts.iter().map(TVar::read_atomic).sum::<i64>(), 0);
            time
        }
    };
}

transactional!(with_stm, stm);
transactional!(with_fast_stm, fast_stm);
transactional!(with_raddle, raddle_stm);

fn with_one_mutex(settings: Settings, threads: usize) -> f64 {
    use std::sync::{Mutex, MutexGuard};

    let accounts: Mutex<Vec<i64>> = Mutex::new(vec![0; ACCOUNTS]);
    measure(settings, threads, |from, to| {
        let mut accounts: MutexGuard<'_, Vec<i64>> = accounts.lock().expect("no panic");
        accounts[from] -= 1;
        accounts[to] += 1;
    })
}

fn with_ordered_locks(settings: Settings, threads: usize) -> f64 {
    use parking_lot::{Mutex, MutexGuard};

    let accounts: Vec<Mutex<i64>> = (0..ACCOUNTS).map(|_| Mutex::new(0)).collect();
    measure(settings, threads, |from, to| {
        let mut first: MutexGuard<'_, i64> = accounts[from.min(to)].lock();
        let mut second: MutexGuard<'_, i64> = accounts[from.max(to)].lock();
        let amount: i64 = if from < to { 1 } else { -1 };
        *first -= amount;
        *second += amount;
    })
}

pub fn run(settings: Settings, report: &mut Report) {
    let mut contenders: Vec<Contender<'_, usize>> = vec![
        Contender::new("`stm` 0.4", |threads| with_stm(settings, threads)),
        Contender::new("`fast-stm` 0.7", |threads| with_fast_stm(settings, threads)),
        Contender::new("One `std` mutex", |threads| with_one_mutex(settings, threads)),
        Contender::new("A `parking_lot` mutex per account, taken in order", |threads| {
            with_ordered_locks(settings, threads)
        }),
    ];
    contenders.extend(Contender::for_policies(|threads| with_raddle(settings, threads)));
    let times: Vec<Vec<f64>> = settings.compare(&contenders, &THREADS);
    let title: &str = "Transfers: nanoseconds each";
    print_table(title, &["1 thread", "2", "8"], names(&contenders).into_iter().zip(&times));

    let [stm, fast_stm, one_mutex, ordered, ours, ..]: &[Vec<f64>] = &times[..] else { return };
    for (column, threads) in THREADS.into_iter().enumerate() {
        let gain: f64 = stm[column].min(fast_stm[column]) / ours[column];
        report.at_least(&format!("Transfers, {threads}: speed over the faster crate"), gain, 10.0);
        let (lock, time): (&str, f64) = if threads == 1 {
            ("ordered locks", ordered[0])
        } else {
            ("one mutex", one_mutex[column])
        };
        report.at_most(
            &format!("Transfers, {threads}: time over {lock}"),
            ours[column] / time,
            1.0,
        );
    }
}
