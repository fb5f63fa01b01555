//! What a control build adds to [`crate::entry`]: safe points, and checks that are atomic with their
//! accesses.
//!
//! # Safe points
//!
//! A safe point adds one to `gs:[TICK]`, and calls [`SAFE_POINT`] if the sum is not below
//! `gs:[TICK_LIMIT]`, unsigned. There is one at the head of every cycle, after `setjmp`, and at the entry
//! of every function that has a check, a hook or a call. `gs:[TICK]` is up to date at every call, and
//! the runtime may raise it.
//!
//! # Checks
//!
//! The inline check is that of [`crate::layout`]. A permit holds until the thread next calls the
//! runtime, since any hook may give objects away. So an access comes after its check with no hook in
//! between, and no check's result outlives a hook that returns [`VOID`], a safe point's call, or any
//! other call that can reach the runtime. Every access that another thread can reach is checked.
//!
//! # Positions
//!
//! A hook's *position* is the tick, its return address and `gs:[STACK_TOP]`. No two hooks of one run
//! have the same one, and it does not depend on which checks passed. A thread with no permits calls a
//! hook for every access, so a replay can find a position again.

/// Cold `void ()`.
pub const SAFE_POINT: &str = "__raddle_safe_point";

/// Cold `i32 (ptr)`, with one of [`crate::entry::ACCESS_SIZES`] appended. Returns a
/// [`crate::entry::Grant`], perhaps with [`VOID`]. Where races or conflicts are looked for, it also does
/// what [`crate::entry::READ`] does.
pub const READ: &str = "__raddle_control_read";
/// As [`READ`].
pub const WRITE: &str = "__raddle_control_write";
/// As [`READ`], for a load that is not volatile, of a size in [`DIVERTIBLE_SIZES`]. If the result has [`DIVERTED`], the
/// program takes the value from `gs:[DIVERTED_VALUE]`.
pub const LOAD: &str = "__raddle_control_load";
/// The sizes of [`LOAD`].
pub const DIVERTIBLE_SIZES: [u64; 4] = [1, 2, 4, 8];

/// Cold `i32 (ptr written, i64 size, ptr read, i64 size)`: gets two ranges at once; either may be empty.
/// Returns zero or [`VOID`]. It tells no detector, so the hooks of [`crate::entry`] follow it. Those never
/// give objects away.
pub const HOLD: &str = "__raddle_hold";
/// Cold `i32 (ptr list, i64 count)`: as [`HOLD`], for a list of `{ptr, i64 size, i64 writes}`.
pub const HOLD_ALL: &str = "__raddle_hold_all";

/// In a hook's result: the results of earlier checks no longer hold.
pub const VOID: u32 = 4;
/// In a hook's result: the runtime has made the load.
pub const DIVERTED: u32 = 8;

/// `i64 (i64 value)`: passes on a value that the processor made up, as with `rdrand` or `rdtsc`. A replay
/// returns the recorded one.
pub const INPUT: &str = "__raddle_input";

/// `void ()`: comes last before inline assembly that may spin on an atomic variable, in place of [`HOLD`].
/// The thread holds nothing until the [`crate::entry::ASSEMBLY_ACQUIRE`] that follows.
pub const ASSEMBLY_LOOP: &str = "__raddle_assembly_loop";
