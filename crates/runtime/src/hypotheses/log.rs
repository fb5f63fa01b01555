//! Counts swaps, and with `print_hypotheses` tells of each.

use super::family::{Hypothesis, Use};
use crate::filter::object::{Class, Object, ObjectId};
use crate::filter::profile;
use crate::finding::output;
use crate::platform::modules::{MODULES, Modules};
use crate::support::list::List;
use crate::support::spin::Guard;
use crate::{run, thread};
use core::sync::atomic::{AtomicUsize, Ordering};
use raddle_abi::text::Shown;

/// How many of an allocation's callers a line names.
const FRAMES: usize = 3;

static SWAPS: AtomicUsize = AtomicUsize::new(0);
/// How many units started with a hypothesis from the profile, other than the first.
static RECALLED: AtomicUsize = AtomicUsize::new(0);

pub fn count_recalled(units: usize) {
    RECALLED.store(units, Ordering::SeqCst);
}

pub fn begin_in_child() {
    SWAPS.store(0, Ordering::SeqCst);
}

pub fn swapped(
    example: ObjectId,
    is_made_inside: bool,
    [old, new]: [Hypothesis; 2],
    cause: Option<Use>,
) {
    SWAPS.fetch_add(1, Ordering::SeqCst);
    if !run::options().print_hypotheses {
        return;
    }
    let _inside: Option<thread::Inside> = thread::enter_unless_inside();
    let cause: &str = match cause {
        Some(Use::ReadOutside) => "a plain read",
        Some(Use::WriteOutside) => "a plain write",
        Some(Use::ReadInside) => "a read in a block",
        Some(Use::WriteInside) => "a write in a block",
        None => "many tracked accesses",
    };
    let unit: List<u8> = describe(example.object(), is_made_inside);
    output::say(format_args!(
        "swap: {} -> {} after {cause}: {}",
        old.name(),
        new.name(),
        Shown(&unit)
    ));
}

fn describe(object: &Object, is_made_inside: bool) -> List<u8> {
    let mut text: List<u8> = List::new();
    text.extend(match object.class() {
        Class::Heap(_) if is_made_inside => b"heap memory allocated in a block at",
        Class::Heap(_) => b"heap memory allocated at",
        Class::Mapping => b"memory mapped at",
        Class::Global => b"the global at",
        Class::Stack => b"a thread's stack",
        Class::ThreadLocals => b"thread-locals",
        _ => b"other memory",
    });
    match object.class() {
        Class::Global => add_place(&mut text, object.start()),
        // One byte back from a return address is in the call.
        Class::Heap(_) | Class::Mapping => {
            let frames = object.origin().frames().filter(|&pc| pc != 0).take(FRAMES);
            frames.for_each(|pc| add_place(&mut text, pc - 1));
        }
        _ => {}
    }
    text
}

/// Adds the address as `nm` and `addr2line` know it.
fn add_place(text: &mut List<u8>, address: usize) {
    let modules: Guard<'_, Modules> = MODULES.lock();
    match modules.iter().filter(|(module, _)| module.span.contains(address)).last() {
        Some((module, path)) => {
            text.push(b' ');
            text.extend(crate::platform::file::name_in(path));
            write!(text, "+{:#x}", address - module.bias);
        }
        None => write!(text, " {address:#x}"),
    }
}

/// Ends a run. `may_lock` is false in a crash handler that interrupted the runtime.
pub fn report(may_lock: bool) {
    let swaps: usize = SWAPS.load(Ordering::SeqCst);
    if swaps != 0 && may_lock {
        profile::rewrite();
    }
    if run::options().print_hypotheses {
        let recalled: usize = RECALLED.load(Ordering::SeqCst);
        output::say(format_args!("swaps: {swaps}; hypotheses from the profile: {recalled}"));
    }
}
