//! Basic blocks.

use std::hash::{Hash, Hasher};

use super::api::{NO_NAME, Raw, chain};
use super::{Context, Opcode, Value};

#[derive(Clone, Copy)]
pub struct Block<'c> {
    pub(super) context: &'c Context<'c>,
    pub(super) raw: Raw,
}

impl PartialEq for Block<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.raw == other.raw
    }
}

impl Eq for Block<'_> {}

impl Hash for Block<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.raw.hash(state);
    }
}

impl<'c> Block<'c> {
    pub fn function(self) -> Value<'c> {
        self.context.value(ffi!(self.context.api, LLVMGetBasicBlockParent(self.raw)))
    }

    pub fn as_value(self) -> Value<'c> {
        self.context.value(ffi!(self.context.api, LLVMBasicBlockAsValue(self.raw)))
    }

    pub fn instructions(self) -> impl Iterator<Item = Value<'c>> {
        let context: &Context = self.context;
        let first: Raw = ffi!(context.api, LLVMGetFirstInstruction(self.raw));
        chain(first, move |raw: Raw| ffi!(context.api, LLVMGetNextInstruction(raw)))
            .map(move |raw: Raw| context.value(raw))
    }

    pub fn phis(self) -> impl Iterator<Item = Value<'c>> {
        self.instructions().take_while(|instruction: &Value| instruction.opcode() == Opcode::Phi)
    }

    /// The first instruction that others may be put before.
    pub fn start(self) -> Value<'c> {
        self.instructions()
            .find(|first: &Value| !matches!(first.opcode(), Opcode::Phi | Opcode::LandingPad))
            .expect("a block has a terminator")
    }

    pub fn terminator(self) -> Value<'c> {
        self.context.value(ffi!(self.context.api, LLVMGetLastInstruction(self.raw)))
    }

    pub fn successors(self) -> impl Iterator<Item = Block<'c>> {
        let (context, last) = (self.context, self.terminator().raw);
        (0..ffi!(context.api, LLVMGetNumSuccessors(last))).map(move |index: u32| Block {
            context,
            raw: ffi!(context.api, LLVMGetSuccessor(last, index)),
        })
    }

    pub fn set_successor(self, index: u32, target: Block) {
        ffi!(self.context.api, LLVMSetSuccessor(self.terminator().raw, index, target.raw));
    }

    /// Adds an empty block just before this one in the function's layout.
    pub fn insert_before(self) -> Block<'c> {
        let context: &Context = self.context;
        let raw: Raw =
            ffi!(context.api, LLVMInsertBasicBlockInContext(context.raw, self.raw, NO_NAME));
        Block { context, raw }
    }
}
