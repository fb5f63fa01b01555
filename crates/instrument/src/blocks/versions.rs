//! Makes the transactional versions of functions.
//!
//! A module makes them for the functions that it exports, and for what those and its blocks reach by direct
//! calls. A version is a copy of the optimised function, and is never called from outside a block.

use raddle_abi::callee::VERSION_SUFFIX;
use rustc_hash::FxHashMap;

use super::extent::Extent;
use super::linking::{self, is_version};
use crate::Error;
use crate::analysis::boundaries::POLL;
use crate::analysis::copies::{can_be_copied, takes_labels};
use crate::analysis::program::{Coverage, Program, is_interposable, returns_twice};
use crate::emit::emitter::Emitter;
use crate::llvm::{Block, Copier, Module, Opcode, Value, ValueKind};

/// Sends the calls in `extents` to versions, and adds the extent of each. No barrier may be there yet.
pub fn add<'c>(
    emitter: &Emitter<'_, 'c>,
    program: &Program<'c>,
    is_library: bool,
    extents: &mut Vec<Extent<'c>>,
) -> Result<(), Error> {
    let (module, copier): (&Module, Copier) = (emitter.module, Copier::new(emitter.module));
    let mut versions: FxHashMap<Value, Option<Value>> = FxHashMap::default();
    let mut version_of = |function: Value<'c>, extents: &mut Vec<Extent<'c>>| {
        if let Some(&known) = versions.get(&function) {
            return Ok(known);
        }
        let is_copied: bool = !is_version(function)
            && program.coverage(function) != Coverage::Nothing
            && !is_interposable(function, is_library)
            && can_have_version(function);
        let version: Option<Value> = is_copied
            .then(|| copier.copy(function, &format!("{}{VERSION_SUFFIX}", function.name())));
        versions.insert(function, version);
        if let Some(version) = version {
            drop_polls(version);
            extents.push(Extent::find(&emitter.builder, version, true)?);
        }
        Ok::<Option<Value>, Error>(version)
    };

    for function in module.functions().into_iter().filter(|&it: &Value| linking::is_exported(it)) {
        if let Some(version) = version_of(function, extents)? {
            linking::export(module, function, version);
        }
    }
    let mut next: usize = 0;
    while let Some(extent) = extents.get(next) {
        next += 1;
        let is_direct = |at: &Value| at.is_call() && at.callee().kind() == ValueKind::Function;
        for call in extent.instructions().filter(is_direct).collect::<Vec<Value>>() {
            version_of(call.callee(), extents)?.inspect(|&it: &Value| call.set_callee(it));
        }
    }
    // Last, so that no copy is made of a call that has its choice already.
    for extent in extents {
        let calls: Vec<Value> =
            extent.instructions().filter(|&at| linking::may_find_version(program, at)).collect();
        if !calls.is_empty() {
            calls.into_iter().for_each(|call: Value| linking::prefer_version(emitter, call));
            extent.refresh()?;
        }
    }
    Ok(())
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
