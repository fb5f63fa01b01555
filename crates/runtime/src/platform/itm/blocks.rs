//! The entries that begin and end blocks, ask about them, and find clones.

use super::life;
use crate::itm::block;
use crate::itm::clones::{self, Pair};
use crate::itm::frame::Properties;
use crate::itm::thread::Own;
use crate::support::message;
use crate::transaction::Checkpoint;
use crate::transaction::actions::{Call, When};
use core::ffi::c_char;

/// The ABI's `_ITM_VERSION_NO`.
const VERSION: i32 = 90;
/// `_ITM_noTransactionId`.
const NO_TRANSACTION: u64 = 1;

/// The program passes a function of one argument.
type Action = unsafe extern "C" fn(usize, usize);

assemble!(symbol!("_ITM_beginTransaction"); with_checkpoint!("rsi"); target = sym begin);

unsafe extern "C" fn begin(properties: Properties, checkpoint: &Checkpoint) -> u32 {
    // SAFETY: GCC ends each block before its function returns.
    unsafe { block::begin(properties, checkpoint, life::own) }
}

fn running() -> Option<Own> {
    Own::find().filter(|own| own.is_in_transaction())
}

entries! {
    fn _ITM_commitTransaction() {
        // SAFETY: the entry's promise.
        unsafe { Own::inside() }.commit();
    }

    /// An exception is leaving the block. Since a commit cannot fail, it just goes on its way.
    fn _ITM_commitTransactionEH(_exception: usize) {
        // SAFETY: the entry's promise.
        unsafe { Own::inside() }.commit();
    }

    fn _ITM_abortTransaction(reason: u32) -> ! {
        const CANCEL: u32 = 0x1;
        const OUTER: u32 = 0x10;
        if reason & !OUTER != CANCEL {
            message::fatal(format_args!(
                "`_ITM_abortTransaction` was given reason {reason}; GCC's ABI has only `userAbort`"
            ));
        }
        life::own().cancel(reason & OUTER != 0)
    }

    /// The ABI has one mode: serial and irrevocable.
    fn _ITM_changeTransactionMode(_mode: u32) {
        life::own().become_irrevocable();
    }

    fn _ITM_inTransaction() -> u32 {
        const RETRYABLE: u32 = 1;
        const IRREVOCABLE: u32 = 2;
        running().map_or(0, |own| if own.is_revocable() { RETRYABLE } else { IRREVOCABLE })
    }

    fn _ITM_getTransactionId() -> u64 {
        running().map_or(NO_TRANSACTION, Own::id)
    }

    fn _ITM_addUserCommitAction(function: Action, resuming: u64, argument: usize) {
        // Intel's header makes the id 32 bits wide, which leaves the rest of the register undefined.
        if resuming as u32 != NO_TRANSACTION as u32 {
            message::fatal(format_args!(
                "a commit action cannot resume a transaction; pass `_ITM_noTransactionId`"
            ));
        }
        // SAFETY: the program asks for the call.
        unsafe { life::own().defer(When::Commit, Call { function, arguments: [argument, 0] }) };
    }

    fn _ITM_addUserUndoAction(function: Action, argument: usize) {
        // SAFETY: the program asks for the call.
        unsafe { life::own().defer(When::Undo, Call { function, arguments: [argument, 0] }) };
    }

    fn _ITM_dropReferences(address: usize, bytes: usize) {
        life::own().forget(address, bytes);
    }

    fn _ITM_registerTMCloneTable(table: *const Pair, count: usize) {
        // SAFETY: a module's start-up code passes its table.
        clones::register(unsafe { core::slice::from_raw_parts(table, count) });
    }

    fn _ITM_deregisterTMCloneTable(table: usize) {
        clones::deregister(table);
    }

    fn _ITM_getTMCloneOrIrrevocable(function: usize) -> usize {
        clones::find(function).unwrap_or_else(|| {
            life::own().become_irrevocable();
            function
        })
    }

    fn _ITM_getTMCloneSafe(function: usize) -> usize {
        clones::find(function).unwrap_or_else(|| {
            message::fatal(format_args!(
                "a transaction called the function at {function:#x} through a pointer, and it has no \
                 transactional clone; declare it `transaction_safe` and compile it with -fgnu-tm"
            ))
        })
    }

    fn _ITM_versionCompatible(version: i32) -> i32 {
        i32::from(version == VERSION)
    }

    fn _ITM_libraryVersion() -> *const c_char {
        c"Raddle, for ABI 0.90".as_ptr()
    }

    fn _ITM_error(_location: usize, code: i32) -> ! {
        message::fatal(format_args!("the program called `_ITM_error` with code {code}"))
    }
}
