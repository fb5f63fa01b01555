//! Makes the copy of a module that holds the serial versions, and links it back.

use raddle_abi::serial::SUFFIX;
use rustc_hash::FxHashSet;

use super::optimise;
use crate::analysis::assembly;
use crate::analysis::program::{Coverage, Program, is_called};
use crate::llvm::{Binding, Linkage, Machine, Module, Value, ValueKind};
use crate::{Error, Settings};

/// Returns the serial versions' symbols. None has local linkage yet.
pub fn add_to(module: &Module, settings: &Settings) -> Result<FxHashSet<Vec<u8>>, Error> {
    let globals: Vec<Value> = module.globals();
    for (number, global) in globals.iter().enumerate().filter(|(_, it)| it.symbol().is_empty()) {
        global.set_symbol(format!("raddle.unnamed.{number}").as_bytes());
    }
    let shared: FxHashSet<Vec<u8>> = globals.iter().map(|it: &Value| it.symbol()).collect();
    let copy: Module = module.copy()?;
    let machine: Machine = Machine::new(&copy, settings)?;
    // Another module may call the ordinary version that this one happens not to inline.
    for function in copy.functions().into_iter().filter(|it| it.linkage() == Linkage::LinkOnceOdr) {
        function.set_linkage(Linkage::WeakOdr);
    }
    optimise::run(&copy, &machine, settings)?;
    let versions: FxHashSet<Vec<u8>> = keep_only_versions(&copy, settings, &shared);
    machine.run_passes("globaldce")?;
    drop(machine);

    // Only what is not local can be linked by name.
    let locals = globals.into_iter().filter(|it: &Value| it.linkage().is_local());
    let locals: Vec<(Value, Binding)> = locals.map(|it: Value| (it, it.binding())).collect();
    locals.iter().for_each(|(local, _)| local.set_linkage(Linkage::External));
    module.link(copy)?;
    locals.into_iter().for_each(|(local, binding)| local.rebind(binding));
    Ok(versions)
}

/// Turns the copy's other definitions into declarations, or leaves them unused and local.
fn keep_only_versions(
    copy: &Module,
    settings: &Settings,
    shared: &FxHashSet<Vec<u8>>,
) -> FxHashSet<Vec<u8>> {
    let program: Program = Program::new(copy, settings);
    let mut versions: FxHashSet<Vec<u8>> = FxHashSet::default();
    for function in copy.functions().into_iter().filter(|it| it.blocks().next().is_some()) {
        let is_version: bool =
            program.coverage(function) != Coverage::Nothing && can_be_copied(function);
        let has_labels: bool = takes_labels(function);
        if shared.contains(&function.symbol()) {
            let calls: Vec<Value> = if is_version { calls_of(function) } else { Vec::new() };
            replace_uses(function, copy.displace(function, SUFFIX), has_labels);
            calls.into_iter().for_each(|call: Value| call.set_callee(function));
        } else {
            // A part of a coroutine, which only its serial version knows of.
            function.set_symbol(&[&function.symbol(), &b".part"[..], SUFFIX.as_bytes()].concat());
        }
        function.detach(match function.linkage() {
            _ if !is_version => Linkage::Internal,
            Linkage::WeakOdr if !has_labels => Linkage::WeakOdr,
            Linkage::Weak => Linkage::Weak,
            _ => Linkage::External,
        });
        versions.extend(is_version.then(|| function.symbol()));
    }
    for alias in copy.aliases() {
        alias.replace_uses_with(copy.displace(alias, SUFFIX));
        alias.detach(Linkage::Internal);
    }
    for variable in copy.variables() {
        match variable.initialiser() {
            _ if variable.linkage() == Linkage::Appending => variable.erase_variable(),
            Some(content) if holds_labels(content) => variable.detach(Linkage::Internal),
            Some(_) if shared.contains(&variable.symbol()) => variable.drop_initialiser(),
            _ => {}
        }
    }
    versions
}

pub fn calls_of(function: Value) -> Vec<Value> {
    function.users().filter(|&user: &Value| is_called(function, user)).collect()
}

/// The address of a label is a use of its function, and must stay one.
fn replace_uses<'c>(function: Value<'c>, other: Value<'c>, has_labels: bool) {
    if !has_labels {
        return function.replace_uses_with(other);
    }
    for user in function.users().filter(|it| it.is_instruction()).collect::<Vec<Value>>() {
        let uses = (0..user.operand_count()).filter(|&at: &u32| user.operand(at) == function);
        uses.for_each(|at: u32| user.set_operand(at, other));
    }
}

fn takes_labels(function: Value) -> bool {
    function.blocks().any(|block| block.as_value().users().any(Value::is_block_address))
}

/// A table for computed gotos belongs to one version.
fn holds_labels(constant: Value) -> bool {
    constant.is_block_address()
        || matches!(constant.kind(), ValueKind::Other | ValueKind::Expression)
            && constant.operands().any(holds_labels)
}

/// A label of its assembly would be defined twice, and a thunk would pass on the wrong variadic arguments.
fn can_be_copied(function: Value) -> bool {
    let is_thunk = |at: Value| function.is_variadic() && at.is_must_tail_call();
    let mut instructions = function.blocks().flat_map(|block| block.instructions());
    !instructions.any(|at: Value| assembly::defines_symbols(at) || is_thunk(at))
}
