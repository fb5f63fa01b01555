//! What is known of a block at its start.

use crate::transaction::{Checkpoint, actions, exceptions, undo};

/// What the compiler says of a block: the ABI's `_ITM_codeProperties`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Properties(u32);

impl Properties {
    pub(super) const INSTRUMENTED: Properties = Properties(0x1);
    pub(super) const UNINSTRUMENTED: Properties = Properties(0x2);
    pub(super) const NO_CANCEL: Properties = Properties(0x8);
    pub(super) const GOES_IRREVOCABLE: Properties = Properties(0x40);
    /// A block that can run with no barriers and no log.
    pub const PLAIN: Properties =
        Properties(Properties::UNINSTRUMENTED.0 | Properties::NO_CANCEL.0);

    #[inline(always)]
    pub(super) fn has(self, all: Properties) -> bool {
        self.0 & all.0 == all.0
    }

    #[inline(always)]
    pub(super) fn is_revocable(self) -> bool {
        self.has(Properties::INSTRUMENTED) && !self.has(Properties::GOES_IRREVOCABLE)
    }
}

/// The start of a block.
#[derive(Clone, Copy)]
pub struct Frame {
    pub(super) checkpoint: Checkpoint,
    pub(super) properties: Properties,
    /// The thread's, around the block.
    pub(super) depth: u32,
    pub(super) undo: undo::Mark,
    pub(super) actions: actions::Mark,
    pub(super) exceptions: exceptions::Mark,
}
