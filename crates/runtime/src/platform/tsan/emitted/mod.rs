//! The calls that GCC, and clang before 16, emit under `-fsanitize=thread`.
//!
//! Those compilers announce neither globals nor locals. Globals are read from the module's symbol
//! table. Locals have no objects, so once such code is loaded every stack is watched whole, as in an
//! exact run. A reused slot brings no false report: its owner's accesses are in program order, and
//! another thread's must be ordered before the old local's end.

mod accesses;
pub mod frames;
mod globals;
mod printers;

use crate::filter::object::{Object, ObjectId, State};
use crate::platform::inside::inside;
use crate::platform::modules;
use crate::thread::segment::Segment;
use core::sync::atomic::{AtomicBool, Ordering};

export!("__tsan_": init);

static IS_LOADED: AtomicBool = AtomicBool::new(false);

/// Whether the process has code that does not announce its locals.
pub fn is_loaded() -> bool {
    IS_LOADED.load(Ordering::SeqCst)
}

/// Each translation unit's first constructor calls this, or jumps to it, so its module is not known.
extern "C" fn init() {
    modules::refresh();
    inside(|thread| {
        if !IS_LOADED.swap(true, Ordering::SeqCst) {
            ObjectId::all().filter(|id| id.object().state() == State::Stack).for_each(watch_stack);
        }
        globals::add_from_new_modules(thread);
    });
}

fn watch_stack(id: ObjectId) {
    let stack: &Object = id.object();
    stack.set_state(State::Watched);
    Segment::of(stack.birth().slot()).permits.revoke(id);
}
