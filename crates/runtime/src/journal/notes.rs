//! What a recording tells `raddle` beside the run itself: its doubts, and its files of code.

use super::stream::Writer;
use super::{Phase, phase};
use crate::support::list::List;
use crate::support::spin::{Guard, Spin};
use core::fmt;
use raddle_abi::journal::Kind;

/// Past this many distinct notes, the rest are left out.
const MAX_NOTES: usize = 64;

/// A stream of entries, each written once. It is opened for the first.
struct Entries {
    writer: Option<Writer>,
    hashes: List<u64>,
}

static NOTES: Spin<Entries> = Spin::new(Entries::NONE);
static MODULES: Spin<Entries> = Spin::new(Entries::NONE);

impl Entries {
    const NONE: Entries = Entries { writer: None, hashes: List::new() };

    fn add(&mut self, kind: Kind, text: &[u8], end: u8) {
        let hash: u64 = checksum(0, text);
        if !self.hashes.contains(&hash) {
            self.hashes.push(hash);
            let writer: &mut Writer = self.writer.get_or_insert_with(|| Writer::open(kind, 0));
            writer.bytes(text);
            writer.byte(end);
            writer.publish();
            super::exchange::ring_bell();
        }
    }
}

/// Goes on from `hash`. It tells bytes apart that differ by accident.
pub fn checksum(hash: u64, bytes: &[u8]) -> u64 {
    let mix =
        |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let (words, rest): (&[[u8; 8]], &[u8]) = bytes.as_chunks();
    let hash: u64 = words.iter().fold(hash, |hash, &word| mix(hash, u64::from_le_bytes(word)));
    rest.iter().fold(hash, |hash, &byte| mix(hash, u64::from(byte) + 1))
}

/// Names, once, something that may keep the recording from replaying.
#[cold]
pub fn note(what: fmt::Arguments<'_>) {
    if phase() == Phase::Recording {
        let mut text: List<u8> = List::new();
        text.write_fmt(what);
        let mut notes: Guard<'_, Entries> = NOTES.lock();
        let is_full: bool = notes.hashes.len() >= MAX_NOTES;
        notes.add(
            Kind::Notes,
            if is_full { b"there is more, which is left out" } else { &text },
            b'\n',
        );
    }
}

/// Has the recording carry a copy of this file.
pub fn add_module(path: &[u8]) {
    MODULES.lock().add(Kind::Modules, path, 0);
}

pub fn begin_in_child() {
    // SAFETY: this is the only thread, and it is using neither.
    unsafe {
        NOTES.replace_after_fork(Entries::NONE);
        MODULES.replace_after_fork(Entries::NONE);
    }
}
