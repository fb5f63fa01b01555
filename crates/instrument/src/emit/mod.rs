//! Rewrites the optimised program to cooperate with the runtime.

mod atomics;
mod blocks;
mod checks;
mod control;
pub mod emitter;
mod foreign;
mod frames;
mod function;
mod globals;
mod masked;
mod variables;
mod wrappers;

use raddle_abi::control::SAFE_POINT;

use crate::Settings;
use crate::analysis::program::{Coverage, Program};
use crate::llvm::{Module, Value};
use emitter::Emitter;

pub fn instrument(module: &Module, settings: &Settings) {
    let program: Program = Program::new(module, settings);
    let emitter: Emitter = Emitter::new(module, program.is_control);
    // Listed first, so that the instrumenter's own functions and variables stay out.
    let (functions, variables): (Vec<Value>, Vec<Value>) = (module.functions(), module.variables());
    for &function in &functions {
        if program.coverage(function) != Coverage::Nothing {
            function::instrument(&emitter, &program, function);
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
