//! Writing and reading streams. Numbers take seven bits a byte, lowest first.

use super::exchange;
use crate::platform::file;
use crate::support::message;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::Backoff;
use core::ptr::NonNull;
use core::sync::atomic::Ordering;
use raddle_abi::journal::{Kind, RING_BYTES, Ring, RingState};

/// All zeroes is a closed writer, which drops its bytes. One thread uses it at a time. A child of
/// `fork` must forget its parent's, not close them.
#[derive(Default)]
pub struct Writer {
    ring: Option<&'static Ring>,
    bytes: usize,
    written: u64,
    /// How far it may write before it must look at the reader again.
    room_until: u64,
}

impl Writer {
    pub fn open(kind: Kind, number: u32) -> Writer {
        let is_ours = |ring: &Ring| -> bool {
            let (free, taken): (u32, u32) = (RingState::Free as u32, RingState::Taken as u32);
            ring.state.get() == free
                && ring
                    .state
                    .compare_exchange(free, taken, Ordering::SeqCst, Ordering::SeqCst)
                    .is_ok()
        };
        let mut backoff: Backoff = Backoff::default();
        let index: usize = loop {
            if exchange::is_abandoned() {
                return Writer::default();
            }
            if let Some(index) = exchange::get().rings.iter().position(is_ours) {
                break index;
            }
            if backoff.has_waited_seconds() {
                message::fatal(format_args!("too many threads are alive at once to be recorded"));
            }
            exchange::ring_bell();
            backoff.wait();
        };
        let ring: &'static Ring = &exchange::get().rings[index];
        ring.process.set(exchange::PROCESS.get());
        ring.owner.set(crate::platform::system::process_id() as u32);
        ring.kind.set(kind as u32);
        ring.number.set(number);
        exchange::get().rings_used.fetch_max(index as u32 + 1, Ordering::SeqCst);
        ring.state.store(RingState::Open as u32, Ordering::SeqCst);
        let bytes: usize = exchange::bytes_of_ring(index) as usize;
        Writer { ring: Some(ring), bytes, written: 0, room_until: 0 }
    }

    #[inline]
    pub fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.byte(number as u8);
    }

    #[inline]
    pub fn signed(&mut self, number: i64) {
        self.number((number << 1 ^ number >> 63) as u64);
    }

    #[inline]
    pub fn byte(&mut self, byte: u8) {
        if self.written < self.room_until || self.make_room() {
            // SAFETY: the place is in the ring, and the reader has taken what was there.
            unsafe { *((self.bytes + self.written as usize % RING_BYTES) as *mut u8) = byte };
            self.written += 1;
        }
    }

    pub fn bytes(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() && (self.written < self.room_until || self.make_room()) {
            let at: usize = self.written as usize % RING_BYTES;
            let room: usize = ((self.room_until - self.written) as usize).min(RING_BYTES - at);
            let (now, later): (&[u8], &[u8]) = bytes.split_at(room.min(bytes.len()));
            // SAFETY: as in `byte`.
            unsafe { ((self.bytes + at) as *mut u8).copy_from(now.as_ptr(), now.len()) };
            self.written += now.len() as u64;
            bytes = later;
        }
    }

    /// Makes what has been written survive a crash. It must come before another thread can refer to it.
    #[inline]
    pub fn publish(&self) {
        // Release: pairs with `raddle`'s load.
        self.ring.inspect(|ring| ring.written.store(self.written, Ordering::Release));
    }

    /// Replaces the number that is kept beside the stream. It comes after `publish`.
    #[inline]
    pub fn mark(&self, mark: u64) {
        // Release: pairs with `raddle`'s load.
        self.ring.inspect(|ring| ring.mark.store(mark, Ordering::Release));
    }

    pub fn close(&mut self) {
        self.publish();
        self.ring.inspect(|ring| ring.state.store(RingState::Closed as u32, Ordering::SeqCst));
        *self = Writer::default();
    }

    /// Calls the reader each half a ring, so that a writer seldom has to wait.
    #[cold]
    fn make_room(&mut self) -> bool {
        let Some(ring): Option<&Ring> = self.ring else { return false };
        let mut backoff: Backoff = Backoff::default();
        self.publish();
        loop {
            if exchange::is_abandoned() || backoff.has_waited_seconds() && exchange::is_deserted() {
                *self = Writer::default();
                return false;
            }
            let end: u64 = ring.taken.load(Ordering::SeqCst) + RING_BYTES as u64;
            if self.written > 0 {
                exchange::ring_bell();
            }
            if end > self.written {
                self.room_until = end.min(self.written + RING_BYTES as u64 / 2);
                return true;
            }
            backoff.wait();
        }
    }
}

/// All zeroes is an empty stream. Reading gives `None` past the end, which may come within an event.
#[derive(Clone, Copy, Default)]
pub struct Reader {
    start: usize,
    next: usize,
    end: usize,
    mark: u64,
}

impl Reader {
    /// A stream that the recording lacks is empty.
    pub fn open(kind: Kind, number: u32) -> Reader {
        match exchange::stream_file(kind, number).and_then(<[u8]>::split_first_chunk) {
            Some((&mark, rest)) => Reader {
                start: rest.as_ptr() as usize - mark.len(),
                next: rest.as_ptr() as usize,
                end: rest.as_ptr_range().end as usize,
                mark: u64::from_le_bytes(mark),
            },
            None => Reader::default(),
        }
    }

    /// Gives the stream's memory back.
    ///
    /// # Safety
    ///
    /// No copy of the reader, and nothing that it returned, may be used again.
    pub unsafe fn close(self) {
        // SAFETY: the caller's promise.
        unsafe { file::drop_contents(Span { start: self.start, end: self.end }) };
    }

    /// The last that [`Writer::mark`] was given.
    pub fn mark(&self) -> u64 {
        self.mark
    }

    #[inline]
    pub fn bytes(&mut self, count: usize) -> Option<&'static [u8]> {
        if count > self.end - self.next {
            self.next = self.end;
            return None;
        }
        let start: NonNull<u8> = NonNull::new(self.next as *mut u8).unwrap_or(NonNull::dangling());
        self.next += count;
        // SAFETY: they are in the file's mapping, which is never changed, and lasts until `close`.
        Some(unsafe { core::slice::from_raw_parts(start.as_ptr(), count) })
    }

    #[inline]
    pub fn byte(&mut self) -> Option<u8> {
        Some(self.bytes(1)?[0])
    }

    #[inline]
    pub fn number(&mut self) -> Option<u64> {
        let mut number: u64 = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte: u8 = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Some(number)
    }

    #[inline]
    pub fn signed(&mut self) -> Option<i64> {
        self.number().map(|number| (number >> 1) as i64 ^ -(number as i64 & 1))
    }
}
