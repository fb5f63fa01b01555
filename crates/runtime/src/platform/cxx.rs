//! The records of exceptions that libstdc++ and libc++abi keep, after the Itanium C++ ABI.

use core::mem::transmute;
use core::ptr::NonNull;

type Free = unsafe extern "C" fn(usize);

/// A thread's `__cxa_eh_globals`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Globals {
    /// The header of the exception that the innermost handler has, or zero.
    pub caught: usize,
    pub uncaught: u32,
}

/// The C++ library, as one thread sees it.
#[derive(Clone, Copy)]
pub struct Library {
    pub globals: NonNull<Globals>,
    free: Free,
    /// From the start of an exception's header to the unwinder's part.
    header_bytes: usize,
}

impl Library {
    /// The one that the program was linked with, if any.
    pub fn linked() -> Option<Library> {
        let is_llvm: bool = address_of_symbol!(weak __cxa_increment_exception_refcount) != 0;
        let globals: usize = address_of_symbol!(weak __cxa_get_globals);
        let free: usize = address_of_symbol!(weak __cxa_free_exception);
        // SAFETY: the linker gives these functions, or zero.
        unsafe { Library::new(globals, free, is_llvm) }
    }

    /// # Safety
    ///
    /// The addresses must be zero, or those of `__cxa_get_globals` and `__cxa_free_exception`.
    pub unsafe fn new(globals: usize, free: usize, is_llvm: bool) -> Option<Library> {
        type Get = extern "C" fn() -> NonNull<Globals>;
        // SAFETY: the caller's promise.
        let (get, free): (Option<Get>, Option<Free>) = unsafe {
            (transmute::<usize, Option<Get>>(globals), transmute::<usize, Option<Free>>(free))
        };
        Some(Library { globals: get?(), free: free?, header_bytes: if is_llvm { 96 } else { 80 } })
    }

    /// The exception that the innermost handler has.
    #[inline]
    pub fn caught(&self) -> Option<Exception> {
        // SAFETY: the record is this thread's.
        let header: usize = unsafe { self.globals.as_ref() }.caught;
        (header != 0).then_some(Exception(header + self.header_bytes))
    }

    /// Frees an exception without destroying its object.
    ///
    /// # Safety
    ///
    /// It must be from `__cxa_allocate_exception`, and never be used again.
    pub unsafe fn free(&self, exception: Exception) {
        // SAFETY: the caller's promise.
        unsafe { (self.free)(exception.0 + Exception::BYTES) };
    }
}

/// The address of an `_Unwind_Exception`, which is what a landing pad is given.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Exception(usize);

/// The part of a C++ exception's header that catching changes.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Handling {
    /// What [`Globals::caught`] was before.
    pub next: usize,
    /// How many handlers have it; negated while it is thrown again.
    pub handlers: i32,
}

impl Exception {
    const BYTES: usize = 32;

    /// The exception whose thrown object is at `object`.
    pub fn of_object(object: usize) -> Exception {
        Exception(object - Exception::BYTES)
    }

    /// `None` for another language's exception.
    ///
    /// # Safety
    ///
    /// The exception must have been thrown and still be alive.
    pub unsafe fn handling(self) -> Option<NonNull<Handling>> {
        // SAFETY: the caller's promise. The class comes first, and its last letter tells only whether
        // the object is another exception's.
        let class: [u8; 8] = unsafe { (self.0 as *const u64).read() }.to_be_bytes();
        let is_cxx: bool = class.starts_with(b"GNUCC++") || class.starts_with(b"CLNGC++");
        NonNull::new((self.0 - 48) as *mut Handling).filter(|_| is_cxx)
    }

    /// Does what the end of its last handler would: `_Unwind_DeleteException`.
    ///
    /// # Safety
    ///
    /// The exception must have been thrown, and never be used again.
    pub unsafe fn delete(self) {
        const CAUGHT: u32 = 1;
        type Cleanup = Option<unsafe extern "C" fn(u32, Exception)>;
        // SAFETY: the caller's promise. The function follows the class.
        unsafe {
            if let Some(cleanup) = ((self.0 + 8) as *const Cleanup).read() {
                cleanup(CAUGHT, self);
            }
        }
    }
}
