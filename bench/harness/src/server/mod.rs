//! A real server under load: throughput and latency beside the plain build, and memory over time.

mod load;

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use self::load::Served;
use crate::build::{Toolchain, memcached};
use crate::cli::Arguments;
use crate::launch;
use crate::process::{self, Finished};
use crate::report::table;
use crate::variant::{Tool, Variant};

const MIB: f64 = 1024.0 * 1024.0;
const WARM_UP: Duration = Duration::from_secs(2);
const RUN: Duration = Duration::from_secs(3);
/// Keeps a soak to about 7,000 requests a second.
const SOAK_PAUSE: Duration = Duration::from_millis(1);
/// The warm-up goes in steps of this many requests, since memory follows use rather than time.
const SOAK_WARM_UP_STEP: f64 = 2e6;
const SOAK_WARM_UP_STEPS: u32 = 15;
/// The growth in one step below which memory has levelled off.
const LEVEL: f64 = 1.003;
const SOAK_SAMPLES: u32 = 10;

struct Server {
    child: Child,
    address: SocketAddr,
    log: PathBuf,
    is_recorded: bool,
}

impl Server {
    /// memcached has races of its own, so every run goes on past its reports.
    fn start(tools: &Toolchain, executable: &Path, variant: Variant, name: &str) -> Result<Self> {
        let address: SocketAddr = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let log: PathBuf = executable.with_file_name(format!("{name}-{}.log", variant.title()));
        let arguments: String =
            format!("-u root -t 4 -m 24 -U 0 -l 127.0.0.1 -p {}", address.port());
        let arguments: Vec<&str> = arguments.split(' ').collect();
        let mut command: Command = launch::command(tools, variant, executable, &arguments)?;
        if variant.tool() == Tool::Raddle {
            let options: &str = variant.raddle_options().unwrap_or_default();
            command.env("RADDLE_OPTIONS", format!("{options},halt_on_error=0"));
        } else {
            command.envs(variant.raddle_options().map(|options: &str| ("RADDLE_OPTIONS", options)));
        }
        command.stdout(File::create(log.with_extension("out"))?).stderr(File::create(&log)?);
        let mut server: Self =
            Self { child: command.spawn()?, address, log, is_recorded: variant.records() };
        let deadline: Instant = Instant::now() + Duration::from_secs(30);
        while TcpStream::connect(address).is_err() {
            let is_starting: bool = server.child.try_wait()?.is_none() && Instant::now() < deadline;
            ensure!(is_starting, "memcached did not start; see {}", server.log.display());
            thread::sleep(Duration::from_millis(20));
        }
        Ok(server)
    }

    /// With its recorder's, if it has one.
    fn resident_mib(&self) -> Result<f64> {
        let recorded: Option<u32> = process::child_of(self.child.id()).filter(|_| self.is_recorded);
        let processes = [self.child.id()].into_iter().chain(recorded);
        let bytes: Option<f64> = processes.map(|pid| process::status_bytes(pid, "VmRSS:")).sum();
        Ok(bytes.context("the server has ended")? / MIB)
    }

    /// Ends a recorded server, and replays it to the same status and output.
    fn replay(
        mut self,
        toolchain: &Toolchain,
        executable: &Path,
        limit: Duration,
    ) -> Result<Finished> {
        let recorded: u32 = process::child_of(self.child.id()).context("the server has ended")?;
        // SAFETY: the call touches no memory.
        unsafe { libc::kill(recorded as libc::pid_t, libc::SIGTERM) };
        let deadline: Instant = Instant::now() + limit;
        while self.child.try_wait()?.is_none() {
            ensure!(Instant::now() < deadline, "memcached did not end; see {}", self.log.display());
            thread::sleep(Duration::from_millis(20));
        }
        let status: ExitStatus = self.child.wait()?;
        let mut command: Command = launch::command(toolchain, Variant::Replay, executable, &[])?;
        let replay: Finished = process::run_with_child(&mut command, limit)?;
        let output: String = fs::read_to_string(self.log.with_extension("out"))?;
        ensure!(
            replay.status == status && replay.stdout == output,
            "the replay of memcached differs ({} for {status})\n{}",
            replay.status,
            replay.stderr
        );
        Ok(replay)
    }

    fn reports(&self) -> Result<usize> {
        let is_headline =
            |line: &&str| line.starts_with("error: ") || line.starts_with("WARNING: Thread");
        Ok(fs::read_to_string(&self.log)?.lines().filter(is_headline).count())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // It may have ended already, which its clients have then reported.
        let _: std::io::Result<_> = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub fn run(toolchain: &Toolchain, arguments: &Arguments) -> Result<()> {
    if let Some(minutes) = arguments.soak {
        return soak(toolchain, &memcached::build(toolchain, Tool::Raddle)?, minutes);
    }
    let variants: Vec<Variant> = arguments.variants();
    let executables: Vec<PathBuf> =
        variants.iter().map(|it| memcached::build(toolchain, it.tool())).collect::<Result<_>>()?;
    if arguments.build_only {
        return Ok(());
    }
    // For each variant and repetition: requests a second, latency, memory and reports.
    let mut runs: Vec<Vec<[f64; 4]>> = vec![Vec::new(); variants.len()];
    for _ in 0..arguments.repetitions {
        // The last recorded server, and how many requests it answered.
        let mut recorded: Option<(Server, f64)> = None;
        for ((&variant, executable), done) in variants.iter().zip(&executables).zip(&mut runs) {
            if let Some((server, requests)) = recorded.take().filter(|_| variant == Variant::Replay)
            {
                let limit: Duration = Duration::from_secs_f64(arguments.timeout);
                let replay: Finished = server.replay(toolchain, executable, limit)?;
                done.push([requests / replay.seconds, f64::NAN, replay.peak_bytes / MIB, f64::NAN]);
                continue;
            }
            let server: Server = Server::start(toolchain, executable, variant, "load")?;
            let early: Served = load::apply(server.address, WARM_UP, Duration::ZERO)?;
            let length: Duration = RUN.mul_f64(arguments.scale);
            let served: Served = load::apply(server.address, length, Duration::ZERO)?;
            done.push([
                served.per_second,
                served.p99_seconds * 1e6,
                server.resident_mib()?,
                server.reports()? as f64,
            ]);
            let requests: f64 =
                early.per_second * WARM_UP.as_secs_f64() + served.per_second * length.as_secs_f64();
            recorded = (variant == Variant::Record).then_some((server, requests));
        }
    }
    let header: [&str; 4] = ["Requests a second", "99th percentile, us", "Memory, MiB", "Reports"];
    let mut rows: Vec<Vec<String>> = vec![table::row("Variant", header.map(String::from))];
    for (variant, done) in variants.iter().zip(&runs) {
        let median = |column: usize| -> String {
            let mut values: Vec<f64> = done.iter().map(|run| run[column]).collect();
            values.sort_by(f64::total_cmp);
            let middle: f64 = values[values.len() / 2];
            if middle.is_nan() { table::ABSENT.to_owned() } else { format!("{middle:.0}") }
        };
        rows.push(table::row(variant.title(), (0..header.len()).map(median)));
    }
    table::print("memcached", &rows);
    Ok(())
}

/// Memory climbs at first, as more and more of the slab's chunks come to be shared and watched.
fn warm_up_until_level(server: &Server) -> Result<()> {
    let mut rows: Vec<Vec<String>> =
        vec![table::row("Millions of requests", [String::from("Memory, MiB")])];
    let mut requests: f64 = 0.0;
    let mut earlier_mib: f64 = 0.0;
    for step in 1..=SOAK_WARM_UP_STEPS {
        while requests < f64::from(step) * SOAK_WARM_UP_STEP {
            let served: Served = load::apply(server.address, RUN, Duration::ZERO)?;
            requests += served.per_second * RUN.as_secs_f64();
        }
        let mib: f64 = server.resident_mib()?;
        rows.push(table::row(&format!("{:.0}", requests / 1e6), [format!("{mib:.1}")]));
        if mib < earlier_mib * LEVEL {
            break;
        }
        earlier_mib = mib;
    }
    table::print("Warm-up at full speed", &rows);
    Ok(())
}

fn soak(toolchain: &Toolchain, executable: &Path, minutes: f64) -> Result<()> {
    let server: Server = Server::start(toolchain, executable, Variant::Valor, "soak")?;
    warm_up_until_level(&server)?;
    let step: Duration = Duration::from_secs_f64(minutes * 60.0) / SOAK_SAMPLES;
    let mut rows: Vec<Vec<String>> =
        vec![table::row("Seconds", ["Requests a second", "Memory, MiB"].map(String::from))];
    for sample in 1..=SOAK_SAMPLES {
        let served: Served = load::apply(server.address, step, SOAK_PAUSE)?;
        let cells: [String; 2] =
            [format!("{:.0}", served.per_second), format!("{:.1}", server.resident_mib()?)];
        rows.push(table::row(&(step * sample).as_secs().to_string(), cells));
    }
    table::print("memcached in conflict mode", &rows);
    println!("\nIt made {} reports; see {}.", server.reports()?, server.log.display());
    Ok(())
}
