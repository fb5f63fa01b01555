//! `raddle cc` and `raddle c++`, with real compilers and linkers.

mod bad_input;
mod borrowed;
mod build_systems;
mod compiling;
mod control;
mod linking;
#[path = "../support/mod.rs"]
mod support;
