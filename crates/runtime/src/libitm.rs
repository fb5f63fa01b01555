//! The root of the object that programs built with `-fgnu-tm` link in place of the runtime.
//!
//! The build script compiles it. Cargo's own build checks the same modules through `lib.rs`.

#![no_std]

mod itm;
mod transaction;

mod platform {
    #[macro_use]
    mod export;
    #[macro_use]
    pub mod checkpoint;
    pub mod cxx;
    pub mod itm;
    pub use itm::system;
}

mod support {
    pub mod list;
    pub mod message;
    pub mod plain;
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    support::message::fatal(format_args!("internal error, please report it: {info}"))
}
