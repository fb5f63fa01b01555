//! What the drivers need to know to link the runtime and to recognise it.

/// The section that marks a program as built by Raddle.
pub const NOTE_SECTION: &str = ".note.raddle";

/// Starts a field of [`REPORTER_FIELD_BYTES`] in the runtime's object. The driver writes its own
/// path after the marker, so that a bare program can find its reporter. The rest stays zero.
pub const REPORTER_MARKER: &[u8; 16] = b"raddle-reporter=";
/// The size of the field that [`REPORTER_MARKER`] starts, marker and final zero included.
pub const REPORTER_FIELD_BYTES: usize = 4096;
