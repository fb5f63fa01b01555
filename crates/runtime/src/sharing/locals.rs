//! Names the object at an address. To the tracker a stack is one object, so its locals are listed here.

use super::{Tenant, shadow};
use crate::filter::map;
use crate::filter::object::Class;
use crate::finding::Subject;
use crate::stack::depot::Node;
use crate::support::list::List;
use crate::support::span::Span;
use crate::support::spin::Guard;
use crate::thread::Thread;

/// The locals that last had each part of a stack, highest first, and where each was declared. A dead one
/// stays until another takes its place, so that a pass from it can still name it.
pub struct Locals(List<(Span, Node)>);

impl Locals {
    pub fn clear(&mut self) {
        self.0.truncate(0);
    }

    fn first_starting_below(&self, address: usize) -> usize {
        self.0.partition_point(|(span, _)| span.start >= address)
    }
}

/// A local's life begins. On a stack that is not the thread's own, it is part of that memory.
pub fn local(thread: &mut Thread, span: Span, pc: usize) {
    if span.is_empty() || span.intersect(thread.stack) != span {
        return;
    }
    shadow::forget(span);
    let new: (Span, Node) = (span, thread.stack_at(pc));
    let mut locals: Guard<'_, Locals> = Tenant::of(thread.epoch.slot()).locals.lock();
    let index: usize = locals.first_starting_below(span.end);
    let overlaps = |locals: &Locals, index: usize| {
        locals.0.get(index).is_some_and(|(old, _)| old.overlaps(span))
    };
    if !overlaps(&locals, index) {
        return locals.0.insert(index, new);
    }
    locals.0[index] = new;
    while overlaps(&locals, index + 1) {
        locals.0.remove(index + 1);
    }
}

pub fn subject_at(address: usize) -> Subject {
    let whole: Subject = Subject::of(map::id_at(address).whole());
    if whole.class != Class::Stack {
        return whole;
    }
    let locals: Guard<'_, Locals> = Tenant::of(whole.birth.slot()).locals.lock();
    match locals.0.get(locals.first_starting_below(address + 1)) {
        Some(&(extent, origin)) if extent.contains(address) => {
            Subject { class: Class::Local, extent, origin, ..whole }
        }
        _ => whole,
    }
}
