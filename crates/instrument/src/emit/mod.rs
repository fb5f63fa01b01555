//! Rewrites the optimised program to cooperate with the runtime.

mod atomics;
mod checks;
mod emitter;
mod foreign;
mod frames;
mod function;
mod globals;
mod masked;
mod variables;
mod wrappers;

use crate::Source;
use crate::analysis::program::{Coverage, Program};
use crate::llvm::{Module, Value};
use emitter::Emitter;

pub fn instrument(module: &Module, source: Source) {
    let program: Program = Program::new(module, source);
    let emitter: Emitter = Emitter::new(module);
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
}
