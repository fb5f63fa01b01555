//! The owner of everything in one compilation, and the collector of its diagnostics.

use std::cell::RefCell;
use std::ffi::{c_int, c_uint};
use std::ptr::null_mut;
use std::rc::Rc;

use super::api::{Api, Raw};
use super::{Module, Type, Value};
use crate::Error;

/// An attribute's kind, which differs between versions of LLVM.
#[derive(Clone, Copy)]
pub struct Attribute(pub(super) c_uint);

/// An LLVM context. Dropping it frees its modules.
pub struct Context<'a> {
    pub(super) api: &'a Api,
    pub(super) raw: Raw,
    diagnostics: Rc<Diagnostics<'a>>,
}

struct Diagnostics<'a> {
    api: &'a Api,
    errors: RefCell<Vec<String>>,
}

extern "C" fn collect(diagnostic: Raw, sink: Raw) {
    const ERROR: c_int = 0;
    const WARNING: c_int = 1;
    // SAFETY: `Context::new` registered this pointer, and the context keeps its target alive.
    let sink: &Diagnostics = unsafe { &*sink.cast() };
    let text = || sink.api.take_message(ffi!(sink.api, LLVMGetDiagInfoDescription(diagnostic)));
    match ffi!(sink.api, LLVMGetDiagInfoSeverity(diagnostic)) {
        ERROR => sink.errors.borrow_mut().push(text().trim_end().to_owned()),
        WARNING => eprintln!("warning: {}", text().trim_end()),
        _ => {}
    }
}

impl<'a> Context<'a> {
    pub fn new(api: &'a Api) -> Context<'a> {
        let raw: Raw = ffi!(api, LLVMContextCreate());
        let diagnostics: Rc<Diagnostics> = Rc::new(Diagnostics { api, errors: RefCell::default() });
        let sink: Raw = Rc::as_ptr(&diagnostics).cast_mut().cast();
        ffi!(api, LLVMContextSetDiagnosticHandler(raw, collect, sink));
        ffi!(api, LLVMContextSetDiscardValueNames(raw, 1));
        Context { api, raw, diagnostics }
    }

    /// The errors that LLVM has reported since the last call, one to a line.
    pub(super) fn take_errors(&self) -> Option<String> {
        let errors: Vec<String> = self.diagnostics.errors.take();
        (!errors.is_empty()).then(|| errors.join("\n"))
    }

    pub fn parse(&self, bitcode: &[u8]) -> Result<Module<'_>, Error> {
        let (start, name) = (bitcode.as_ptr().cast(), c"bitcode".as_ptr());
        let buffer: Raw =
            ffi!(self.api, LLVMCreateMemoryBufferWithMemoryRange(start, bitcode.len(), name, 0));
        let mut raw: Raw = null_mut();
        let failed: bool =
            ffi!(self.api, LLVMParseBitcodeInContext2(self.raw, buffer, &mut raw)) != 0;
        ffi!(self.api, LLVMDisposeMemoryBuffer(buffer));
        match self.take_errors() {
            None if !failed => Ok(Module { context: self, raw }),
            errors => Err(Error::Bitcode(errors.unwrap_or_default())),
        }
    }

    /// The attribute that IR spells `name`.
    pub fn attribute(&self, name: &str) -> Attribute {
        let kind: c_uint =
            ffi!(self.api, LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len()));
        debug_assert_ne!(kind, 0, "unknown attribute {name}");
        Attribute(kind)
    }

    pub(super) fn metadata_kind(&self, name: &str) -> c_uint {
        let length: c_uint = name.len() as c_uint;
        ffi!(self.api, LLVMGetMDKindIDInContext(self.raw, name.as_ptr().cast(), length))
    }

    pub(super) fn value(&self, raw: Raw) -> Value<'_> {
        debug_assert!(!raw.is_null());
        Value { context: self, raw }
    }

    pub(super) fn optional(&self, raw: Raw) -> Option<Value<'_>> {
        (!raw.is_null()).then(|| self.value(raw))
    }

    pub(super) fn wrap_type(&self, raw: Raw) -> Type<'_> {
        Type { context: self, raw }
    }

    pub fn void(&self) -> Type<'_> {
        self.wrap_type(ffi!(self.api, LLVMVoidTypeInContext(self.raw)))
    }

    pub fn int(&self, bits: u32) -> Type<'_> {
        self.wrap_type(ffi!(self.api, LLVMIntTypeInContext(self.raw, bits)))
    }

    pub fn pointer(&self) -> Type<'_> {
        self.pointer_in(0)
    }

    pub fn pointer_in(&self, address_space: u32) -> Type<'_> {
        self.wrap_type(ffi!(self.api, LLVMPointerTypeInContext(self.raw, address_space)))
    }

    pub fn i32(&self, value: u32) -> Value<'_> {
        self.int(32).constant(value.into())
    }

    pub fn i64(&self, value: u64) -> Value<'_> {
        self.int(64).constant(value)
    }

    /// A constant structure.
    pub fn structure(&self, fields: &[Value]) -> Value<'_> {
        let raw: Vec<Raw> = Value::raw_list(fields);
        let count: c_uint = raw.len() as c_uint;
        self.value(ffi!(self.api, LLVMConstStructInContext(self.raw, raw.as_ptr(), count, 0)))
    }

    /// A constant array of one element or more.
    pub fn array(&self, elements: &[Value]) -> Value<'_> {
        let raw: Vec<Raw> = Value::raw_list(elements);
        let element: Raw = elements[0].ty().raw;
        self.value(ffi!(self.api, LLVMConstArray(element, raw.as_ptr(), raw.len() as c_uint)))
    }
}

impl Drop for Context<'_> {
    fn drop(&mut self) {
        ffi!(self.api, LLVMContextDispose(self.raw));
    }
}
