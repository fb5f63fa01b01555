//! Atomic blocks beside one global mutex, on the ledger workload.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::build::{Toolchain, native};
use crate::cli::Arguments;
use crate::measure::{check, summarise};
use crate::process::{self, Finished};
use crate::report::table;
use crate::variant::Tool;

const ORDERS: f64 = 10e6;

/// The threads, the accounts, and how many orders in 1,000 go to any account and not one of the thread's own.
const SHAPES: [[u64; 3]; 7] = [
    [1, 1024, 0],
    [1, 16384, 0],
    [2, 1024, 0],
    [2, 16384, 0],
    [2, 1024, 10],
    [2, 1024, 100],
    [2, 1024, 1000],
];

/// Each column's title, build and options. The first is the reference.
const CONTENDERS: [(&str, Tool, &str); 4] = [
    ("One mutex", Tool::Plain, ""),
    ("Blocks", Tool::Control, ""),
    ("No hypotheses", Tool::Control, "hypotheses=off"),
    ("Optimistic", Tool::Control, "policy=optimistic"),
];

pub fn run(tools: &Toolchain, arguments: &Arguments) -> Result<()> {
    let build = |tool: Tool| -> Result<PathBuf> {
        let folder: PathBuf = tools.bench.join("target/ledger").join(tool.name());
        std::fs::create_dir_all(&folder)?;
        Ok(native::build(tools, tool, &["ledger.c", "support.c"], None, &folder.join("ledger"))?.0)
    };
    let (plain, control): (PathBuf, PathBuf) = (build(Tool::Plain)?, build(Tool::Control)?);
    let orders: u64 = (ORDERS * arguments.scale) as u64;
    ensure!(orders > 0, "the scale leaves no orders");
    let limit: Duration = Duration::from_secs_f64(arguments.timeout * arguments.scale.max(1.0));

    let titles = CONTENDERS.iter().map(|(title, ..)| title.to_string());
    let mut rows: Vec<Vec<String>> = vec![table::row("Threads, accounts, orders to any", titles)];
    for [threads, accounts, foreign] in SHAPES {
        let mut expected: Option<String> = None;
        let mut runs: [Vec<Finished>; CONTENDERS.len()] = Default::default();
        for _ in 0..arguments.repetitions {
            for (&(_, tool, options), done) in CONTENDERS.iter().zip(&mut runs) {
                let mut command: Command =
                    Command::new(if tool == Tool::Plain { &plain } else { &control });
                command.args([orders, threads, accounts, foreign].map(|it: u64| it.to_string()));
                done.push(check(
                    process::run(command.env("RADDLE_OPTIONS", options), limit)?,
                    &mut expected,
                )?);
            }
        }
        let seconds: [f64; CONTENDERS.len()] = runs.map(|done| summarise(&done).seconds);
        let cell =
            |time: f64| format!("{:.0} ns, {:.2}x", time * 1e9 / orders as f64, time / seconds[0]);
        rows.push(table::row(
            &format!("{threads}, {accounts}, {}%", foreign / 10),
            seconds.map(cell),
        ));
    }
    table::print("Atomic blocks: wall time for each order, and over one mutex", &rows);
    Ok(())
}
