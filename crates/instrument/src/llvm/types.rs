//! Types.

use std::ffi::c_uint;

use super::api::Raw;
use super::{Context, Value};

/// The kinds of type that the passes tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeKind {
    Void,
    Function,
    Float,
    Integer,
    Struct,
    Array,
    Pointer,
    Vector,
    Other,
}

#[derive(Clone, Copy)]
pub struct Type<'c> {
    pub(super) context: &'c Context<'c>,
    pub(super) raw: Raw,
}

impl PartialEq for Type<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.raw == other.raw
    }
}

impl<'c> Type<'c> {
    pub fn kind(self) -> TypeKind {
        match ffi!(self.context.api, LLVMGetTypeKind(self.raw)) {
            0 => TypeKind::Void,
            9 => TypeKind::Function,
            1..=6 => TypeKind::Float,
            8 => TypeKind::Integer,
            10 => TypeKind::Struct,
            11 => TypeKind::Array,
            12 => TypeKind::Pointer,
            13 => TypeKind::Vector,
            _ => TypeKind::Other,
        }
    }

    /// The width of an integer type.
    pub fn bits(self) -> Option<u32> {
        (self.kind() == TypeKind::Integer)
            .then(|| ffi!(self.context.api, LLVMGetIntTypeWidth(self.raw)))
    }

    /// Whether this is a pointer to ordinary memory, in address space zero.
    pub fn is_plain_pointer(self) -> bool {
        self.kind() == TypeKind::Pointer
            && ffi!(self.context.api, LLVMGetPointerAddressSpace(self.raw)) == 0
    }

    pub fn is_sized(self) -> bool {
        ffi!(self.context.api, LLVMTypeIsSized(self.raw)) != 0
    }

    /// The element of an array or vector.
    pub fn element(self) -> Type<'c> {
        debug_assert!(matches!(self.kind(), TypeKind::Array | TypeKind::Vector));
        self.context.wrap_type(ffi!(self.context.api, LLVMGetElementType(self.raw)))
    }

    /// The length of a vector type.
    pub fn lanes(self) -> Option<u32> {
        (self.kind() == TypeKind::Vector)
            .then(|| ffi!(self.context.api, LLVMGetVectorSize(self.raw)))
    }

    pub fn field(self, index: u32) -> Type<'c> {
        debug_assert_eq!(self.kind(), TypeKind::Struct);
        self.context.wrap_type(ffi!(self.context.api, LLVMStructGetTypeAtIndex(self.raw, index)))
    }

    pub fn field_count(self) -> u32 {
        debug_assert_eq!(self.kind(), TypeKind::Struct);
        ffi!(self.context.api, LLVMCountStructElementTypes(self.raw))
    }

    pub fn vector_of(self, lanes: u32) -> Type<'c> {
        self.context.wrap_type(ffi!(self.context.api, LLVMVectorType(self.raw, lanes)))
    }

    /// The type of a function that returns this type.
    pub fn function_of(self, parameters: &[Type]) -> Type<'c> {
        let raw: Vec<Raw> = parameters.iter().map(|parameter: &Type| parameter.raw).collect();
        let count: c_uint = raw.len() as c_uint;
        self.context
            .wrap_type(ffi!(self.context.api, LLVMFunctionType(self.raw, raw.as_ptr(), count, 0)))
    }

    /// A constant of an integer type, truncated to fit.
    pub fn constant(self, value: u64) -> Value<'c> {
        let bits: u32 = self.bits().expect("an integer type");
        let value: u64 = value & (u64::MAX >> 64u32.saturating_sub(bits));
        self.context.value(ffi!(self.context.api, LLVMConstInt(self.raw, value, 0)))
    }

    pub fn zero(self) -> Value<'c> {
        self.context.value(ffi!(self.context.api, LLVMConstNull(self.raw)))
    }
}
