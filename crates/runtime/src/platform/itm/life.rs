//! The starts and ends of threads and processes.

use super::system;
use crate::itm::block;
use crate::itm::frame::Properties;
use crate::itm::governor::{self, Method};
use crate::itm::thread::Own;
use crate::support::message;
use crate::transaction::Checkpoint;
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::link::TM_METHOD_VARIABLE;

unsafe extern "C" {
    safe fn pthread_once(once: &AtomicU32, run: extern "C" fn()) -> i32;
    safe fn pthread_key_create(key: &mut u32, destructor: extern "C" fn(usize)) -> i32;
    safe fn pthread_setspecific(key: u32, value: usize) -> i32;
    safe fn pthread_atfork(
        before: extern "C" fn(),
        parent: extern "C" fn(),
        child: extern "C" fn(),
    ) -> i32;
    fn getenv(name: *const c_char) -> *const c_char;
}

// `raddle_abi::link::TM_SECTION`. Linkers and `strip` keep notes; this one has no content and type 3.
#[cfg(raddle_itm)]
core::arch::global_asm!(
    ".pushsection .note.raddle.tm, \"a\", @note",
    ".p2align 2",
    ".long 7, 0, 3",
    ".asciz \"Raddle\\0\"",
    ".popsection",
);

#[cfg(raddle_itm)]
#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = start;

static KEY: AtomicU32 = AtomicU32::new(0);

/// The calling thread's state, which is made at its first use.
#[inline(always)]
pub fn own() -> Own {
    Own::find().unwrap_or_else(adopt)
}

#[cold]
#[inline(never)]
fn adopt() -> Own {
    start();
    let own: Own = Own::adopt();
    // libc runs a key's destructor only for a value that is not zero.
    pthread_setspecific(KEY.load(Ordering::SeqCst), 1);
    own
}

/// A library's constructor may run a transaction before the executable's calls this.
extern "C" fn start() {
    static ONCE: AtomicU32 = AtomicU32::new(0);
    extern "C" fn run() {
        let mut key: u32 = 0;
        if pthread_key_create(&mut key, retire) != 0 {
            message::fatal(format_args!("transactions need a thread-specific key; use fewer"));
        }
        KEY.store(key, Ordering::SeqCst);
        pthread_atfork(before_fork, after_fork, in_child);
        system::ask_for_fences();
        read_method();
    }
    pthread_once(&ONCE, run);
}

fn read_method() {
    // SAFETY: the name ends with a zero, and so does any value.
    let value: Option<&CStr> = unsafe {
        let start: *const c_char = getenv(TM_METHOD_VARIABLE.as_ptr());
        (!start.is_null()).then(|| CStr::from_ptr(start))
    };
    governor::fix(match value.map(CStr::to_bytes) {
        None | Some(b"" | b"adaptive") => return,
        Some(b"turns") => Method::Turns,
        Some(b"lock") => Method::Lock,
        Some(b"parallel") => Method::Parallel,
        Some(other) => message::fatal(format_args!(
            "{} is `{}`; make it adaptive, turns, lock or parallel",
            TM_METHOD_VARIABLE.to_bytes().escape_ascii(),
            other.escape_ascii()
        )),
    });
}

extern "C" fn retire(_: usize) {
    if let Some(own) = Own::find() {
        // SAFETY: the thread has left the program's code, and a later destructor gets a new state.
        unsafe { own.retire() };
    }
}

/// `fork` is an irrevocable transaction, so that the child sees no other half done.
extern "C" fn before_fork() {
    // SAFETY: such a block never goes back to its checkpoint.
    unsafe { block::begin(Properties::PLAIN, &Checkpoint::default(), own) };
}

extern "C" fn after_fork() {
    own().commit();
}

extern "C" fn in_child() {
    own().survive_fork();
    after_fork();
}
