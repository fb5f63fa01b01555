//! What `__tsan_on_report` may ask about its race: two accesses, their object and their threads.
//!
//! Each function returns 1, or 0 for an index that is out of range.

use crate::access::Kind;
use crate::clock::Epoch;
use crate::filter::map;
use crate::filter::object::{Class, Object};
use crate::finding::{Deed, Event, Race};
use crate::platform::inside::inside;
use crate::stack::depot::Node;
use crate::thread::registry::{self, Biography, ThreadId};
use core::ffi::{CStr, c_char};

export!("__tsan_get_": current_report, report_data, report_mop, report_loc, report_thread);
// `report_data` counts none of these.
constants!("__tsan_get_report_", 0: stack mutex unique_tid);

/// Where the program wants an answer, if it does.
type Out<'a, T> = Option<&'a mut T>;

fn put<T>(out: Out<'_, T>, value: T) {
    if let Some(out) = out {
        *out = value;
    }
}

/// A stack that leaves room ends with a null pointer.
fn put_stack(trace: *mut usize, room: usize, stack: Node) {
    for (index, pc) in stack.frames().filter(|&pc| pc != 0).chain([0]).take(room).enumerate() {
        // SAFETY: the program passed that much room.
        unsafe { trace.add(index).write(pc) };
    }
}

fn event(race: &Race, index: usize) -> Option<Event> {
    [race.later, race.earlier].get(index).copied()
}

fn thread_of(epoch: Epoch) -> Option<ThreadId> {
    inside(|_| registry::thread_of(epoch))?
}

fn number(thread: Option<ThreadId>) -> i32 {
    thread.map_or(-1, |id| id.0 as i32)
}

extern "C" fn current_report() -> usize {
    inside(|thread| thread.tsan.report).unwrap_or(0)
}

extern "C" fn report_data(
    race: &Race,
    description: Out<'_, *const c_char>,
    duplicates: Out<'_, i32>,
    stacks: Out<'_, i32>,
    accesses: Out<'_, i32>,
    objects: Out<'_, i32>,
    mutexes: Out<'_, i32>,
    threads: Out<'_, i32>,
    leaked_threads: Out<'_, i32>,
    sleep_trace: *mut usize,
    room: usize,
) -> i32 {
    let is_race: bool = race.kind == raddle_abi::finding::Kind::Race;
    put(description, if is_race { c"data-race" } else { c"heap-use-after-free" }.as_ptr());
    [duplicates, stacks, mutexes, leaked_threads].into_iter().for_each(|count| put(count, 0));
    put(objects, 1);
    [accesses, threads].into_iter().for_each(|count| put(count, 2));
    put_stack(sleep_trace, room, Node::ROOT);
    1
}

extern "C" fn report_mop(
    race: &Race,
    index: usize,
    thread: Out<'_, i32>,
    address: Out<'_, usize>,
    size: Out<'_, i32>,
    writes: Out<'_, i32>,
    is_atomic: Out<'_, i32>,
    trace: *mut usize,
    room: usize,
) -> i32 {
    let Some(event) = event(race, index) else { return 0 };
    let kind: Kind = if let Deed::Access(kind) = event.deed { kind } else { Kind::Write };
    put(thread, number(thread_of(event.epoch)));
    put(address, event.span.start);
    put(size, event.span.len().try_into().unwrap_or(i32::MAX));
    put(writes, kind.writes().into());
    put(is_atomic, kind.is_atomic().into());
    put_stack(trace, room, event.site.stack_and_locks().0);
    1
}

extern "C" fn report_loc(
    race: &Race,
    index: usize,
    kind: Out<'_, *const c_char>,
    address: Out<'_, usize>,
    start: Out<'_, usize>,
    size: Out<'_, usize>,
    thread: Out<'_, i32>,
    descriptor: Out<'_, i32>,
    is_suppressible: Out<'_, i32>,
    trace: *mut usize,
    room: usize,
) -> i32 {
    let place: usize = race.later.span.start.max(race.earlier.span.start);
    let Some(id) = inside(|_| map::id_at(place).whole()).filter(|_| index == 0) else { return 0 };
    let object: &Object = id.object();
    let name: &CStr = match object.class() {
        Class::Heap(_) | Class::Mapping => c"heap",
        Class::Local | Class::Frame | Class::Stack => c"stack",
        Class::ThreadLocals => c"tls",
        _ => c"global",
    };
    put(kind, name.as_ptr());
    put(address, place);
    put(start, object.start());
    put(size, object.span().len());
    put(thread, number(thread_of(object.birth())));
    put(descriptor, -1);
    put(is_suppressible, 0);
    put_stack(trace, room, object.origin().stack_and_locks().0);
    1
}

/// The thread of the access with the same index. Its kernel id, state and name are not given.
extern "C" fn report_thread(
    race: &Race,
    index: usize,
    thread: Out<'_, i32>,
    kernel_id: Out<'_, u64>,
    is_running: Out<'_, i32>,
    name: Out<'_, *const c_char>,
    parent: Out<'_, i32>,
    trace: *mut usize,
    room: usize,
) -> i32 {
    let id: Option<ThreadId> = event(race, index).and_then(|event| thread_of(event.epoch));
    let life: Option<Biography> = id.and_then(|id| inside(|_| registry::biography(id)));
    let Some(life) = life else { return 0 };
    put(thread, number(id));
    put(kernel_id, 0);
    put(is_running, (index == 0).into());
    put(name, core::ptr::null());
    put(parent, number(life.parent));
    put_stack(trace, room, life.created_at);
    1
}
