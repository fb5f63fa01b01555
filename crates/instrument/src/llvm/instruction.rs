//! Instructions, and the constant expressions that mirror them.

use std::ffi::c_int;

use super::api::{Raw, chain};
use super::{Block, Context, Type, Value, ValueKind};

macro_rules! opcodes {
    ($($name:ident = $number:literal,)*) => {
        /// The opcodes that the passes tell apart, by their numbers in the C API.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Opcode {
            /// Another opcode, or a value that has none.
            Other = 0,
            $($name = $number,)*
        }

        impl Opcode {
            fn from_number(number: c_int) -> Opcode {
                match number {
                    $($number => Opcode::$name,)*
                    _ => Opcode::Other,
                }
            }
        }
    };
}

opcodes! {
    Ret = 1, Br = 2, Switch = 3, IndirectBr = 4, Invoke = 5, Unreachable = 7, Add = 8, Sub = 10, Mul = 12, Shl = 20,
    LShr = 21, And = 23, Or = 24, Xor = 25, Alloca = 26, Load = 27, Store = 28, Gep = 29, Trunc = 30,
    ZExt = 31, SExt = 32, PtrToInt = 39, IntToPtr = 40, BitCast = 41, ICmp = 42, Phi = 44, Call = 45,
    Select = 46, ExtractElement = 50, Shuffle = 52, Fence = 55, CmpXchg = 56, AtomicRmw = 57,
    Resume = 58, LandingPad = 59, CallBr = 67,
}

/// An atomic operation's ordering. Sequential consistency adds no happens-before edge of its own,
/// so it counts as [`Ordering::AcquireRelease`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordering {
    Relaxed,
    Acquire,
    Release,
    AcquireRelease,
}

impl Ordering {
    fn from_number(number: c_int) -> Option<Ordering> {
        match number {
            0 => None,
            4 => Some(Ordering::Acquire),
            5 => Some(Ordering::Release),
            6 | 7 => Some(Ordering::AcquireRelease),
            _ => Some(Ordering::Relaxed),
        }
    }
}

/// A place in the source.
#[derive(Clone, Copy)]
pub struct Location<'c> {
    pub(super) context: &'c Context<'c>,
    pub(super) raw: Raw,
}

impl Location<'_> {
    /// Zero where the optimiser merged or invented the instruction.
    pub fn line(self) -> u32 {
        ffi!(self.context.api, LLVMDILocationGetLine(self.raw))
    }

    /// Whether both are on one line of one inlined copy of a function.
    pub fn same_line(self, other: Location) -> bool {
        let key = |location: Location| {
            let scope: Raw = ffi!(self.context.api, LLVMDILocationGetScope(location.raw));
            let caller: Raw = ffi!(self.context.api, LLVMDILocationGetInlinedAt(location.raw));
            (location.line(), scope, caller)
        };
        key(self) == key(other)
    }
}

/// A getter that newer versions of LLVM have.
type Getter = Option<unsafe extern "C" fn(Raw) -> c_int>;

impl<'c> Value<'c> {
    pub fn opcode(self) -> Opcode {
        Opcode::from_number(match self.kind() {
            ValueKind::Instruction => ffi!(self.context.api, LLVMGetInstructionOpcode(self.raw)),
            ValueKind::Expression => ffi!(self.context.api, LLVMGetConstOpcode(self.raw)),
            _ => 0,
        })
    }

    pub fn is_instruction(self) -> bool {
        self.kind() == ValueKind::Instruction
    }

    pub fn block(self) -> Block<'c> {
        debug_assert!(self.is_instruction());
        let raw: Raw = ffi!(self.context.api, LLVMGetInstructionParent(self.raw));
        Block { context: self.context, raw }
    }

    pub fn next(self) -> Option<Value<'c>> {
        self.context.optional(ffi!(self.context.api, LLVMGetNextInstruction(self.raw)))
    }

    /// The instruction that runs once this has finished: for an invoke, the start of its normal destination.
    pub fn sequel(self) -> Value<'c> {
        let destination = || self.block().successors().next().expect("a normal destination");
        self.next().unwrap_or_else(|| destination().start())
    }

    pub fn previous(self) -> Option<Value<'c>> {
        self.context.optional(ffi!(self.context.api, LLVMGetPreviousInstruction(self.raw)))
    }

    /// Deletes an instruction that has no uses.
    pub fn erase(self) {
        debug_assert!(self.users().next().is_none());
        ffi!(self.context.api, LLVMInstructionEraseFromParent(self.raw));
    }

    pub fn metadata(self, kind: &str) -> Option<Value<'c>> {
        debug_assert!(self.is_instruction());
        let kind: u32 = self.context.metadata_kind(kind);
        self.context.optional(ffi!(self.context.api, LLVMGetMetadata(self.raw, kind)))
    }

    /// Gives an instruction empty metadata of this kind.
    pub fn tag(self, kind: &str) {
        debug_assert!(self.is_instruction());
        let (context, api) = (self.context, self.context.api);
        let node: Raw = ffi!(api, LLVMMDNodeInContext2(context.raw, std::ptr::null(), 0));
        let node: Raw = ffi!(api, LLVMMetadataAsValue(context.raw, node));
        ffi!(api, LLVMSetMetadata(self.raw, context.metadata_kind(kind), node));
    }

    pub fn location(self) -> Option<Location<'c>> {
        if !self.is_instruction() {
            return None;
        }
        let raw: Raw = ffi!(self.context.api, LLVMInstructionGetDebugLoc(self.raw));
        (!raw.is_null()).then_some(Location { context: self.context, raw })
    }

    /// The addresses that debug information declares to be variables at this instruction, with the
    /// places of their declarations. LLVM 19 to 21 have no way to ask.
    pub fn declared_variables(self) -> Vec<(Value<'c>, Location<'c>)> {
        const DECLARE: c_int = 1;
        let (context, api) = (self.context, self.context.api);
        if self.callee_name() == "llvm.dbg.declare" {
            return self.operand(0).node_operand(0).zip(self.location()).into_iter().collect();
        }
        let (Some(first), Some(next), Some(kind), Some(location), Some(address)) = (
            api.LLVMGetFirstDbgRecord,
            api.LLVMGetNextDbgRecord,
            api.LLVMDbgRecordGetKind,
            api.LLVMDbgRecordGetDebugLoc,
            api.LLVMDbgVariableRecordGetValue,
        ) else {
            return Vec::new();
        };
        // SAFETY: the records are those of a live instruction, and a declaration has one address.
        unsafe {
            chain(first(self.raw), |record: Raw| next(record))
                .filter(|&record: &Raw| kind(record) == DECLARE)
                .filter_map(|record: Raw| {
                    let variable: Value = context.optional(address(record, 0))?;
                    Some((variable, Location { context, raw: location(record) }))
                })
                .collect()
        }
    }

    /// A phi's values, each with the block that it comes from.
    pub fn incoming(self) -> impl Iterator<Item = (Value<'c>, Block<'c>)> {
        debug_assert_eq!(self.opcode(), Opcode::Phi);
        let context: &Context = self.context;
        (0..self.operand_count()).map(move |index: u32| {
            let raw: Raw = ffi!(context.api, LLVMGetIncomingBlock(self.raw, index));
            (self.operand(index), Block { context, raw })
        })
    }

    pub fn add_incoming(self, value: Value, from: Block) {
        debug_assert_eq!(self.opcode(), Opcode::Phi);
        ffi!(self.context.api, LLVMAddIncoming(self.raw, &value.raw, &from.raw, 1));
    }

    pub fn allocated_type(self) -> Type<'c> {
        debug_assert_eq!(self.opcode(), Opcode::Alloca);
        self.context.wrap_type(ffi!(self.context.api, LLVMGetAllocatedType(self.raw)))
    }

    /// The type that a `getelementptr`'s first index steps over.
    pub fn indexed_type(self) -> Type<'c> {
        debug_assert_eq!(self.opcode(), Opcode::Gep);
        self.context.wrap_type(ffi!(self.context.api, LLVMGetGEPSourceElementType(self.raw)))
    }

    /// The lanes that a shuffle takes from its two operands, numbered through both.
    pub fn shuffled_lanes(self) -> impl Iterator<Item = u32> {
        debug_assert_eq!(self.opcode(), Opcode::Shuffle);
        let api = self.context.api;
        (0..ffi!(api, LLVMGetNumMaskElements(self.raw)))
            .filter_map(move |at: u32| ffi!(api, LLVMGetMaskValue(self.raw, at)).try_into().ok())
    }

    /// The ordering of an atomic instruction (on success, for a compare-and-swap).
    pub fn ordering(self) -> Option<Ordering> {
        Ordering::from_number(match self.opcode() {
            Opcode::Load | Opcode::Store | Opcode::AtomicRmw => {
                ffi!(self.context.api, LLVMGetOrdering(self.raw))
            }
            Opcode::CmpXchg => ffi!(self.context.api, LLVMGetCmpXchgSuccessOrdering(self.raw)),
            Opcode::Fence if self.has_keyword("acquire") => return Some(Ordering::Acquire),
            Opcode::Fence if self.has_keyword("release") => return Some(Ordering::Release),
            Opcode::Fence => return Some(Ordering::AcquireRelease),
            _ => 0,
        })
    }

    pub fn failure_ordering(self) -> Option<Ordering> {
        debug_assert_eq!(self.opcode(), Opcode::CmpXchg);
        Ordering::from_number(ffi!(self.context.api, LLVMGetCmpXchgFailureOrdering(self.raw)))
    }

    pub fn is_volatile_load(self) -> bool {
        self.opcode() == Opcode::Load && ffi!(self.context.api, LLVMGetVolatile(self.raw)) != 0
    }

    pub fn make_volatile(self) {
        debug_assert!(matches!(self.opcode(), Opcode::Load | Opcode::Store));
        ffi!(self.context.api, LLVMSetVolatile(self.raw, 1));
    }

    /// Whether a fence orders only against the thread's own signal handlers.
    pub fn is_signal_fence(self) -> bool {
        self.has_keyword("syncscope(\"singlethread\")")
    }

    pub fn is_call(self) -> bool {
        matches!(self.opcode(), Opcode::Call | Opcode::Invoke | Opcode::CallBr)
    }

    /// What a call calls: a function, a pointer or inline assembly.
    pub fn callee(self) -> Value<'c> {
        debug_assert!(self.is_call());
        self.context.value(ffi!(self.context.api, LLVMGetCalledValue(self.raw)))
    }

    pub fn set_callee(self, callee: Value) {
        debug_assert!(self.is_call());
        self.set_operand(self.operand_count() - 1, callee);
    }

    pub fn has_c_convention(self) -> bool {
        debug_assert!(self.is_call());
        ffi!(self.context.api, LLVMGetInstructionCallConv(self.raw)) == 0
    }

    /// The name of the function that this calls directly; empty for any other value.
    pub fn callee_name(self) -> &'c str {
        match self.is_call().then(|| self.callee()) {
            Some(callee) if callee.kind() == ValueKind::Function => callee.name(),
            _ => "",
        }
    }

    /// How many of a call's operands, from the first, are arguments.
    pub fn argument_count(self) -> u32 {
        debug_assert!(self.is_call());
        ffi!(self.context.api, LLVMGetNumArgOperands(self.raw))
    }

    pub fn is_must_tail_call(self) -> bool {
        const MUST_TAIL: c_int = 2;
        self.opcode() == Opcode::Call
            && ffi!(self.context.api, LLVMIsTailCall(self.raw)) != 0
            && self
                .ask(self.context.api.LLVMGetTailCallKind)
                .map_or_else(|| self.has_keyword("musttail"), |kind: c_int| kind == MUST_TAIL)
    }

    /// Keeps a call from becoming a jump.
    pub fn forbid_tail_call(self) {
        const NO_TAIL: c_int = 3;
        debug_assert_eq!(self.opcode(), Opcode::Call);
        match self.context.api.LLVMSetTailCallKind {
            // SAFETY: this is a live call instruction.
            Some(set) => unsafe { set(self.raw, NO_TAIL) },
            None => ffi!(self.context.api, LLVMSetTailCall(self.raw, 0)),
        }
    }

    /// Whether an `add`, `sub`, `mul` or `shl` instruction cannot overflow.
    pub fn cannot_wrap(self, signed: bool) -> bool {
        let api = self.context.api;
        let (getter, keyword): (Getter, &str) =
            if signed { (api.LLVMGetNSW, "nsw") } else { (api.LLVMGetNUW, "nuw") };
        self.ask(getter).map_or_else(|| self.has_keyword(keyword), |flag: c_int| flag != 0)
    }

    /// Whether an `or` instruction is marked as having no bit in both operands.
    pub fn is_disjoint(self) -> bool {
        self.ask(self.context.api.LLVMGetIsDisjoint).is_some_and(|flag: c_int| flag != 0)
    }

    /// Whether a `zext` instruction is marked as equal to a `sext`.
    pub fn is_non_negative(self) -> bool {
        self.ask(self.context.api.LLVMGetNNeg).is_some_and(|flag: c_int| flag != 0)
    }

    fn ask(self, getter: Getter) -> Option<c_int> {
        debug_assert!(self.is_instruction());
        // SAFETY: each caller pairs the getter with the opcodes that it is for.
        getter.map(|getter| unsafe { getter(self.raw) })
    }

    /// Reads a flag that LLVM 16 has no getter for from the instruction's text. It prints a detached
    /// copy without operands, since printing the original would number the whole module.
    fn has_keyword(self, keyword: &str) -> bool {
        let api = self.context.api;
        let copy: Value = self.context.value(ffi!(api, LLVMInstructionClone(self.raw)));
        for (index, operand) in (0..).zip(self.operands()) {
            if operand.ty().is_sized() {
                let blank: Raw = ffi!(api, LLVMGetUndef(operand.ty().raw));
                copy.set_operand(index, self.context.value(blank));
            }
        }
        let text: String = copy.text();
        ffi!(api, LLVMDeleteInstruction(copy.raw));
        text.split([' ', ',']).any(|word: &str| word == keyword)
    }
}
