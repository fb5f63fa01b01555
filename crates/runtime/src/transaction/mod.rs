//! What it takes to roll back a transaction in C or C++, whatever keeps transactions apart.
//!
//! | Piece | Puts back |
//! |---|---|
//! | [`Checkpoint`] | The registers. `with_checkpoint!` in `platform` takes one |
//! | [`undo::UndoLog`] | Memory that was written in place |
//! | [`exceptions::Exceptions`] | The C++ library's records of what is thrown and caught |
//! | [`actions::Actions`] | Allocations and the user's own effects. It also holds back `free` |
//!
//! Each belongs to one thread and starts empty. Each log gives a mark where a block begins, and can
//! roll back to it. For closed nesting, keep a checkpoint and three marks for each block that can
//! be cancelled; an inner commit just forgets them.
//!
//! To roll back, go through the logs in the table's order, since the later ones free what the undo log
//! writes to. Then release any locks and resume the checkpoint. To commit, clear the undo log, release
//! the locks, and commit the other two once no doomed transaction can reach what they free.
//!
//! The last two call the program's code: destructors, `free` and the user's actions. That may start a
//! transaction of its own, so move them out of the thread's state while they run.
//!
//! This folder is also compiled into the library for GCC's transactions, which has none of the rest
//! of the runtime. So it uses only `platform::{checkpoint, cxx}`, `support::{list, message}` and the
//! functions of `platform::system` that those two use.

pub mod actions;
pub mod exceptions;
pub mod undo;

#[cfg(test)]
mod tests;

pub use crate::platform::checkpoint::Checkpoint;
