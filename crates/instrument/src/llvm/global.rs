//! Functions and global variables, and the attributes of functions and calls.

use std::ffi::{CString, c_uint};

use super::api::{NO_NAME, Raw, c_string, chain, copy_text};
use super::{Attribute, Block, Context, Type, Value, ValueKind};

/// The index of the attributes of a function itself. Its result has zero, and its parameters count from one.
pub(super) const WHOLE_FUNCTION: c_uint = c_uint::MAX;

/// Linkages, by their numbers in the C API.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    External = 0,
    AvailableExternally = 1,
    LinkOnceOdr = 3,
    /// Any linkage that lets a different definition win.
    Weak = 5,
    WeakOdr = 6,
    Appending = 7,
    Internal = 8,
    Private = 9,
    Common = 14,
}

impl Linkage {
    pub fn is_local(self) -> bool {
        matches!(self, Linkage::Internal | Linkage::Private)
    }
}

impl<'c> Value<'c> {
    pub fn linkage(self) -> Linkage {
        match ffi!(self.context.api, LLVMGetLinkage(self.raw)) {
            0 => Linkage::External,
            1 => Linkage::AvailableExternally,
            3 => Linkage::LinkOnceOdr,
            6 => Linkage::WeakOdr,
            7 => Linkage::Appending,
            8 => Linkage::Internal,
            9 => Linkage::Private,
            14 => Linkage::Common,
            _ => Linkage::Weak,
        }
    }

    pub fn set_linkage(self, linkage: Linkage) {
        ffi!(self.context.api, LLVMSetLinkage(self.raw, linkage as i32));
    }

    /// Whether the object file will hold this global's definition.
    pub fn is_defined(self) -> bool {
        ffi!(self.context.api, LLVMIsDeclaration(self.raw)) == 0
            && self.linkage() != Linkage::AvailableExternally
    }

    pub fn has_default_visibility(self) -> bool {
        ffi!(self.context.api, LLVMGetVisibility(self.raw)) == 0
    }

    /// Keeps a global's symbol within its executable or library.
    pub fn hide(self) {
        const HIDDEN: i32 = 1;
        ffi!(self.context.api, LLVMSetVisibility(self.raw, HIDDEN));
    }

    /// The section that a global asks for; empty if none.
    pub fn section(self) -> String {
        copy_text(ffi!(self.context.api, LLVMGetSection(self.raw)))
    }

    pub fn set_section(self, name: &str) {
        ffi!(self.context.api, LLVMSetSection(self.raw, c_string(name).as_ptr()));
    }

    pub fn has_comdat(self) -> bool {
        !ffi!(self.context.api, LLVMGetComdat(self.raw)).is_null()
    }

    /// Has the linker keep or drop this global together with `leader`, if that is in a comdat.
    pub fn join_comdat_of(self, leader: Value) {
        if matches!(leader.kind(), ValueKind::Function | ValueKind::Variable) {
            let comdat: Raw = ffi!(self.context.api, LLVMGetComdat(leader.raw));
            ffi!(self.context.api, LLVMSetComdat(self.raw, comdat));
        }
    }

    /// A variable's content type, or a function's signature.
    pub fn content_type(self) -> Type<'c> {
        self.context.wrap_type(ffi!(self.context.api, LLVMGlobalGetValueType(self.raw)))
    }

    pub fn initialiser(self) -> Option<Value<'c>> {
        debug_assert_eq!(self.kind(), ValueKind::Variable);
        self.context.optional(ffi!(self.context.api, LLVMGetInitializer(self.raw)))
    }

    pub fn is_constant_variable(self) -> bool {
        self.kind() == ValueKind::Variable
            && ffi!(self.context.api, LLVMIsGlobalConstant(self.raw)) != 0
    }

    pub fn is_thread_local(self) -> bool {
        self.kind() == ValueKind::Variable
            && ffi!(self.context.api, LLVMIsThreadLocal(self.raw)) != 0
    }

    pub fn erase_variable(self) {
        debug_assert_eq!(self.kind(), ValueKind::Variable);
        ffi!(self.context.api, LLVMDeleteGlobal(self.raw));
    }

    pub fn parameters(self) -> impl ExactSizeIterator<Item = Value<'c>> {
        debug_assert_eq!(self.kind(), ValueKind::Function);
        let context: &Context = self.context;
        (0..ffi!(context.api, LLVMCountParams(self.raw)))
            .map(move |index: u32| context.value(ffi!(context.api, LLVMGetParam(self.raw, index))))
    }

    /// A function's blocks, the entry first.
    pub fn blocks(self) -> impl Iterator<Item = Block<'c>> {
        debug_assert_eq!(self.kind(), ValueKind::Function);
        let context: &Context = self.context;
        let first: Raw = ffi!(context.api, LLVMGetFirstBasicBlock(self.raw));
        chain(first, move |block: Raw| ffi!(context.api, LLVMGetNextBasicBlock(block)))
            .map(move |raw: Raw| Block { context, raw })
    }

    pub fn entry_block(self) -> Block<'c> {
        self.blocks().next().expect("a function with a body")
    }

    /// Adds an empty block at the end of a function.
    pub fn append_block(self) -> Block<'c> {
        let context: &Context = self.context;
        let raw: Raw =
            ffi!(context.api, LLVMAppendBasicBlockInContext(context.raw, self.raw, NO_NAME));
        Block { context, raw }
    }

    /// Sets the calling convention of a function or a call.
    pub fn set_convention(self, convention: u32) {
        match self.kind() {
            ValueKind::Function => {
                ffi!(self.context.api, LLVMSetFunctionCallConv(self.raw, convention))
            }
            _ => ffi!(self.context.api, LLVMSetInstructionCallConv(self.raw, convention)),
        }
    }

    fn attribute_at(self, index: c_uint, attribute: Attribute) -> Option<Raw> {
        let (api, kind) = (self.context.api, attribute.0);
        let raw: Raw = match self.kind() {
            ValueKind::Function => ffi!(api, LLVMGetEnumAttributeAtIndex(self.raw, index, kind)),
            _ => ffi!(api, LLVMGetCallSiteEnumAttribute(self.raw, index, kind)),
        };
        (!raw.is_null()).then_some(raw)
    }

    /// Gives a function or a call the attributes that another has at these indices.
    pub(super) fn copy_attributes(self, from: Value, indices: impl Iterator<Item = c_uint>) {
        let api = self.context.api;
        let (count, get) = match from.kind() {
            ValueKind::Function => (api.LLVMGetAttributeCountAtIndex, api.LLVMGetAttributesAtIndex),
            _ => (api.LLVMGetCallSiteAttributeCount, api.LLVMGetCallSiteAttributes),
        };
        for index in indices {
            // SAFETY: the functions are those for `from`'s kind, and the list has room for the count.
            let all: Vec<Raw> = unsafe {
                let mut all: Vec<Raw> = vec![std::ptr::null_mut(); count(from.raw, index) as usize];
                get(from.raw, index, all.as_mut_ptr());
                all
            };
            all.into_iter().for_each(|raw: Raw| self.add_attribute_at(index, raw));
        }
    }

    fn add_attribute_at(self, index: c_uint, raw: Raw) {
        let api = self.context.api;
        match self.kind() {
            ValueKind::Function => ffi!(api, LLVMAddAttributeAtIndex(self.raw, index, raw)),
            _ => ffi!(api, LLVMAddCallSiteAttribute(self.raw, index, raw)),
        }
    }

    /// The value of an attribute of a function or a call; zero for one that is merely present.
    pub fn attribute(self, name: &str) -> Option<u64> {
        let raw: Raw = self.attribute_at(WHOLE_FUNCTION, self.context.attribute(name))?;
        Some(ffi!(self.context.api, LLVMGetEnumAttributeValue(raw)))
    }

    pub fn has_attribute(self, name: &str) -> bool {
        self.attribute(name).is_some()
    }

    /// The type that a function or call copies for a parameter, if it is `byval`.
    pub fn copied_type(self, parameter: u32) -> Option<Type<'c>> {
        let raw: Raw = self.attribute_at(parameter + 1, self.context.attribute("byval"))?;
        Some(self.context.wrap_type(ffi!(self.context.api, LLVMGetTypeAttributeValue(raw))))
    }

    /// The type that an argument of inline assembly points to, if it is an operand in memory.
    pub fn operand_type(self, argument: u32) -> Option<Type<'c>> {
        let raw: Raw = self.attribute_at(argument + 1, self.context.attribute("elementtype"))?;
        Some(self.context.wrap_type(ffi!(self.context.api, LLVMGetTypeAttributeValue(raw))))
    }

    /// The `align` attribute of a parameter.
    pub fn parameter_alignment(self, parameter: u32) -> Option<u64> {
        let raw: Raw = self.attribute_at(parameter + 1, self.context.attribute("align"))?;
        Some(ffi!(self.context.api, LLVMGetEnumAttributeValue(raw)))
    }

    pub fn add_attribute(self, name: &str) {
        let (context, api) = (self.context, self.context.api);
        let raw: Raw =
            ffi!(api, LLVMCreateEnumAttribute(context.raw, context.attribute(name).0, 0));
        self.add_attribute_at(WHOLE_FUNCTION, raw);
    }

    /// Sets one of a function's attributes that have text for a name.
    pub fn set_text_attribute(self, name: &str, value: &str) {
        debug_assert_eq!(self.kind(), ValueKind::Function);
        let (name, value): (CString, CString) = (c_string(name), c_string(value));
        ffi!(
            self.context.api,
            LLVMAddTargetDependentFunctionAttr(self.raw, name.as_ptr(), value.as_ptr())
        );
    }

    pub fn remove_attribute(self, name: &str) {
        self.remove_attribute_at(WHOLE_FUNCTION, name);
    }

    /// Removes an attribute from each parameter of a function, or each argument of a call.
    pub fn remove_from_parameters(self, name: &str) {
        let count: u32 =
            if self.is_call() { self.argument_count() } else { self.parameters().len() as u32 };
        (1..=count).for_each(|index: c_uint| self.remove_attribute_at(index, name));
    }

    fn remove_attribute_at(self, index: c_uint, name: &str) {
        let (api, kind) = (self.context.api, self.context.attribute(name).0);
        match self.kind() {
            ValueKind::Function => {
                ffi!(api, LLVMRemoveEnumAttributeAtIndex(self.raw, index, kind))
            }
            _ => ffi!(api, LLVMRemoveCallSiteEnumAttribute(self.raw, index, kind)),
        }
    }
}
