//! Files, for profiles and for talking to the reporter.

use super::system::{self, Call, Errno, Fd, address_of_mut, call};
use crate::support::list::List;
use crate::support::span::Span;

const CLOSE_ON_EXEC: usize = 0o2_000_000;
const MAX_PATH: usize = 4096;

/// What follows a path's last slash.
pub fn name_in(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or_default()
}

/// A path that ends with a zero.
pub struct Path(List<u8>);

impl Path {
    pub fn new(parts: &[&[u8]]) -> Self {
        let mut bytes: List<u8> = List::new();
        parts.iter().for_each(|part| bytes.extend(part));
        bytes.push(0);
        Path(bytes)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0[..self.0.len() - 1]
    }

    pub fn address(&self) -> usize {
        self.0.as_ptr() as usize
    }

    fn from_kernel(ask: impl FnOnce(usize) -> Result<usize, Errno>) -> Option<Self> {
        let mut buffer: List<u8> = List::new();
        (0..=MAX_PATH).for_each(|_| buffer.push(0));
        ask(buffer.as_mut_ptr() as usize).ok()?;
        Some(Path::new(&[buffer.split(|&byte| byte == 0).next()?]))
    }

    pub fn leak(self) -> &'static [u8] {
        let len: usize = self.bytes().len();
        &self.0.leak()[..len]
    }

    pub fn of_executable() -> Option<Self> {
        Self::of_link(c"/proc/self/exe".as_ptr() as usize)
    }

    pub fn of_descriptor(fd: Fd) -> Option<Self> {
        let mut link: List<u8> = List::new();
        write!(link, "/proc/self/fd/{}\0", fd.0 as i32);
        Self::of_link(link.as_ptr() as usize)
    }

    fn of_link(link: usize) -> Option<Self> {
        // SAFETY: the buffer has that much room.
        Self::from_kernel(|buffer| unsafe { call(Call::ReadLink, [link, buffer, MAX_PATH]) })
    }

    /// Fixes a relative path before the program can change its working directory.
    pub fn absolute(path: &[u8]) -> Self {
        // SAFETY: the buffer has that much room.
        let current =
            || Self::from_kernel(|buffer| unsafe { call(Call::GetCwd, [buffer, MAX_PATH]) });
        match (!path.starts_with(b"/")).then(current).flatten() {
            Some(folder) => Path::new(&[folder.bytes(), b"/", path]),
            None => Path::new(&[path]),
        }
    }

    /// The path must be absolute.
    pub fn parent(&self) -> Path {
        let slash: usize = self.bytes().iter().rposition(|&byte| byte == b'/').unwrap_or(0);
        Path::new(&[&self.bytes()[..slash.max(1)]])
    }

    /// Makes the folder and its ancestors. A failure shows when the folder is used.
    pub fn make_folders(&self) {
        let ends = (1..=self.bytes().len()).filter(|&end| matches!(self.0[end], b'/' | 0));
        for folder in ends.map(|end| Path::new(&[&self.0[..end]])) {
            // SAFETY: the path ends with a zero.
            let _ = unsafe { call(Call::Mkdir, [folder.address(), 0o777]) };
        }
    }

    pub fn rename(&self, to: &Path) -> Result<(), Errno> {
        // SAFETY: both paths end with a zero.
        unsafe { call(Call::Rename, [self.address(), to.address()]) }.map(drop)
    }

    pub fn remove(&self) {
        // SAFETY: the path ends with a zero.
        let _ = unsafe { call(Call::Unlink, [self.address()]) };
    }
}

impl Fd {
    /// Reads to the end, or a little past `limit`.
    pub fn read_up_to(self, limit: usize) -> Result<List<u8>, Errno> {
        let mut all: List<u8> = List::new();
        let mut piece: [u8; 512] = [0; 512];
        while all.len() <= limit {
            // SAFETY: the kernel writes within the array.
            match unsafe { call(Call::Read, [self.0, address_of_mut(&mut piece), piece.len()]) } {
                Ok(0) => break,
                Ok(count) => all.extend(&piece[..count]),
                Err(Errno::INTERRUPTED) => {}
                Err(errno) => return Err(errno),
            }
        }
        Ok(all)
    }
}

/// A file up to this size is read rather than mapped.
const SMALL: usize = 16 << 10;

/// # Safety
///
/// `bytes` are from [`File::keep_contents`] while the journal is on, or empty, and no longer in use.
pub unsafe fn drop_contents(bytes: Span) {
    let pages: Span = bytes.round_out(system::PAGE);
    // SAFETY: the caller's promise.
    unsafe {
        if bytes.len() <= SMALL {
            system::discard(pages);
        } else if call(Call::Munmap, [pages.start, pages.len()]).is_ok() {
            // Only the journal maps anything in a replay, and never there.
            let _ = system::reserve(pages.start, pages.len());
        }
    }
}

/// A descriptor that is closed when dropped.
pub struct File(pub Fd);

impl File {
    fn open_with(path: &Path, flags: usize) -> Result<Self, Errno> {
        // SAFETY: the path ends with a zero.
        unsafe { call(Call::Open, [path.address(), flags | CLOSE_ON_EXEC, 0o666]) }
            .map(|fd| File(Fd(fd)))
    }

    /// Does not wait, even for a named pipe.
    pub fn open(path: &Path) -> Result<Self, Errno> {
        const NON_BLOCKING: usize = 0o4000;
        Self::open_with(path, NON_BLOCKING)
    }

    pub fn open_to_write(path: &Path) -> Result<Self, Errno> {
        Self::open_with(path, 1)
    }

    pub fn open_to_change(path: &Path) -> Result<Self, Errno> {
        Self::open_with(path, 2)
    }

    /// # Safety
    ///
    /// The file replaces whatever is at that address.
    pub unsafe fn share_at(&self, start: usize, bytes: usize) -> Result<(), Errno> {
        const READ_WRITE: usize = 3;
        const SHARED_FIXED: usize = 0x11;
        // SAFETY: the caller's promise.
        unsafe { call(Call::Mmap, [start, bytes, READ_WRITE, SHARED_FIXED, self.0.0]) }.map(drop)
    }

    /// The file must not change. A small one is read, since a process may have only so many mappings.
    pub fn keep_contents(&self) -> Result<&'static [u8], Errno> {
        const READ: usize = 1;
        const PRIVATE_FIXED: usize = 0x12;
        let size: usize = self.0.status()?.size;
        let start: usize = system::map(size.max(1)).ok_or(Errno::NO_MEMORY)?;
        // SAFETY: the pages are new, and only `drop_contents` gives them back.
        unsafe {
            let size: usize = if size <= SMALL {
                call(Call::ReadAt, [self.0.0, start, size, 0])?
            } else {
                call(Call::Mmap, [start, size, READ, PRIVATE_FIXED, self.0.0]).and(Ok(size))?
            };
            Ok(core::slice::from_raw_parts(start as *const u8, size))
        }
    }

    pub fn create_new(path: &Path) -> Result<Self, Errno> {
        const WRITE_CREATE_EXCLUSIVE: usize = 0o301;
        Self::open_with(path, WRITE_CREATE_EXCLUSIVE)
    }

    /// Waits for a named pipe's writer, as a shell's `<(...)` needs.
    pub fn open_and_wait(path: &Path) -> Result<Self, Errno> {
        Self::open_with(path, 0)
    }

    pub fn append(path: &Path) -> Result<Self, Errno> {
        const WRITE_CREATE_APPEND: usize = 0o2101;
        Self::open_with(path, WRITE_CREATE_APPEND)
    }

    /// An anonymous file whose number is above the standard streams', even if those are closed.
    pub fn in_memory() -> Result<Self, Errno> {
        const DUPLICATE_CLOSE_ON_EXEC: usize = 1030;
        // SAFETY: the name ends with a zero, and duplicating involves no memory.
        unsafe {
            let first: File = File(Fd(call(Call::MemFd, [c"raddle".as_ptr() as usize, 1])?));
            call(Call::Fcntl, [first.0.0, DUPLICATE_CLOSE_ON_EXEC, 3]).map(|fd| File(Fd(fd)))
        }
    }

    /// Waits for an advisory lock, which lasts until the file is closed. Not every file system has them.
    pub fn lock(&self) {
        const EXCLUSIVE: usize = 2;
        // SAFETY: no memory is involved.
        while unsafe { call(Call::Flock, [self.0.0, EXCLUSIVE]) } == Err(Errno::INTERRUPTED) {}
    }
}

impl Drop for File {
    fn drop(&mut self) {
        // SAFETY: the descriptor is this file's own.
        let _ = unsafe { call(Call::Close, [self.0.0]) };
    }
}
