//! What the wrappers of libc's memory, string and I/O functions share.

use crate::access::Kind;
use crate::control;
use crate::filter::map;
use crate::filter::object::ObjectId;
use crate::platform::caller::Caller;
use crate::platform::{entry, register};
use crate::support::span::Span;
use raddle_abi::entry::Grant;

/// Wraps libc functions whose parameters and result are words. `before` and `after` say what each
/// accesses, with `$caller` in scope; `after` may name the result too. `$last` comes just before each call.
/// `staged` names a buffer, and makes its [`super::stage::Stage`].
macro_rules! wrappers {
    ($caller:ident, $last:expr; $(
        fn $name:ident($($parameter:ident),*) $(staged $buffer:ident = $stage:block)? $(before $before:block)?
            $(after $result:pat => $after:block)?
    )+) => {$(
        export!("__raddle_libc_": $name);
        extern "C" fn $name($($parameter: usize,)* $caller: Caller) -> usize {
            let original: usize = address_of_symbol!($name);
            crate::journal::ending::note_place($caller.pc());
            $($before)?
            $last;
            $(let stage: super::stage::Stage = $stage; let $buffer: usize = stage.address();)?
            let result: usize = real!(@through original, usize, $($parameter),*);
            $(#[allow(unused_variables)] let $buffer: usize = stage.finish(result);)?
            $(let $result: usize = result; $after)?
            result
        }
    )+};
}

/// As `wrappers`, for functions that neither block nor keep state, so that a tracked thread stays in.
///
/// It first holds what `before` or `after` names. For the latter it calls the function until that has
/// touched only what was held, so one that cannot be repeated says what it `holds` instead. An atomic block
/// must first save the pointer that a repeated one `sets`.
macro_rules! plain_wrappers {
    ($caller:ident; $(
        fn $name:ident($($parameter:ident),*) $(sets $set:ident)? $(holds $holds:block)? $(before $before:block)?
            $(after $result:pat => $after:block)?
    )+) => {$(
        export!("__raddle_libc_": $name);
        extern "C" fn $name($($parameter: usize,)* $caller: Caller) -> usize {
            let original: usize = address_of_symbol!($name);
            let call = || real!(@raw original, usize, $($parameter),*);
            if crate::control::is_on() {
                let mut done: Option<usize> = None;
                $(if $set != 0 && crate::blocks::is_active() {
                    crate::control::hold(Span::at($set, size_of::<usize>()), Kind::Write);
                })?
                if crate::control::point() {
                    crate::control::together(|| {
                        done = plain_wrappers!(@round call; $(holds $holds)? $(before $before)? $(after $result => $after)?);
                    });
                }
                if !crate::control::is_observed() {
                    return done.unwrap_or_else(call);
                }
            }
            $($before)?
            let result: usize = call();
            $(let $result: usize = result; $after)?
            result
        }
    )+};
    (@round $call:ident; holds $holds:block $($rest:tt)*) => {{ $holds; None }};
    (@round $call:ident; before $before:block) => {{ $before; None }};
    (@round $call:ident; after $result:pat => $after:block) => {{
        let result: usize = $call();
        let $result: usize = result;
        $after;
        Some(result)
    }};
}

impl Caller {
    #[inline(always)]
    fn accesses(self, address: usize, len: usize, kind: Kind) {
        if control::is_in_round() {
            control::in_round(Span::at(address, len), kind);
        } else if kind.writes() {
            entry::write(address, len, self.pc());
        } else {
            entry::read(address, len, self.pc());
        }
    }

    /// The inline check's twin: a whole-object permit clears the access without entering the runtime.
    #[inline(always)]
    fn is_permitted(address: usize, kind: Kind) -> bool {
        let id: ObjectId = map::peek(address);
        register::own_segment().is_some_and(|own| own.permits.held(id, kind) == Grant::Object)
    }

    #[inline]
    pub fn reads(self, address: usize, len: usize) {
        if len != 0 && !Self::is_permitted(address, Kind::Read) {
            self.accesses(address, len, Kind::Read);
        }
    }

    #[inline]
    pub fn writes(self, address: usize, len: usize) {
        if len != 0 && !Self::is_permitted(address, Kind::Write) {
            self.accesses(address, len, Kind::Write);
        }
    }

    /// As [`Caller::reads`], for a length that takes work to find.
    #[inline]
    pub fn reads_lazily(self, address: usize, len: impl FnOnce() -> usize) {
        if !Self::is_permitted(address, Kind::Read) {
            self.accesses(address, len(), Kind::Read);
        }
    }

    #[inline]
    pub fn writes_lazily(self, address: usize, len: impl FnOnce() -> usize) {
        if !Self::is_permitted(address, Kind::Write) {
            self.accesses(address, len(), Kind::Write);
        }
    }

    pub fn reads_string(self, text: usize) {
        self.reads_lazily(text, || string_size(text, usize::MAX));
    }

    pub fn copies(self, to: usize, from: usize, len: usize) {
        self.reads(from, len);
        self.writes(to, len);
    }
}

/// A byte of a string that the program passed, at or before its end.
pub fn byte_at(address: usize) -> u8 {
    // SAFETY: the program's own call reads this byte too.
    unsafe { (address as *const u8).read_volatile() }
}

/// A string's length, if it ends within `limit` bytes, else `limit`.
pub fn string_len(text: usize, limit: usize) -> usize {
    unsafe extern "C" {
        fn strnlen(text: *const core::ffi::c_char, limit: usize) -> usize;
    }
    // SAFETY: the program's own call reads these bytes too.
    unsafe { strnlen(text as *const _, limit.min(isize::MAX as usize)) }
}

/// The bytes that are read of a string, its zero included, given at most `limit`.
pub fn string_size(text: usize, limit: usize) -> usize {
    limit.min(string_len(text, limit) + 1)
}
