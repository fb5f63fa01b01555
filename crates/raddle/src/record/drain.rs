//! Moves bytes from the rings to the journal.
//!
//! Each round first notes how far every ring has got, then stores that much, and ends with a cut. So the
//! streams of a truncated recording all stop at nearly the same moment, however long storing took.

use std::collections::HashMap;
use std::ffi::OsString;
use std::fs::File;
use std::ops::Range;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;

use anyhow::{Context, Result, ensure};
use raddle_abi::journal::{Kind, RING_BYTES, RINGS, Ring, RingState, StreamName};
use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};

use super::shelf::Shelf;
use crate::recording::entry::{End, Entry, Start};
use crate::recording::exchange::Shared;
use crate::recording::modules::Module;
use crate::recording::notes::{Lines, Notes};
use crate::recording::output::{self, Print};
use crate::recording::{Size, block};

/// A block is written once it is this large, and at the end of a round.
const BLOCK_BYTES: usize = 128 << 10;
const PAGE: u64 = 4096;
/// How often to look again for a moment in which no ring moved.
const GLANCES: usize = 4;
const OVERWRITTEN: &str = "the program wrote over the recorder's memory";

/// How far a ring had got.
#[derive(Clone, Copy, PartialEq)]
struct Glance {
    index: usize,
    is_closed: bool,
    mark: u64,
    written: u64,
}

/// A process that ends leaves its threads' rings open.
fn is_orphan(ring: &Ring) -> bool {
    let owner: Option<Pid> = Pid::from_raw((ring.owner.load(SeqCst) as i32).max(0));
    ring.process.load(SeqCst) != 0
        && owner.is_some_and(|id| test_kill_process(id) == Err(Errno::SRCH))
}

pub struct Drain<'a> {
    exchange: &'a Shared,
    pub shelf: &'a mut Shelf,
    journal: block::Writer<File>,
    block: Vec<u8>,
    has_news: bool,
    /// The taken count and the mark that were last stored, for each ring in use.
    stored: HashMap<usize, (u64, u64)>,
    bytes: Vec<u8>,
    note_lines: Lines,
    module_lines: Lines,
    checksums: HashMap<PathBuf, u64>,
    pub notes: Notes,
    pub size: Size,
}

impl<'a> Drain<'a> {
    pub fn new(
        exchange: &'a Shared,
        shelf: &'a mut Shelf,
        file: File,
        start: Start,
    ) -> Result<Self> {
        let mut drain: Self = Self {
            exchange,
            shelf,
            journal: block::Writer::new(file)?,
            block: Vec::new(),
            has_news: false,
            stored: HashMap::new(),
            bytes: Vec::new(),
            note_lines: Lines::default(),
            module_lines: Lines::default(),
            checksums: HashMap::new(),
            notes: Notes::default(),
            size: Size::default(),
        };
        Entry::Start(start).write(&mut drain.block);
        drain.flush()?;
        Ok(drain)
    }

    /// Stores all that is new. `prints` is read after the rings, so it has each print that they follow.
    pub fn round(&mut self, prints: impl Iterator<Item = Print>) -> Result<()> {
        let mut glances: Vec<Glance> = self.glance();
        for _ in 1..GLANCES {
            if std::mem::replace(&mut glances, self.glance()) == glances {
                break;
            }
        }
        // A stream that was closed and opened again goes on in another ring.
        glances.sort_by_key(|glance| !glance.is_closed);
        for glance in glances {
            self.take(glance)?;
        }
        for print in prints {
            self.piece(output::STREAM, 0, &print.encoded())?;
        }
        if std::mem::take(&mut self.has_news) {
            Entry::Cut.write(&mut self.block);
            self.flush()?;
        }
        Ok(())
    }

    pub fn note(&mut self, text: &str) {
        Entry::Note(text).write(&mut self.block);
        self.notes.add(text.as_bytes());
    }

    pub fn end(&mut self, end: End) -> Result<()> {
        Entry::End(end).write(&mut self.block);
        self.flush()
    }

    fn glance(&self) -> Vec<Glance> {
        let used: usize = (self.exchange.rings_used.load(SeqCst) as usize).min(RINGS);
        let at = |(index, ring): (usize, &Ring)| -> Option<Glance> {
            let state: u32 = ring.state.load(SeqCst);
            let is_open: bool = state == RingState::Open as u32;
            let is_closed: bool = state == RingState::Closed as u32 || is_open && is_orphan(ring);
            (is_closed || is_open).then(|| {
                let mark: u64 = ring.mark.load(SeqCst);
                Glance { index, is_closed, mark, written: ring.written.load(SeqCst) }
            })
        };
        self.exchange.rings[..used].iter().enumerate().filter_map(at).collect()
    }

    fn take(&mut self, Glance { index, is_closed, mark, written }: Glance) -> Result<()> {
        let ring: &Ring = &self.exchange.rings[index];
        let last: Option<(u64, u64)> = self.stored.insert(index, (written, mark));
        if last != Some((written, mark)) {
            let stream: StreamName = StreamName {
                process: ring.process.load(SeqCst),
                kind: *Kind::ALL.get(ring.kind.load(SeqCst) as usize).context(OVERWRITTEN)?,
                number: ring.number.load(SeqCst),
            };
            let taken: u64 = last.map_or(0, |(taken, _)| taken);
            let count: usize = written.wrapping_sub(taken) as usize;
            ensure!(count <= RING_BYTES, OVERWRITTEN);
            if last.is_none() {
                self.size.add_stream()?;
            }
            let mut bytes: Vec<u8> = std::mem::take(&mut self.bytes);
            bytes.resize(count, 0);
            self.exchange
                .copy(index, taken, &mut bytes)
                .context("cannot read the program's rings")?;
            // The writer may use a page again only once all of it is taken, so a slow one's can be freed.
            let pages: Range<u64> = taken / PAGE * PAGE..written / PAGE * PAGE;
            if count < RING_BYTES / 2 {
                self.exchange.free(index, pages.clone());
            }
            ring.taken.store(pages.end, SeqCst);
            self.interpret(stream, &bytes)?;
            self.piece(stream, mark, &bytes)?;
            self.bytes = bytes;
        }
        if is_closed {
            self.stored.remove(&index);
            [&ring.written, &ring.mark, &ring.taken].iter().for_each(|it| it.store(0, SeqCst));
            ring.state.store(RingState::Free as u32, SeqCst);
        }
        Ok(())
    }

    fn interpret(&mut self, stream: StreamName, bytes: &[u8]) -> Result<()> {
        if stream.kind == Kind::Notes {
            for line in self.note_lines.feed(stream.process, bytes, b'\n') {
                self.notes.add(&line);
            }
        } else if stream.kind == Kind::Modules {
            for path in self.module_lines.feed(stream.process, bytes, 0) {
                self.module(OsString::from_vec(path).into())?;
            }
        }
        Ok(())
    }

    fn module(&mut self, path: PathBuf) -> Result<()> {
        let name: String = path.display().to_string();
        let (module, file): (Module, File) = match self.shelf.open(&path) {
            Ok(opened) => opened,
            Err(_) if self.checksums.contains_key(&path) => return Ok(()),
            Err(error) => {
                self.note(&format!("the recording lacks {name}, which cannot be read: {error}"));
                return Ok(());
            }
        };
        match self.checksums.insert(path, module.checksum) {
            None => {
                self.size.add_module(module.size)?;
                self.shelf.add(module.clone(), file)?;
                Entry::Module(module).write(&mut self.block);
            }
            Some(earlier) if earlier != module.checksum => {
                self.note(&format!("{name} changed during the run; only the first is kept"));
            }
            Some(_) => {}
        }
        Ok(())
    }

    fn piece(&mut self, stream: StreamName, mark: u64, bytes: &[u8]) -> Result<()> {
        self.size.add_bytes(bytes.len())?;
        Entry::Piece { stream, mark, bytes }.write(&mut self.block);
        self.has_news = true;
        if self.block.len() >= BLOCK_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.journal.write(&self.block).context("cannot write the journal")?;
        self.block.clear();
        Ok(())
    }
}
