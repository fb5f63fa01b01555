//! The options that are in force.

use crate::support::list::List;
use core::sync::atomic::{AtomicPtr, Ordering};
use raddle_abi::options::Options;

static DEFAULTS: Options<'static> = Options::DEFAULT;
/// It takes no lock, so that hot paths and signal handlers may read it.
static OPTIONS: AtomicPtr<Options<'static>> = AtomicPtr::new((&raw const DEFAULTS).cast_mut());

/// Sends later output elsewhere.
pub fn set_log_path(log_path: &'static [u8]) {
    let mut changed: Options<'static> = *options();
    changed.log_path = log_path;
    install(changed);
}

/// Each call keeps a page, since a reader may have the old options.
pub(super) fn install(options: Options<'static>) {
    let mut kept: List<Options<'static>> = List::new();
    kept.push(options);
    OPTIONS.store(kept.leak().as_ptr().cast_mut(), Ordering::SeqCst);
}

#[inline(always)]
pub fn options() -> &'static Options<'static> {
    // SAFETY: it points to a static or to leaked pages, and neither is written again.
    unsafe { &*OPTIONS.load(Ordering::SeqCst) }
}
