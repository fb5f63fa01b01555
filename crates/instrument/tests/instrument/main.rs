//! Tests against the real clang 16, clang 22 and rustc. A missing one is a failure.

mod accesses;
mod api;
mod behaviour;
mod control;
mod machine_code;
mod sharing;
mod structure;
mod support;
