//! libitm's ABI, and what `crate::itm` needs of Linux, x86-64 and glibc.
//!
//! The ABI is Intel's "Transactional Memory Compiler and Runtime ABI" 1.1, as GCC's libitm manual
//! amends it. Only code that GCC made calls most entries, and then inside a transaction, with
//! addresses that the program was about to use. That is the promise of every `unsafe` entry here.

/// Defines C functions under their own names.
macro_rules! entries {
    ($($(#[$attribute:meta])* fn $name:ident($($parameter:ident: $type:ty),*) $(-> $result:ty)? $body:block)+) => {$(
        $(#[$attribute])*
        #[allow(non_snake_case)]
        #[unsafe(export_name = symbol!(stringify!($name)))]
        unsafe extern "C" fn $name($($parameter: $type),*) $(-> $result)? $body
    )+};
}

#[macro_use]
mod exceptions;

mod accesses;
mod allocation;
mod blocks;
mod life;
pub mod local;
pub mod system;
