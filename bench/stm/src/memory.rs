//! What a variable costs, and whether threads leave anything behind.

use raddle_stm::{Policy, TCell, TVar, atomically, set_policy};

use crate::measure::Report;

const THREADS: usize = 20_000;

/// In KiB, where the system says.
fn resident() -> Option<f64> {
    let status: String = std::fs::read_to_string("/proc/self/status").ok()?;
    let line: &str = status.lines().find(|line| line.starts_with("RssAnon:"))?;
    line.split_whitespace().nth(1)?.parse().ok()
}

pub fn run(report: &mut Report) {
    set_policy(Policy::default());
    let extra: usize = size_of::<TCell<u64>>() - size_of::<u64>();
    report.at_most("Bytes of a variable beyond its value", extra as f64, 16.0);

    let vars: Vec<TVar<u64>> = (0..64).map(|_| TVar::new(0)).collect();
    let [before, after]: [Option<f64>; 2] = [100, THREADS].map(|threads| {
        for _ in 0..threads / 4 {
            crate::measure::in_parallel(4, |_, _| {
                atomically(|tx| vars.iter().try_for_each(|var| var.modify(tx, |count| count + 1)))
            });
        }
        resident()
    });
    match before.zip(after) {
        Some((before, after)) => {
            let growth: f64 = (after - before) * 1024.0 / THREADS as f64;
            report.at_most("Bytes of growth for each of 20,000 short threads", growth, 8.0);
        }
        None => {
            eprintln!("memory: this system has no /proc/self/status, so growth is not measured")
        }
    }
}
