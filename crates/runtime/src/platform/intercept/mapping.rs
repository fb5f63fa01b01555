//! `mmap` and its kin, and `dlclose`.

use super::inside;
use crate::access::Span;
use crate::memory::regions;
use crate::platform::caller::Caller;
use crate::platform::modules;
use crate::platform::system::{self, Call, PAGE};
use crate::stack::depot::Node;
use raddle_abi::layout::ADDRESS_BITS;

export!("": mmap, mmap as mmap64, munmap, mremap, dlclose);

const FAILED: usize = usize::MAX;

/// An allocator may map while the loader is still setting up, when `dlsym` cannot be used.
fn forward<const N: usize>(number: Call, arguments: [usize; N]) -> usize {
    // SAFETY: this is the program's own call.
    unsafe { system::call(number, arguments) }.unwrap_or_else(|errno| {
        errno.set();
        FAILED
    })
}

fn note_mapped(address: usize, len: usize, caller: Caller) -> usize {
    if address != FAILED {
        inside(|thread| {
            if !regions::is_in_heap(address) {
                let (site, is_access): (Node, bool) = caller.stack(thread);
                regions::add_mapping(thread, Span::at(address, len), site, is_access);
            }
        });
    }
    address
}

/// Comes before the real call, since another thread may be given the pages right after it.
fn note_unmapping(address: usize, len: usize) {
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
    let arguments: [usize; 6] =
        [hint, len, protection as usize, flags as usize, fd as usize, offset];
    note_mapped(forward(Call::Mmap, arguments), len, caller)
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
    const FIXED: u32 = 2;
    let target: usize = if flags & FIXED == 0 { 0 } else { target };
    // Like `realloc`, it makes a new object even if the pages stay where they are.
    note_unmapping(old, old_len);
    let new: usize = forward(Call::Mremap, [old, old_len, len, flags as usize, target]);
    note_mapped(new, len, caller)
}

extern "C" fn dlclose(handle: usize) -> i32 {
    let result: i32 = real!(dlclose(handle) -> i32);
    modules::refresh();
    result
}
