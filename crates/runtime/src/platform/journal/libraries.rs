//! Which code takes turns, and where a replay finds each file of code.

use crate::journal::stream::{Reader, Writer};
use crate::journal::tape::{Event, Tape};
use crate::journal::turns::Held;
use crate::journal::{self, exchange, is_replaying, notes};
use crate::platform::file::Path;
use crate::platform::foreign;
use crate::platform::modules::{self, Code};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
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
/// Those that are linked statically, and lead to the rest of libc.
static LINKED: [AtomicUsize; 3] = [const { AtomicUsize::new(0) }; 3];
/// Foreign functions with the thread that last called each, or with none once their module has been named.
/// So a call seldom takes the lock.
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
    let linked: [usize; 3] = [
        address_of_symbol!(weak atexit),
        address_of_symbol!(weak at_quick_exit),
        address_of_symbol!(weak pthread_atfork),
    ];
    let all = THIN.iter().zip(thin).chain(LINKED.iter().zip(linked));
    all.for_each(|(kept, function)| kept.set(function));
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
        keep_module(address, path);
    }
}

pub fn restore_module(reader: &mut Reader, address: usize) -> Option<()> {
    let len: usize = reader.number()? as usize;
    if let path @ [_, ..] = reader.bytes(len)? {
        keep_module(address, path);
    }
    Some(())
}

/// A plug-in may be loaded again and again.
fn keep_module(address: usize, path: &[u8]) {
    let mut modules: Guard<'_, List<Module>> = MODULES.lock();
    let known: Option<&'static [u8]> = modules.iter().map(|it| it.path).find(|&it| it == path);
    let path: &'static [u8] = known.unwrap_or_else(|| {
        let mut kept: List<u8> = List::new();
        kept.extend(path);
        kept.leak()
    });
    if let Some(old) = modules.iter().position(|it| it.address == address) {
        modules.remove(old);
    }
    modules.push(Module { address, path, caller: 0 });
    CALLED.iter().for_each(|called| called.set(0));
}

/// In a replay, the copy of the module that is loaded at `span`.
pub fn copy_of(span: Span) -> Option<Path> {
    let modules: Guard<'_, List<Module>> = is_replaying().then(|| MODULES.lock())?;
    let module: &Module = modules.iter().rfind(|module| span.contains(module.address))?;
    Some(Path::new(&[exchange::folder(), b"/", ROOT_FOLDER.as_bytes(), module.path]))
}

/// What a call of `function` holds. Prebuilt code runs in parallel, as it may compute for long or wait in
/// ways that we cannot see.
#[inline]
pub fn needed_by(tape: &Tape, function: usize) -> Held {
    let function: usize = foreign::resolved(function);
    let is_among = |list: &[AtomicUsize]| list.iter().any(|it| it.get() == function);
    let is_prebuilt: bool = match modules::code_at(function) {
        Code::Foreign | Code::Libomp => true,
        Code::Instrumented => foreign::is_foreign(function) && !is_among(&LINKED),
        Code::Understood | Code::CxxRuntime => false,
    };
    if is_prebuilt && !is_replaying() {
        let caller: u32 = tape.number.get().0 + 1;
        let (called, key): (&AtomicU64, u64) =
            (&CALLED[function % CALLED.len()], function as u64 ^ u64::from(caller) << 47);
        if ![key, function as u64].contains(&called.get()) {
            called.set(if note_caller(function, caller) { function as u64 } else { key });
        }
    }
    if is_prebuilt || is_among(&THIN) { Held::Nothing } else { Held::Libraries }
}

/// Returns whether nothing more can be learnt of the module.
#[cold]
fn note_caller(address: usize, caller: u32) -> bool {
    let mut modules: Guard<'_, List<Module>> = MODULES.lock();
    let below = modules.iter_mut().filter(|module| module.address <= address);
    let Some(module): Option<&mut Module> = below.max_by_key(|module| module.address) else {
        return true;
    };
    if module.caller == 0 {
        module.caller = caller;
    } else if module.caller != caller {
        let is_linked: bool = modules::code_at(address) == Code::Instrumented;
        journal::note(format_args!(
            "several threads enter {}{}, which Raddle did not build; their order in it is not recorded",
            if is_linked { "code that is linked into " } else { "" },
            Shown(module.path)
        ));
    }
    module.caller != caller
}
