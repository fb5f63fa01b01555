//! Rewrites the optimised program to cooperate with the runtime.

mod atomics;
mod blocks;
mod call_stack;
mod checks;
mod control;
pub mod emitter;
mod foreign;
mod frames;
mod function;
mod globals;
mod masked;
mod serial;
mod variables;
mod wrappers;

use raddle_abi::control::SAFE_POINT;

use crate::Settings;
use crate::analysis::program::{Coverage, Program};
use crate::llvm::{Module, Value};
use crate::serial::Versions;
use emitter::Emitter;

pub fn instrument<'c>(module: &Module<'c>, settings: &Settings, versions: &Versions<'c>) {
    let program: Program = Program::new(module, settings);
    let emitter: Emitter = Emitter::new(module, program.is_control);
    // Listed first, so that the instrumenter's own functions and variables stay out.
    let (functions, variables): (Vec<Value>, Vec<Value>) = (module.functions(), module.variables());
    for &function in &functions {
        if versions.all.contains(&function) {
            serial::instrument(&emitter, &program, function);
        } else if program.coverage(function) != Coverage::Nothing {
            function::instrument(&emitter, &program, function);
            if let Some(&version) = versions.entries.get(&function) {
                serial::choose_version(&emitter, function, version);
            }
        }
    }
    wrappers::redirect(module, &program, &functions);
    foreign::bind_calls(&emitter, &program, &functions);
    globals::register(&emitter, &variables);
    if program.is_control {
        // The link tells an object's kind by this import, even if no function needs it.
        module.append_assembly(&format!(".globl {SAFE_POINT}\n"));
    }
}
