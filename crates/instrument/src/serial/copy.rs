//! Makes the copy of a module that holds the serial versions.

use raddle_abi::serial::SUFFIX;
use rustc_hash::FxHashSet;

use super::optimise;
use crate::analysis::copies::{can_be_copied, takes_labels};
use crate::analysis::program::{Coverage, Program, is_called, is_interposable, is_library};
use crate::llvm::{Linkage, Machine, Module, Value, ValueKind};
use crate::{Error, Settings};

/// It defines only serial versions and their own constants, and no version has local linkage.
pub fn of<'c>(module: &Module<'c>, settings: &Settings) -> Result<Module<'c>, Error> {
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
    keep_only_versions(&copy, settings, &shared);
    machine.run_passes("globaldce")?;
    drop(machine);
    Ok(copy)
}

/// Turns the copy's other definitions into declarations, or leaves them unused and local.
fn keep_only_versions(copy: &Module, settings: &Settings, shared: &FxHashSet<Vec<u8>>) {
    let program: Program = Program::new(copy, settings);
    for function in copy.functions().into_iter().filter(|it| it.blocks().next().is_some()) {
        let is_version: bool =
            program.coverage(function) != Coverage::Nothing && can_be_copied(function);
        let has_labels: bool = takes_labels(function);
        if shared.contains(&function.symbol()) {
            let is_called_directly: bool = is_version
                && !function.is_variadic()
                && !is_interposable(function, is_library(copy, settings));
            let calls =
                function.users().filter(|&it| is_called_directly && is_called(function, it));
            let calls: Vec<Value> = calls.collect();
            replace_uses(function, copy.displace(function, SUFFIX), has_labels);
            calls.into_iter().for_each(|call: Value| call.set_callee(function));
        } else {
            // A part of a coroutine, which only its serial version knows of.
            function.set_symbol(&[&function.symbol(), &b".part"[..], SUFFIX.as_bytes()].concat());
        }
        function.detach(match function.linkage() {
            _ if !is_version => Linkage::Internal,
            Linkage::WeakOdr if !has_labels => Linkage::WeakOdr,
            _ => Linkage::External,
        });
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

/// A table for computed gotos belongs to one version.
fn holds_labels(constant: Value) -> bool {
    constant.is_block_address()
        || matches!(constant.kind(), ValueKind::Other | ValueKind::Expression)
            && constant.operands().any(holds_labels)
}
