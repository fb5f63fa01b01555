//! Giving functions their C names, and reaching the functions that they stand in for.

use core::ffi::{CStr, c_char, c_void};
use core::sync::atomic::{AtomicUsize, Ordering};

/// A symbol's name. Cargo's own build of this crate must not interpose on the tests that link it.
#[cfg(raddle_guest)]
macro_rules! symbol {
    ($($part:expr),+) => { concat!($($part),+) };
}
#[cfg(not(raddle_guest))]
macro_rules! symbol {
    ($($part:expr),+) => { concat!("__raddle_host_", $($part),+) };
}

/// Defines a function in assembly. It is weak, so that a program's own `malloc` wins.
macro_rules! assemble {
    ($name:expr; $($line:expr),+; $($operands:tt)*) => {
        core::arch::global_asm!(
            ".pushsection .text.raddle_entries, \"ax\", @progbits",
            concat!(".weak ", $name),
            concat!(".type ", $name, ", @function"),
            ".p2align 4",
            concat!($name, ":"),
            ".cfi_startproc",
            $($line,)+
            ".cfi_endproc",
            concat!(".size ", $name, ", . - ", $name),
            ".popsection",
            $($operands)*
        );
    };
}

/// Exports `extern "C"` functions under their own names, or the one after `as`, behind a prefix.
/// Each may take a [`super::caller::Caller`] after its own parameters.
macro_rules! export {
    ($prefix:literal: $($function:ident $(as $name:ident)?),+ $(,)?) => {
        $(export!(@one $prefix, $function, $($name,)? $function);)+
    };
    (@one $prefix:literal, $function:ident, $name:ident $(, $unused:ident)?) => {
        assemble!(symbol!($prefix, stringify!($name)); "movq xmm0, rsp", "jmp {}"; sym $function);
    };
}

/// Calls the definition that an interceptor hides, with the program's own arguments.
macro_rules! real {
    ($name:ident $(@ $version:literal)? ($($argument:expr),*) -> $result:ty) => {{
        static NEXT: $crate::platform::export::Next = $crate::platform::export::Next::new();
        let version: Option<&core::ffi::CStr> = None $(.or(Some($version)))?;
        let address: usize = NEXT.get(concat!(stringify!($name), "\0"), version);
        real!(@through address, $result, $($argument),*)
    }};
    (@through $address:ident, $result:ty, $($argument:expr),*) => {
        // SAFETY: every parameter is an integer or pointer, which System V passes alike, and the
        // program vouches for the values.
        unsafe {
            core::mem::transmute::<usize, extern "C" fn($(real!(@word $argument)),*) -> $result>(
                $address,
            )($($argument as usize),*)
        }
    };
    (@word $argument:expr) => { usize };
}

unsafe extern "C" {
    fn dlsym(handle: isize, name: *const c_char) -> *mut c_void;
    fn dlvsym(handle: isize, name: *const c_char, version: *const c_char) -> *mut c_void;
}

/// The next definition of a symbol, looked up at first use.
pub struct Next(AtomicUsize);

impl Next {
    pub const fn new() -> Self {
        Next(AtomicUsize::new(0))
    }

    /// `name` ends with a zero. The caller must not be inside the runtime, since `dlsym` allocates.
    #[inline(always)]
    pub fn get(&self, name: &str, version: Option<&CStr>) -> usize {
        match self.0.load(Ordering::SeqCst) {
            0 => self.look_up(name, version),
            address => address,
        }
    }

    #[cold]
    fn look_up(&self, name: &str, version: Option<&CStr>) -> usize {
        const RTLD_NEXT: isize = -1;
        // SAFETY: both strings end with a zero.
        let address: usize = unsafe {
            match version {
                Some(version) => dlvsym(RTLD_NEXT, name.as_ptr().cast(), version.as_ptr()),
                None => dlsym(RTLD_NEXT, name.as_ptr().cast()),
            }
        } as usize;
        if address == 0 {
            let name: &str = name.trim_end_matches('\0');
            crate::support::message::fatal(format_args!("this C library has no `{name}`"));
        }
        self.0.store(address, Ordering::SeqCst);
        address
    }
}
