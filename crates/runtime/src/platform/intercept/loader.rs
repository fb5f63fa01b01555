//! `dlopen`, `dlclose` and `dlsym`.
//!
//! The loader's lock orders a library's constructors before the return of every `dlopen` of it, and
//! every `dlclose` before its destructors. That lock is hidden in libc, so we hold our own around it.

use super::accesses::byte_at;
use crate::control;
use crate::finding::unchecked::{self, Cause};
use crate::platform::caller::Caller;
use crate::platform::control::calls::calling;
use crate::platform::inside::{acquire, inside};
use crate::platform::next::Next;
use crate::platform::{foreign, modules, register};
use crate::races::sync;
use crate::races::variable::Lane;
use crate::support::span::Span;
use crate::support::spin::Backoff;
use crate::thread::registry;
use core::sync::atomic::{AtomicUsize, Ordering};

/// The thread pointer of the thread that is in the loader, or zero. Its address is the clock's.
static HOLDER: AtomicUsize = AtomicUsize::new(0);

fn in_turn<T>(work: impl FnOnce() -> T) -> T {
    let (own, clock): (usize, usize) = (register::thread_pointer(), HOLDER.as_ptr() as usize);
    if HOLDER.load(Ordering::SeqCst) == own {
        return work();
    } else if control::is_on() {
        // The journal has its own order, which a second lock could contradict, and tracking needs none.
        acquire(clock);
        let result: T = work();
        inside(|thread| {
            sync::acquire(thread, clock, Lane::Main);
            sync::release(thread, clock, Lane::Main);
        });
        return result;
    }
    let take = |from: usize, to: usize| -> bool {
        HOLDER.compare_exchange(from, to, Ordering::SeqCst, Ordering::SeqCst).is_ok()
    };
    let mut backoff: Backoff = Backoff::default();
    // This thread may have the real lock, by a call that we did not see. Then the holder waits for it.
    while !take(0, own) && !backoff.has_waited_seconds() {
        backoff.wait();
    }
    let has_barged: bool = HOLDER.swap(own, Ordering::SeqCst) != own;
    acquire(clock);
    let result: T = work();
    inside(|thread| {
        if has_barged {
            registry::see_everything(thread);
            unchecked::count(Cause::Foreign);
        }
        sync::release(thread, clock, Lane::Main);
    });
    take(own, 0);
    result
}

#[unsafe(link_section = "raddle_next")]
static DLOPEN: Next = Next::new("dlopen\0", &[]);

// libc searches the paths of the module that its return address is in. So a library's call goes on by a
// jump, unless ownership is tracked and its return must be seen.
assemble!(symbol!("dlopen");
    ".irp register, rdi, rsi, rsi\n push \\register\n .cfi_adjust_cfa_offset 8\n .endr",
    "mov rdi, [rsp + 24]",
    "call {}",
    ".irp register, rsi, rsi, rdi\n pop \\register\n .cfi_adjust_cfa_offset -8\n .endr",
    "movq xmm0, rsp",
    "jmp rax";
    sym choose_opener
);

extern "C" fn choose_opener(return_address: usize) -> usize {
    let is_seen: bool = modules::is_in_program(return_address) || control::is_on();
    if is_seen { open as *const () as usize } else { DLOPEN.get() }
}

extern "C" fn open(path: usize, flags: usize, caller: Caller) -> usize {
    in_turn(|| {
        let handle: usize = call_for(caller, DLOPEN.get(), [path, flags, 0]);
        // Otherwise the first call into the library scans, and chance decides which that is.
        if control::is_on() && handle != 0 {
            modules::refresh();
            // SAFETY: a handle is a `struct link_map`, whose third word this is.
            foreign::divert_imports(unsafe { (handle as *const usize).add(2).read() });
        }
        handle
    })
}

export!("__raddle_": search as dlsym, search_version as dlvsym);

/// What stands in for the functions that search from their caller's module, while ownership is tracked.
pub fn searchers() -> [(&'static str, usize); 2] {
    unsafe extern "C" {
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host___raddle_dlsym")]
        safe fn __raddle_dlsym();
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host___raddle_dlvsym")]
        safe fn __raddle_dlvsym();
    }
    [
        ("dlsym", __raddle_dlsym as *const () as usize),
        ("dlvsym", __raddle_dlvsym as *const () as usize),
    ]
}

extern "C" fn search(handle: usize, name: usize, caller: Caller) -> usize {
    call_for(caller, real!(@find dlsym), [handle, name, 0])
}

extern "C" fn search_version(handle: usize, name: usize, version: usize, caller: Caller) -> usize {
    call_for(caller, real!(@find dlvsym), [handle, name, version])
}

/// Calls one of the loader's functions as if from the caller's module.
fn call_for(caller: Caller, function: usize, [a, b, c]: [usize; 3]) -> usize {
    calling(function, || match bare_return_beside(caller.pc()) {
        // SAFETY: the arguments are the program's, and the instruction is in a module that is running.
        Some(instruction) => unsafe { call_by_way_of(a, b, c, function, instruction) },
        None => real!(@raw function, usize, a, b, c),
    })
}

/// A `ret` in the library that has `pc`. The first is in its start-up code, which has no unwind table, so a
/// backtrace ends there rather than going astray.
fn bare_return_beside(pc: usize) -> Option<usize> {
    const RETURN: u8 = 0xc3;
    let mut code: Span = Span::EMPTY;
    if !modules::is_in_program(pc) {
        modules::for_each_outline(&mut |it, _| {
            code = if it.code.contains(pc) { it.code } else { code }
        });
    }
    (code.start..code.end).find(|&address| byte_at(address) == RETURN)
}

#[unsafe(naked)]
unsafe extern "C" fn call_by_way_of(
    a: usize,
    b: usize,
    c: usize,
    function: usize,
    ret: usize,
) -> usize {
    core::arch::naked_asm!("lea rax, [rip + 2f]", "push rax", "push r8", "jmp rcx", "2: ret")
}

export!("": dlclose);

extern "C" fn dlclose(handle: usize) -> i32 {
    in_turn(|| {
        let result: i32 = real!(dlclose(handle) -> i32);
        modules::refresh();
        result
    })
}
