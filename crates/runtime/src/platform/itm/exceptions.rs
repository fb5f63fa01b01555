//! The entries for C++ exceptions.

use crate::itm::thread::Own;
use crate::platform::cxx::{Exception, Library};
use crate::support::message;
use core::ffi::c_char;
use core::mem::transmute;
use core::sync::atomic::{AtomicUsize, Ordering};

/// A function of the C++ library, which a C program lacks until it loads a plug-in. It takes at most
/// three words.
macro_rules! cxx {
    ($name:ident) => {{
        static FOUND: core::sync::atomic::AtomicUsize = core::sync::atomic::AtomicUsize::new(0);
        let linked: usize = address_of_symbol!(weak $name);
        $crate::platform::itm::exceptions::find(linked, &FOUND, concat!(stringify!($name), "\0"))
    }};
}

pub type Function = unsafe extern "C" fn(usize, usize, usize) -> usize;

#[inline]
pub fn find(linked: usize, found: &AtomicUsize, name: &str) -> Function {
    if linked == 0 && found.load(Ordering::SeqCst) == 0 {
        found.store(find_loaded(name), Ordering::SeqCst);
    }
    let address: usize = if linked == 0 { found.load(Ordering::SeqCst) } else { linked };
    // SAFETY: it is a function's address, and System V lets a caller pass spare words.
    unsafe { transmute::<usize, Function>(address) }
}

/// The handle stays open, so that the address stays good.
#[cold]
fn find_loaded(name: &str) -> usize {
    const LAZILY_IF_LOADED: i32 = 1 | 4;
    type Open = unsafe extern "C" fn(*const c_char, i32) -> usize;
    unsafe extern "C" {
        fn dlsym(handle: isize, name: *const c_char) -> usize;
    }
    // SAFETY: that is the function's type, and the names end with a zero. Naming `dlopen` outright
    // would make a static link warn.
    let address: Option<usize> = unsafe {
        transmute::<usize, Option<Open>>(dlsym(0, c"dlopen".as_ptr()))
            .map(|open| open(c"libstdc++.so.6".as_ptr(), LAZILY_IF_LOADED))
            .filter(|&handle| handle != 0)
            .map(|handle| dlsym(handle as isize, name.as_ptr().cast()))
    };
    address.filter(|&address| address != 0).unwrap_or_else(|| {
        let name: &str = name.trim_end_matches('\0');
        message::fatal(format_args!(
            "a transaction needs `{name}` of the C++ library; link with -Wl,-u,{name} -lstdc++"
        ))
    })
}

/// The thread, if its transaction can roll back, and then it knows the C++ library.
fn logging() -> Option<Own> {
    let mut own: Own = Own::find().filter(|own| own.is_revocable())?;
    if own.exceptions.library.is_none() {
        let (globals, free): (Function, Function) =
            (cxx!(__cxa_get_globals), cxx!(__cxa_free_exception));
        // SAFETY: these are those functions.
        own.exceptions.library = unsafe { Library::new(globals as usize, free as usize, false) };
    }
    Some(own)
}

entries! {
    fn _ITM_cxa_allocate_exception(bytes: usize) -> usize {
        let allocate: Function = cxx!(__cxa_allocate_exception);
        // SAFETY: the program's own call, whose result is then logged.
        unsafe {
            let object: usize = allocate(bytes, 0, 0);
            if let Some(mut own) = logging() {
                own.exceptions.allocated(object);
            }
            object
        }
    }

    fn _ITM_cxa_free_exception(object: usize) {
        let free: Function = cxx!(__cxa_free_exception);
        // SAFETY: the program's own call.
        unsafe {
            match logging() {
                Some(mut own) => own.exceptions.discard(object),
                None => _ = free(object, 0, 0),
            }
        }
    }

    fn _ITM_cxa_throw(object: usize, kind: usize, destructor: usize) {
        let throw: Function = cxx!(__cxa_throw);
        // SAFETY: the program's own call. This frame has nothing to drop as the exception passes.
        unsafe { throw(object, kind, destructor) };
    }

    /// The library will destroy the object with code that has no barriers, so the transaction must be
    /// alone from here on.
    fn _ITM_cxa_begin_catch(exception: usize) -> usize {
        let begin: Function = cxx!(__cxa_begin_catch);
        // SAFETY: the program's own call, for an exception in flight.
        unsafe {
            if let Some(mut own) = logging() {
                own.exceptions.meet(transmute::<usize, Exception>(exception));
                own.become_irrevocable();
            }
            begin(exception, 0, 0)
        }
    }

    fn _ITM_cxa_end_catch() {
        let end: Function = cxx!(__cxa_end_catch);
        if !logging().is_some_and(|mut own| own.exceptions.end_catch()) {
            // SAFETY: the program's own call.
            unsafe { end(0, 0, 0) };
        }
    }
}
