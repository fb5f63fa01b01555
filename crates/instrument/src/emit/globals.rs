//! Makes each global variable an object of its own, and tells the runtime where they are.

use raddle_abi::entry::REGISTER_GLOBALS;
use raddle_abi::layout::GRANULE;

use super::emitter::Emitter;
use crate::analysis::program::suits_a_library;
use crate::llvm::{Linkage, Module, Value};

/// Before any constructor of the program's own.
const PRIORITY: u32 = 1;

pub fn register<'c>(emitter: &Emitter<'_, 'c>, variables: &[Value<'c>]) {
    let (module, context, builder) = (emitter.module, emitter.context, &emitter.builder);
    let mut rows: Vec<Value> = Vec::new();
    for &variable in variables.iter().filter(|&&variable: &&Value| is_object(variable)) {
        let size: u64 = module.allocation_size(variable.content_type());
        variable.set_alignment(module.alignment_of(variable).max(GRANULE as u32));
        // The linker may discard a local symbol with its comdat, and nothing outside may name it.
        if size > 0 && !(variable.has_comdat() && variable.linkage().is_local()) {
            rows.push(context.structure(&[variable, context.i64(size)]));
        }
    }
    // The call is also how the runtime learns of a library that `dlopen` loaded.
    let may_be_library: bool =
        suits_a_library(module) && module.functions().into_iter().any(Value::is_defined);
    let table: Value = match rows.is_empty() {
        true if !may_be_library => return,
        true => context.pointer().zero(),
        false => module.add_variable("raddle.globals", Linkage::Private, context.array(&rows)),
    };
    let constructor: Value =
        module.add_function("raddle.register", context.void().function_of(&[]));
    constructor.set_linkage(Linkage::Internal);
    constructor.add_attribute("nounwind");
    builder.locate(None);
    builder.at_end(constructor.append_block());
    emitter.call(REGISTER_GLOBALS, context.void(), &[table, context.i64(rows.len() as u64)]);
    builder.return_void();
    add_constructor(module, constructor);
}

/// A variable in a named section is left alone: padding would break arrays that the linker builds.
fn is_object(variable: Value) -> bool {
    variable.is_defined()
        && !variable.is_constant_variable()
        && !variable.is_thread_local()
        && variable.ty().is_plain_pointer()
        && variable.section().is_empty()
        && !variable.name().starts_with("llvm.")
}

fn add_constructor<'c>(module: &Module<'c>, function: Value<'c>) {
    const LIST: &str = "llvm.global_ctors";
    let context = module.context;
    let mut entries: Vec<Value> =
        vec![context.structure(&[context.i32(PRIORITY), function, context.pointer().zero()])];
    if let Some(old) = module.variable(LIST) {
        entries.extend(old.initialiser().into_iter().flat_map(Value::operands));
        old.erase_variable();
    }
    module.add_variable(LIST, Linkage::Appending, context.array(&entries));
}
