//! A clock that belongs to a construct rather than to an address of the program's.

use crate::support::plain::Plain;
use crate::support::pool::Block;
use crate::support::spin::{Guard, Spin};
use crate::thread::Thread;

struct Epochs {
    block: Block,
    len: usize,
}

/// All zeroes is the empty clock.
pub struct Clock(Spin<Epochs>);

impl Clock {
    pub const fn new() -> Self {
        Clock(Spin::new(Epochs { block: Block::NONE, len: 0 }))
    }

    pub fn acquire(&self, thread: &mut Thread) {
        let epochs: Guard<'_, Epochs> = self.0.lock();
        thread.clock.join_shared(&epochs.block.words()[..epochs.len]);
        drop(epochs);
        crate::conflicts::acquire(thread);
    }

    pub fn release(&self, thread: &mut Thread) {
        self.absorb(thread);
        thread.tick();
    }

    /// Part of a release to several clocks. The caller ends its epoch after the last.
    pub(super) fn absorb(&self, thread: &mut Thread) {
        let mut epochs: Guard<'_, Epochs> = self.0.lock();
        let (old, new): (Block, &[core::cell::Cell<u64>]) = (epochs.block, thread.clock.epochs());
        if old.words().len() < new.len() {
            epochs.block = thread.pool.enlarge(old, new.len());
            thread.pool.give(old);
        }
        epochs.len = epochs.len.max(new.len());
        for (own, epoch) in epochs.block.words().iter().zip(new) {
            own.set(own.get().max(epoch.get()));
        }
    }

    pub(super) fn discard(&self, thread: &mut Thread) {
        thread.pool.give(self.0.lock().block);
    }
}
