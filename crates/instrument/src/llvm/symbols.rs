//! Copying a module, and the changes to its symbols that let the copy be linked back.

use std::ffi::c_int;
use std::ptr::null_mut;

use super::api::{NO_NAME, Raw, borrow_bytes, chain};
use super::{Linkage, Module, Type, TypeKind, Value, ValueKind};
use crate::Error;

/// A global's linkage, visibility and all, exactly as it was.
#[derive(Clone, Copy)]
pub struct Binding {
    linkage: c_int,
    visibility: c_int,
}

impl<'c> Module<'c> {
    /// A copy of all but the module's own assembly. LLVM 16's own copies have wrong addresses of labels.
    pub fn copy(&self) -> Result<Module<'c>, Error> {
        let copy: Module = self.context.parse(&self.bitcode())?;
        ffi!(self.context.api, LLVMSetModuleInlineAsm2(copy.raw, NO_NAME, 0));
        Ok(copy)
    }

    /// Its aliases and ifuncs.
    pub fn aliases(&self) -> Vec<Value<'c>> {
        let api = self.context.api;
        let (alias, ifunc): (Raw, Raw) = (
            ffi!(api, LLVMGetFirstGlobalAlias(self.raw)),
            ffi!(api, LLVMGetFirstGlobalIFunc(self.raw)),
        );
        chain(alias, |at: Raw| ffi!(api, LLVMGetNextGlobalAlias(at)))
            .chain(chain(ifunc, |at: Raw| ffi!(api, LLVMGetNextGlobalIFunc(at))))
            .map(|raw: Raw| self.context.value(raw))
            .collect()
    }

    pub fn globals(&self) -> Vec<Value<'c>> {
        [self.functions(), self.variables(), self.aliases()].concat()
    }

    /// Adds `suffix` to a global's name, and declares another of its type under the old name.
    pub fn displace(&self, global: Value<'c>, suffix: &str) -> Value<'c> {
        let (api, name): (_, Vec<u8>) = (self.context.api, global.symbol());
        global.set_symbol(&[&name, suffix.as_bytes()].concat());
        let declaration: Value = self.declare(&name, global.content_type());
        // Linking keeps the weaker promise of a declaration and its definition.
        let unnamed: c_int = ffi!(api, LLVMGetUnnamedAddress(global.raw));
        ffi!(api, LLVMSetUnnamedAddress(declaration.raw, unnamed));
        if global.kind() == ValueKind::Function {
            declaration.set_convention(ffi!(api, LLVMGetFunctionCallConv(global.raw)));
        }
        declaration
    }

    /// Names this very definition, even if the linker gives its symbol to another.
    pub fn add_private_alias(&self, global: Value<'c>) -> Value<'c> {
        let (api, ty): (_, Raw) = (self.context.api, global.content_type().raw);
        let alias: Value =
            self.context.value(ffi!(api, LLVMAddAlias2(self.raw, ty, 0, global.raw, NO_NAME)));
        alias.set_linkage(Linkage::Private);
        alias
    }

    /// Declares a function or a variable, as `ty` says.
    fn declare(&self, name: &[u8], ty: Type) -> Value<'c> {
        let declaration: Value = self.context.value(match ty.kind() {
            TypeKind::Function => {
                ffi!(self.context.api, LLVMAddFunction(self.raw, NO_NAME, ty.raw))
            }
            _ => ffi!(self.context.api, LLVMAddGlobal(self.raw, ty.raw, NO_NAME)),
        });
        declaration.set_symbol(name);
        declaration
    }

    /// The declaration of a variable that another image may define.
    pub fn import(&self, name: &str, ty: Type) -> Value<'c> {
        self.variable(name).unwrap_or_else(|| self.declare(name.as_bytes(), ty))
    }

    /// Declares what another object of the same image may define. If none does, its address is null.
    pub fn declare_optional(&self, name: &str, ty: Type) -> Value<'c> {
        const EXTERNAL_WEAK: c_int = 12;
        let declaration: Value = self.declare(name.as_bytes(), ty);
        // First, or hiding it would promise that it is near.
        ffi!(self.context.api, LLVMSetLinkage(declaration.raw, EXTERNAL_WEAK));
        declaration.hide();
        declaration
    }

    /// Has the linker keep one of the definitions that objects have, for their own image alone.
    pub fn deduplicate(&self, function: Value<'c>) {
        let (api, mut name): (_, Vec<u8>) = (self.context.api, function.symbol());
        name.push(0);
        function.set_linkage(Linkage::LinkOnceOdr);
        function.hide();
        let comdat: Raw = ffi!(api, LLVMGetOrInsertComdat(self.raw, name.as_ptr().cast()));
        ffi!(api, LLVMSetComdat(function.raw, comdat));
    }
}

impl Value<'_> {
    /// A global's name, which need not be UTF-8.
    pub fn symbol(self) -> Vec<u8> {
        let mut length: usize = 0;
        let start = ffi!(self.context.api, LLVMGetValueName2(self.raw, &mut length));
        borrow_bytes(start, length).to_vec()
    }

    pub fn set_symbol(self, name: &[u8]) {
        ffi!(self.context.api, LLVMSetValueName2(self.raw, name.as_ptr().cast(), name.len()));
    }

    pub fn binding(self) -> Binding {
        Binding {
            linkage: ffi!(self.context.api, LLVMGetLinkage(self.raw)),
            visibility: ffi!(self.context.api, LLVMGetVisibility(self.raw)),
        }
    }

    pub fn rebind(self, binding: Binding) {
        ffi!(self.context.api, LLVMSetLinkage(self.raw, binding.linkage));
        ffi!(self.context.api, LLVMSetVisibility(self.raw, binding.visibility));
    }

    /// Gives a function or a variable this linkage, and takes it out of its comdat.
    pub fn detach(self, linkage: Linkage) {
        self.set_linkage(linkage);
        if self.kind() != ValueKind::Alias {
            ffi!(self.context.api, LLVMSetComdat(self.raw, null_mut()));
        }
    }

    /// Turns a variable's definition into a declaration.
    pub fn drop_initialiser(self) {
        debug_assert_eq!(self.kind(), ValueKind::Variable);
        ffi!(self.context.api, LLVMSetInitializer(self.raw, null_mut()));
        self.detach(Linkage::External);
    }

    pub fn is_block_address(self) -> bool {
        !ffi!(self.context.api, LLVMIsABlockAddress(self.raw)).is_null()
    }
}
