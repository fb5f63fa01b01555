//! Lets the runtime see where control passes to and from code that is not instrumented.
//!
//! A direct call out of the module goes through a word that the runtime binds. A call through a
//! pointer looks for the mark that starts instrumented functions. A function that foreign code could
//! call tests one byte on entry.

use std::fmt::Write;

use raddle_abi::callee;
use raddle_abi::entry::{CALLBACK, INDIRECT};
use raddle_abi::layout::{FUNCTION_MARK, IN_FOREIGN_CODE};

use super::emitter::Emitter;
use crate::analysis::libraries::{memory_operation, wrapped};
use crate::analysis::program::{Coverage, Program, returns_twice};
use crate::llvm::{Block, Builder, Linkage, Odds, Opcode, Predicate, Type, Value, ValueKind};

pub fn mark(function: Value) {
    function.set_text_attribute("patchable-function-entry", &FUNCTION_MARK.len().to_string());
    function.set_text_attribute("patchable-function-prefix", "0");
}

/// Tests on entry, before `start`.
pub fn greet_callback<'c>(emitter: &Emitter<'_, 'c>, start: Value<'c>) {
    let pointer: [Type; 1] = [emitter.context.pointer()];
    greet(emitter, start, || emitter.intrinsic("llvm.addressofreturnaddress", &pointer, &[]));
}

/// Tests before `at`, which follows a `setjmp` or a landing pad: foreign code may have jumped there.
pub fn greet_jump<'c>(emitter: &Emitter<'_, 'c>, at: Value<'c>) {
    greet(emitter, at, || emitter.context.pointer().zero());
}

fn greet<'c>(emitter: &Emitter<'_, 'c>, start: Value<'c>, slot: impl FnOnce() -> Value<'c>) {
    let (builder, context) = (&emitter.builder, emitter.context);
    builder.locate(None);
    let done: Block = builder.split_before(start);
    let flag: Value = builder.load_volatile(context.int(8), emitter.gs_word(IN_FOREIGN_CODE));
    emitter.leave_if(
        builder.compare(Predicate::Equal, flag, flag.ty().zero()),
        Odds::AlmostAlways,
        done,
    );
    emitter.call_cold(CALLBACK, context.void(), &[slot()]);
    builder.jump(done);
}

/// The runtime's stand-ins use the registers that only the C convention leaves free.
fn can_be_diverted(call: Value) -> bool {
    call.opcode() != Opcode::CallBr && call.has_c_convention() && !returns_twice(call)
}

/// Must come after all else that goes before the call.
pub fn guard_indirect<'c>(emitter: &Emitter<'_, 'c>, call: Value<'c>) {
    let (builder, context): (&Builder, _) = (&emitter.builder, emitter.context);
    let callee: Value = call.callee();
    let is_named: bool =
        matches!(callee.kind(), ValueKind::Function | ValueKind::Alias | ValueKind::InlineAsm);
    if is_named || !can_be_diverted(call) {
        return;
    }
    builder.locate(call.location());
    let done: Block = builder.split_before(call);
    let (head, cold): (Block, Block) = (builder.block(), emitter.new_block());
    let first: Value = builder.load_volatile(context.int(32), callee);
    first.set_alignment(1);
    let mark: Value = context.i32(u32::from_le_bytes(FUNCTION_MARK));
    builder.branch(builder.compare(Predicate::Equal, first, mark), Odds::AlmostAlways, done, cold);
    builder.at_end(cold);
    let other: Value = emitter.call_cold(INDIRECT, context.pointer(), &[callee]);
    builder.jump(done);
    builder.before_records(call);
    let chosen: Value = builder.phi(context.pointer());
    chosen.add_incoming(callee, head);
    chosen.add_incoming(other, cold);
    call.set_callee(chosen);
}

/// Sends the direct calls of each declared function through a word of its own.
pub fn bind_calls<'c>(emitter: &Emitter<'_, 'c>, program: &Program<'c>, functions: &[Value<'c>]) {
    let (module, builder): (_, &Builder) = (emitter.module, &emitter.builder);
    let mut assembly: String = String::new();
    for (number, &function) in functions.iter().enumerate() {
        // A name that starts with this byte is used as it is.
        let name: &str = function.name().trim_start_matches('\u{1}');
        let is_plain: bool = !name.is_empty() && !name.contains(['"', '\\', '@', '\n']);
        let is_weak: bool = function.linkage() == Linkage::Weak;
        // The calls of a wrapped function that are left are those of unchecked functions.
        let is_wanted: bool = program.is_control
            || function.linkage() == Linkage::External && wrapped(function).is_none();
        if function.is_defined() || !is_plain || !is_wanted || program.is_self_contained(function) {
            continue;
        }
        let binder: Option<&str> =
            if program.is_control { callee::control_binder(name) } else { callee::binder(name) };
        let Some(binder) = binder else { continue };
        let calls: Vec<Value> = function
            .users()
            .filter(|&user: &Value| {
                user.is_call() && user.callee() == function && can_be_diverted(user)
            })
            .filter(|&call: &Value| !program.is_control || memory_operation(call).is_none())
            .filter(|call: &Value| program.coverage(call.block().function()) != Coverage::Nothing)
            .collect();
        if calls.is_empty() {
            continue;
        }
        let word: Value =
            module.declare_hidden(&format!("raddle.call.{number}"), emitter.context.pointer());
        for call in calls {
            builder.locate(call.location());
            builder.before(call);
            call.set_callee(builder.load_volatile(emitter.context.pointer(), word));
        }
        if is_weak {
            assembly.push_str(&format!(".weak \"{name}\"\n"));
        }
        // Sections of their own let the linker drop them with their callers.
        let _: std::fmt::Result = write!(
            assembly,
            ".pushsection .text.raddle_call,\"ax\",@progbits,unique,{id}
            .Lraddle_call{number}: leaq {word}(%rip), %r11
            movq \"{name}\"@GOTPCREL(%rip), %r10
            jmpq *{binder}@GOTPCREL(%rip)
            .popsection
            .pushsection .data.raddle_call,\"aw\",@progbits,unique,{id}
            .p2align 3
            {word}: .quad .Lraddle_call{number}
            .popsection\n",
            word = word.name(),
            id = number + FIRST_SECTION_ID,
        );
    }
    if !assembly.is_empty() {
        module.append_assembly(&format!(".att_syntax\n{assembly}"));
    }
}

/// Well past the ids that LLVM gives its own sections.
const FIRST_SECTION_ID: usize = 1 << 24;
