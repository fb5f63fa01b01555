//! How the runtime hands a finding to the reporter.
//!
//! The runtime runs `raddle render` with one JSON object on standard input. The reporter prints the
//! report on standard error, unless its key is among `seen`, and answers on standard output.
//!
//! ```text
//! { "version": 1, "kind": "race", "pid": 12,
//!   "accesses": [ACCESS, ACCESS],        the later one first
//!   "object":   { "kind": "heap" | "global" | "stack" | "thread-local" | "mapping" | "unknown",
//!                 "address": N, "size": N,
//!                 "thread": ID,          who allocated it, or whose stack it is on; may be null
//!                 "stack": STACK },      where it was allocated or declared; may be empty
//!   "threads":  [{ "id": ID, "name": "", "parent": ID or null, "stack": STACK }],
//!   "modules":  [{ "path": "", "bias": N, "start": N, "end": N }],
//!   "seen":     [KEY] }
//!
//! ACCESS = { "kind": "read" | "write" | "allocate" | "free", "atomic": false,
//!            "address": N, "size": N, "thread": ID, "stack": STACK,
//!            "locks": [{ "address": N, "shared": false, "stack": STACK }] }
//! ```
//!
//! A `STACK` lists return addresses, innermost first; a zero stands for recursive frames that were
//! folded away. A lock's stack is where it was taken; its address is zero if the runtime no longer
//! knows which lock it was. Thread 0 is the main thread. An earlier access's address and size cover
//! its part of one aligned 8-byte word. A module's `bias` is added to its file's addresses.
//!
//! The answer is one line: the key of the pair of source locations in decimal, a space, and
//! [`BY_SITE`] or [`BY_STACK`].

/// The format's version.
pub const VERSION: u32 = 1;
/// The `raddle` subcommand that renders one finding.
pub const RENDER_COMMAND: &str = "render";
/// The two innermost return addresses alone decided the key, so the runtime need not ask again.
pub const BY_SITE: &str = "site";
/// An innermost frame is library code, so the same sites under other callers may have another key.
pub const BY_STACK: &str = "stack";
/// The exit status of a run with findings.
pub const EXIT_STATUS: i32 = 66;
