//! The call stack of [`raddle_abi::layout`], kept by a call at each function's entry and exit.
//!
//! An exit pops one word, where Raddle's own instrumentation restores the top that it saved. The
//! compilers emit exits for unwinding too, but `longjmp` skips them. So `setjmp` notes the top, under
//! the stack pointer that `longjmp` will find in its buffer.

use crate::platform::inside::inside;
use crate::platform::{foreign, register};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::thread::Thread;
use crate::thread::segment::{CALLS, Header};
use core::mem::offset_of;
use raddle_abi::layout::{IN_FOREIGN_CODE, PATH_MULTIPLIER, STACK_TOP};

// The top is raised first, so that a signal handler cannot overwrite the word.
assemble!(symbol!("__tsan_func_entry");
    "mov rax, gs:[{top}]",
    "lea rcx, [rax + 8]",
    "mov gs:[{top}], rcx",
    "imul rcx, gs:[rax - 8], {multiplier}",
    "add rcx, rdi",
    "mov gs:[rax], rcx",
    "cmp byte ptr gs:[{in_foreign_code}], 0",
    "jne {begin}",
    "ret";
    in_foreign_code = const IN_FOREIGN_CODE,
    begin = sym begin_callback,
    top = const STACK_TOP,
    multiplier = const PATH_MULTIPLIER,
);

// Code that switches stacks can leave more often than it entered.
assemble!(symbol!("__tsan_func_exit");
    "mov rax, gs:[{top}]",
    "sub rax, 8",
    "cmp rax, {bottom}",
    "jb 2f",
    "mov gs:[{top}], rax",
    "cmp rax, gs:[{callback_top}]",
    "jb {end}",
    "2: ret";
    callback_top = const offset_of!(Header, callback_top),
    end = sym end_callback,
    top = const STACK_TOP,
    bottom = const CALLS,
);

/// The function's return address is out of reach, so its exit is known by the top that it left.
extern "C" fn begin_callback() {
    inside(|thread| {
        let header: &Header = &thread.segment().header;
        thread.tsan.callbacks.push(header.callback_top.get());
        header.callback_top.set(header.stack_top.get());
        foreign::come_in(thread);
    });
}

extern "C" fn end_callback() {
    inside(|thread| {
        forget_ended_callbacks(thread);
        foreign::go_out(thread);
    });
}

fn forget_ended_callbacks(thread: &mut Thread) {
    let header: &Header = &thread.segment().header;
    while header.stack_top.get() < header.callback_top.get() {
        header.callback_top.set(thread.tsan.callbacks.pop().unwrap_or(0));
    }
}

/// A function that has called `setjmp`.
#[derive(Clone, Copy)]
struct Landing {
    stack_pointer: usize,
    top: usize,
}

/// A thread's landings, outermost first.
pub struct Landings(List<Landing>);

impl Landings {
    pub fn reset(&mut self) {
        self.0.truncate(0);
    }
}

extern "C" fn note_landing(stack_pointer: usize) {
    inside(|thread| {
        let top: usize = thread.segment().header.stack_top.get();
        let landings: &mut List<Landing> = &mut thread.tsan.landings.0;
        // Those at this depth or deeper have returned.
        landings.truncate(landings.partition_point(|landing| landing.top < top));
        landings.push(Landing { stack_pointer, top });
    });
}

/// `setjmp` saves its caller's frame, so it is reached by a jump.
macro_rules! setters {
    ($($name:literal)+) => {$(
        assemble!(symbol!("__raddle_libc_", $name);
            ".irp register, rdi, rsi, rsi\n push \\register\n .cfi_adjust_cfa_offset 8\n .endr",
            "lea rdi, [rsp + 32]",
            "call {}",
            ".irp register, rsi, rsi, rdi\n pop \\register\n .cfi_adjust_cfa_offset -8\n .endr",
            concat!("jmp [rip + ", $name, "@GOTPCREL]");
            sym note_landing
        );
    )+};
}

setters!("setjmp" "_setjmp" "__sigsetjmp");

/// glibc keeps the stack pointer in the seventh word, mixed with a secret of the process's.
fn stack_pointer_in(buffer: &[usize; 8]) -> usize {
    const SECRET: usize = 0x30;
    // SAFETY: the word is in the thread's control block.
    let secret: usize = unsafe { ((register::thread_pointer() + SECRET) as *const usize).read() };
    buffer[6].rotate_right(17) ^ secret
}

fn unwind_to(buffer: &[usize; 8]) {
    let target: usize = stack_pointer_in(buffer);
    inside(|thread| {
        let landing: &Landing =
            thread.tsan.landings.0.iter().rfind(|landing| landing.stack_pointer == target)?;
        let top: &core::sync::atomic::AtomicUsize = &thread.segment().header.stack_top;
        top.set(landing.top.min(top.get()));
        forget_ended_callbacks(thread);
        if thread.segment().header.in_foreign_code.get() {
            foreign::come_in(thread);
        }
        Some(())
    });
}

/// These take libc's own names, since any library may jump to a checked function.
macro_rules! jumpers {
    ($($name:ident)+) => {$(
        export!("": $name);
        extern "C" fn $name(buffer: &[usize; 8], value: i32) {
            if super::is_loaded() {
                unwind_to(buffer);
            }
            real!($name(buffer.as_ptr(), value) -> ())
        }
    )+};
}

jumpers!(longjmp _longjmp siglongjmp __longjmp_chk);
