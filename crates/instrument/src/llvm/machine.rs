//! The target machine, which runs passes and generates code.

use std::ffi::{CString, c_char, c_int};
use std::ptr::null_mut;

use super::Module;
use super::api::{NO_NAME, Raw, c_string, copy_text};
use crate::{Error, OptLevel, Settings};

/// A target machine set up for one module.
pub struct Machine<'m, 'c> {
    module: &'m Module<'c>,
    level: OptLevel,
    raw: Raw,
}

impl<'m, 'c> Machine<'m, 'c> {
    pub fn new(module: &'m Module<'c>, settings: &Settings) -> Result<Self, Error> {
        const STATIC: c_int = 1;
        const PIC: c_int = 2;
        /// The C API's code models start with two defaults that the module flag lacks.
        const FIRST_CODE_MODEL: c_int = 2;

        let (api, level): (_, OptLevel) = (module.context.api, settings.opt_level);
        let triple: CString = c_string(&module.triple());
        let (mut target, mut message): (Raw, *mut c_char) = (null_mut(), null_mut());
        if ffi!(api, LLVMGetTargetFromTriple(triple.as_ptr(), &mut target, &mut message)) != 0 {
            return Err(Error::Compile(api.take_message(message)));
        }
        let effort: c_int = match level {
            OptLevel::O0 => 0,
            OptLevel::O1 => 1,
            OptLevel::O2 | OptLevel::Os | OptLevel::Oz => 2,
            OptLevel::O3 => 3,
        };
        let relocation: c_int =
            if module.flag("PIC Level").unwrap_or(0) > 0 { PIC } else { STATIC };
        let model: c_int =
            module.flag("Code Model").map_or(0, |model: i64| model as c_int + FIRST_CODE_MODEL);
        let cpu: CString = c_string(settings.cpu.as_deref().unwrap_or("x86-64"));
        let (triple, cpu) = (triple.as_ptr(), cpu.as_ptr());
        let raw: Raw = ffi!(
            api,
            LLVMCreateTargetMachine(target, triple, cpu, NO_NAME, effort, relocation, model)
        );
        ffi!(api, LLVMSetTargetMachineAsmVerbosity(raw, 1));
        Ok(Machine { module, level, raw })
    }

    /// Runs a pipeline in `opt`'s notation, with the loop options that clang uses at this level.
    pub fn run_passes(&self, pipeline: &str) -> Result<(), Error> {
        let api = self.module.context.api;
        let full: c_int = (!matches!(self.level, OptLevel::O0 | OptLevel::O1)).into();
        let loops: c_int = if self.level == OptLevel::Oz { 0 } else { full };
        let options: Raw = ffi!(api, LLVMCreatePassBuilderOptions());
        ffi!(api, LLVMPassBuilderOptionsSetLoopVectorization(options, loops));
        ffi!(api, LLVMPassBuilderOptionsSetSLPVectorization(options, full));
        ffi!(api, LLVMPassBuilderOptionsSetLoopInterleaving(options, full));
        ffi!(api, LLVMPassBuilderOptionsSetLoopUnrolling(options, full));
        ffi!(api, LLVMPassBuilderOptionsSetCallGraphProfile(options, 0));
        let error: Raw = ffi!(
            api,
            LLVMRunPasses(self.module.raw, c_string(pipeline).as_ptr(), self.raw, options)
        );
        ffi!(api, LLVMDisposePassBuilderOptions(options));
        if !error.is_null() {
            let message: *mut c_char = ffi!(api, LLVMGetErrorMessage(error));
            let text: String = copy_text(message);
            ffi!(api, LLVMDisposeErrorMessage(message));
            return Err(Error::Compile(text));
        }
        self.diagnosed(())
    }

    pub fn assembly(&self) -> Result<Vec<u8>, Error> {
        self.emit(0)
    }

    pub fn object(&self) -> Result<Vec<u8>, Error> {
        self.emit(1)
    }

    fn emit(&self, format: c_int) -> Result<Vec<u8>, Error> {
        let (api, module) = (self.module.context.api, self.module.raw);
        let (mut buffer, mut message): (Raw, *mut c_char) = (null_mut(), null_mut());
        let failed: c_int = ffi!(
            api,
            LLVMTargetMachineEmitToMemoryBuffer(
                self.raw,
                module,
                format,
                &mut message,
                &mut buffer
            )
        );
        let bytes: Vec<u8> = api.take_buffer(buffer);
        if failed != 0 {
            return Err(Error::Compile(api.take_message(message)));
        }
        self.diagnosed(bytes)
    }

    /// LLVM carries on after an error that it gave to the diagnostic handler.
    fn diagnosed<T>(&self, result: T) -> Result<T, Error> {
        self.module.context.take_errors().map_or(Ok(result), |text| Err(Error::Compile(text)))
    }
}

impl Drop for Machine<'_, '_> {
    fn drop(&mut self) {
        ffi!(self.module.context.api, LLVMDisposeTargetMachine(self.raw));
    }
}
