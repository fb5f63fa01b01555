//! What a control build has for mode `serialize`: a *serial version* of each function.
//!
//! A function that code outside its module can reach tests `gs:[SERIALIZES]` on entry, and if that is
//! set calls its serial version, which calls other serial versions. Those keep no call stack and count
//! no ticks. Their safe points call [`crate::control::SAFE_POINT`] unless `gs:[TICK_LIMIT]` is all ones.
//!
//! # Regions
//!
//! A region starts at a numbered place, from 1 up, and may have to start there again. Until its last
//! check it keeps an *undo log* in its frame, which is a list of entries, each aligned to 8 bytes:
//!
//! ```text
//! i64 link       the previous top << SIZE_BITS | the size of the store
//! ptr address
//! the bytes that were there
//! ```
//!
//! The log's *top* is one more than the offset of the newest entry, or minus the number of the
//! region's start if it has none. It is zero if the region has touched nothing yet.

/// Cold `i32 (ptr, i32 size << 1 | writes, ptr log, i64 top)`: gets the bytes whose check has failed.
///
/// Returns zero if the region may go on. Otherwise the thread has given objects away, the log's stores
/// are undone, and the result is the number of the start to go back to.
pub const CHECK: &str = "__raddle_region_check";

/// `void ()`: comes before `sigsetjmp` and its kin, which would save the mask that holds a signal back. Nothing
/// is held back until the safe point that follows.
pub const PARK: &str = "__raddle_region_park";

/// The low bits of a link.
pub const SIZE_BITS: u32 = 16;
/// The bytes of an entry before its old value.
pub const ENTRY_HEAD: u64 = 16;

/// What a serial version's symbol ends with.
pub const SUFFIX: &str = ".serial";
