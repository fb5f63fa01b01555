//! Which of libc's functions a zombie may call.
//!
//! Any function may print or make a system call unless it is listed here. The list only saves time.

use crate::platform::symbols;
use crate::support::plain::Plain;
use core::ffi::CStr;
use core::sync::atomic::AtomicUsize;

#[rustfmt::skip]
const HARMLESS: &[&CStr] = &[
    c"__ctype_b_loc", c"__ctype_tolower_loc", c"__ctype_toupper_loc", c"tolower", c"toupper",
    c"isalnum", c"isalpha", c"isdigit", c"isspace", c"localeconv", c"strtod", c"strtof",
    c"sprintf", c"snprintf", c"__sprintf_chk", c"__snprintf_chk", c"sscanf", c"__isoc99_sscanf",
    c"qsort", c"bsearch", c"rand", c"rand_r", c"random", c"drand48",
    c"clock_gettime", c"gettimeofday", c"time", c"__tls_get_addr",
    c"pthread_self", c"pthread_equal", c"pthread_getspecific", c"pthread_setspecific",
];

static ADDRESSES: [AtomicUsize; HARMLESS.len()] = [const { AtomicUsize::new(0) }; HARMLESS.len()];

pub fn set_up() {
    for (name, address) in HARMLESS.iter().zip(&ADDRESSES) {
        address.set(symbols::next(name));
    }
    symbols::clear_error();
}

/// Whether each call of `callee`, which is not instrumented, needs [`super::before_output`].
pub fn is_guarded(callee: usize) -> bool {
    super::are_possible() && !ADDRESSES.iter().any(|harmless| harmless.get() == callee)
}
