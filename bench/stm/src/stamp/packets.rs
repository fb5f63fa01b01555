//! Intrusion detection. One block takes the next packet from a shared queue, and another files it
//! under its flow. The thread that completes a flow puts it together and scans it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use fastrand::Rng;

use super::memory::Memory;
use super::table::Table;
use crate::measure::in_parallel;

const FLOWS: u32 = 32_768;
const MOST_PARTS: usize = 8;
const PART_BYTES: usize = 16;
const SIGNATURES: [&str; 8] =
    ["select", "passwd", "script", "drop", "exec", "admin", "union", "shell"];

struct Packet {
    flow: u32,
    part: usize,
    parts: usize,
    data: [u8; PART_BYTES],
}

/// How many parts have come, and the number of each one's packet.
type Progress = (usize, [u32; MOST_PARTS]);

fn is_attack(bytes: &[u8]) -> bool {
    let text: String = String::from_utf8_lossy(bytes).to_lowercase();
    SIGNATURES.iter().any(|signature| text.contains(signature))
}

/// The packets in the order of their arrival, and how many flows are attacks.
fn capture() -> (Vec<Packet>, usize) {
    let mut random: Rng = Rng::with_seed(3);
    let (mut packets, mut attacks): (Vec<Packet>, usize) = (Vec::new(), 0);
    for flow in 0..FLOWS {
        let parts: usize = random.usize(1..=MOST_PARTS);
        let mut bytes: Vec<u8> = (0..parts * PART_BYTES).map(|_| random.u8(b'A'..=b'z')).collect();
        if random.u32(..10) == 0 {
            let at: usize = random.usize(..bytes.len() - 6);
            bytes[at..at + 6].copy_from_slice(b"PassWd");
        }
        attacks += usize::from(is_attack(&bytes));
        let chunks: &[[u8; PART_BYTES]] = bytes.as_chunks().0;
        packets.extend(chunks.iter().enumerate().map(|(part, &data)| Packet {
            flow,
            part,
            parts,
            data,
        }));
    }
    random.shuffle(&mut packets);
    (packets, attacks)
}

pub fn run<M: Memory>(memory: &M, threads: usize) -> Duration {
    let (packets, attacks): (Vec<Packet>, usize) = capture();
    let taken: M::Cell<usize> = M::cell(0);
    let flows: Table<M, u32, Progress> = Table::new(FLOWS as usize);
    let found: AtomicUsize = AtomicUsize::new(0);
    let (time, _): (Duration, Vec<()>) = in_parallel(threads, |_, _| {
        loop {
            let number: usize =
                memory.atomically(|block| M::modify(block, &taken, |count: usize| count + 1)) - 1;
            let Some(packet): Option<&Packet> = packets.get(number) else { break };
            let mut progress: Progress = Progress::default();
            memory.atomically(|block| {
                flows.change(block, packet.flow, |before| {
                    progress = before.unwrap_or_default();
                    progress.0 += 1;
                    progress.1[packet.part] = number as u32;
                    Some(progress)
                })
            });
            if progress.0 == packet.parts {
                let parts: &[u32] = &progress.1[..packet.parts];
                let bytes: Vec<u8> =
                    parts.iter().flat_map(|&part| packets[part as usize].data).collect();
                if is_attack(&bytes) {
                    found.fetch_add(1, Ordering::SeqCst);
                }
            }
        }
    });
    assert_eq!(found.into_inner(), attacks);
    time
}
