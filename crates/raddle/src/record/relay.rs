//! Passes on what programs that were started with `exec` print, and gives each print its number.
//!
//! It has a thread of its own, since printing may block while the rings must still be drained.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd, poll};

use crate::recording::exchange::{self, Shared};
use crate::recording::output::{MAX_PRINT_BYTES, Print};

/// How many prints may wait to be stored.
const QUEUE: usize = 64;

struct Orders {
    wake: OwnedFd,
    is_over: AtomicBool,
    is_done: AtomicBool,
}

pub struct Relay {
    orders: Arc<Orders>,
    prints: Receiver<Print>,
    /// The program opens these by their numbers.
    _ends: [PipeWriter; 2],
}

struct Worker {
    exchange: Arc<Shared>,
    orders: Arc<Orders>,
    pipes: [Option<PipeReader>; 2],
    /// Where output goes in place of this process's streams.
    capture: Option<[File; 2]>,
    prints: SyncSender<Print>,
}

impl Relay {
    pub fn start(exchange: &Arc<Shared>, capture: Option<[File; 2]>) -> io::Result<Self> {
        let (output, output_end): (PipeReader, PipeWriter) = io::pipe()?;
        let (error, error_end): (PipeReader, PipeWriter) = io::pipe()?;
        let ends: [PipeWriter; 2] = [output_end, error_end];
        for (published, end) in exchange.pipes.iter().zip(&ends) {
            published.store(end.as_raw_fd() as u32, SeqCst);
        }
        let orders: Arc<Orders> = Arc::new(Orders {
            wake: eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?,
            is_over: AtomicBool::new(false),
            is_done: AtomicBool::new(false),
        });
        let (sender, prints): (SyncSender<Print>, Receiver<Print>) = mpsc::sync_channel(QUEUE);
        let worker: Worker = Worker {
            exchange: Arc::clone(exchange),
            orders: Arc::clone(&orders),
            pipes: [Some(output), Some(error)],
            capture,
            prints: sender,
        };
        let _: JoinHandle<()> = thread::Builder::new().spawn(move || worker.run())?;
        Ok(Self { orders, prints, _ends: ends })
    }

    /// Every print that had been made when the first is asked for.
    pub fn prints(&self) -> impl Iterator<Item = Print> {
        self.prints.try_iter().take(QUEUE)
    }

    /// Has the pipes emptied, and `flushes_asked` answered.
    pub fn wake(&self) {
        let _: rustix::io::Result<usize> =
            rustix::io::write(&self.orders.wake, &1u64.to_ne_bytes());
    }

    /// Has the pipes emptied for the last time. The bell rings when that is done.
    pub fn finish(&self) {
        self.orders.is_over.store(true, SeqCst);
        self.wake();
    }

    pub fn is_done(&self) -> bool {
        self.orders.is_done.load(SeqCst)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.finish();
    }
}

impl Worker {
    fn run(mut self) {
        loop {
            self.wait();
            let is_over: bool = self.orders.is_over.load(SeqCst);
            let asked: u32 = self.exchange.flushes_asked.load(SeqCst);
            (0..2).for_each(|index| self.empty(index));
            if self.exchange.flushes_done.swap(asked, SeqCst) != asked {
                exchange::wake(&self.exchange.flushes_done);
            }
            if is_over {
                self.orders.is_done.store(true, SeqCst);
                return self.exchange.ring_bell();
            }
        }
    }

    fn wait(&self) {
        let mut watched: Vec<PollFd> = vec![PollFd::new(&self.orders.wake, PollFlags::IN)];
        watched.extend(self.pipes.iter().flatten().map(|pipe| PollFd::new(pipe, PollFlags::IN)));
        let _: rustix::io::Result<usize> = poll(&mut watched, None);
        let _: rustix::io::Result<usize> = rustix::io::read(&self.orders.wake, &mut [0u8; 8]);
    }

    /// Passes on what a pipe holds now, and no more, since its writer may never pause.
    fn empty(&mut self, index: usize) {
        let Some(mut pipe): Option<&PipeReader> = self.pipes[index].as_ref() else { return };
        let mut left: usize = rustix::io::ioctl_fionread(pipe).unwrap_or(0) as usize;
        while left > 0 {
            let mut bytes: Vec<u8> = vec![0; left.min(MAX_PRINT_BYTES)];
            left -= bytes.len();
            let passed: io::Result<()> =
                pipe.read_exact(&mut bytes).and_then(|()| self.pass_on(index, bytes));
            if passed.is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
                // The writer then learns that nobody reads, as it would without Raddle.
                self.pipes[index] = None;
                return;
            }
        }
    }

    fn pass_on(&self, index: usize, bytes: Vec<u8>) -> io::Result<()> {
        // Once the run is over, the lock's holder may be dead.
        while self.exchange.output_lock.compare_exchange(0, 1, SeqCst, SeqCst).is_err()
            && !self.orders.is_over.load(SeqCst)
        {
            thread::sleep(Duration::from_micros(100));
        }
        let number: u32 = self.exchange.outputs.fetch_add(1, SeqCst);
        let print: Print = Print { number, is_error: index == 1, bytes };
        let shown: io::Result<()> = match &self.capture {
            Some(files) => (&files[index]).write_all(&print.bytes),
            None => print.show(),
        };
        if let Err(TrySendError::Full(print)) = self.prints.try_send(print) {
            self.exchange.ring_bell();
            let _: Result<(), mpsc::SendError<Print>> = self.prints.send(print);
        }
        self.exchange.output_lock.store(0, SeqCst);
        shown
    }
}
