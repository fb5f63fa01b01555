//! Stacks and addresses as text, which the reporter supplies ([`raddle_abi::trace`]).

use crate::platform::caller::Caller;
use crate::platform::inside::inside;
use crate::platform::modules::{self, MODULES, Module, Modules};
use crate::platform::spawn;
use crate::platform::system::Fd;
use crate::run;
use crate::support::list::List;
use crate::support::spin::Guard;
use core::ffi::{CStr, c_char};
use raddle_abi::trace::{COMMAND, Question};

export!("__sanitizer_": print_stack_trace, symbolize_pc, symbolize_global,
    get_module_and_offset_for_pc);

/// Keeps a stack's text within what the reporter may answer.
const MAX_FRAMES: usize = 256;

/// The caller must be inside the runtime. The answer is empty if there is no reporter.
fn ask(question: Question, format: &[u8], addresses: &[usize]) -> List<u8> {
    let mut request: List<u8> = List::new();
    write!(request, "{} ", question as u8 as char);
    addresses.iter().for_each(|address| write!(request, "{address} "));
    [b"\0", format, b"\0"].iter().for_each(|part| request.extend(part));
    for (module, path) in MODULES.lock().iter() {
        write!(request, "{} {} {}\0", module.bias, module.span.start, module.span.end);
        [path, b"\0"].iter().for_each(|part| request.extend(part));
    }
    spawn::ask_reporter(run::options().reporter, COMMAND, &request, Fd::STDERR)
        .unwrap_or(List::new())
}

extern "C" fn print_stack_trace(caller: Caller) {
    modules::refresh();
    inside(|thread| {
        let mut frames: List<usize> = List::new();
        caller.stack(thread).0.frames().take(MAX_FRAMES).for_each(|pc| frames.push(pc));
        print(&frames);
    });
}

/// Prints the stack of a thread that is about to end the process, from wherever it is.
pub fn print_own_stack(pc: Option<usize>) {
    if let Some(own) = crate::platform::register::own_segment() {
        own.header.busy.store(true, core::sync::atomic::Ordering::SeqCst);
        let mut frames: List<usize> = List::new();
        // SAFETY: whatever else refers to the thread's state is never used again.
        let stack: crate::stack::depot::Node = unsafe { own.thread() }.stack_at(pc.unwrap_or(1));
        stack.frames().skip(pc.is_none().into()).take(MAX_FRAMES).for_each(|pc| frames.push(pc));
        print(&frames);
    }
}

fn print(frames: &[usize]) {
    let mut text: List<u8> = ask(Question::Stack, b"", frames);
    if text.is_empty() {
        frames.iter().for_each(|pc| writeln!(text, "    {pc:#x}"));
    }
    crate::finding::output::write(&text);
}

/// Copies as much of `text` as fits, and a zero.
fn fill(buffer: *mut u8, room: usize, text: &[u8]) {
    if let Some(len) = room.checked_sub(1).map(|most| most.min(text.len())) {
        // SAFETY: the program passed that much room.
        unsafe {
            buffer.copy_from(text.as_ptr(), len);
            buffer.add(len).write(0);
        }
    }
}

fn describe(question: Question, address: usize, format: *const c_char) -> List<u8> {
    // SAFETY: the program passed a string.
    let format: &[u8] = unsafe { CStr::from_ptr(format) }.to_bytes();
    modules::refresh();
    inside(|_| ask(question, format, &[address])).unwrap_or(List::new())
}

/// One string for each inlined frame, and then an empty one.
extern "C" fn symbolize_pc(pc: usize, format: *const c_char, buffer: *mut u8, room: usize) {
    let text: List<u8> = describe(Question::Code, pc, format);
    fill(buffer, room, &text);
    if text.len() >= room && room >= 2 {
        fill(buffer, room - 1, &text);
    }
}

extern "C" fn symbolize_global(
    address: usize,
    format: *const c_char,
    buffer: *mut u8,
    room: usize,
) {
    fill(buffer, room, &describe(Question::Data, address, format));
}

extern "C" fn get_module_and_offset_for_pc(
    pc: usize,
    buffer: *mut u8,
    room: usize,
    offset: Option<&mut usize>,
) -> i32 {
    modules::refresh();
    let found: Option<Option<usize>> = inside(|_| {
        let modules: Guard<'_, Modules> = MODULES.lock();
        let (module, path): (Module, &[u8]) = modules.iter().find(|it| it.0.span.contains(pc))?;
        fill(buffer, if buffer.is_null() { 0 } else { room }, path);
        Some(pc - module.bias)
    });
    let Some(found) = found.flatten() else { return 0 };
    if let Some(offset) = offset {
        *offset = found;
    }
    1
}
