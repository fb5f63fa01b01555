//! The `Output` stream: what programs that were started with `exec` printed.
//!
//! Each print is a `u32` number among the run's outputs, a `u32` descriptor, a `u32` length and the bytes.

use std::io::{self, Read, Write};

use raddle_abi::journal::{Kind, StreamName};

pub const STREAM: StreamName = StreamName { process: 0, kind: Kind::Output, number: 0 };
pub const MAX_PRINT_BYTES: usize = 64 << 10;

pub struct Print {
    pub number: u32,
    pub is_error: bool,
    pub bytes: Vec<u8>,
}

impl Print {
    pub fn encoded(&self) -> Vec<u8> {
        let head: [u32; 3] = [self.number, 1 + u32::from(self.is_error), self.bytes.len() as u32];
        [head.map(u32::to_le_bytes).as_flattened(), &self.bytes].concat()
    }

    /// The next print, or `None` where the stream ends or makes no sense.
    pub fn read(stream: &mut impl Read) -> Option<Self> {
        let mut head: [[u8; 4]; 3] = [[0; 4]; 3];
        stream.read_exact(head.as_flattened_mut()).ok()?;
        let [number, descriptor, length]: [u32; 3] = head.map(u32::from_le_bytes);
        if length as usize > MAX_PRINT_BYTES {
            return None;
        }
        let mut bytes: Vec<u8> = vec![0; length as usize];
        stream.read_exact(&mut bytes).ok()?;
        Some(Self { number, is_error: descriptor == 2, bytes })
    }

    /// Writes it to this process's own stream.
    pub fn show(&self) -> io::Result<()> {
        if self.is_error {
            return io::stderr().write_all(&self.bytes);
        }
        io::stdout().write_all(&self.bytes).and_then(|()| io::stdout().flush())
    }
}
