//! Makes the transactional versions of functions.
//!
//! Only what a block reaches by direct calls within its module gets one, so other modules pay nothing. A
//! version is a copy of the optimised function, and is never called from outside a block.

use rustc_hash::FxHashMap;

use super::extent::Extent;
use crate::Error;
use crate::analysis::boundaries::POLL;
use crate::analysis::copies::{can_be_copied, takes_labels};
use crate::analysis::program::{Coverage, Program, is_interposable, returns_twice};
use crate::llvm::{Block, Builder, Copier, Module, Opcode, Value, ValueKind};

const SUFFIX: &str = ".atomic";

/// Sends the calls in `extents` to versions, and adds the extent of each. No barrier may be there yet.
pub fn add<'c>(
    module: &Module<'c>,
    program: &Program<'c>,
    is_library: bool,
    extents: &mut Vec<Extent<'c>>,
) -> Result<(), Error> {
    let (copier, builder): (Copier, Builder) = (Copier::new(module), Builder::new(module.context));
    let mut versions: FxHashMap<Value, Option<Value>> = FxHashMap::default();
    let mut next: usize = 0;
    while let Some(extent) = extents.get(next) {
        next += 1;
        let is_direct = |at: &Value| at.is_call() && at.callee().kind() == ValueKind::Function;
        for call in extent.instructions().filter(is_direct).collect::<Vec<Value>>() {
            let callee: Value = call.callee();
            if !versions.contains_key(&callee) {
                let is_copied: bool = program.coverage(callee) != Coverage::Nothing
                    && !is_interposable(callee, is_library)
                    && can_have_version(callee);
                let version: Option<Value> =
                    is_copied.then(|| copier.copy(callee, &format!("{}{SUFFIX}", callee.name())));
                versions.insert(callee, version);
                if let Some(version) = version {
                    drop_polls(version);
                    versions.insert(version, None);
                    extents.push(Extent::find(&builder, version, true)?);
                }
            }
            versions[&callee].inspect(|&version: &Value| call.set_callee(version));
        }
    }
    Ok(())
}

pub fn is_version(function: Value) -> bool {
    function.linkage().is_local() && function.name().ends_with(SUFFIX)
}

/// The copier cannot move a label, nor can a block hold `setjmp`.
fn can_have_version(function: Value) -> bool {
    let is_odd = |at: Value| at.opcode() == Opcode::CallBr || at.is_call() && returns_twice(at);
    can_be_copied(function)
        && !takes_labels(function)
        && !function.blocks().flat_map(Block::instructions).any(is_odd)
}

/// The copy of a serial version gets the ordinary safe points.
fn drop_polls(version: Value) {
    let instructions: Vec<Value> = version.blocks().flat_map(Block::instructions).collect();
    instructions.into_iter().filter(|at: &Value| at.callee_name() == POLL).for_each(Value::erase);
}
