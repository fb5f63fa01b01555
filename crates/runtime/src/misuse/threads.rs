//! Threads that ended and were never joined or detached.

use crate::control;
use crate::finding::{Event, Finding};
use crate::run;
use crate::thread::registry;
use raddle_abi::finding::{Action, Kind};

/// A thread that still runs at exit is no leak: the program may not care to wait for it.
pub fn check_leaks() {
    if run::options().report_thread_leaks && !control::is_quiet() {
        for &(created_at, epoch) in registry::unjoined().iter() {
            let creation: Event = Event::other(Action::Create, 0, epoch, created_at);
            Finding::new(Kind::ThreadLeak, &[creation]).report();
        }
    }
}
