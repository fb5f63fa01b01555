//! `malloc` and its kin.

use crate::access::Kind;
use crate::finding::Deed;
use crate::memory::heap::{self, Allocation, Block, Misuse, Request};
use crate::platform::caller::Caller;
use crate::platform::inside::inside;
use crate::platform::system::{self, Errno, PAGE};
use crate::stack::depot::Node;
use crate::support::message;
use crate::support::span::Span;
use crate::thread::{Inside, Thread, enter};
use crate::{blocks, control, misuse};
use raddle_abi::layout::GRANULE;

export!("": malloc, calloc, realloc, reallocarray, free, free as free_sized, free as free_aligned_sized,
    memalign, memalign as aligned_alloc, posix_memalign, valloc, pvalloc, malloc_usable_size);

// For programs whose own `malloc` passes the call on.
export!("__libc_": malloc, calloc, realloc, free, memalign, valloc, pvalloc);

#[inline(always)]
fn request(thread: &mut Thread, deed: Deed, caller: Caller) -> Request {
    let (site, is_access): (Node, bool) = caller.site(thread);
    misuse::signals::check_heap_call(thread, deed, site);
    Request { site, is_access: is_access && !thread.ignores_accesses() }
}

#[inline(always)]
fn allocate(size: usize, align: usize, caller: Caller) -> Option<Allocation> {
    let Some(mut thread): Option<Inside> = enter() else {
        // A crash handler may allocate although the runtime was interrupted. This is never freed.
        let pages: usize = system::map(size.checked_add(align)?)?;
        return Some(Allocation { address: pages.next_multiple_of(align), is_zeroed: true });
    };
    let by: Request = request(&mut thread, Deed::Allocate, caller);
    heap::allocate(&mut thread, size, align, by)
        .inspect(|it| blocks::allocated(it.address, caller.pc()))
}

#[cold]
fn fail(errno: Errno) -> usize {
    errno.set();
    0
}

#[inline(always)]
fn address_or_null(allocation: Option<Allocation>) -> usize {
    allocation.map_or_else(|| fail(Errno::NO_MEMORY), |it| it.address)
}

/// glibc aborts here too. The caller has left the runtime, so that a handler may run.
#[cold]
fn refuse(misuse: Misuse, address: usize) -> ! {
    unsafe extern "C" {
        safe fn abort() -> !;
    }
    let what: &str = match misuse {
        Misuse::InteriorPointer => "is not the start of a heap block",
        Misuse::AlreadyFreed => "was freed already",
    };
    message::say(format_args!("the program frees {address:#x}, which {what}"));
    abort()
}

extern "C" fn malloc(size: usize, caller: Caller) -> usize {
    address_or_null(allocate(size, GRANULE, caller))
}

extern "C" fn calloc(count: usize, size: usize, caller: Caller) -> usize {
    let size: usize = count.saturating_mul(size);
    let allocation: Option<Allocation> = allocate(size, GRANULE, caller);
    if let Some(Allocation { address, is_zeroed: false }) = allocation {
        // SAFETY: the block has that size and is not yet the program's.
        unsafe { (address as *mut u8).write_bytes(0, size) };
    }
    address_or_null(allocation)
}

extern "C" fn free(address: usize, caller: Caller) {
    let work = || -> Result<(), Misuse> {
        if let Some(mut thread) = enter()
            && let Some(block) = Block::at(address)?
        {
            let by: Request = request(&mut thread, Deed::Free, caller);
            block.end(&mut thread, by)?;
            block.recycle(&mut thread);
        }
        Ok(())
    };
    if address != 0 && !blocks::defers_free(address) {
        work().unwrap_or_else(|misuse| refuse(misuse, address));
    }
}

extern "C" fn realloc(address: usize, size: usize, caller: Caller) -> usize {
    if address == 0 {
        return malloc(size, caller);
    }
    if size == 0 {
        free(address, caller);
        return 0;
    }
    if inside(|_| matches!(Block::at(address), Ok(None))) == Some(true) {
        return real!(realloc(address, size) -> usize);
    }
    if blocks::is_active() {
        return move_in_block(address, size, caller);
    }
    let work = || -> Result<Option<Allocation>, Misuse> {
        let Some(mut thread): Option<Inside> = enter() else { return Ok(None) };
        let old: Block = Block::at(address)?.ok_or(Misuse::InteriorPointer)?;
        let by: Request = request(&mut thread, Deed::Allocate, caller);
        if old.resize(&mut thread, size, by)? {
            return Ok(Some(Allocation { address, is_zeroed: false }));
        }
        let Some(new) = heap::allocate(&mut thread, size, GRANULE, by) else { return Ok(None) };
        old.end(&mut thread, by)?;
        // SAFETY: both blocks hold that much, and the old one is not reused until it is recycled.
        unsafe {
            (new.address as *mut u8).copy_from(address as *const u8, size.min(old.span().len()));
        }
        old.recycle(&mut thread);
        Ok(Some(new))
    };
    address_or_null(work().unwrap_or_else(|misuse| refuse(misuse, address)))
}

/// The old block must stay as it is until the atomic block commits.
#[cold]
fn move_in_block(address: usize, size: usize, caller: Caller) -> usize {
    let kept: Span = Span::at(address, size.min(malloc_usable_size(address)));
    control::hold(kept, Kind::Read);
    let new: usize = malloc(size, caller);
    if new != 0 {
        // SAFETY: both blocks hold that much.
        unsafe { (new as *mut u8).copy_from(address as *const u8, kept.len()) };
        free(address, caller);
    }
    new
}

extern "C" fn reallocarray(address: usize, count: usize, size: usize, caller: Caller) -> usize {
    realloc(address, count.saturating_mul(size), caller)
}

extern "C" fn memalign(align: usize, size: usize, caller: Caller) -> usize {
    match align.checked_next_power_of_two() {
        Some(align) => address_or_null(allocate(size, align, caller)),
        None => fail(Errno::INVALID),
    }
}

extern "C" fn posix_memalign(result: &mut usize, align: usize, size: usize, caller: Caller) -> i32 {
    if !align.is_power_of_two() || align < size_of::<usize>() {
        return Errno::INVALID.0;
    }
    if blocks::is_active() {
        blocks::write(core::ptr::from_mut(result) as usize, size_of::<usize>());
    }
    let Some(allocation) = allocate(size, align, caller) else { return Errno::NO_MEMORY.0 };
    *result = allocation.address;
    0
}

extern "C" fn valloc(size: usize, caller: Caller) -> usize {
    memalign(PAGE, size, caller)
}

extern "C" fn pvalloc(size: usize, caller: Caller) -> usize {
    memalign(PAGE, size.checked_next_multiple_of(PAGE).unwrap_or(usize::MAX), caller)
}

extern "C" fn malloc_usable_size(address: usize) -> usize {
    inside(|_| Block::at(address).ok().flatten()).flatten().map_or(0, |it| it.span().len())
}
