//! Making instructions, and splitting blocks.

use std::cell::Cell;
use std::ffi::{c_int, c_uint};
use std::ptr::{null, null_mut};

use super::api::{NO_NAME, Raw};
use super::{Block, Context, Location, Opcode, Type, Value};

/// Integer comparisons, by their numbers in the C API.
#[derive(Clone, Copy)]
pub enum Predicate {
    Equal = 32,
    NotEqual = 33,
    Below = 36,
    BelowOrEqual = 37,
    Less = 40,
}

/// How often a branch's condition holds.
#[derive(Clone, Copy)]
pub enum Odds {
    Even,
    Usually,
    AlmostAlways,
}

/// Inserts instructions. Its source location stays as set when it moves.
pub struct Builder<'c> {
    pub(super) context: &'c Context<'c>,
    pub(super) raw: Raw,
    location: Cell<Option<Location<'c>>>,
}

impl<'c> Builder<'c> {
    pub fn new(context: &'c Context<'c>) -> Builder<'c> {
        let raw: Raw = ffi!(context.api, LLVMCreateBuilderInContext(context.raw));
        Builder { context, raw, location: Cell::new(None) }
    }

    pub fn locate(&self, location: Option<Location<'c>>) {
        self.location.set(location);
        let raw: Raw = location.map_or(null_mut(), |location: Location| location.raw);
        ffi!(self.context.api, LLVMSetCurrentDebugLocation2(self.raw, raw));
    }

    pub fn before(&self, instruction: Value) {
        ffi!(self.context.api, LLVMPositionBuilderBefore(self.raw, instruction.raw));
        self.locate(self.location.get());
    }

    /// As [`Builder::before`], and before the instruction's debug records too, as a phi must be.
    pub fn before_records(&self, instruction: Value) {
        self.before(instruction);
        if let Some(position) = self.context.api.LLVMPositionBuilderBeforeInstrAndDbgRecords {
            // SAFETY: the builder and the instruction are live.
            unsafe { position(self.raw, instruction.raw) };
            self.locate(self.location.get());
        }
    }

    pub fn at_end(&self, block: Block) {
        ffi!(self.context.api, LLVMPositionBuilderAtEnd(self.raw, block.raw));
    }

    /// Moves to where an instruction has just finished. An invoke's normal destination must have no
    /// other predecessor; see [`Builder::split_normal_edge`].
    pub fn after(&self, instruction: Value) {
        self.before(instruction.sequel());
    }

    pub fn block(&self) -> Block<'c> {
        Block { context: self.context, raw: ffi!(self.context.api, LLVMGetInsertBlock(self.raw)) }
    }

    /// Moves an instruction here, keeping its source location.
    pub fn adopt(&self, instruction: Value) {
        ffi!(self.context.api, LLVMInstructionRemoveFromParent(instruction.raw));
        self.insert(instruction);
    }

    /// Inserts a copy of an instruction, with its source location.
    pub fn copy(&self, instruction: Value) -> Value<'c> {
        let copy: Value =
            self.context.value(ffi!(self.context.api, LLVMInstructionClone(instruction.raw)));
        self.insert(copy);
        copy
    }

    fn insert(&self, detached: Value) {
        let location: Option<Location> = self.location.get();
        self.locate(None);
        ffi!(self.context.api, LLVMInsertIntoBuilder(self.raw, detached.raw));
        self.locate(location);
    }

    /// Moves what precedes `instruction` to a new block that takes over the predecessors, and leaves
    /// the builder at that block's unterminated end. Returns the old block, which `instruction` now
    /// starts. The successors' phis stay valid, because the terminator stays where it was.
    pub fn split_before(&self, instruction: Value<'c>) -> Block<'c> {
        let tail: Block = instruction.block();
        let head: Block = tail.insert_before();
        // Replacing a block also rewrites its successors' phis, unless it has no terminator.
        let terminator: Value = tail.terminator();
        ffi!(self.context.api, LLVMInstructionRemoveFromParent(terminator.raw));
        tail.as_value().replace_uses_with(head.as_value());
        self.at_end(tail);
        self.insert(terminator);

        self.at_end(head);
        let moved: Vec<Value> = tail.instructions().take_while(|&at| at != instruction).collect();
        moved.into_iter().for_each(|earlier: Value| self.adopt(earlier));
        tail
    }

    /// Gives an invoke a normal destination of its own.
    pub fn split_normal_edge(&self, invoke: Value<'c>) {
        self.split_edge(invoke.block(), 0);
    }

    /// Puts a new block on the edge to one of a block's successors, and returns it.
    pub fn split_edge(&self, source: Block<'c>, successor: usize) -> Block<'c> {
        let target: Block = source.successors().nth(successor).expect("a successor");
        let middle: Block = target.insert_before();
        source.set_successor(successor as u32, middle);
        self.at_end(middle);
        self.jump(target);
        // The C API cannot change a phi's blocks, so each is rebuilt.
        for old in target.phis().collect::<Vec<Value>>() {
            self.before(old);
            let new: Value = self.phi(old.ty());
            let moved: Option<usize> = old.incoming().position(|(_, from)| from == source);
            for (index, (value, from)) in old.incoming().enumerate() {
                new.add_incoming(value, if Some(index) == moved { middle } else { from });
            }
            old.replace_uses_with(new);
            old.erase();
        }
        middle
    }

    pub fn alloca(&self, ty: Type) -> Value<'c> {
        self.context.value(ffi!(self.context.api, LLVMBuildAlloca(self.raw, ty.raw, NO_NAME)))
    }

    pub fn load(&self, ty: Type, pointer: Value) -> Value<'c> {
        self.context
            .value(ffi!(self.context.api, LLVMBuildLoad2(self.raw, ty.raw, pointer.raw, NO_NAME)))
    }

    pub fn store(&self, value: Value, pointer: Value) -> Value<'c> {
        self.context.value(ffi!(self.context.api, LLVMBuildStore(self.raw, value.raw, pointer.raw)))
    }

    pub fn load_volatile(&self, ty: Type, pointer: Value) -> Value<'c> {
        let load: Value = self.load(ty, pointer);
        ffi!(self.context.api, LLVMSetVolatile(load.raw, 1));
        load
    }

    pub fn store_volatile(&self, value: Value, pointer: Value) {
        ffi!(self.context.api, LLVMSetVolatile(self.store(value, pointer).raw, 1));
    }

    pub fn memcpy(&self, to: Value, from: Value, size: Value) {
        ffi!(self.context.api, LLVMBuildMemCpy(self.raw, to.raw, 1, from.raw, 1, size.raw));
    }

    /// The address of element `index` of an array of `element`, with no promise of being in bounds.
    pub fn index(&self, element: Type, pointer: Value, index: Value) -> Value<'c> {
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildGEP2(self.raw, element.raw, pointer.raw, &index.raw, 1, NO_NAME)
        ))
    }

    pub fn offset(&self, pointer: Value<'c>, bytes: i64) -> Value<'c> {
        match bytes {
            0 => pointer,
            _ => self.index(self.context.int(8), pointer, self.context.i64(bytes as u64)),
        }
    }

    pub fn binary(&self, opcode: Opcode, left: Value, right: Value) -> Value<'c> {
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildBinOp(self.raw, opcode as c_int, left.raw, right.raw, NO_NAME)
        ))
    }

    /// [`Builder::binary`] with a constant on the right.
    pub fn immediate(&self, opcode: Opcode, left: Value, right: u64) -> Value<'c> {
        self.binary(opcode, left, left.ty().constant(right))
    }

    pub fn cast(&self, opcode: Opcode, value: Value, to: Type) -> Value<'c> {
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildCast(self.raw, opcode as c_int, value.raw, to.raw, NO_NAME)
        ))
    }

    /// Extends or truncates an integer.
    pub fn resize(&self, value: Value, bits: u32, signed: bool) -> Value<'c> {
        let to: Raw = self.context.int(bits).raw;
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildIntCast2(self.raw, value.raw, to, signed.into(), NO_NAME)
        ))
    }

    pub fn address_of(&self, pointer: Value) -> Value<'c> {
        self.cast(Opcode::PtrToInt, pointer, self.context.int(64))
    }

    pub fn compare(&self, predicate: Predicate, left: Value, right: Value) -> Value<'c> {
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildICmp(self.raw, predicate as c_int, left.raw, right.raw, NO_NAME)
        ))
    }

    pub fn select(&self, condition: Value, then: Value, otherwise: Value) -> Value<'c> {
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildSelect(self.raw, condition.raw, then.raw, otherwise.raw, NO_NAME)
        ))
    }

    pub fn field(&self, aggregate: Value, index: u32) -> Value<'c> {
        let api = self.context.api;
        self.context
            .value(ffi!(api, LLVMBuildExtractValue(self.raw, aggregate.raw, index, NO_NAME)))
    }

    pub fn with_field(&self, aggregate: Value, index: u32, value: Value) -> Value<'c> {
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildInsertValue(self.raw, aggregate.raw, value.raw, index, NO_NAME)
        ))
    }

    pub fn lane(&self, vector: Value, index: Value) -> Value<'c> {
        let api = self.context.api;
        self.context
            .value(ffi!(api, LLVMBuildExtractElement(self.raw, vector.raw, index.raw, NO_NAME)))
    }

    pub fn phi(&self, ty: Type) -> Value<'c> {
        self.context.value(ffi!(self.context.api, LLVMBuildPhi(self.raw, ty.raw, NO_NAME)))
    }

    pub fn call(&self, function: Value, arguments: &[Value]) -> Value<'c> {
        let raw: Vec<Raw> = Value::raw_list(arguments);
        let (signature, count): (Raw, c_uint) = (function.content_type().raw, raw.len() as c_uint);
        self.context.value(ffi!(
            self.context.api,
            LLVMBuildCall2(self.raw, signature, function.raw, raw.as_ptr(), count, NO_NAME)
        ))
    }

    /// A statement of inline assembly that has no instructions, but is never removed.
    pub fn empty_assembly(&self) -> Value<'c> {
        let (api, signature) = (self.context.api, self.context.void().function_of(&[]).raw);
        let text: Raw = ffi!(api, LLVMGetInlineAsm(signature, NO_NAME, 0, NO_NAME, 0, 1, 0, 0, 0));
        let call: Raw = ffi!(api, LLVMBuildCall2(self.raw, signature, text, null(), 0, NO_NAME));
        self.context.value(call)
    }

    pub fn jump(&self, target: Block) {
        ffi!(self.context.api, LLVMBuildBr(self.raw, target.raw));
    }

    pub fn branch(&self, condition: Value, odds: Odds, then: Block, otherwise: Block) {
        const LABEL: &str = "branch_weights";
        let (context, api) = (self.context, self.context.api);
        let branch: Raw =
            ffi!(api, LLVMBuildCondBr(self.raw, condition.raw, then.raw, otherwise.raw));
        let weight: u32 = match odds {
            Odds::Even => return,
            Odds::Usually => 30,
            Odds::AlmostAlways => 1 << 14,
        };
        let parts: [Raw; 3] = [
            ffi!(api, LLVMMDStringInContext2(context.raw, LABEL.as_ptr().cast(), LABEL.len())),
            ffi!(api, LLVMValueAsMetadata(context.i32(weight).raw)),
            ffi!(api, LLVMValueAsMetadata(context.i32(1).raw)),
        ];
        let node: Raw = ffi!(api, LLVMMDNodeInContext2(context.raw, parts.as_ptr(), parts.len()));
        let node: Raw = ffi!(api, LLVMMetadataAsValue(context.raw, node));
        ffi!(api, LLVMSetMetadata(branch, context.metadata_kind("prof"), node));
    }

    pub fn switch(&self, number: Value, cases: &[(Value, Block)], otherwise: Block) {
        let api = self.context.api;
        let switch: Raw =
            ffi!(api, LLVMBuildSwitch(self.raw, number.raw, otherwise.raw, cases.len() as c_uint));
        cases.iter().for_each(|(case, to)| ffi!(api, LLVMAddCase(switch, case.raw, to.raw)));
    }

    pub fn return_void(&self) {
        ffi!(self.context.api, LLVMBuildRetVoid(self.raw));
    }
}

impl Drop for Builder<'_> {
    fn drop(&mut self) {
        ffi!(self.context.api, LLVMDisposeBuilder(self.raw));
    }
}
