//! What the tracker needs from an operating system.

use core::alloc::Layout;

/// Memory, sleep and a process-wide fence. With the `std` feature, `Std` is a ready-made one.
///
/// # Safety
///
/// `allocate` and `deallocate` must keep the contract of [`core::alloc::GlobalAlloc`].
/// `has_heavy_fence` must always give the same answer, and if that is `true`, `heavy_fence` must do
/// what it says. No function may unwind.
pub unsafe trait Platform {
    /// How many times a waiter spins before it calls [`Platform::sleep`].
    const SPINS: u32 = 128;

    /// Memory for threads' records, or null. It is asked for only when more threads are registered
    /// at once than ever before.
    fn allocate(layout: Layout) -> *mut u8;

    /// Takes back memory when a tracker is dropped.
    ///
    /// # Safety
    ///
    /// `memory` came from `allocate(layout)` and is not used again.
    unsafe fn deallocate(memory: *mut u8, layout: Layout);

    /// Gives the processor away for a short while. `round` counts the calls of one wait, from 0.
    fn sleep(round: u32);

    /// Whether [`Platform::heavy_fence`] works. Without it, [`Member::enter`](crate::Member::enter)
    /// pays for an ordinary fence.
    fn has_heavy_fence() -> bool {
        false
    }

    /// Returns once every thread of the process has passed a full memory fence.
    fn heavy_fence() {}
}

/// One round of a wait that is not a safe point.
pub(crate) fn pause<P: Platform>(round: &mut u32) {
    match round.checked_sub(P::SPINS) {
        None => core::hint::spin_loop(),
        Some(sleeps) => P::sleep(sleeps),
    }
    *round = round.saturating_add(1);
}
