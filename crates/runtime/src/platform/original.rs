//! Finds the functions of OpenMP's and C++'s libraries that the runtime's stand-ins hide.
//!
//! Unlike libc, such a library may be absent, or come later with a plug-in and be private to it.

use crate::platform::file::name_in;
use crate::platform::modules::{self, Code};
use crate::platform::symbols;
use crate::platform::system::Errno;
use crate::support::list::List;
use crate::support::message;
use core::sync::atomic::{AtomicUsize, Ordering};

/// The address of the library's own function.
macro_rules! original {
    ($name:ident) => {{
        // The compiler cannot see that `look_up_all` writes it.
        #[used]
        #[unsafe(link_section = "raddle_originals")]
        static ORIGINAL: $crate::platform::original::Original =
            $crate::platform::original::Original::new(concat!(stringify!($name), "\0"));
        ORIGINAL.get()
    }};
}

#[repr(C)]
pub struct Original {
    address: AtomicUsize,
    /// It ends with a zero.
    name: &'static str,
}

impl Original {
    pub const fn new(name: &'static str) -> Self {
        Original { address: AtomicUsize::new(0), name }
    }

    /// The caller must not be inside the runtime.
    pub fn get(&self) -> usize {
        if self.address.load(Ordering::SeqCst) == 0 {
            look_up_all();
        }
        match self.address.load(Ordering::SeqCst) {
            0 => message::fatal(format_args!(
                "the program calls `{}`, which no shared library has; if it is OpenMP's, link with -fopenmp",
                self.name.trim_end_matches('\0')
            )),
            address => address,
        }
    }
}

/// Whether a call of `function` is reported through OMPT.
pub fn is_libomp(function: usize) -> bool {
    modules::code_at(function) == Code::Libomp
}

/// The loader's names for the libraries of those kinds, each with a zero after it.
fn libraries() -> List<u8> {
    const NAMES: [&[u8]; 5] = [b"libgomp", b"libomp.", b"libomp-", b"libiomp", b"libstdc++."];
    let mut found: List<u8> = List::new();
    modules::for_each_outline(&mut |_, path: &[u8]| {
        let file: &[u8] = name_in(path);
        if NAMES.iter().any(|name| file.starts_with(name)) {
            found.extend(path);
            found.push(0);
        }
    });
    found
}

/// Looks them all up at once. An OpenMP worker could not: its team may run in a library's constructor, while
/// the primary thread holds the loader's lock.
#[cold]
pub fn look_up_all() {
    modules::refresh();
    look_up_in(&libraries());
}

/// For the start, when no library is private. Opening one would run libc's constructor, before that can
/// find the environment.
pub fn look_up_linked() {
    look_up_in(&[]);
}

/// `paths` are as [`libraries`] gives them.
fn look_up_in(paths: &[u8]) {
    const LAZILY_IF_LOADED: i32 = 1 | 4;
    unsafe extern "C" {
        static __start_raddle_originals: usize;
        static __stop_raddle_originals: usize;
    }
    let (start, stop): (*const Original, *const Original) =
        ((&raw const __start_raddle_originals).cast(), (&raw const __stop_raddle_originals).cast());
    // SAFETY: the section holds only these, with no padding between them.
    let all: &[Original] =
        unsafe { core::slice::from_raw_parts(start, stop.offset_from_unsigned(start)) };

    let errno: Errno = Errno::get();
    // The handles stay open, so that the addresses stay good.
    let open = |path: &[u8]| real!(dlopen(path.as_ptr(), LAZILY_IF_LOADED) -> isize);
    let handles = paths.split_inclusive(|&byte| byte == 0).map(open).filter(|&handle| handle != 0);
    for handle in [symbols::NEXT].into_iter().chain(handles) {
        for original in all.iter().filter(|it| it.address.load(Ordering::SeqCst) == 0) {
            // SAFETY: the handle is `NEXT`, or stays open.
            let address: usize =
                unsafe { symbols::find(handle, symbols::terminated(original.name)) };
            original.address.fetch_max(address, Ordering::SeqCst);
        }
    }
    symbols::clear_error();
    errno.set();
}
