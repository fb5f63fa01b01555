//! A function's frame: its place on the call stack, and the lives of its escaping locals.

use raddle_abi::entry::{LEAVE, LOCAL};
use raddle_abi::layout::{GRANULE, LOCALS_FLOOR, LOCALS_TAG};
use rustc_hash::FxHashMap;

use super::call_stack::{Pushing, WORD, push, set_top};
use super::control::safe_points;
use super::emitter::Emitter;
use super::foreign;
use crate::analysis::locals::{Local, first_after_allocas, started_variable};
use crate::analysis::program::returns_twice;
use crate::analysis::sites::line_of;
use crate::llvm::{Block, Builder, Linkage, Location, Odds, Opcode, Predicate, Type, Value};

/// The places in a function that its frame's code attaches to.
#[derive(Default)]
pub struct Frame<'c> {
    /// Where the function gives up its frame.
    exits: Vec<Value<'c>>,
    /// Landing pads and calls that return twice: deeper frames may have vanished before these.
    reentries: Vec<Value<'c>>,
    /// Where variable-length arrays end.
    shrinkings: Vec<Value<'c>>,
    /// The `lifetime.start` calls of each variable.
    births: FxHashMap<Value<'c>, Vec<Value<'c>>>,
    declarations: FxHashMap<Value<'c>, Location<'c>>,
}

impl<'c> Frame<'c> {
    /// Must come before any block is split, which would part `musttail` calls from their returns.
    pub fn survey(instructions: &[Value<'c>], has_locals: bool) -> Frame<'c> {
        let mut frame: Frame = Frame::default();
        for &at in instructions {
            match at.opcode() {
                Opcode::Ret | Opcode::Resume => frame
                    .exits
                    .push(at.previous().filter(|it| it.is_must_tail_call()).unwrap_or(at)),
                Opcode::LandingPad => frame.reentries.push(at),
                Opcode::Call | Opcode::Invoke if returns_twice(at) => frame.reentries.push(at),
                _ => {}
            }
            if has_locals {
                if at.callee_name().starts_with("llvm.stackrestore") {
                    frame.shrinkings.push(at);
                }
                frame.declarations.extend(at.declared_variables());
                if let Some(variable) = started_variable(at) {
                    frame.births.entry(variable).or_default().push(at);
                }
            }
        }
        frame
    }

    pub fn has_reentries(&self) -> bool {
        !self.reentries.is_empty()
    }

    /// Pushes on entry, restores on every way out, and announces the locals. Returns the instruction
    /// that follows the push.
    pub fn emit(
        &self,
        emitter: &Emitter<'_, 'c>,
        function: Value<'c>,
        locals: &[Local<'c>],
    ) -> Value<'c> {
        let (builder, context) = (&emitter.builder, emitter.context);
        let pointer: [Type; 1] = [context.pointer()];
        let stack_pointer = || emitter.intrinsic("llvm.stacksave", &pointer, &[]);
        let frame_end = || emitter.intrinsic("llvm.addressofreturnaddress", &pointer, &[]);

        // With no location, this counts as prologue and a debugger stops after it.
        let start: Value = first_after_allocas(emitter.module, function.entry_block());
        builder.locate(None);
        builder.before(start);
        let sites: Option<Value> = (!locals.is_empty()).then(|| local_sites(emitter, locals.len()));
        let words: Vec<Value> = sites.map_or(Vec::new(), |sites: Value| {
            let address: Value = builder.address_of(sites);
            vec![stack_pointer(), frame_end(), builder.immediate(Opcode::Or, address, LOCALS_TAG)]
        });
        let saved: Value = push(emitter, &words);
        let last_of_push: Value = start.previous().expect("the push");

        for (index, local) in (1..).zip(locals) {
            let site: Value = builder.offset(sites.expect("there are locals"), index * 4);
            self.announce(emitter, local, site, start);
        }
        for &exit in &self.exits {
            builder.locate(exit.location());
            if sites.is_some() {
                leave(emitter, exit, frame_end);
            }
            builder.before(exit);
            set_top(emitter, saved);
        }
        for &shrinking in &self.shrinkings {
            builder.locate(shrinking.location());
            leave(emitter, shrinking, || shrinking.operand(0));
        }
        for &reentry in &self.reentries {
            builder.locate(reentry.location());
            builder.after(reentry);
            let top: Value = builder.immediate(Opcode::Add, saved, (words.len() as u64 + 1) * WORD);
            set_top(emitter, top);
            let store: Value = top.next().expect("the store of the top");
            let next: Value = store.next().expect("a terminator");
            leave(emitter, next, stack_pointer);
            if reentry.is_call() || emitter.is_control {
                foreign::greet_jump(emitter, next);
            }
            if reentry.is_call() && emitter.is_control {
                builder.locate(reentry.location());
                safe_points::emit(emitter, next, Pushing::OnEntry);
            }
        }
        last_of_push.next().expect("a terminator")
    }

    fn announce(
        &self,
        emitter: &Emitter<'_, 'c>,
        local: &Local<'c>,
        site: Value<'c>,
        start: Value<'c>,
    ) {
        let (builder, context, alloca) = (&emitter.builder, emitter.context, local.alloca);
        alloca.set_alignment(alloca.alignment().max(GRANULE as u32));
        let births: &[Value] = self.births.get(&alloca).map_or(&[], Vec::as_slice);
        let declaration: Option<Location> = (self.declarations.get(&alloca).copied())
            .or_else(|| births.iter().copied().find_map(line_of))
            .or_else(|| alloca.users().filter_map(line_of).min_by_key(|at: &Location| at.line()));
        let mut places: Vec<Value> =
            births.iter().filter_map(|birth: &Value| birth.next()).collect();
        if places.is_empty() {
            places.extend(if local.size.is_some() { Some(start) } else { alloca.next() });
        }
        for place in places {
            let done: Block = builder.split_before(place);
            builder.locate(None);
            let word: Value = builder.load_volatile(context.int(32), site);
            let settled: Value = builder.compare(Predicate::Less, word, context.i32(0));
            emitter.leave_if(settled, Odds::AlmostAlways, done);
            builder.locate(declaration);
            let size: Value = local.size.map(|size: u64| context.i64(size)).unwrap_or_else(|| {
                let element: u64 = emitter.module.allocation_size(alloca.allocated_type());
                builder.immediate(
                    Opcode::Mul,
                    builder.resize(alloca.operand(0), 64, false),
                    element,
                )
            });
            emitter.call_cold(LOCAL, context.void(), &[alloca, size, site]);
            builder.jump(done);
        }
    }
}

fn local_sites<'c>(emitter: &Emitter<'_, 'c>, count: usize) -> Value<'c> {
    let mut words: Vec<Value> = vec![emitter.context.i32(0); count + 1];
    words[0] = emitter.context.i32(count as u32);
    emitter.module.add_variable("raddle.sites", Linkage::Private, emitter.context.array(&words))
}

/// Before `at`, tells the runtime if any local that it knows lies below `boundary`.
fn leave<'c>(emitter: &Emitter<'_, 'c>, at: Value<'c>, boundary: impl Fn() -> Value<'c>) {
    let builder: &Builder = &emitter.builder;
    let done: Block = builder.split_before(at);
    let address: Value = builder.address_of(boundary());
    let floor: Value = builder.load_volatile(address.ty(), emitter.gs_word(LOCALS_FLOOR));
    let clear: Value = builder.compare(Predicate::BelowOrEqual, address, floor);
    emitter.leave_if(clear, Odds::AlmostAlways, done);
    emitter.call_cold(LEAVE, emitter.context.void(), &[boundary()]);
    builder.jump(done);
}
