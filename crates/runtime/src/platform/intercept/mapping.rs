//! `mmap` and its kin.

use crate::detector;
use crate::memory::regions;
use crate::platform::caller::Caller;
use crate::platform::inside::inside;
use crate::platform::journal::program_call;
use crate::platform::layout;
use crate::platform::system::{Call, PAGE};
use crate::stack::depot::Node;
use crate::support::message;
use crate::support::span::Span;
use crate::thread::Thread;
use raddle_abi::layout::ADDRESS_BITS;

export!("": mmap, mmap as mmap64, munmap, mremap, shmat);

const FAILED: usize = usize::MAX;

/// An allocator may map while the loader is still setting up, when `dlsym` cannot be used.
fn forward<const N: usize>(number: Call, arguments: [usize; N]) -> usize {
    // SAFETY: this is the program's own call.
    unsafe { program_call(number, arguments) }.unwrap_or_else(|errno| {
        errno.set();
        FAILED
    })
}

/// Only `is_fresh` memory counts as written by its mapping.
pub fn note_mapped(address: usize, len: usize, is_fresh: bool, caller: Caller) -> usize {
    if address != FAILED {
        inside(|thread| {
            if !regions::is_in_heap(address) {
                let (site, is_access): (Node, bool) = caller.stack(thread);
                regions::add_mapping(thread, Span::at(address, len), site, is_access && is_fresh);
            }
        });
    }
    address
}

/// Comes before the real call, since another thread may be given the pages right after it.
pub fn note_unmapping(address: usize, len: usize) {
    let span: Span = Span::at(address, len);
    if address.is_multiple_of(PAGE) && span.end <= 1 << ADDRESS_BITS {
        inside(|thread| (!regions::is_in_heap(address)).then(|| regions::forget(thread, span)));
    }
}

extern "C" fn mmap(
    hint: usize,
    len: usize,
    protection: i32,
    flags: i32,
    fd: i32,
    offset: usize,
    caller: Caller,
) -> usize {
    const SHARED: i32 = 1;
    const FIXED: i32 = 0x10;
    let arguments: [usize; 6] =
        [hint, len, protection as usize, flags as usize, fd as usize, offset];
    if flags & FIXED != 0
        && Span::at(hint, len).overlaps(Span::at(layout::ALL.start, layout::ALL.bytes))
    {
        message::fatal(format_args!(
            "the program maps {hint:#x} with MAP_FIXED, where Raddle keeps its tables; use an address from {:#x} up",
            layout::ALL.start + layout::ALL.bytes
        ));
    }
    let address: usize = forward(Call::Mmap, arguments);
    let pages: Span = Span::at(address, len).round_out(PAGE);
    let replace_part =
        |thread: &mut Thread| regions::is_in_mapping(pages).then(|| detector::clear(thread, pages));
    if address == hint
        && flags & (FIXED | SHARED) == FIXED
        && inside(replace_part).flatten().is_some()
    {
        return address;
    }
    note_mapped(address, len, flags & SHARED == 0, caller)
}

extern "C" fn munmap(address: usize, len: usize) -> i32 {
    note_unmapping(address, len);
    forward(Call::Munmap, [address, len]) as i32
}

extern "C" fn mremap(
    old: usize,
    old_len: usize,
    len: usize,
    flags: u32,
    target: usize,
    caller: Caller,
) -> usize {
    const MAY_MOVE: u32 = 1;
    const FIXED: u32 = 2;
    const KEEPS_OLD: u32 = 4;
    let target: usize = if flags & FIXED == 0 { 0 } else { target };
    let [old_end, end]: [usize; 2] =
        [old_len, len].map(|len| Span::at(old, len).round_out(PAGE).end);
    // Pages that stay where they are may be in use meanwhile, so they keep their history.
    if target == 0 && flags & KEEPS_OLD == 0 && old_len != 0 && len != 0 {
        note_unmapping(end, old_end.saturating_sub(end));
        // SAFETY: this is the program's own call, without its leave to move.
        if unsafe { program_call(Call::Mremap, [old, old_len, len]) }.is_ok() {
            if end > old_end {
                inside(|thread| regions::extend(thread, Span { start: old_end, end }));
            }
            return old;
        }
    }
    if flags & MAY_MOVE != 0 {
        note_unmapping(old, old_len);
    }
    note_mapped(
        forward(Call::Mremap, [old, old_len, len, flags as usize, target]),
        len,
        true,
        caller,
    )
}

extern "C" fn shmat(id: usize, hint: usize, flags: usize, caller: Caller) -> usize {
    const STATUS: usize = 2;
    /// The index of `shm_segsz` among the words of a `struct shmid_ds`.
    const SIZE: usize = 6;
    let address: usize = real!(shmat(id, hint, flags) -> usize);
    let mut status: [usize; 14] = [0; 14];
    if address != FAILED && real!(shmctl(id, STATUS, &raw mut status) -> i32) == 0 {
        note_mapped(address, status[SIZE], false, caller);
    }
    address
}
