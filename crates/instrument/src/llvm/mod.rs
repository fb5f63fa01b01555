//! A thin typed layer over LLVM's C API. All of the crate's `unsafe` is below this module.
//!
//! Handles borrow their [`Context`], so none outlives it or leaves its thread. Two rules remain
//! with the passes, as they would in C++: a handle is not used after its value is erased, and an
//! accessor is used only on the kind of value that it names. Debug builds assert the second.

/// Calls a function of the C API.
macro_rules! ffi {
    ($api:expr, $name:ident($($argument:expr),* $(,)?)) => {{
        let function = $api.$name;
        // SAFETY: the table holds each function with its C signature, from a library that is never
        // unloaded. Handles are live and of the right kind by this module's rules, and every buffer
        // is passed with its own length.
        unsafe { function($($argument),*) }
    }};
}

mod api;
mod block;
mod builder;
mod context;
mod demotion;
mod forwarding;
mod global;
mod instruction;
mod machine;
mod module;
mod symbols;
mod twin;
mod types;
mod unwinding;
mod value;

pub use api::Api;
pub use block::Block;
pub use builder::{Builder, Odds, Predicate};
pub use context::{Attribute, Context};
pub use demotion::Use;
pub use global::Linkage;
pub use instruction::{Location, Opcode, Ordering};
pub use machine::Machine;
pub use module::Module;
pub use symbols::Binding;
pub use twin::Copier;
pub use types::{Type, TypeKind};
pub use value::{Value, ValueKind};
