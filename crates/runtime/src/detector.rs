//! The one place that chooses among the byte-precise analyses.

use crate::access::{Access, Kind, Operation, Stamp};
use crate::conflicts::{self, valor};
use crate::control;
use crate::filter::object::ObjectId;
use crate::finding::{Deed, Event};
use crate::history::{WORD, lifetime};
use crate::platform::{layout, system};
use crate::races;
use crate::races::cell;
use crate::stack::depot::Node;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::thread::Thread;
use raddle_abi::layout::GRANULE;
use raddle_abi::options::{Algorithm, Mode, Options, Regions};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Analysis {
    FastTrack,
    FastRcd,
    Valor,
}

impl Analysis {
    /// Where the stubs find a word's stamps.
    pub fn cells(self) -> usize {
        if self == Analysis::Valor { valor::TABLE_START } else { layout::CELLS.start }
    }
}

/// How a thread is checked. It passes from a creator to its threads.
#[derive(Clone, Copy)]
pub struct Method {
    pub analysis: Analysis,
    pub is_exact: bool,
    pub acquiring_ends_region: bool,
}

impl Method {
    pub fn of(options: &Options<'_>) -> Self {
        if control::is_on() {
            let analysis: Analysis = Analysis::FastTrack;
            return Method {
                analysis,
                is_exact: !control::is_quiet(),
                acquiring_ends_region: false,
            };
        }
        let analysis: Analysis = match (options.mode(), options.algorithm) {
            (Mode::Conflicts, Some(Algorithm::FastRcd)) => Analysis::FastRcd,
            (Mode::Conflicts, _) => Analysis::Valor,
            _ => Analysis::FastTrack,
        };
        let acquiring_ends_region: bool = options.regions == Some(Regions::SyncFree);
        Method { analysis, is_exact: options.exact, acquiring_ends_region }
    }
}

/// Whether an access adds nothing to its history. It may say no when it does not know.
#[inline(always)]
pub fn covers(thread: &Thread, span: Span, kind: Kind) -> bool {
    span.start % WORD + span.len() <= WORD
        && thread.analysis() != Analysis::Valor
        && races::covers(thread, span, kind)
}

/// Checks and records an access within the object `id`.
#[inline(always)]
pub fn check(thread: &mut Thread, id: ObjectId, access: Access) {
    if thread.analysis() == Analysis::Valor {
        valor::check(thread, id, access);
    } else {
        races::check(thread, id, access);
    }
}

/// Checks a `free` at `site` against the block's history, and ends that.
pub fn check_free(thread: &mut Thread, id: ObjectId, site: Node) {
    let span: Span = id.object().span();
    let free: Event = Event { deed: Deed::Free, span, epoch: thread.epoch, site };
    let mut raced: bool = false;
    if id.object().has_cells.get() {
        if thread.analysis() == Analysis::Valor {
            raced = valor::check_free(thread, id, free);
            races::clear_variables(thread, span.round_out(GRANULE));
        } else {
            raced = races::check_free(thread, id, free);
        }
    }
    if !raced {
        lifetime::check_birth(thread, id, free);
    }
}

/// Forgets the accesses and synchronisation in `span`.
pub fn clear(thread: &mut Thread, span: Span) {
    if thread.analysis() == Analysis::Valor {
        valor::clear(thread, span);
        races::clear_variables(thread, span);
    } else {
        races::clear(thread, span);
    }
}

/// Follows a change of an object's state that an access must see, unless [`for_each_stamp`] sees it.
/// Recording an access is a fence, but logging a read is not.
pub fn publish_state(thread: &Thread, object: Span) {
    core::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst);
    if thread.analysis() == Analysis::Valor && valor::has_other_readers(thread, object) {
        system::fence_all_threads();
    }
}

/// Calls `visit` with a stamp for each access in `span` that a later one could still race with.
pub fn for_each_stamp(analysis: Analysis, span: Span, mut visit: impl FnMut(Stamp)) {
    if analysis == Analysis::Valor {
        valor::for_each_stamp(span, visit);
    } else {
        cell::for_each_used(span, |_, cell| cell.for_each_stamp(&mut visit));
    }
}

pub fn fence(thread: &mut Thread, operation: Operation) {
    if thread.has_regions() {
        conflicts::atomic::fence(thread, operation);
    } else {
        races::atomic::fence(thread, operation);
    }
}
