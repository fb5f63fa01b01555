//! Landing pads, for code that its compiler gave none.

use std::ffi::c_uint;

use super::api::{NO_NAME, Raw};
use super::global::WHOLE_FUNCTION;
use super::{Block, Builder, Module, Type, Value};

impl<'c> Module<'c> {
    /// Gives a function the personality routine of C, unless it has one.
    fn personality_of(&self, function: Value<'c>) -> Raw {
        const NAME: &str = "__gcc_personality_v0";
        let api = self.context.api;
        if ffi!(api, LLVMHasPersonalityFn(function.raw)) == 0 {
            let signature: Type = self.context.int(32).function_of(&[]);
            let routine: Value =
                self.function(NAME).unwrap_or_else(|| self.add_function(NAME, signature));
            ffi!(api, LLVMSetPersonalityFn(function.raw, routine.raw));
        }
        ffi!(api, LLVMGetPersonalityFn(function.raw))
    }
}

impl<'c> Builder<'c> {
    /// Adds a landing pad that only lets the unwinding go on.
    pub fn add_pad(&self, module: &Module<'c>, function: Value<'c>) -> Block<'c> {
        let (context, api) = (self.context, self.context.api);
        let (pad, routine): (Block, Raw) =
            (function.append_block(), module.personality_of(function));
        let ty: Type = context.structure(&[context.pointer().zero(), context.i32(0)]).ty();
        self.at_end(pad);
        let exception: Raw = ffi!(api, LLVMBuildLandingPad(self.raw, ty.raw, routine, 0, NO_NAME));
        ffi!(api, LLVMSetCleanup(exception, 1));
        ffi!(api, LLVMBuildResume(self.raw, exception));
        pad
    }

    /// Replaces a call by an invoke that unwinds to `pad`.
    pub fn make_invoke(&self, call: Value<'c>, pad: Block<'c>) {
        let (api, count): (_, c_uint) = (self.context.api, call.argument_count());
        let arguments: Vec<Raw> = (0..count).map(|at: u32| call.operand(at).raw).collect();
        let (signature, callee): (Raw, Raw) =
            (ffi!(api, LLVMGetCalledFunctionType(call.raw)), call.callee().raw);
        self.locate(call.location());
        let done: Block = self.split_before(call.sequel());
        #[rustfmt::skip]
        let invoke: Value = self.context.value(ffi!(api, LLVMBuildInvoke2(
            self.raw, signature, callee, arguments.as_ptr(), count, done.raw, pad.raw, NO_NAME
        )));
        invoke.set_convention(ffi!(api, LLVMGetInstructionCallConv(call.raw)));
        invoke.copy_attributes(call, (0..=count).chain([WHOLE_FUNCTION]));
        call.replace_uses_with(invoke);
        call.erase();
    }
}
