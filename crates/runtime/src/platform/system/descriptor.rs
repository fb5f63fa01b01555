//! Reading and writing descriptors.

use super::call::{Call, Errno, address_of_mut, call};

#[derive(Clone, Copy)]
pub struct Fd(pub usize);

/// What `fstat` says that we use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Status {
    pub inode: u64,
    pub size: usize,
    /// When it was last written, in nanoseconds.
    written: u64,
    format: u32,
}

impl Status {
    pub fn is_regular(&self) -> bool {
        self.format == 0o10
    }

    pub fn is_socket(&self) -> bool {
        self.format == 0o14
    }

    pub fn is_character_device(&self) -> bool {
        self.format == 0o02
    }
}

impl Fd {
    pub const STDOUT: Fd = Fd(1);
    pub const STDERR: Fd = Fd(2);

    pub fn write_all(self, mut bytes: &[u8]) -> Result<(), Errno> {
        while !bytes.is_empty() {
            // SAFETY: the kernel only reads the slice.
            match unsafe { call(Call::Write, [self.0, bytes.as_ptr() as usize, bytes.len()]) } {
                Ok(written) => bytes = &bytes[written..],
                Err(Errno::INTERRUPTED) => {}
                Err(errno) => return Err(errno),
            }
        }
        Ok(())
    }

    pub fn read_at(self, bytes: &mut [u8], offset: usize) -> Result<usize, Errno> {
        // SAFETY: the kernel writes within the slice.
        unsafe { call(Call::ReadAt, [self.0, bytes.as_mut_ptr() as usize, bytes.len(), offset]) }
    }

    pub fn write_at(self, bytes: &[u8], offset: usize) -> Result<usize, Errno> {
        // SAFETY: the kernel only reads the slice.
        unsafe { call(Call::WriteAt, [self.0, bytes.as_ptr() as usize, bytes.len(), offset]) }
    }

    pub fn rewind(self) -> Result<(), Errno> {
        // SAFETY: no memory is involved.
        unsafe { call(Call::Seek, [self.0, 0, 0]) }.map(drop)
    }

    pub fn status(self) -> Result<Status, Errno> {
        let mut words: [u64; 18] = [0; 18];
        // SAFETY: `struct stat` has 144 bytes.
        unsafe { call(Call::Fstat, [self.0, address_of_mut(&mut words)]) }?;
        Ok(Status {
            inode: words[1],
            size: words[6] as usize,
            written: words[11].wrapping_mul(1_000_000_000).wrapping_add(words[12]),
            format: (words[3] >> 12 & 0o17) as u32,
        })
    }
}
