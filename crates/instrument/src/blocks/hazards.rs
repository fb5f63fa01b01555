//! Announces the calls that a block must hear of beforehand. A block may reach any function, so this is
//! the one thing that a module without blocks does for them.

use raddle_abi::blocks::{HAVE_BEGUN, Hazard, IN_BLOCK};

use super::barriers::{call_if, call_if_set};
use crate::Settings;
use crate::analysis::program::{Coverage, Program};
use crate::analysis::sites::site_of;
use crate::emit::emitter::Emitter;
use crate::llvm::Value;

pub fn announce(emitter: &Emitter, settings: &Settings) {
    let mut program: Option<Program> = None;
    for function in emitter.module.functions().into_iter().filter(|it: &Value| !it.is_defined()) {
        let Some(hazard) = Hazard::of(function.name()) else { continue };
        let program: &Program =
            program.get_or_insert_with(|| Program::new(emitter.module, settings));
        let calls: Vec<Value> = function
            .users()
            .filter(|user: &Value| user.is_call() && user.callee() == function)
            .filter(|call: &Value| program.coverage(call.block().function()) != Coverage::Nothing)
            .collect();
        let fits =
            |call: &Value| hazard.arguments.iter().all(|&it: &u32| it < call.argument_count());
        for call in calls.into_iter().filter(fits) {
            let arguments: Vec<Value> =
                hazard.arguments.iter().map(|&it: &u32| call.operand(it)).collect();
            emitter.builder.locate(site_of(call));
            if hazard.is_barrier {
                let byte: Value = emitter.module.import(HAVE_BEGUN, emitter.context.int(8));
                call_if_set(emitter, call, (byte, 1), hazard.hook, &arguments);
            } else {
                call_if(emitter, call, IN_BLOCK, hazard.hook, &arguments);
            }
        }
    }
}
