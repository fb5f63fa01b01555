//! What all values have in common.

use std::ffi::c_uint;
use std::hash::{Hash, Hasher};

use super::api::{Raw, borrow_bytes, chain};
use super::{Context, Type};

/// The kinds of value that the passes tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueKind {
    Argument,
    Function,
    /// An alias or an ifunc.
    Alias,
    Variable,
    Expression,
    Integer,
    Null,
    InlineAsm,
    Instruction,
    Other,
}

#[derive(Clone, Copy)]
pub struct Value<'c> {
    pub(super) context: &'c Context<'c>,
    pub(super) raw: Raw,
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.raw == other.raw
    }
}

impl Eq for Value<'_> {}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.raw.hash(state);
    }
}

impl<'c> Value<'c> {
    pub(super) fn raw_list(values: &[Value]) -> Vec<Raw> {
        values.iter().map(|value: &Value| value.raw).collect()
    }

    pub fn kind(self) -> ValueKind {
        match ffi!(self.context.api, LLVMGetValueKind(self.raw)) {
            0 => ValueKind::Argument,
            5 => ValueKind::Function,
            6 | 7 => ValueKind::Alias,
            8 => ValueKind::Variable,
            10 => ValueKind::Expression,
            18 => ValueKind::Integer,
            20 => ValueKind::Null,
            23 => ValueKind::InlineAsm,
            24 => ValueKind::Instruction,
            _ => ValueKind::Other,
        }
    }

    pub fn ty(self) -> Type<'c> {
        self.context.wrap_type(ffi!(self.context.api, LLVMTypeOf(self.raw)))
    }

    /// The value's name; empty if it has none, or one that is not UTF-8.
    pub fn name(self) -> &'c str {
        let mut length: usize = 0;
        let start = ffi!(self.context.api, LLVMGetValueName2(self.raw, &mut length));
        str::from_utf8(borrow_bytes(start, length)).unwrap_or_default()
    }

    /// The value as IR text. This is slow for anything that belongs to a module.
    pub fn text(self) -> String {
        self.context.api.take_message(ffi!(self.context.api, LLVMPrintValueToString(self.raw)))
    }

    /// The sign-extended value of an integer constant of at most 64 bits.
    pub fn as_integer(self) -> Option<i64> {
        (self.kind() == ValueKind::Integer && self.ty().bits()? <= 64)
            .then(|| ffi!(self.context.api, LLVMConstIntGetSExtValue(self.raw)))
    }

    /// The number of operands of an instruction, constant or metadata node.
    pub fn operand_count(self) -> u32 {
        ffi!(self.context.api, LLVMGetNumOperands(self.raw)) as u32
    }

    pub fn operand(self, index: u32) -> Value<'c> {
        debug_assert!(index < self.operand_count());
        self.context.value(ffi!(self.context.api, LLVMGetOperand(self.raw, index)))
    }

    pub fn operands(self) -> impl Iterator<Item = Value<'c>> {
        (0..self.operand_count()).map(move |index: u32| self.operand(index))
    }

    pub fn set_operand(self, index: u32, value: Value) {
        debug_assert!(index < self.operand_count());
        ffi!(self.context.api, LLVMSetOperand(self.raw, index, value.raw));
    }

    /// The user of each use. Integers and other plain constants keep no such list.
    pub fn users(self) -> impl Iterator<Item = Value<'c>> {
        let context: &Context = self.context;
        let first: Raw = ffi!(context.api, LLVMGetFirstUse(self.raw));
        chain(first, move |usage: Raw| ffi!(context.api, LLVMGetNextUse(usage)))
            .map(move |usage: Raw| context.value(ffi!(context.api, LLVMGetUser(usage))))
    }

    pub fn replace_uses_with(self, other: Value) {
        ffi!(self.context.api, LLVMReplaceAllUsesWith(self.raw, other.raw));
    }

    /// The alignment of a global, local, load or store; zero if a global states none.
    pub fn alignment(self) -> u32 {
        ffi!(self.context.api, LLVMGetAlignment(self.raw))
    }

    pub fn set_alignment(self, bytes: u32) {
        ffi!(self.context.api, LLVMSetAlignment(self.raw, bytes));
    }

    /// An operand of a metadata node, if this is one and has it.
    pub fn node_operand(self, index: u32) -> Option<Value<'c>> {
        let is_node: bool = !ffi!(self.context.api, LLVMIsAMDNode(self.raw)).is_null();
        if !is_node || index >= self.operand_count() {
            return None;
        }
        self.context.optional(ffi!(self.context.api, LLVMGetOperand(self.raw, index)))
    }

    /// The bytes of a metadata string; empty for anything else.
    pub fn node_text(self) -> &'c [u8] {
        let mut length: c_uint = 0;
        let start = ffi!(self.context.api, LLVMGetMDString(self.raw, &mut length));
        borrow_bytes(start, length as usize)
    }
}
