//! What the drivers need to know to link the runtime and to recognise it.

use crate::control::SAFE_POINT;
use crate::entry::{PREFIX, REGISTER_GLOBALS};

/// The section that marks a program as built by Raddle.
pub const NOTE_SECTION: &str = ".note.raddle";

/// Starts a field of [`REPORTER_FIELD_BYTES`] in the runtime's object. The driver writes its own
/// path after the marker, so that a bare program can find its reporter. The rest stays zero.
pub const REPORTER_MARKER: &[u8; 16] = b"raddle-reporter=";
/// The size of the field that [`REPORTER_MARKER`] starts, marker and final zero included.
pub const REPORTER_FIELD_BYTES: usize = 4096;

/// The section that marks an executable as a control build.
pub const CONTROL_SECTION: &str = ".note.raddle.control";
/// The symbol by which the runtime knows a control build. The driver defines it when it links one.
pub const CONTROL_SYMBOL: &str = "__raddle_control_build";

/// The section that marks an executable as linked with the library for GCC's transactions, and so
/// without the runtime.
pub const TM_SECTION: &str = ".note.raddle.tm";
/// The environment variable that keeps that library to one method.
pub const TM_METHOD_VARIABLE: &core::ffi::CStr = c"RADDLE_TM_METHOD";

/// The two kinds of build.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It serves the modes that only watch.
    Default,
    /// It has safe points, and serves every mode; see [`crate::control`].
    Control,
}

impl Kind {
    /// The kind of an object or a shared library, from the names of its undefined symbols. It has none
    /// if it holds no instrumented code.
    pub fn of_imports<'a>(names: impl Iterator<Item = &'a [u8]>) -> Option<Kind> {
        let mut kind: Option<Kind> = None;
        for name in names {
            if name == SAFE_POINT.as_bytes() {
                return Some(Kind::Control);
            }
            let is_hook: bool =
                name.starts_with(PREFIX.as_bytes()) && name != REGISTER_GLOBALS.as_bytes();
            if is_hook || name == b"__tsan_init" {
                kind = Some(Kind::Default);
            }
        }
        kind
    }
}
