//! Copying one function within its module, which the C API has no call for.

use std::cell::OnceCell;
use std::ffi::{c_int, c_uint};
use std::ptr::{null, null_mut};

use rustc_hash::FxHashMap;

use super::api::{NO_NAME, Raw};
use super::global::WHOLE_FUNCTION;
use super::{Block, Builder, Linkage, Module, Opcode, Value};

/// These name the original's subprogram or variables.
const DROPPED_METADATA: [&str; 2] = ["llvm.loop", "DIAssignID"];

/// Makes copies that have line tables, in a unit of their own, but no variables. Dropping it ends that unit.
pub struct Copier<'m, 'c> {
    module: &'m Module<'c>,
    /// LLVM's builder of debug information, once a function has any.
    debug: OnceCell<Raw>,
}

impl<'m, 'c> Copier<'m, 'c> {
    pub fn new(module: &'m Module<'c>) -> Copier<'m, 'c> {
        Copier { module, debug: OnceCell::new() }
    }

    /// The copy is internal. The original must not take the address of a label.
    pub fn copy(&self, original: Value<'c>, name: &str) -> Value<'c> {
        let (context, api) = (self.module.context, self.module.context.api);
        let twin: Value = self.declare(original, name);
        let subprogram: Option<Raw> = self.describe(original, twin);
        let builder: Builder = Builder::new(context);
        let blocks: FxHashMap<Block, Block> =
            original.blocks().map(|block: Block| (block, twin.append_block())).collect();
        let mut values: FxHashMap<Value, Value> =
            original.parameters().zip(twin.parameters()).collect();
        values.extend(blocks.iter().map(|(old, new)| (old.as_value(), new.as_value())));

        let is_kept = |at: &Value| !at.callee_name().starts_with("llvm.dbg.");
        let instructions: Vec<Value> =
            original.blocks().flat_map(Block::instructions).filter(is_kept).collect();
        for &old in &instructions {
            builder.at_end(blocks[&old.block()]);
            let new: Value =
                if old.opcode() == Opcode::Phi { builder.phi(old.ty()) } else { builder.copy(old) };
            for kind in DROPPED_METADATA {
                ffi!(api, LLVMSetMetadata(new.raw, context.metadata_kind(kind), null_mut()));
            }
            let location: Option<Raw> =
                old.location().zip(subprogram).map(|(at, to)| self.moved(at.raw, to));
            ffi!(api, LLVMInstructionSetDebugLoc(new.raw, location.unwrap_or(null_mut())));
            values.insert(old, new);
        }
        for old in instructions {
            let new: Value = values[&old];
            if old.opcode() == Opcode::Phi {
                for (value, from) in old.incoming() {
                    new.add_incoming(values.get(&value).copied().unwrap_or(value), blocks[&from]);
                }
                continue;
            }
            for (index, operand) in (0..).zip(old.operands()) {
                values.get(&operand).inspect(|&&value: &&Value| new.set_operand(index, value));
            }
        }
        twin
    }

    fn declare(&self, original: Value<'c>, name: &str) -> Value<'c> {
        let api = self.module.context.api;
        let twin: Value = self.module.add_function(name, original.content_type());
        twin.set_linkage(Linkage::Internal);
        twin.set_convention(ffi!(api, LLVMGetFunctionCallConv(original.raw)));
        if ffi!(api, LLVMHasPersonalityFn(original.raw)) != 0 {
            let personality: Raw = ffi!(api, LLVMGetPersonalityFn(original.raw));
            ffi!(api, LLVMSetPersonalityFn(twin.raw, personality));
        }
        let indices = (0..=original.parameters().len() as c_uint).chain([WHOLE_FUNCTION]);
        twin.copy_attributes(original, indices);
        twin
    }

    /// Gives the twin a subprogram with the original's symbol and place, if that has one.
    fn describe(&self, original: Value<'c>, twin: Value<'c>) -> Option<Raw> {
        let api = self.module.context.api;
        let old: Raw =
            Some(ffi!(api, LLVMGetSubprogram(original.raw))).filter(|it| !it.is_null())?;
        let (file, line): (Raw, c_uint) =
            (ffi!(api, LLVMDIScopeGetFile(old)), ffi!(api, LLVMDISubprogramGetLine(old)));
        let debug: Raw = *self.debug.get_or_init(|| self.begin_unit(file));
        let ty: Raw = ffi!(api, LLVMDIBuilderCreateSubroutineType(debug, file, null(), 0, 0));
        let (name, length) = (original.name().as_ptr().cast(), original.name().len());
        let new: Raw = ffi!(
            api,
            LLVMDIBuilderCreateFunction(
                debug, file, name, length, name, length, file, line, ty, 1, 1, line, 0, 1
            )
        );
        ffi!(api, LLVMSetSubprogram(twin.raw, new));
        Some(new)
    }

    fn begin_unit(&self, file: Raw) -> Raw {
        const C_PLUS_PLUS: c_int = 3;
        const FULL: c_int = 1;
        let api = self.module.context.api;
        let debug: Raw = ffi!(api, LLVMCreateDIBuilder(self.module.raw));
        #[rustfmt::skip]
        ffi!(api, LLVMDIBuilderCreateCompileUnit(
            debug, C_PLUS_PLUS, file, NO_NAME, 0, 1, NO_NAME, 0, 0, NO_NAME, 0, FULL, 0, 0, 0, NO_NAME, 0, NO_NAME, 0
        ));
        debug
    }

    /// The same place, with `subprogram` as the function that all is inlined in.
    fn moved(&self, location: Raw, subprogram: Raw) -> Raw {
        let (context, api) = (self.module.context, self.module.context.api);
        let (scope, caller): (Raw, Raw) = match ffi!(api, LLVMDILocationGetInlinedAt(location)) {
            caller if caller.is_null() => (subprogram, caller),
            caller => (ffi!(api, LLVMDILocationGetScope(location)), self.moved(caller, subprogram)),
        };
        let (line, column): (c_uint, c_uint) = (
            ffi!(api, LLVMDILocationGetLine(location)),
            ffi!(api, LLVMDILocationGetColumn(location)),
        );
        ffi!(api, LLVMDIBuilderCreateDebugLocation(context.raw, line, column, scope, caller))
    }
}

impl Drop for Copier<'_, '_> {
    fn drop(&mut self) {
        if let Some(&debug) = self.debug.get() {
            ffi!(self.module.context.api, LLVMDIBuilderFinalize(debug));
            ffi!(self.module.context.api, LLVMDisposeDIBuilder(debug));
        }
    }
}
