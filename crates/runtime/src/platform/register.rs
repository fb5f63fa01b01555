//! The `gs` register, which points to the calling thread's segment.

use super::system::{Call, call};
use crate::support::message;
use crate::support::plain::Plain;
use crate::thread::segment::{Header, Segment};
use core::arch::asm;
use core::mem::offset_of;
use core::sync::atomic::AtomicBool;

/// Set while the process has one thread. From then on every thread has or inherits a `gs`.
static IS_SET_UP: AtomicBool = AtomicBool::new(false);

pub fn is_set_up() -> bool {
    IS_SET_UP.get()
}

/// What `pthread_self` returns.
#[inline(always)]
pub fn thread_pointer() -> usize {
    let pointer: usize;
    // SAFETY: the TLS ABI keeps the thread pointer at `fs:0`.
    unsafe {
        asm!("mov {}, fs:[0]", out(reg) pointer, options(nostack, readonly, preserves_flags))
    };
    pointer
}

/// The segment that `gs` points to, which a thread that we did not see start shares with another.
///
/// # Safety
///
/// The runtime must be set up.
#[inline(always)]
pub unsafe fn segment() -> &'static Segment {
    let segment: *const Segment;
    // SAFETY: `gs` points to a segment, whose header holds its address.
    unsafe {
        asm!(
            "mov {}, gs:[{}]", out(reg) segment, const offset_of!(Header, address),
            options(nostack, readonly, preserves_flags),
        );
        &*segment
    }
}

#[inline(always)]
pub fn own_segment() -> Option<&'static Segment> {
    // SAFETY: the runtime is set up.
    let segment: &Segment = IS_SET_UP.get().then(|| unsafe { segment() })?;
    (segment.header.owner.get() == thread_pointer()).then_some(segment)
}

/// Makes `segment` the calling thread's.
pub fn claim(segment: &'static Segment) {
    const SET_GS: usize = 0x1001;
    segment.header.owner.set(thread_pointer());
    // SAFETY: nothing else in a Linux process uses `gs`.
    if let Err(errno) = unsafe { call(Call::ArchPrctl, [SET_GS, segment.header.address.get()]) } {
        message::fatal(format_args!(
            "cannot set the gs register (errno {}); allow arch_prctl",
            errno.0
        ));
    }
    IS_SET_UP.set(true);
}
