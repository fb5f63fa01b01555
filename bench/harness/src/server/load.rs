//! A bounded load on memcached: a few connections, each with one request in flight.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, ScopedJoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};

const CONNECTIONS: u64 = 8;
/// Their values outgrow the server's memory, so it evicts.
const KEYS: u64 = 100_000;
const REQUESTS_PER_CONNECTION: usize = 5_000;
const TIME_OUT: Duration = Duration::from_secs(20);

/// No two clients repeat each other's requests.
static NEXT_SEED: AtomicU64 = AtomicU64::new(1);

pub struct Served {
    pub per_second: f64,
    pub p99_seconds: f64,
}

/// Each connection waits for `pause` between its requests.
pub fn apply(address: SocketAddr, duration: Duration, pause: Duration) -> Result<Served> {
    let start: Instant = Instant::now();
    let mut latencies: Vec<Duration> = thread::scope(|scope| -> Result<Vec<Duration>> {
        let clients: Vec<ScopedJoinHandle<Result<Vec<Duration>>>> = (0..CONNECTIONS)
            .map(|_| NEXT_SEED.fetch_add(1, Ordering::SeqCst))
            .map(|seed: u64| scope.spawn(move || client(address, seed, start + duration, pause)))
            .collect();
        let results =
            clients.into_iter().map(|it| it.join().map_err(|_| anyhow!("a client panicked"))?);
        Ok(results.collect::<Result<Vec<Vec<Duration>>>>()?.concat())
    })?;
    ensure!(!latencies.is_empty(), "no request was answered");
    latencies.sort();
    Ok(Served {
        per_second: latencies.len() as f64 / start.elapsed().as_secs_f64(),
        p99_seconds: latencies[latencies.len() * 99 / 100].as_secs_f64(),
    })
}

fn client(address: SocketAddr, seed: u64, end: Instant, pause: Duration) -> Result<Vec<Duration>> {
    let mut random: u64 = seed;
    let mut latencies: Vec<Duration> = Vec::new();
    loop {
        let stream: TcpStream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(TIME_OUT))?;
        let mut stream: BufReader<TcpStream> = BufReader::new(stream);
        for _ in 0..REQUESTS_PER_CONNECTION {
            random = random
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            // The product of two draws favours low keys.
            let key: u64 = ((random >> 48) * (random >> 32 & 0xffff) * KEYS) >> 32;
            let start: Instant = Instant::now();
            if start >= end {
                return Ok(latencies);
            }
            if (random >> 16 & 0xffff).is_multiple_of(5) {
                set(&mut stream, key)?
            } else {
                get(&mut stream, key)?
            }
            latencies.push(start.elapsed());
            if !pause.is_zero() {
                thread::sleep(pause);
            }
        }
    }
}

fn value(key: u64) -> String {
    format!("{key:08}").repeat(8 + key as usize % 120)
}

fn line(stream: &mut BufReader<TcpStream>) -> Result<String> {
    let mut line: String = String::new();
    stream.read_line(&mut line)?;
    Ok(line)
}

fn set(stream: &mut BufReader<TcpStream>, key: u64) -> Result<()> {
    let value: String = value(key);
    stream
        .get_mut()
        .write_all(format!("set {key} 0 0 {}\r\n{value}\r\n", value.len()).as_bytes())?;
    let answer: String = line(stream)?;
    ensure!(answer == "STORED\r\n", "a set was answered {answer:?}");
    Ok(())
}

fn get(stream: &mut BufReader<TcpStream>, key: u64) -> Result<()> {
    stream.get_mut().write_all(format!("get {key}\r\n").as_bytes())?;
    let answer: String = line(stream)?;
    if answer != "END\r\n" {
        ensure!(answer.starts_with("VALUE"), "a get was answered {answer:?}");
        let expected: String = value(key) + "\r\nEND\r\n";
        let mut rest: Vec<u8> = vec![0; expected.len()];
        stream.read_exact(&mut rest)?;
        ensure!(rest == expected.as_bytes(), "key {key} has a wrong value");
    }
    Ok(())
}
