//! Modules, and the data layout that each carries.

use std::ffi::{c_char, c_int, c_uint};
use std::ptr::null_mut;

use super::api::{Raw, c_string, chain, copy_text};
use super::{Context, Linkage, Type, Value};
use crate::Error;

/// A module, which its context owns.
pub struct Module<'c> {
    pub context: &'c Context<'c>,
    pub(super) raw: Raw,
}

impl<'c> Module<'c> {
    /// Moves everything in `other` into this module.
    pub fn link(&self, other: Module<'c>) -> Result<(), Error> {
        let failed: bool = ffi!(self.context.api, LLVMLinkModules2(self.raw, other.raw)) != 0;
        match self.context.take_errors() {
            None if !failed => Ok(()),
            errors => Err(Error::Compile(errors.unwrap_or_default())),
        }
    }

    pub fn verify(&self) -> Result<(), String> {
        const RETURN_STATUS: c_int = 2;
        let mut message: *mut c_char = null_mut();
        let broken: bool =
            ffi!(self.context.api, LLVMVerifyModule(self.raw, RETURN_STATUS, &mut message)) != 0;
        let message: String = self.context.api.take_message(message);
        if broken { Err(message) } else { Ok(()) }
    }

    pub fn text(&self) -> String {
        self.context.api.take_message(ffi!(self.context.api, LLVMPrintModuleToString(self.raw)))
    }

    pub fn bitcode(&self) -> Vec<u8> {
        let buffer: Raw = ffi!(self.context.api, LLVMWriteBitcodeToMemoryBuffer(self.raw));
        self.context.api.take_buffer(buffer)
    }

    pub fn llvm_major_version(&self) -> u32 {
        self.context.api.version().0
    }

    pub fn triple(&self) -> String {
        copy_text(ffi!(self.context.api, LLVMGetTarget(self.raw)))
    }

    /// The value of an integer module flag.
    pub fn flag(&self, name: &str) -> Option<i64> {
        let (context, api) = (self.context, self.context.api);
        let flag: Raw = ffi!(api, LLVMGetModuleFlag(self.raw, name.as_ptr().cast(), name.len()));
        if flag.is_null() {
            return None;
        }
        context.value(ffi!(api, LLVMMetadataAsValue(context.raw, flag))).operand(0).as_integer()
    }

    pub fn functions(&self) -> Vec<Value<'c>> {
        let api = self.context.api;
        chain(ffi!(api, LLVMGetFirstFunction(self.raw)), |at| ffi!(api, LLVMGetNextFunction(at)))
            .map(|raw: Raw| self.context.value(raw))
            .collect()
    }

    pub fn variables(&self) -> Vec<Value<'c>> {
        let api = self.context.api;
        chain(ffi!(api, LLVMGetFirstGlobal(self.raw)), |at| ffi!(api, LLVMGetNextGlobal(at)))
            .map(|raw: Raw| self.context.value(raw))
            .collect()
    }

    pub fn ifunc_resolvers(&self) -> Vec<Value<'c>> {
        let api = self.context.api;
        let first: Raw = ffi!(api, LLVMGetFirstGlobalIFunc(self.raw));
        chain(first, |at: Raw| ffi!(api, LLVMGetNextGlobalIFunc(at)))
            .map(|ifunc: Raw| self.context.value(ffi!(api, LLVMGetGlobalIFuncResolver(ifunc))))
            .collect()
    }

    pub fn function(&self, name: &str) -> Option<Value<'c>> {
        let raw: Raw =
            ffi!(self.context.api, LLVMGetNamedFunction(self.raw, c_string(name).as_ptr()));
        self.context.optional(raw)
    }

    pub fn variable(&self, name: &str) -> Option<Value<'c>> {
        let raw: Raw =
            ffi!(self.context.api, LLVMGetNamedGlobal(self.raw, c_string(name).as_ptr()));
        self.context.optional(raw)
    }

    /// Declares a function. A name that is taken gets a suffix.
    pub fn add_function(&self, name: &str, signature: Type) -> Value<'c> {
        let api = self.context.api;
        self.context
            .value(ffi!(api, LLVMAddFunction(self.raw, c_string(name).as_ptr(), signature.raw)))
    }

    /// Defines a writable variable. A name that is taken gets a suffix.
    pub fn add_variable(&self, name: &str, linkage: Linkage, content: Value) -> Value<'c> {
        let api = self.context.api;
        let raw: Raw =
            ffi!(api, LLVMAddGlobal(self.raw, content.ty().raw, c_string(name).as_ptr()));
        ffi!(api, LLVMSetInitializer(raw, content.raw));
        let variable: Value = self.context.value(raw);
        variable.set_linkage(linkage);
        variable
    }

    /// Declares a variable that this module's own assembly defines.
    pub fn declare_hidden(&self, name: &str, ty: Type) -> Value<'c> {
        let api = self.context.api;
        let variable: Value =
            self.context.value(ffi!(api, LLVMAddGlobal(self.raw, ty.raw, c_string(name).as_ptr())));
        variable.hide();
        variable
    }

    pub fn append_assembly(&self, text: &str) {
        ffi!(
            self.context.api,
            LLVMAppendModuleInlineAsm(self.raw, text.as_ptr().cast(), text.len())
        );
    }

    /// Declares an intrinsic. `overloads` is ignored if this LLVM has only one form of it.
    pub fn intrinsic(&self, name: &str, overloads: &[Type]) -> Value<'c> {
        let api = self.context.api;
        let id: c_uint = ffi!(api, LLVMLookupIntrinsicID(name.as_ptr().cast(), name.len()));
        assert_ne!(id, 0, "unknown intrinsic {name}");
        let types: Vec<Raw> = overloads.iter().map(|overload: &Type| overload.raw).collect();
        let count: usize =
            if ffi!(api, LLVMIntrinsicIsOverloaded(id)) != 0 { types.len() } else { 0 };
        self.context
            .value(ffi!(api, LLVMGetIntrinsicDeclaration(self.raw, id, types.as_ptr(), count)))
    }

    /// Puts a global in a section group of its own, which the linker never merges with another.
    pub fn isolate(&self, global: Value, group: &str) {
        const NO_DEDUPLICATE: c_int = 3;
        let api = self.context.api;
        let comdat: Raw = ffi!(api, LLVMGetOrInsertComdat(self.raw, c_string(group).as_ptr()));
        ffi!(api, LLVMSetComdatSelectionKind(comdat, NO_DEDUPLICATE));
        ffi!(api, LLVMSetComdat(global.raw, comdat));
    }

    fn layout(&self) -> Raw {
        ffi!(self.context.api, LLVMGetModuleDataLayout(self.raw))
    }

    /// The bytes that a load or store of the type touches.
    pub fn store_size(&self, ty: Type) -> u64 {
        debug_assert!(ty.is_sized());
        ffi!(self.context.api, LLVMStoreSizeOfType(self.layout(), ty.raw))
    }

    /// The distance between neighbours in an array of the type.
    pub fn allocation_size(&self, ty: Type) -> u64 {
        debug_assert!(ty.is_sized());
        ffi!(self.context.api, LLVMABISizeOfType(self.layout(), ty.raw))
    }

    /// The alignment that a variable gets, whether or not it states one.
    pub fn alignment_of(&self, variable: Value) -> u32 {
        ffi!(self.context.api, LLVMPreferredAlignmentOfGlobal(self.layout(), variable.raw))
    }

    pub fn field_offset(&self, structure: Type, field: u32) -> u64 {
        ffi!(self.context.api, LLVMOffsetOfElement(self.layout(), structure.raw, field))
    }
}
