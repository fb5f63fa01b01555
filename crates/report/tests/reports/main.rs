//! Reports of real binaries, built by plain clang and rustc.

#![cfg(target_os = "linux")]

mod content;
mod damage;
mod fixture;
mod keys;
mod profiles;
mod stored;
