//! The journal's dealings with Linux and glibc, and how a recording or a replay begins.

mod backings;
mod buffers;
mod calls;
mod children;
mod dispatch;
mod image;
pub mod libraries;
mod memory;
mod output;
mod shortcuts;
pub mod signals;
mod table;
mod threads;
mod vdso;

pub use calls::{perform_for_libc, program_call};
pub use children::leave_process;
pub use output::is_output;

use super::file::Path;
use super::program::environment_value;
use super::system::{self, Errno};
use crate::journal::tape::Tape;
use crate::journal::turns::{self, Held};
use crate::journal::{self, Phase, exchange};
use crate::support::message;
use core::arch::asm;
use core::cell::Cell;
use core::ffi::c_char;
use raddle_abi::journal::{EXCHANGE_FILE, RECORD, VARIABLE};

/// All zeroes is a new thread's.
pub struct PerThread {
    /// Its tick at its last system call.
    last_tick: Cell<u64>,
    /// Whether a child of `posix_spawn` is running with this thread's memory and thread-locals.
    is_lent: Cell<bool>,
    signals: signals::PerThread,
    birth: threads::Birth,
}

// A new thread has its creator's `gs` for a while, so the way to its tape is a thread-local word.
core::arch::global_asm!(
    ".pushsection .tbss, \"awT\", @nobits",
    ".p2align 3",
    concat!(".globl ", symbol!("__raddle_tape")),
    concat!(".hidden ", symbol!("__raddle_tape")),
    concat!(symbol!("__raddle_tape"), ": .zero 8"),
    ".popsection",
);

#[inline(always)]
pub fn own_word() -> usize {
    let word: usize;
    // SAFETY: it reads the calling thread's own variable.
    unsafe {
        asm!(
            concat!("mov {0}, [rip + ", symbol!("__raddle_tape"), "@GOTTPOFF]"), "mov {0}, fs:[{0}]",
            out(reg) word, options(nostack, readonly, preserves_flags),
        );
    }
    word
}

pub fn set_own_word(word: usize) {
    // SAFETY: it writes the calling thread's own variable.
    unsafe {
        asm!(
            concat!("mov {0}, [rip + ", symbol!("__raddle_tape"), "@GOTTPOFF]"), "mov fs:[{0}], {1}",
            out(reg) _, in(reg) word, options(nostack, preserves_flags),
        );
    }
}

/// Starts to record, if `raddle` has asked for that. A replay returns from here too, with its options.
///
/// # Safety
///
/// `environment` is the loader's, and the process has one thread and has run none of the program.
pub unsafe fn begin(environment: *const *const c_char) -> Option<&'static [u8]> {
    // SAFETY: the caller's promise.
    let setting: &[u8] = unsafe { environment_value(environment, VARIABLE) };
    let path: &[u8] = setting.strip_prefix(RECORD.as_bytes())?;
    if super::register::is_set_up() {
        refuse("the program allocates while it is still being loaded");
    }
    super::reservation::make();
    system::use_arena();
    journal::set_phase(Phase::Recording);
    let path: Path = Path::new(&[path]);
    // The programs that this one starts are no part of the recording.
    // SAFETY: the environment's strings are writable, and nobody has kept this one.
    unsafe { setting.as_ptr().cast_mut().write_bytes(0, setting.len()) };
    attach(&path);
    drop(path);
    threads::prepare_first();
    signals::learn_actions();
    vdso::divert();
    shortcuts::prepare();
    let options: Option<&'static [u8]> = image::take().map(|restored: image::Restored| {
        journal::set_phase(Phase::Replaying);
        if let Err(errno) = system::reserve_tables() {
            super::reservation::refuse_for_no_room(errno);
        }
        exchange::set_folder(restored.folder);
        attach(&Path::new(&[exchange::folder(), b"/", EXCHANGE_FILE.as_bytes()]));
        exchange::get().runners.store(1, core::sync::atomic::Ordering::SeqCst);
        restored.options.to_bytes()
    });

    system::count_cores();
    let tape: &'static Tape = Tape::blank();
    tape.begin();
    turns::hold(tape, Held::Libraries);
    libraries::begin(tape);
    threads::begin_first(tape);
    memory::begin();
    signals::begin(tape);
    dispatch::shut();
    options
}

fn attach(path: &Path) {
    if let Err(Errno(errno)) = exchange::attach(path) {
        let path: raddle_abi::text::Shown<'_> = raddle_abi::text::Shown(path.bytes());
        message::fatal(format_args!("cannot reach `raddle` through {path} (errno {errno})"));
    }
}

// A debugger has a breakpoint here.
assemble!(symbol!("__raddle_replay_diverged"); "ret";);

pub fn stop_under_debugger() {
    // SAFETY: the function is empty.
    unsafe { asm!(concat!("call ", symbol!("__raddle_replay_diverged"))) };
}

fn refuse(why: &str) -> ! {
    message::fatal(format_args!("this run cannot be recorded: {why}"))
}
