//! What is known about the module as a whole.
//!
//! Invariant: a *quiet* function cannot synchronise, free memory or run unknown code, however deep
//! its calls go. The result of a check outlives a call only if the callee is quiet. In a control build
//! any hook may give objects away, so only functions that reach none are.

use rustc_hash::{FxHashMap, FxHashSet};

use super::escape::escapes;
use super::libraries::{is_pure, is_self_contained, memory_operation, wrapped};
use super::{assembly, inputs};
use crate::llvm::{Linkage, Module, Value, ValueKind};
use crate::{Settings, Source};

/// How much instrumentation a function gets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    Nothing,
    /// Atomics and the call stack, but no access checks.
    Synchronisation,
    Everything,
}

/// What an instruction means for the checks around it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    None,
    /// It may not return, so a later access may not happen. Earlier results still hold.
    Interrupts,
    /// An *expiry point*: no earlier result holds after it.
    Expires,
}

pub struct Program<'c> {
    pub source: Source,
    pub is_control: bool,
    /// Functions that run before the runtime does.
    early: FxHashSet<Value<'c>>,
    quiet: FxHashSet<Value<'c>>,
    /// Declared functions that never reach a hook.
    self_contained: FxHashSet<Value<'c>>,
    private_thread_locals: FxHashSet<Value<'c>>,
}

impl<'c> Program<'c> {
    pub fn new(module: &Module<'c>, settings: &Settings) -> Program<'c> {
        let source: Source = settings.source;
        // A function that is declared to touch no memory may still have safe points.
        let has_no_hook: fn(Value) -> bool =
            if settings.control { is_self_contained } else { is_pure };
        let functions: Vec<Value> = module.functions();
        // An atomic block in another file must be able to undo what C and C++ write there.
        let is_undone: bool = settings.control && source == Source::Clang;
        let is_private = |&variable: &Value<'c>| {
            !is_undone
                && variable.is_thread_local()
                && variable.linkage().is_local()
                && !escapes(variable, |_| false)
        };
        let mut program: Program = Program {
            source,
            is_control: settings.control,
            early: early_functions(module),
            quiet: FxHashSet::default(),
            self_contained: functions
                .iter()
                .copied()
                .filter(|&function: &Value| !function.is_defined() && has_no_hook(function))
                .collect(),
            private_thread_locals: module.variables().into_iter().filter(is_private).collect(),
        };
        program.quiet.extend(&program.self_contained);
        if !program.is_control {
            program.find_quiet(&functions, is_library(module, settings));
        }
        program
    }

    /// Assumes that every candidate is quiet, then withdraws that from each caller of one that is not.
    fn find_quiet(&mut self, functions: &[Value<'c>], is_library: bool) {
        let candidates: Vec<Value> = functions
            .iter()
            .copied()
            .filter(|&function: &Value| self.coverage(function) == Coverage::Everything)
            .filter(|&function: &Value| !is_interposable(function, is_library))
            .collect();
        self.quiet.extend(&candidates);
        self.quiet.extend(functions.iter().filter(|&&f| wrapped(f).is_some_and(|w| !w.opaque)));

        let mut callers: FxHashMap<Value, Vec<Value>> = FxHashMap::default();
        let mut loud: Vec<Value> = Vec::new();
        for &function in &candidates {
            for instruction in function.blocks().flat_map(|block| block.instructions()) {
                match self.effect(instruction) {
                    Effect::None => {}
                    Effect::Interrupts => {
                        callers.entry(instruction.callee()).or_default().push(function)
                    }
                    Effect::Expires => {
                        loud.push(function);
                        break;
                    }
                }
            }
        }
        while let Some(function) = loud.pop() {
            self.quiet.remove(&function);
            loud.extend(callers.remove(&function).unwrap_or_default());
        }
    }

    pub fn coverage(&self, function: Value<'c>) -> Coverage {
        if !function.is_defined()
            || function.has_attribute("naked")
            || function.has_attribute("disable_sanitizer_instrumentation")
            || self.early.contains(&function)
        {
            Coverage::Nothing
        } else if function.has_attribute("sanitize_thread") {
            Coverage::Everything
        } else {
            Coverage::Synchronisation
        }
    }

    pub fn effect(&self, instruction: Value<'c>) -> Effect {
        if !instruction.is_call() {
            return if instruction.ordering().is_some() { Effect::Expires } else { Effect::None };
        }
        let callee: Value = instruction.callee();
        if self.is_control {
            if inputs::is_input(instruction) || !assembly::memory_operands(instruction).is_empty() {
                return Effect::Expires;
            } else if memory_operation(instruction).is_some() {
                return Effect::Interrupts;
            }
        }
        if callee.kind() == ValueKind::InlineAsm {
            let clobbers: bool = callee.text().contains("~{memory}");
            return if clobbers || !assembly::orders(instruction).is_empty() {
                Effect::Expires
            } else {
                Effect::Interrupts
            };
        }
        if is_intrinsic(instruction) {
            return if returns_twice(instruction) { Effect::Expires } else { Effect::None };
        }
        if self.quiet.contains(&callee) { Effect::Interrupts } else { Effect::Expires }
    }

    /// Whether a call can lead to a hook, which will want the caller in its stack.
    pub fn needs_frame(&self, call: Value<'c>) -> bool {
        let callee: Value = call.callee();
        returns_twice(call)
            || !(is_intrinsic(call)
                || callee.kind() == ValueKind::InlineAsm
                || self.self_contained.contains(&callee))
    }

    pub fn is_self_contained(&self, function: Value<'c>) -> bool {
        self.self_contained.contains(&function)
    }

    pub fn is_private_thread_local(&self, base: Value<'c>) -> bool {
        self.private_thread_locals.contains(&base)
    }
}

fn is_intrinsic(call: Value) -> bool {
    call.callee_name().starts_with("llvm.")
}

/// Whether a call is `setjmp` or one of its kin.
pub fn returns_twice(call: Value) -> bool {
    let callee: Value = call.callee();
    call.has_attribute("returns_twice")
        || (callee.kind() == ValueKind::Function && callee.has_attribute("returns_twice"))
        || call.callee_name() == "llvm.eh.sjlj.setjmp"
}

pub fn is_called(function: Value, user: Value) -> bool {
    user.is_call()
        && user.operands().position(|it| it == function) == Some(user.operand_count() as usize - 1)
}

pub fn is_reachable_from_outside(function: Value) -> bool {
    !function.linkage().is_local() || !function.users().all(|user| is_called(function, user))
}

/// Whether the module may be part of a shared library, whose symbols another can take over.
pub fn is_library(module: &Module, settings: &Settings) -> bool {
    settings.source == Source::Clang && suits_a_library(module)
}

/// Whether the code is position-independent, and not for an executable alone.
pub fn suits_a_library(module: &Module) -> bool {
    module.flag("PIC Level").unwrap_or(0) > 0 && module.flag("PIE Level").unwrap_or(0) == 0
}

/// Whether calls might reach a definition that behaves differently from this one.
pub fn is_interposable(function: Value, is_library: bool) -> bool {
    match function.linkage() {
        Linkage::Internal | Linkage::Private | Linkage::LinkOnceOdr | Linkage::WeakOdr => false,
        Linkage::External => is_library && function.has_default_visibility(),
        _ => true,
    }
}

/// The ifunc resolvers, and the functions that only they call.
fn early_functions<'c>(module: &Module<'c>) -> FxHashSet<Value<'c>> {
    let mut pending: Vec<Value> = module.ifunc_resolvers();
    pending.retain(|resolver: &Value| resolver.kind() == ValueKind::Function);
    let mut early: FxHashSet<Value> = pending.iter().copied().collect();
    while let Some(function) = pending.pop() {
        let instructions = function.blocks().flat_map(|block| block.instructions());
        for callee in instructions.filter(|call: &Value| call.is_call()).map(Value::callee) {
            let is_early_call = |user: Value<'c>| {
                user.is_call() && user.callee() == callee && {
                    let caller: Value = user.block().function();
                    caller == callee || early.contains(&caller)
                }
            };
            if callee.kind() == ValueKind::Function
                && callee.users().all(is_early_call)
                && early.insert(callee)
            {
                pending.push(callee);
            }
        }
    }
    early
}
