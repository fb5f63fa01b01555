//! Choices of section that a compiler makes through target options, which the C API cannot set.

use crate::llvm::{Linkage, Module, Value, ValueKind};

/// The priority of a constructor that states none.
const DEFAULT_PRIORITY: i64 = 65535;

/// Rewrites the lists of constructors and destructors as entries in `.init_array` and `.fini_array`.
///
/// The C API's target machine would use `.ctors`, which only some linkers convert.
pub fn lower_constructors(module: &Module) {
    for (list, section) in
        [("llvm.global_ctors", ".init_array"), ("llvm.global_dtors", ".fini_array")]
    {
        let Some(list) = module.variable(list) else { continue };
        let entries: Vec<Value> =
            list.initialiser().into_iter().flat_map(Value::operands).collect();
        for entry in entries.into_iter().filter(|entry: &Value| entry.operand_count() == 3) {
            let (function, key): (Value, Value) = (entry.operand(1), entry.operand(2));
            let has_key: bool = key.kind() != ValueKind::Null;
            // Whoever defines the key runs its constructor.
            if function.kind() == ValueKind::Null || (has_key && !key.is_defined()) {
                continue;
            }
            let slot: Value = module.add_variable("raddle.structor", Linkage::Private, function);
            slot.set_alignment(8);
            slot.join_comdat_of(key);
            match entry.operand(0).as_integer().unwrap_or(DEFAULT_PRIORITY) {
                DEFAULT_PRIORITY => slot.set_section(section),
                priority => slot.set_section(&format!("{section}.{priority}")),
            }
        }
        list.erase_variable();
    }
}

/// Gives each function and variable its own section.
///
/// A member of a comdat gets one, with its jump tables and exception tables; and a comdat that is
/// never deduplicated changes nothing else.
pub fn separate(module: &Module) {
    let globals = module.functions().into_iter().chain(module.variables());
    for (index, global) in globals.enumerate() {
        let eligible: bool = global.is_defined()
            && !matches!(global.linkage(), Linkage::Appending | Linkage::Common)
            && !global.has_comdat()
            && global.section().is_empty();
        if eligible && !is_plain_literal(global) {
            module.isolate(global, &format!("raddle.{index}"));
        }
    }
}

/// Strings and numbers keep nothing else alive, and the linker merges them where they are.
fn is_plain_literal(global: Value) -> bool {
    global.is_constant_variable()
        && global.linkage() == Linkage::Private
        && global.initialiser().is_some_and(|content: Value| content.operand_count() == 0)
}

/// Removes copies of the uninstrumented bitcode, which a linker might prefer to the object's code.
pub fn drop_embedded_bitcode(module: &Module) {
    for variable in module.variables() {
        if matches!(variable.section().as_str(), ".llvmbc" | ".llvmcmd" | ".llvm.lto") {
            // `llvm.compiler.used` may name it; this section's variables are never emitted.
            variable.set_section("llvm.metadata");
        }
    }
}
