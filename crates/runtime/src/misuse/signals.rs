//! Handlers of asynchronous signals that use the heap or change `errno`.

use crate::control;
use crate::finding::{Deed, Event, Finding};
use crate::platform::handler::{self, Delivery};
use crate::platform::system::Errno;
use crate::run;
use crate::stack::depot::Node;
use crate::support::span::Span;
use crate::thread::{Thread, enter_unless_inside};
use raddle_abi::finding::{Action, Kind};

pub fn run_handler(delivery: Delivery) {
    let is_checked: bool =
        run::options().report_signal_unsafe && !control::is_quiet() && delivery.is_asynchronous();
    let Some(mut thread) = is_checked.then(enter_unless_inside).flatten() else {
        return delivery.call();
    };
    let outer: i32 = core::mem::replace(&mut thread.signal, delivery.number);
    drop(thread);
    let errno: Errno = Errno::get();
    delivery.call_with_mark();
    let is_spoilt: bool = Errno::get() != errno && !delivery.is_termination();
    let Some(mut thread) = enter_unless_inside() else { return };
    thread.signal = outer;
    if is_spoilt {
        // A frame is named by the address after its instruction.
        let start: Node = Node::ROOT.frame(delivery.handler + 1);
        let events: [Event; 1] = [Event::other(Action::Handle, 0, thread.epoch, start)];
        let signal: Option<i32> = Some(delivery.number);
        Finding { signal, ..Finding::new(Kind::SignalErrno, &events) }.report();
    }
}

#[inline(always)]
pub fn check_heap_call(thread: &mut Thread, deed: Deed, site: Node) {
    if thread.signal != 0 {
        check_stack(thread, deed, site);
    }
}

/// A handler may leave by `longjmp`, so only the stack can say that it is still running.
#[cold]
fn check_stack(thread: &mut Thread, deed: Deed, site: Node) {
    if site.frames().any(handler::is_mark) {
        let events: [Event; 1] = [Event { deed, span: Span::EMPTY, epoch: thread.epoch, site }];
        let signal: Option<i32> = Some(thread.signal);
        Finding { signal, ..Finding::new(Kind::SignalUnsafe, &events) }.report();
    } else {
        thread.signal = 0;
    }
}
