//! What a recording tells `raddle` beside the run itself: its doubts, and its files of code.

use super::phase::{Phase, phase};
use super::stream::Writer;
use crate::support::hash::mix;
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

    /// `text` gives its pieces, twice if it is new. Nothing is allocated for an old one, which may be frequent.
    fn add(&mut self, kind: Kind, end: u8, text: impl Fn(&mut dyn FnMut(&[u8]))) {
        let mut hash: u64 = 0;
        text(&mut |piece| hash = checksum(hash, piece));
        if !self.hashes.contains(&hash) {
            self.hashes.push(hash);
            let writer: &mut Writer = self.writer.get_or_insert_with(|| Writer::open(kind, 0));
            text(&mut |piece| writer.bytes(piece));
            writer.byte(end);
            writer.publish();
            super::exchange::ring_bell();
        }
    }
}

/// Goes on from `hash`. It tells bytes apart that differ by accident.
pub fn checksum(hash: u64, bytes: &[u8]) -> u64 {
    let (words, rest): (&[[u8; 8]], &[u8]) = bytes.as_chunks();
    let hash: u64 = words.iter().fold(hash, |hash, &word| mix(hash, u64::from_le_bytes(word)));
    rest.iter().fold(hash, |hash, &byte| mix(hash, u64::from(byte) + 1))
}

/// Names, once, something that may keep the recording from replaying.
#[cold]
pub fn note(what: fmt::Arguments<'_>) {
    if phase() == Phase::Recording {
        let mut notes: Guard<'_, Entries> = NOTES.lock();
        let is_full: bool = notes.hashes.len() >= MAX_NOTES;
        notes.add(Kind::Notes, b'\n', |take| match is_full {
            true => take(b"there is more, which is left out"),
            false => _ = fmt::write(&mut Pieces(take), what),
        });
    }
}

struct Pieces<'a>(&'a mut dyn FnMut(&[u8]));

impl fmt::Write for Pieces<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0(text.as_bytes());
        Ok(())
    }
}

/// Has the recording carry a copy of this file.
pub fn add_module(path: &[u8]) {
    MODULES.lock().add(Kind::Modules, 0, |take| take(path));
}

pub fn begin_in_child() {
    // SAFETY: this is the only thread, and it is using neither.
    unsafe {
        NOTES.replace_after_fork(Entries::NONE);
        MODULES.replace_after_fork(Entries::NONE);
    }
}
