//! Which code takes turns, and where a replay finds each file of code.

use crate::access::Span;
use crate::journal::stream::{Reader, Writer};
use crate::journal::tape::{Event, Tape};
use crate::journal::{self, exchange, is_replaying, notes};
use crate::platform::file::Path;
use crate::platform::modules::{self, Code};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::spin::{Guard, Spin};
use core::sync::atomic::{AtomicU64, AtomicUsize};
use raddle_abi::journal::ROOT_FOLDER;
use raddle_abi::text::Shown;

#[derive(Clone, Copy)]
struct Module {
    /// Where its code starts.
    address: usize,
    path: &'static [u8],
    /// One more than the number of the first thread that called it, or zero.
    caller: u32,
}

/// The latest for an address comes last.
static MODULES: Spin<List<Module>> = Spin::new(List::new());

/// Functions of libc's that only ask the kernel, and are called often.
static THIN: [AtomicUsize; 5] = [const { AtomicUsize::new(0) }; 5];
/// Foreign functions with the thread that last called each, so that a call seldom takes the lock.
static CALLED: [AtomicU64; 251] = [const { AtomicU64::new(0) }; 251];

/// The modules that the image has are listed first on the first thread's tape.
pub fn begin(tape: &Tape) {
    let thin: [usize; 5] = [
        address_of_symbol!(weak clock_gettime),
        address_of_symbol!(weak gettimeofday),
        address_of_symbol!(weak time),
        address_of_symbol!(weak syscall),
        address_of_symbol!(weak sched_yield),
    ];
    THIN.iter().zip(thin).for_each(|(kept, function)| kept.set(function));
    if is_replaying() {
        tape.read(Event::Value, |reader| {
            while let address @ 1.. = reader.number()? {
                restore_module(reader, address as usize)?;
            }
            Some(())
        });
    } else {
        tape.write(Event::Value, |writer| {
            for module in super::image::loaded().iter() {
                writer.number(module.code as u64);
                save_module(writer, module.code, module.path);
            }
            writer.number(0);
        });
    }
}

/// An empty path stands for no module.
pub fn save_module(writer: &mut Writer, address: usize, path: &[u8]) {
    writer.number(path.len() as u64);
    writer.bytes(path);
    if !path.is_empty() {
        notes::add_module(path);
        let mut kept: List<u8> = List::new();
        kept.extend(path);
        MODULES.lock().push(Module { address, path: kept.leak(), caller: 0 });
    }
}

pub fn restore_module(reader: &mut Reader, address: usize) -> Option<()> {
    let len: usize = reader.number()? as usize;
    let path: &'static [u8] = reader.bytes(len)?;
    if !path.is_empty() {
        MODULES.lock().push(Module { address, path, caller: 0 });
    }
    Some(())
}

/// In a replay, the copy of the module that is loaded at `span`.
pub fn copy_of(span: Span) -> Option<Path> {
    let modules: Guard<'_, List<Module>> = is_replaying().then(|| MODULES.lock())?;
    let module: &Module = modules.iter().rfind(|module| span.contains(module.address))?;
    Some(Path::new(&[exchange::folder(), b"/", ROOT_FOLDER.as_bytes(), module.path]))
}

/// Other libraries run in parallel, as they may compute for long or wait in ways that we cannot see.
#[inline]
pub fn takes_turns(tape: &Tape, address: usize) -> bool {
    if THIN.iter().any(|function| function.get() == address) {
        return false;
    }
    let is_foreign: bool = matches!(modules::code_at(address), Code::Foreign | Code::Libomp);
    if is_foreign && !is_replaying() {
        let caller: u32 = tape.number.get().0 + 1;
        let (called, key): (&AtomicU64, u64) =
            (&CALLED[address % CALLED.len()], address as u64 ^ u64::from(caller) << 47);
        if called.get() != key {
            called.set(key);
            note_caller(address, caller);
        }
    }
    !is_foreign
}

#[cold]
fn note_caller(address: usize, caller: u32) {
    let mut modules: Guard<'_, List<Module>> = MODULES.lock();
    let below = modules.iter_mut().filter(|module| module.address <= address);
    let Some(module): Option<&mut Module> = below.max_by_key(|module| module.address) else {
        return;
    };
    if module.caller == 0 {
        module.caller = caller;
    } else if module.caller != caller {
        journal::note(format_args!(
            "several threads enter {}, which Raddle did not build; their order in it is not recorded",
            Shown(module.path)
        ));
    }
}
