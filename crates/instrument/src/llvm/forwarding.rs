//! Handing a function's arguments on to another of the same signature.

use std::ffi::c_uint;
use std::ptr::null_mut;

use super::api::{NO_NAME, Raw};
use super::{Builder, Location, Type, TypeKind, Value};

impl<'c> Value<'c> {
    pub fn is_variadic(self) -> bool {
        ffi!(self.context.api, LLVMIsFunctionVarArg(self.content_type().raw)) != 0
    }

    /// A place in a function that is on no line, if the function has debug information.
    pub fn nowhere(self) -> Option<Location<'c>> {
        let (context, api) = (self.context, self.context.api);
        let scope: Raw = ffi!(api, LLVMGetSubprogram(self.raw));
        (!scope.is_null()).then(|| Location {
            context,
            raw: ffi!(api, LLVMDIBuilderCreateDebugLocation(context.raw, 0, 0, scope, null_mut())),
        })
    }
}

impl<'c> Builder<'c> {
    /// Calls `function` with its convention and the attributes of its result and parameters, and
    /// returns what it does. The call may become a jump unless `needs_frame`.
    pub fn forward(&self, function: Value<'c>, arguments: &[Value<'c>], needs_frame: bool) {
        let (api, call): (_, Value) = (self.context.api, self.call(function, arguments));
        call.set_convention(ffi!(api, LLVMGetFunctionCallConv(function.raw)));
        call.copy_attributes(function, 0..=function.parameters().len() as c_uint);
        ffi!(api, LLVMSetTailCall(call.raw, (!needs_frame).into()));
        match call.ty().kind() {
            TypeKind::Void => self.return_void(),
            _ => _ = ffi!(api, LLVMBuildRet(self.raw, call.raw)),
        }
    }

    /// C's `va_arg`.
    pub fn next_argument(&self, list: Value<'c>, ty: Type<'c>) -> Value<'c> {
        self.context
            .value(ffi!(self.context.api, LLVMBuildVAArg(self.raw, list.raw, ty.raw, NO_NAME)))
    }
}
