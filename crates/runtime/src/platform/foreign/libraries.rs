//! Calls of the libraries that the runtime understands, while ownership is tracked.
//!
//! They order nothing for the race detector. But they may block or keep state, so the thread goes out for
//! them, unless they are listed here.

use super::callee::{self, is_foreign};
use super::returns::{self, Crossing};
use crate::control;
use crate::platform::{modules, symbols};
use crate::support::plain::Plain;
use core::ffi::CStr;
use core::sync::atomic::AtomicUsize;

/// They never block, and touch nothing but their arguments, the locale and the thread's own data.
#[rustfmt::skip]
const STATELESS: &[&CStr] = &[
    c"__ctype_b_loc", c"__ctype_tolower_loc", c"__ctype_toupper_loc", c"tolower", c"toupper",
    c"isalnum", c"isalpha", c"isdigit", c"isspace", c"isupper", c"islower", c"isprint", c"ispunct",
    c"isxdigit", c"abs", c"labs", c"llabs", c"div", c"ldiv", c"ffs", c"rand_r",
    c"strtod", c"strtof", c"strtold", c"atof", c"atoll", c"qsort", c"qsort_r", c"bsearch",
    c"sprintf", c"snprintf", c"__sprintf_chk", c"__snprintf_chk",
    c"sscanf", c"__isoc99_sscanf", c"__isoc23_sscanf",
    c"__errno_location", c"pthread_self", c"pthread_equal", c"pthread_getspecific",
    c"_longjmp", c"sigemptyset", c"sigfillset", c"sigaddset", c"sigdelset", c"sigismember",
];
/// They search from the module that their return address is in, so a library's must stay as it is. Only
/// a constructor's calls come here, before [`super::imports`] has changed its library.
const SEARCHERS: [&CStr; 2] = [c"dlsym", c"dlvsym"];

const ROOM: usize = 251;
/// A hash table of addresses.
static STATELESS_AT: [AtomicUsize; ROOM] = [const { AtomicUsize::new(0) }; ROOM];
static SEARCHERS_AT: [AtomicUsize; SEARCHERS.len()] = [const { AtomicUsize::new(0) }; 2];

pub fn set_up() {
    STATELESS.iter().copied().map(symbols::next).for_each(|address| place_of(address).set(address));
    SEARCHERS
        .iter()
        .zip(&SEARCHERS_AT)
        .for_each(|(name, address)| address.set(symbols::next(name)));
    symbols::clear_error();
}

/// Where the table has `function`, or would.
#[inline]
fn place_of(function: usize) -> &'static AtomicUsize {
    let mut index: usize = function % ROOM;
    while ![0, function].contains(&STATELESS_AT[index].get()) {
        index = (index + 1) % ROOM;
    }
    &STATELESS_AT[index]
}

pub fn needs_crossing(function: usize) -> bool {
    let function: usize = callee::resolved(function);
    !callee::is_marked(function) && place_of(function).get() == 0
}

/// Returns what to jump to, or zero for a foreign function, whose arguments may be wide vectors.
pub extern "C" fn bind(callee: usize, word: &AtomicUsize, slot: &mut usize) -> usize {
    if is_foreign(callee) { 0 } else { bind_understood(callee, word, slot) }
}

pub extern "C" fn bind_understood(callee: usize, word: &AtomicUsize, slot: &mut usize) -> usize {
    if needs_crossing(callee) {
        call(callee, slot);
    } else {
        word.set(callee);
    }
    callee
}

/// As [`bind`], for a call through a pointer.
pub extern "C" fn call_indirectly(callee: usize, _: usize, slot: &mut usize) -> usize {
    if is_foreign(callee) {
        return 0;
    }
    call(callee, slot);
    callee
}

#[inline]
fn call(callee: usize, slot: &mut usize) {
    crate::journal::ending::note_place(*slot);
    let searches: bool = SEARCHERS_AT.iter().any(|address| address.get() == callee);
    if (!searches || modules::is_in_program(*slot)) && control::go_out(callee) {
        *slot = returns::through(*slot, Crossing::FromRuntime);
    }
}
