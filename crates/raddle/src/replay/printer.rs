//! Prints, each in its turn, what programs that were started with `exec` had printed.

use std::fs::File;
use std::io::{self, BufReader, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::{self, JoinHandle};

use crate::recording::exchange::{self, LOOK_EVERY, Shared};
use crate::recording::output::{self, Print};
use crate::recording::unpack::MARK_BYTES;

/// It stops when dropped.
pub struct Printer {
    is_over: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Printer {
    pub fn start(folder: &Path, exchange: &Arc<Shared>) -> io::Result<Self> {
        let is_over: Arc<AtomicBool> = Arc::default();
        let mut stream: BufReader<File> = match File::open(folder.join(output::STREAM.to_string()))
        {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(Self { is_over, thread: None });
            }
            opened => BufReader::new(opened?),
        };
        stream.seek(SeekFrom::Start(MARK_BYTES))?;
        let (exchange, must_stop): (Arc<Shared>, Arc<AtomicBool>) =
            (Arc::clone(exchange), Arc::clone(&is_over));
        let thread: JoinHandle<()> = thread::Builder::new().spawn(move || {
            while let Some(print) = Print::read(&mut stream)
                && await_turn(&exchange, print.number, &must_stop)
            {
                // The replay goes on whether or not anyone reads.
                let _: io::Result<()> = print.show();
                exchange.outputs.fetch_max(print.number.saturating_add(1), SeqCst);
                exchange::wake(&exchange.outputs);
            }
        })?;
        Ok(Self { is_over, thread: Some(thread) })
    }

    pub fn is_done(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

impl Drop for Printer {
    fn drop(&mut self) {
        self.is_over.store(true, SeqCst);
    }
}

fn await_turn(exchange: &Shared, number: u32, must_stop: &AtomicBool) -> bool {
    loop {
        let seen: u32 = exchange.outputs.load(SeqCst);
        if must_stop.load(SeqCst) {
            return false;
        }
        // A process that was killed as it printed has left a gap, which the runtime steps over.
        if seen >= number {
            return true;
        }
        exchange::wait(&exchange.outputs, seen, LOOK_EVERY);
    }
}
