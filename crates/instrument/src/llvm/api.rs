//! The table of C API functions, filled from the user's own `libLLVM`.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use libloading::Library;

use crate::Error;

/// Any of LLVM's opaque references.
pub type Raw = *mut c_void;
type Text = *const c_char;
type Message = *mut c_char;
type Bool = c_int;

/// Options that have no function in the C API, each with the first version that has it.
const OPTIONS: [(u32, &CStr); 3] = [
    // Otherwise the address arithmetic of cold paths moves out of loops and occupies registers.
    (16, c"-disable-hoisting-to-hotter-blocks=all"),
    // A variable that a loop may update is loaded before the loop, even in a sanitised function.
    (16, c"-disable-licm-promotion"),
    // A vectorised search reads past the element that ends it, even in a sanitised function.
    (20, c"-enable-early-exit-vectorization=false"),
];

macro_rules! table {
    (
        required { $($name:ident($($parameter:ty),*) $(-> $result:ty)?;)* }
        optional { $($newer:ident($($newer_parameter:ty),*) -> $newer_result:ty;)* }
    ) => {
        /// One loaded LLVM. The optional functions came after version 16.
        #[allow(non_snake_case)]
        pub struct Api {
            $(pub(super) $name: unsafe extern "C" fn($($parameter),*) $(-> $result)?,)*
            $(pub(super) $newer: Option<unsafe extern "C" fn($($newer_parameter),*) -> $newer_result>,)*
        }

        impl Api {
            fn resolve(library: &'static Library) -> Result<Api, libloading::Error> {
                // SAFETY: each signature is the one in LLVM's headers, and the library stays loaded.
                unsafe {
                    Ok(Api {
                        $($name: *library.get(stringify!($name).as_bytes())?,)*
                        $($newer: library.get(stringify!($newer).as_bytes()).ok().map(|found| *found),)*
                    })
                }
            }
        }
    };
}

table! {
    required {
        LLVMGetVersion(*mut c_uint, *mut c_uint, *mut c_uint);
        LLVMParseCommandLineOptions(c_int, *const Text, Text);
        LLVMInitializeX86TargetInfo();
        LLVMInitializeX86Target();
        LLVMInitializeX86TargetMC();
        LLVMInitializeX86AsmPrinter();
        LLVMInitializeX86AsmParser();
        LLVMDisposeMessage(Message);

        LLVMContextCreate() -> Raw;
        LLVMContextDispose(Raw);
        LLVMContextSetDiscardValueNames(Raw, Bool);
        LLVMContextSetDiagnosticHandler(Raw, extern "C" fn(Raw, Raw), Raw);
        LLVMGetDiagInfoDescription(Raw) -> Message;
        LLVMGetDiagInfoSeverity(Raw) -> c_int;
        LLVMGetMDKindIDInContext(Raw, Text, c_uint) -> c_uint;
        LLVMGetEnumAttributeKindForName(Text, usize) -> c_uint;
        LLVMCreateEnumAttribute(Raw, c_uint, u64) -> Raw;
        LLVMGetEnumAttributeValue(Raw) -> u64;
        LLVMGetTypeAttributeValue(Raw) -> Raw;
        LLVMMDStringInContext2(Raw, Text, usize) -> Raw;
        LLVMMDNodeInContext2(Raw, *const Raw, usize) -> Raw;
        LLVMMetadataAsValue(Raw, Raw) -> Raw;
        LLVMValueAsMetadata(Raw) -> Raw;
        LLVMGetMDString(Raw, *mut c_uint) -> Text;
        LLVMIsAMDNode(Raw) -> Raw;

        LLVMCreateMemoryBufferWithMemoryRange(Text, usize, Text, Bool) -> Raw;
        LLVMGetBufferStart(Raw) -> Text;
        LLVMGetBufferSize(Raw) -> usize;
        LLVMDisposeMemoryBuffer(Raw);
        LLVMParseBitcodeInContext2(Raw, Raw, *mut Raw) -> Bool;
        LLVMWriteBitcodeToMemoryBuffer(Raw) -> Raw;
        LLVMPrintModuleToString(Raw) -> Message;
        LLVMLinkModules2(Raw, Raw) -> Bool;
        LLVMVerifyModule(Raw, c_int, *mut Message) -> Bool;
        LLVMGetTarget(Raw) -> Text;
        LLVMAppendModuleInlineAsm(Raw, Text, usize);
        LLVMGetModuleFlag(Raw, Text, usize) -> Raw;
        LLVMGetModuleDataLayout(Raw) -> Raw;
        LLVMGetFirstFunction(Raw) -> Raw;
        LLVMGetNextFunction(Raw) -> Raw;
        LLVMGetFirstGlobal(Raw) -> Raw;
        LLVMGetNextGlobal(Raw) -> Raw;
        LLVMGetFirstGlobalIFunc(Raw) -> Raw;
        LLVMGetNextGlobalIFunc(Raw) -> Raw;
        LLVMGetGlobalIFuncResolver(Raw) -> Raw;
        LLVMGetNamedFunction(Raw, Text) -> Raw;
        LLVMGetNamedGlobal(Raw, Text) -> Raw;
        LLVMAddFunction(Raw, Text, Raw) -> Raw;
        LLVMAddGlobal(Raw, Raw, Text) -> Raw;
        LLVMDeleteGlobal(Raw);
        LLVMLookupIntrinsicID(Text, usize) -> c_uint;
        LLVMIntrinsicIsOverloaded(c_uint) -> Bool;
        LLVMGetIntrinsicDeclaration(Raw, c_uint, *const Raw, usize) -> Raw;
        LLVMGetOrInsertComdat(Raw, Text) -> Raw;
        LLVMSetComdatSelectionKind(Raw, c_int);
        LLVMGetComdat(Raw) -> Raw;
        LLVMSetComdat(Raw, Raw);
        LLVMSetModuleInlineAsm2(Raw, Text, usize);
        LLVMAddAlias2(Raw, Raw, c_uint, Raw, Text) -> Raw;
        LLVMGetFirstGlobalAlias(Raw) -> Raw;
        LLVMGetNextGlobalAlias(Raw) -> Raw;
        LLVMSetValueName2(Raw, Text, usize);
        LLVMGetUnnamedAddress(Raw) -> c_int;
        LLVMSetUnnamedAddress(Raw, c_int);
        LLVMIsABlockAddress(Raw) -> Raw;
        LLVMIsFunctionVarArg(Raw) -> Bool;
        LLVMGetFunctionCallConv(Raw) -> c_uint;
        LLVMGetAttributeCountAtIndex(Raw, c_uint) -> c_uint;
        LLVMGetAttributesAtIndex(Raw, c_uint, *mut Raw);
        LLVMGetSubprogram(Raw) -> Raw;
        LLVMDIBuilderCreateDebugLocation(Raw, c_uint, c_uint, Raw, Raw) -> Raw;
        LLVMBuildVAArg(Raw, Raw, Raw, Text) -> Raw;
        LLVMBuildSwitch(Raw, Raw, Raw, c_uint) -> Raw;
        LLVMAddCase(Raw, Raw, Raw);
        LLVMBuildRet(Raw, Raw) -> Raw;

        LLVMGetTargetFromTriple(Text, *mut Raw, *mut Message) -> Bool;
        LLVMCreateTargetMachine(Raw, Text, Text, Text, c_int, c_int, c_int) -> Raw;
        LLVMDisposeTargetMachine(Raw);
        LLVMSetTargetMachineAsmVerbosity(Raw, Bool);
        LLVMTargetMachineEmitToMemoryBuffer(Raw, Raw, c_int, *mut Message, *mut Raw) -> Bool;
        LLVMCreatePassBuilderOptions() -> Raw;
        LLVMDisposePassBuilderOptions(Raw);
        LLVMPassBuilderOptionsSetLoopVectorization(Raw, Bool);
        LLVMPassBuilderOptionsSetSLPVectorization(Raw, Bool);
        LLVMPassBuilderOptionsSetLoopInterleaving(Raw, Bool);
        LLVMPassBuilderOptionsSetLoopUnrolling(Raw, Bool);
        LLVMPassBuilderOptionsSetCallGraphProfile(Raw, Bool);
        LLVMRunPasses(Raw, Text, Raw, Raw) -> Raw;
        LLVMGetErrorMessage(Raw) -> Message;
        LLVMDisposeErrorMessage(Message);

        LLVMVoidTypeInContext(Raw) -> Raw;
        LLVMIntTypeInContext(Raw, c_uint) -> Raw;
        LLVMPointerTypeInContext(Raw, c_uint) -> Raw;
        LLVMFunctionType(Raw, *const Raw, c_uint, Bool) -> Raw;
        LLVMGetTypeKind(Raw) -> c_int;
        LLVMGetIntTypeWidth(Raw) -> c_uint;
        LLVMGetPointerAddressSpace(Raw) -> c_uint;
        LLVMGetElementType(Raw) -> Raw;
        LLVMGetVectorSize(Raw) -> c_uint;
        LLVMVectorType(Raw, c_uint) -> Raw;
        LLVMStructGetTypeAtIndex(Raw, c_uint) -> Raw;
        LLVMCountStructElementTypes(Raw) -> c_uint;
        LLVMTypeIsSized(Raw) -> Bool;
        LLVMStoreSizeOfType(Raw, Raw) -> u64;
        LLVMABISizeOfType(Raw, Raw) -> u64;
        LLVMOffsetOfElement(Raw, Raw, c_uint) -> u64;
        LLVMPreferredAlignmentOfGlobal(Raw, Raw) -> c_uint;
        LLVMConstInt(Raw, u64, Bool) -> Raw;
        LLVMConstNull(Raw) -> Raw;
        LLVMGetUndef(Raw) -> Raw;
        LLVMConstArray(Raw, *const Raw, c_uint) -> Raw;
        LLVMConstStructInContext(Raw, *const Raw, c_uint, Bool) -> Raw;

        LLVMTypeOf(Raw) -> Raw;
        LLVMGetValueKind(Raw) -> c_int;
        LLVMGetValueName2(Raw, *mut usize) -> Text;
        LLVMPrintValueToString(Raw) -> Message;
        LLVMGetNumOperands(Raw) -> c_int;
        LLVMGetOperand(Raw, c_uint) -> Raw;
        LLVMSetOperand(Raw, c_uint, Raw);
        LLVMGetFirstUse(Raw) -> Raw;
        LLVMGetNextUse(Raw) -> Raw;
        LLVMGetUser(Raw) -> Raw;
        LLVMReplaceAllUsesWith(Raw, Raw);
        LLVMConstIntGetSExtValue(Raw) -> i64;
        LLVMGetConstOpcode(Raw) -> c_int;
        LLVMGetAlignment(Raw) -> c_uint;
        LLVMSetAlignment(Raw, c_uint);

        LLVMIsDeclaration(Raw) -> Bool;
        LLVMGetLinkage(Raw) -> c_int;
        LLVMSetLinkage(Raw, c_int);
        LLVMSetVisibility(Raw, c_int);
        LLVMAddTargetDependentFunctionAttr(Raw, Text, Text);
        LLVMGetInstructionCallConv(Raw) -> c_uint;
        LLVMGetVisibility(Raw) -> c_int;
        LLVMGetSection(Raw) -> Text;
        LLVMSetSection(Raw, Text);
        LLVMGlobalGetValueType(Raw) -> Raw;
        LLVMGetInitializer(Raw) -> Raw;
        LLVMSetInitializer(Raw, Raw);
        LLVMIsGlobalConstant(Raw) -> Bool;
        LLVMIsThreadLocal(Raw) -> Bool;
        LLVMCountParams(Raw) -> c_uint;
        LLVMGetParam(Raw, c_uint) -> Raw;
        LLVMSetFunctionCallConv(Raw, c_uint);
        LLVMAddAttributeAtIndex(Raw, c_uint, Raw);
        LLVMGetEnumAttributeAtIndex(Raw, c_uint, c_uint) -> Raw;
        LLVMRemoveEnumAttributeAtIndex(Raw, c_uint, c_uint);

        LLVMGetFirstBasicBlock(Raw) -> Raw;
        LLVMGetNextBasicBlock(Raw) -> Raw;
        LLVMAppendBasicBlockInContext(Raw, Raw, Text) -> Raw;
        LLVMInsertBasicBlockInContext(Raw, Raw, Text) -> Raw;
        LLVMGetBasicBlockParent(Raw) -> Raw;
        LLVMBasicBlockAsValue(Raw) -> Raw;
        LLVMGetFirstInstruction(Raw) -> Raw;
        LLVMGetLastInstruction(Raw) -> Raw;

        LLVMGetInstructionOpcode(Raw) -> c_int;
        LLVMGetInstructionParent(Raw) -> Raw;
        LLVMGetNextInstruction(Raw) -> Raw;
        LLVMGetPreviousInstruction(Raw) -> Raw;
        LLVMInstructionClone(Raw) -> Raw;
        LLVMInstructionRemoveFromParent(Raw);
        LLVMInstructionEraseFromParent(Raw);
        LLVMDeleteInstruction(Raw);
        LLVMGetMetadata(Raw, c_uint) -> Raw;
        LLVMSetMetadata(Raw, c_uint, Raw);
        LLVMInstructionGetDebugLoc(Raw) -> Raw;
        LLVMInstructionSetDebugLoc(Raw, Raw);
        LLVMDILocationGetLine(Raw) -> c_uint;
        LLVMDILocationGetColumn(Raw) -> c_uint;
        LLVMDILocationGetScope(Raw) -> Raw;
        LLVMDILocationGetInlinedAt(Raw) -> Raw;
        LLVMGetNumSuccessors(Raw) -> c_uint;
        LLVMGetSuccessor(Raw, c_uint) -> Raw;
        LLVMSetSuccessor(Raw, c_uint, Raw);
        LLVMGetIncomingBlock(Raw, c_uint) -> Raw;
        LLVMAddIncoming(Raw, *const Raw, *const Raw, c_uint);
        LLVMGetAllocatedType(Raw) -> Raw;
        LLVMGetGEPSourceElementType(Raw) -> Raw;
        LLVMGetNumMaskElements(Raw) -> c_uint;
        LLVMGetMaskValue(Raw, c_uint) -> c_int;
        LLVMGetOrdering(Raw) -> c_int;
        LLVMGetCmpXchgSuccessOrdering(Raw) -> c_int;
        LLVMGetCmpXchgFailureOrdering(Raw) -> c_int;
        LLVMGetVolatile(Raw) -> Bool;
        LLVMSetVolatile(Raw, Bool);
        LLVMGetCalledValue(Raw) -> Raw;
        LLVMGetCalledFunctionType(Raw) -> Raw;
        LLVMGetNumArgOperands(Raw) -> c_uint;
        LLVMIsTailCall(Raw) -> Bool;
        LLVMSetTailCall(Raw, Bool);
        LLVMSetInstructionCallConv(Raw, c_uint);
        LLVMAddCallSiteAttribute(Raw, c_uint, Raw);
        LLVMGetCallSiteAttributeCount(Raw, c_uint) -> c_uint;
        LLVMGetCallSiteAttributes(Raw, c_uint, *mut Raw);
        LLVMGetCallSiteEnumAttribute(Raw, c_uint, c_uint) -> Raw;
        LLVMRemoveCallSiteEnumAttribute(Raw, c_uint, c_uint);

        LLVMHasPersonalityFn(Raw) -> Bool;
        LLVMGetPersonalityFn(Raw) -> Raw;
        LLVMSetPersonalityFn(Raw, Raw);
        LLVMSetSubprogram(Raw, Raw);
        LLVMDIScopeGetFile(Raw) -> Raw;
        LLVMDISubprogramGetLine(Raw) -> c_uint;
        LLVMCreateDIBuilder(Raw) -> Raw;
        LLVMDisposeDIBuilder(Raw);
        LLVMDIBuilderFinalize(Raw);
        LLVMDIBuilderCreateSubroutineType(Raw, Raw, *const Raw, c_uint, c_int) -> Raw;
        LLVMDIBuilderCreateFunction(
            Raw, Raw, Text, usize, Text, usize, Raw, c_uint, Raw, Bool, Bool, c_uint, c_int, Bool
        ) -> Raw;
        LLVMDIBuilderCreateCompileUnit(
            Raw, c_int, Raw, Text, usize, Bool, Text, usize, c_uint, Text, usize, c_int, c_uint, Bool,
            Bool, Text, usize, Text, usize
        ) -> Raw;

        LLVMCreateBuilderInContext(Raw) -> Raw;
        LLVMDisposeBuilder(Raw);
        LLVMPositionBuilderBefore(Raw, Raw);
        LLVMPositionBuilderAtEnd(Raw, Raw);
        LLVMGetInsertBlock(Raw) -> Raw;
        LLVMSetCurrentDebugLocation2(Raw, Raw);
        LLVMInsertIntoBuilder(Raw, Raw);
        LLVMBuildAlloca(Raw, Raw, Text) -> Raw;
        LLVMBuildLoad2(Raw, Raw, Raw, Text) -> Raw;
        LLVMBuildStore(Raw, Raw, Raw) -> Raw;
        LLVMBuildMemCpy(Raw, Raw, c_uint, Raw, c_uint, Raw) -> Raw;
        LLVMBuildGEP2(Raw, Raw, Raw, *const Raw, c_uint, Text) -> Raw;
        LLVMBuildBinOp(Raw, c_int, Raw, Raw, Text) -> Raw;
        LLVMBuildCast(Raw, c_int, Raw, Raw, Text) -> Raw;
        LLVMBuildIntCast2(Raw, Raw, Raw, Bool, Text) -> Raw;
        LLVMBuildICmp(Raw, c_int, Raw, Raw, Text) -> Raw;
        LLVMBuildSelect(Raw, Raw, Raw, Raw, Text) -> Raw;
        LLVMBuildExtractValue(Raw, Raw, c_uint, Text) -> Raw;
        LLVMBuildInsertValue(Raw, Raw, Raw, c_uint, Text) -> Raw;
        LLVMGetInlineAsm(Raw, Text, usize, Text, usize, Bool, Bool, c_int, Bool) -> Raw;
        LLVMBuildExtractElement(Raw, Raw, Raw, Text) -> Raw;
        LLVMBuildPhi(Raw, Raw, Text) -> Raw;
        LLVMBuildCall2(Raw, Raw, Raw, *const Raw, c_uint, Text) -> Raw;
        LLVMBuildBr(Raw, Raw) -> Raw;
        LLVMBuildCondBr(Raw, Raw, Raw, Raw) -> Raw;
        LLVMBuildRetVoid(Raw) -> Raw;
        LLVMBuildInvoke2(Raw, Raw, Raw, *const Raw, c_uint, Raw, Raw, Text) -> Raw;
        LLVMBuildLandingPad(Raw, Raw, Raw, c_uint, Text) -> Raw;
        LLVMSetCleanup(Raw, Bool);
        LLVMBuildResume(Raw, Raw) -> Raw;
    }
    optional {
        LLVMPositionBuilderBeforeInstrAndDbgRecords(Raw, Raw) -> ();
        LLVMGetFirstDbgRecord(Raw) -> Raw;
        LLVMGetNextDbgRecord(Raw) -> Raw;
        LLVMDbgRecordGetKind(Raw) -> c_int;
        LLVMDbgRecordGetDebugLoc(Raw) -> Raw;
        LLVMDbgVariableRecordGetValue(Raw, c_uint) -> Raw;
        LLVMGetNSW(Raw) -> Bool;
        LLVMGetNUW(Raw) -> Bool;
        LLVMGetNNeg(Raw) -> Bool;
        LLVMGetIsDisjoint(Raw) -> Bool;
        LLVMGetTailCallKind(Raw) -> c_int;
        LLVMSetTailCallKind(Raw, c_int) -> ();
    }
}

impl Api {
    /// Loads the library for the rest of the process's life, since LLVM does not unload cleanly.
    pub fn load(path: &Path) -> Result<Api, Error> {
        let failed = |error: libloading::Error| Error::Load {
            path: path.to_owned(),
            reason: error.to_string(),
        };
        // SAFETY: loading runs the library's initialisers, and the caller names it as LLVM.
        let library: Library = unsafe { Library::new(path) }.map_err(failed)?;
        let library: &'static Library = Box::leak(Box::new(library));
        // SAFETY: the symbol is only looked up, never used.
        let has = |name: &[u8]| unsafe { library.get::<Raw>(name) }.is_ok();
        if has(b"LLVMContextCreate") && !has(b"LLVMGetVersion") {
            return Err(Error::TooOld { path: path.to_owned() });
        }
        let api: Api = Api::resolve(library).map_err(failed)?;
        api.initialise();
        Ok(api)
    }

    /// Sets up LLVM's global state, once for each library.
    fn initialise(&self) {
        static DONE: Mutex<Vec<usize>> = Mutex::new(Vec::new());
        let mut done: MutexGuard<Vec<usize>> = DONE.lock().unwrap_or_else(PoisonError::into_inner);
        let identity: usize = self.LLVMContextCreate as usize;
        if done.contains(&identity) {
            return;
        }
        done.push(identity);
        ffi!(self, LLVMInitializeX86TargetInfo());
        ffi!(self, LLVMInitializeX86Target());
        ffi!(self, LLVMInitializeX86TargetMC());
        ffi!(self, LLVMInitializeX86AsmPrinter());
        ffi!(self, LLVMInitializeX86AsmParser());
        let known = OPTIONS.iter().filter(|(since, _)| *since <= self.version().0);
        let options: Vec<Text> =
            [c"raddle".as_ptr()].into_iter().chain(known.map(|(_, it)| it.as_ptr())).collect();
        ffi!(self, LLVMParseCommandLineOptions(options.len() as c_int, options.as_ptr(), NO_NAME));
    }

    /// The major, minor and patch numbers.
    pub fn version(&self) -> (u32, u32, u32) {
        let mut version: (u32, u32, u32) = (0, 0, 0);
        ffi!(self, LLVMGetVersion(&mut version.0, &mut version.1, &mut version.2));
        version
    }

    /// Copies a string that LLVM allocated, and frees it.
    pub(super) fn take_message(&self, message: Message) -> String {
        let text: String = copy_text(message);
        ffi!(self, LLVMDisposeMessage(message));
        text
    }

    /// Copies a memory buffer, and frees it.
    pub(super) fn take_buffer(&self, buffer: Raw) -> Vec<u8> {
        let start: Text = ffi!(self, LLVMGetBufferStart(buffer));
        let bytes: Vec<u8> = borrow_bytes(start, ffi!(self, LLVMGetBufferSize(buffer))).to_vec();
        ffi!(self, LLVMDisposeMemoryBuffer(buffer));
        bytes
    }
}

/// The empty name.
pub(super) const NO_NAME: Text = c"".as_ptr();

/// Copies a C string that LLVM returned. Null reads as empty.
pub(super) fn copy_text(text: Text) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: LLVM's strings end in a zero byte.
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned()
}

/// Views bytes that LLVM returned with their length, for as long as their owner lives.
pub(super) fn borrow_bytes<'a>(start: Text, length: usize) -> &'a [u8] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: LLVM gave the pointer and the length together.
    unsafe { std::slice::from_raw_parts(start.cast(), length) }
}

/// A name as a C string. Symbols cannot hold a zero byte, so any is dropped.
pub(super) fn c_string(name: &str) -> std::ffi::CString {
    std::ffi::CString::new(name.replace('\0', "")).unwrap_or_default()
}

/// Walks one of LLVM's linked lists.
pub(super) fn chain(first: Raw, next: impl Fn(Raw) -> Raw) -> impl Iterator<Item = Raw> {
    let present = |raw: Raw| (!raw.is_null()).then_some(raw);
    std::iter::successors(present(first), move |&raw: &Raw| present(next(raw)))
}
