//! The [`crate::journal::Kind::Image`] stream, and how a replay starts from it.
//!
//! The stream is 64-bit words, lowest byte first, with bytes in between:
//!
//! ```text
//! image  = HEADER_WORDS region* 0
//! region = start end protection offset path-length path (address length bytes)* 0
//! ```
//!
//! A region with a path is that part of that file. Any other is zeroes, but for the bytes given.
//!
//! `raddle` makes an executable of the program's own regions. Its entry point runs a *script* of
//! system calls at [`SCRIPT`], which maps the rest, and then goes on from where the image was taken.

/// The first word. A change to any stream's meaning needs no new one: the image holds the runtime.
pub const VERSION: u64 = 1;

/// The words after the version, in order.
#[derive(Clone, Copy)]
pub enum Header {
    Entry,
    ThreadPointer,
    /// What was added to the addresses in the program's file.
    Bias,
    ProgramStart,
    ProgramEnd,
    DynamicStart,
    DynamicEnd,
}

pub const HEADER_WORDS: usize = Header::DynamicEnd as usize + 1;

/// Where the script is mapped. It starts with the addresses of two strings that end with a zero: the
/// replay's folder and its options. The steps follow.
pub const SCRIPT: usize = 0x7e00_0000;
pub const MAX_SCRIPT_BYTES: usize = 16 << 20;
/// A step is a call's number, six arguments, and the address of the step to go to if it fails.
pub const STEP_WORDS: usize = 8;
/// In place of a number, this ends the script.
pub const END_OF_SCRIPT: u64 = u64::MAX;
