//! Makes prebuilt code take its turn for the functions of libc that keep state.
//!
//! Such code runs in parallel while the journal is on. So each module's references to those functions are
//! changed to lead to a *thunk*, which holds the libraries' token until the function returns. References
//! in data are changed too, so that a function still has one address.

use super::callee;
use super::returns::{self, Crossing};
use super::stateful::{NAMES, ROOM};
use crate::platform::intercept::loader;
use crate::platform::loaded::{self, Import, Loaded};
use crate::platform::modules::{self, Code};
use crate::platform::symbols;
use crate::platform::system::{Call, PAGE, call};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::spin::Spin;
use crate::{control, journal};
use core::ffi::CStr;
use core::sync::atomic::AtomicUsize;

const THUNK_BYTES: usize = 16;

/// Where each thunk leads. It is set while the process has one thread.
static TARGETS: [AtomicUsize; ROOM] = [const { AtomicUsize::new(0) }; ROOM];
static DIVERSIONS: Spin<&[Diversion]> = Spin::new(&[]);

#[derive(Clone, Copy)]
struct Diversion {
    name: &'static str,
    from: usize,
    to: usize,
}

core::arch::global_asm!(
    ".pushsection .text.raddle_entries, \"ax\", @progbits",
    ".p2align 4",
    concat!(".globl ", symbol!("__raddle_thunks")),
    concat!(".hidden ", symbol!("__raddle_thunks")),
    concat!(symbol!("__raddle_thunks"), ":"),
    ".cfi_startproc",
    ".rept {count}",
    "2: lea r10, [rip + 2b]",
    concat!("jmp ", symbol!("__raddle_take_turn")),
    ".p2align 4",
    ".endr",
    ".cfi_endproc",
    ".popsection",
    count = const ROOM,
);

fn first_thunk() -> usize {
    unsafe extern "C" {
        #[cfg_attr(not(raddle_guest), link_name = "__raddle_host___raddle_thunks")]
        safe fn __raddle_thunks();
    }
    __raddle_thunks as *const () as usize
}

/// The function that `address` leads to, if it is a thunk.
#[inline]
pub fn behind(address: usize) -> Option<usize> {
    TARGETS.get(address.wrapping_sub(first_thunk()) / THUNK_BYTES).map(Plain::get)
}

/// Returns what to jump to. Instrumented code and the libraries come here with their turn taken.
pub extern "C" fn take_turn(thunk: usize, _: usize, slot: &mut usize) -> usize {
    if !journal::is_in_turn() && control::is_out() {
        journal::go_on(true);
        *slot = returns::through(*slot, Crossing::Outwards);
    }
    behind(thunk).expect("only thunks come here")
}

/// libc's function of that name, unless the program or a library has one that comes first.
fn find(name: &str) -> Option<usize> {
    let mut text: [u8; 32] = [0; 32];
    text[..name.len()].copy_from_slice(name.as_bytes());
    let function: usize = callee::resolved(symbols::first(CStr::from_bytes_until_nul(&text).ok()?));
    (modules::code_at(function) == Code::Understood).then_some(function)
}

pub fn set_up() {
    let thunks = NAMES.split_ascii_whitespace().enumerate().filter(|_| journal::is_on());
    let mut all: List<Diversion> = List::new();
    for (index, name) in thunks {
        if let Some(from) = find(name) {
            TARGETS[index].set(from);
            all.push(Diversion { name, from, to: first_thunk() + index * THUNK_BYTES });
        }
    }
    for (name, to) in loader::searchers() {
        find(name).inspect(|&from| all.push(Diversion { name, from, to }));
    }
    symbols::clear_error();
    *DIVERSIONS.lock() = all.leak();
    divert_from(None, None);
}

/// Changes the module with this dynamic section, and those that were loaded after it.
///
/// Another thread may still be relocating one of those. `dladdr` waits for the loader's lock, so all are
/// finished if none has been added since before that.
pub fn divert_imports(first: usize) {
    loop {
        let mut loads: u64 = 0;
        loaded::for_each_loaded(&mut |module: &Loaded| {
            loads = module.loads;
            true
        });
        let mut place: [usize; 4] = [0; 4];
        real!(dladdr(0, &raw mut place) -> i32);
        if divert_from(Some(first), Some(loads)) {
            return;
        }
    }
}

/// Returns false, having changed nothing, if the loader's count of loads is not as expected.
fn divert_from(mut first: Option<usize>, loads: Option<u64>) -> bool {
    let all: &[Diversion] = *DIVERSIONS.lock();
    let mut is_stale: bool = false;
    loaded::for_each_loaded(&mut |module: &Loaded| {
        is_stale = loads.is_some_and(|it: u64| it != module.loads);
        if is_stale {
            return true;
        }
        first = first.filter(|&dynamic| !module.extent(0).contains(dynamic));
        let is_libc: bool =
            modules::code_at(module.extent(loaded::EXECUTABLE).start) == Code::Understood;
        if first.is_none() && !is_libc {
            module.imports().for_each(|import| divert(module, import, all));
        }
        false
    });
    !is_stale
}

fn divert(module: &Loaded, import: Import<'_>, all: &[Diversion]) {
    const READ: usize = 1;
    const READ_WRITE: usize = 3;
    let word: *mut usize = import.word as *mut usize;
    // SAFETY: the word is in a writable segment of a module that the loader keeps meanwhile.
    let value: usize = unsafe { word.read_unaligned() };
    // A word that the loader has yet to relocate is neither of these.
    let diversion: Option<&Diversion> = if modules::code_at(value) == Code::Understood {
        all.iter().find(|it| it.from == value)
    } else if import.is_lazy && module.extent(loaded::EXECUTABLE).contains(value) {
        // Another library may have a function of the same name.
        let is_of_libc = || module.version_of(import).is_some_and(|it| it.starts_with(b"GLIBC_"));
        all.iter().find(|it| it.name.as_bytes() == import.name).filter(|_| is_of_libc())
    } else {
        None
    };
    let Some(&Diversion { to, .. }): Option<&Diversion> = diversion else { return };
    let protect = |protection: usize| -> bool {
        // SAFETY: the page stays readable, and ends as the loader left it.
        !module.protected().contains(import.word)
            || unsafe { call(Call::Mprotect, [import.word & !(PAGE - 1), PAGE, protection]) }
                .is_ok()
    };
    if protect(READ_WRITE) {
        // SAFETY: as for the read, and the new function does what the old one does.
        unsafe { word.write_unaligned(to) };
        protect(READ);
    }
}
