//! Atomic blocks; [`raddle_abi::blocks`] is the contract.
//!
//! The optimiser takes a block's begin and end for opaque calls, as it does a mutex's, and a cancel for
//! a second way on from the begin. That is exact, since a rollback leaves no trace. So a block stays in its
//! function, with its variables in registers, and gets its barriers once the code is final.
//!
//! | Step | When | Module |
//! |---|---|---|
//! | End a C block on every way out | Before optimisation | `body`, `lexical`, `unwinding` |
//! | Announce the calls that the runtime would miss | After it, in every module of a control build | `hazards` |
//! | Find transactional code, and give it barriers | Then, in a module that includes the header | `extent`, `versions`, `linking`, `plan`, `barriers` |
//! | Keep the registers that a restart needs | After the ordinary instrumentation | `restart` |

mod barriers;
mod body;
mod extent;
mod hazards;
mod lexical;
mod linking;
mod plan;
mod restart;
mod unwinding;
mod versions;

use raddle_abi::blocks::{BEGIN, MARK};

use crate::analysis::program::{Coverage, Program, is_library};
use crate::emit::emitter::Emitter;
use crate::llvm::{Linkage, Module, Value};
use crate::{Error, OptLevel, Settings};
use extent::Extent;

pub use lexical::close;

/// Must come before the ordinary instrumentation, which leaves alone the accesses that this has covered.
pub fn instrument(module: &Module, settings: &Settings) -> Result<(), Error> {
    let hosts: Vec<Value> = hosts(module);
    if !settings.control {
        return hosts.first().map_or(Ok(()), |&host: &Value| {
            Err(refusal(host, "needs a control build; compile with `raddle cc --control`"))
        });
    }
    let emitter: Emitter = Emitter::new(module, true);
    let has_blocks: bool = !hosts.is_empty();
    if has_blocks || linking::is_wanted(module) {
        let program: Program = Program::new(module, settings);
        let extent_of = |host| match program.coverage(host) {
            Coverage::Nothing => {
                Err(refusal(host, "cannot be instrumented there; move it to another function"))
            }
            _ => Extent::find(&emitter.builder, host, false),
        };
        let mut extents: Vec<Extent> =
            hosts.into_iter().map(extent_of).collect::<Result<_, _>>()?;
        versions::add(&emitter, &program, is_library(module, settings), &mut extents)?;
        let shares: bool = settings.opt_level != OptLevel::O0;
        for extent in &extents {
            barriers::emit(&emitter, extent, &plan::make(module, &program, extent, shares));
        }
    }
    if has_blocks {
        let mark: Value = module.add_variable(MARK, Linkage::WeakOdr, module.context.i32(1));
        mark.set_section(".data.raddle_blocks");
    }
    hazards::announce(&emitter, settings);
    Ok(())
}

/// Must come after all other instrumentation, and before `mem2reg`.
pub fn finish(module: &Module) {
    let emitter: Emitter = Emitter::new(module, true);
    hosts(module).into_iter().for_each(|host: Value| restart::prepare(&emitter, host));
}

/// The calls of a function, if the module has any.
fn calls_of<'c>(module: &Module<'c>, name: &str) -> Vec<Value<'c>> {
    let users = module.function(name).into_iter().flat_map(Value::users);
    users.filter(|user: &Value| user.callee_name() == name).collect()
}

/// The functions that have a block, in the module's order.
fn hosts<'c>(module: &Module<'c>) -> Vec<Value<'c>> {
    let found: Vec<Value> =
        calls_of(module, BEGIN).iter().map(|it| it.block().function()).collect();
    let mut hosts: Vec<Value> = if found.is_empty() { Vec::new() } else { module.functions() };
    hosts.retain(|function: &Value| function.is_defined() && found.contains(function));
    hosts
}

fn refusal(function: Value, why: &str) -> Error {
    Error::Compile(format!("the atomic block in `{}` {why}", function.name()))
}
