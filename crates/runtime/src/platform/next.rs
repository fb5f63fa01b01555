//! Calls the functions of libc that the runtime's stand-ins hide.

use super::symbols;
use core::ffi::CStr;
use core::sync::atomic::{AtomicUsize, Ordering};

/// Calls the definition that an interceptor hides, with the program's own arguments.
///
/// A tracked thread goes out for the call, as it does `@through` an address, unless that is `@raw`.
macro_rules! real {
    ($name:ident $(@ $version:literal)? ($($argument:expr),*) -> $result:ty) => {{
        let address: usize = real!(@find $name $($version)?);
        real!(@through address, $result, $($argument),*)
    }};
    (@find $name:ident $($version:literal)?) => {{
        #[unsafe(link_section = "raddle_next")]
        static NEXT: $crate::platform::next::Next =
            $crate::platform::next::Next::new(concat!(stringify!($name), "\0"), &[$($version)?]);
        NEXT.get()
    }};
    (@through $address:ident, $result:ty, $($argument:expr),*) => {
        $crate::platform::control::calls::calling($address, || real!(@raw $address, $result, $($argument),*))
    };
    (@raw $address:ident, $result:ty, $($argument:expr),*) => {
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

/// As `real!`, for a function that touches nothing but these synchronisation objects.
macro_rules! synchronise {
    ($objects:expr, $wait:expr, $name:ident $(@ $version:literal)? ($($argument:expr),*)) => {{
        let address: usize = real!(@find $name $($version)?);
        let call = || real!(@raw address, i32, $($argument),*);
        $crate::platform::control::calls::synchronising($objects, || $wait, call)
    }};
}

/// The next definition of a symbol.
#[repr(C)]
pub struct Next {
    address: AtomicUsize,
    /// It ends with a zero.
    name: &'static str,
    /// One version, or none.
    version: &'static [&'static CStr],
}

impl Next {
    pub const fn new(name: &'static str, version: &'static [&'static CStr]) -> Self {
        Next { address: AtomicUsize::new(0), name, version }
    }

    /// Looks every symbol up now. Later, `dlsym` could wait for a thread that is loading a library and
    /// waits for this one, and it would reset the program's `dlerror`.
    pub fn look_up_all() {
        unsafe extern "C" {
            static __start_raddle_next: usize;
            static __stop_raddle_next: usize;
        }
        let (start, stop): (*const Next, *const Next) =
            ((&raw const __start_raddle_next).cast(), (&raw const __stop_raddle_next).cast());
        // SAFETY: the section holds only these, with no padding between them.
        let all: &[Next] =
            unsafe { core::slice::from_raw_parts(start, stop.offset_from_unsigned(start)) };
        all.iter().for_each(|next| _ = next.look_up());
        symbols::clear_error();
    }

    /// The caller must not be inside the runtime, since `dlsym` allocates.
    #[inline(always)]
    pub fn get(&self) -> usize {
        match self.address.load(Ordering::SeqCst) {
            0 => self.look_up_or_stop(),
            address => address,
        }
    }

    fn look_up(&self) -> usize {
        let name: &CStr = symbols::terminated(self.name);
        let address: usize = match self.version.first() {
            Some(version) => symbols::next_version(name, version),
            None => symbols::next(name),
        };
        self.address.store(address, Ordering::SeqCst);
        address
    }

    #[cold]
    fn look_up_or_stop(&self) -> usize {
        let address: usize = self.look_up();
        if address == 0 {
            let name: &str = self.name.trim_end_matches('\0');
            crate::support::message::fatal(format_args!("this C library has no `{name}`"));
        }
        address
    }
}
