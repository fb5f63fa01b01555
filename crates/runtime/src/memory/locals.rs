//! Objects on stacks.
//!
//! A local that escapes is registered as an object of its own, until its site has been hot with no
//! other thread in sight. From then on it is just part of its thread's stack, which costs nothing.
//! If another thread does touch the stack, that is counted, the frame is watched while it lives, and
//! its function's locals are registered again.

use crate::clock::Epoch;
use crate::control;
use crate::detector;
use crate::filter::context::{Belief, Context, ContextId};
use crate::filter::object::{Class, Object, ObjectId, State};
use crate::filter::{demotion, life, map, policy};
use crate::finding::unchecked::{self, Cause};
use crate::stack::calls::Frame;
use crate::stack::depot::Node;
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::Guard;
use crate::thread::Thread;
use crate::thread::segment::Segment;
use core::sync::atomic::AtomicU32;
use raddle_abi::layout::GRANULE;

/// In a site's word, beside its context: instrumented code need not register the local.
const PRIVATE: u32 = 1 << 31;
/// How much is watched around a contact that lies in no known frame.
const UNKNOWN_FRAME: usize = 256;

/// A stack's objects, highest first. Other threads add frames, hence the lock around it.
pub struct Locals(List<ObjectId>);

impl Locals {
    fn insert(&mut self, owner: &Segment, id: ObjectId) {
        let start: usize = id.object().start();
        let above: Option<usize> = self.0.iter().rposition(|it| it.object().start() >= start);
        self.0.insert(above.map_or(0, |index| index + 1), id);
        self.update_floor(owner);
    }

    fn update_floor(&self, owner: &Segment) {
        owner.header.locals_floor.set(self.0.last().map_or(usize::MAX, |id| id.object().start()));
    }
}

/// Prepares a slot. Its last thread's objects end when their pages are reused.
pub fn reset(thread: &mut Thread) {
    let mut locals: Guard<'_, Locals> = thread.segment().locals.lock();
    locals.0.truncate(0);
    locals.update_floor(thread.segment());
    thread.stack = Span::EMPTY;
}

fn context_of(site: &AtomicU32) -> ContextId {
    match site.get() & !PRIVATE {
        0 => {
            let id: ContextId = ContextId::by_address(site.as_ptr() as usize);
            site.set(id.0);
            id
        }
        id => ContextId(id),
    }
}

/// A local's life begins. On a stack that is not the thread's own, it is part of that memory.
pub fn register(thread: &mut Thread, span: Span, site: &AtomicU32, pc: usize) {
    // For the tracker, every local is part of its stack.
    if control::is_quiet() {
        return site.set(PRIVATE);
    }
    let context_id: ContextId = context_of(site);
    let context: &Context = context_id.context();
    if !thread.is_exact() {
        context.warm(policy::LOCAL_BIRTH_ACCESSES);
    }
    if context.belief() == Belief::Orderly && !context.was_visited() {
        site.set(context_id.0 | PRIVATE);
    }
    if span.is_empty() || span.intersect(thread.stack) != span {
        return;
    }
    let span: Span = span.round_out(GRANULE);
    let mut locals: Guard<'_, Locals> = thread.segment().locals.lock();
    // The compiler gives one slot to locals whose lives do not overlap.
    for index in (0..locals.0.len()).rev() {
        let old: &Object = locals.0[index].object();
        if old.start() >= span.end {
            break;
        }
        if old.is(Class::Local) && old.span().overlaps(span) {
            life::remove(thread, locals.0.remove(index), thread.stack_object);
        }
    }
    locals.update_floor(thread.segment());
    if thread.stack_object.object().has_cells.get() {
        detector::clear(thread, span);
    }
    // Its successors will not be registered, and must not find this one's object in their place.
    if site.get() & PRIVATE != 0 {
        return;
    }
    let origin: Node = thread.stack_at(pc);
    context_id.attach(origin);
    let id: ObjectId = ObjectId::take(thread);
    life::allocate(thread, id, Class::Local, span, origin);
    map::paint(span, id);
    locals.insert(thread.segment(), id);
}

/// Ends the objects below `boundary`.
pub fn leave(thread: &mut Thread, boundary: usize) {
    if !thread.stack.contains(boundary) {
        return;
    }
    // A granule that the boundary cuts holds no local that is alive.
    let boundary: usize = boundary.next_multiple_of(GRANULE);
    let mut locals: Guard<'_, Locals> = thread.segment().locals.lock();
    let mut survivors: List<ObjectId> = List::new();
    while let Some(&id) = locals.0.last().filter(|id| id.object().start() < boundary) {
        locals.0.pop();
        let span: Span = id.object().span();
        if id.object().is(Class::Frame) && span.end > boundary {
            // A guessed frame reaches into live ones, whose histories and clocks must stay.
            let birth: Epoch = id.object().birth();
            let dead: Span = Span { end: boundary, ..span };
            detector::clear(thread, dead);
            map::repaint(dead, id, thread.stack_object);
            id.object().describe(Class::Frame, Span { start: dead.end, ..span }, Node::ROOT, birth);
            id.object().has_cells.set(true);
            survivors.push(id);
        } else {
            life::remove(thread, id, thread.stack_object);
        }
    }
    survivors.iter().for_each(|&id| locals.insert(thread.segment(), id));
    locals.update_floor(thread.segment());
}

/// `thread` touches `address`, an unregistered part of another thread's `stack`.
#[cold]
pub fn expose(thread: &mut Thread, stack: ObjectId, address: usize) {
    let owner: &Segment = Segment::of(stack.object().birth().slot());
    let mut locals: Guard<'_, Locals> = owner.locals.lock();
    if map::id_at(address) != stack {
        return;
    }
    let frame: Option<Frame> = owner.calls().frames().find(|frame| frame.span.contains(address));
    let around: Span = Span::at(address, 1).round_out(UNKNOWN_FRAME);
    let span: Span = frame.as_ref().map_or(around, |frame| frame.span).round_out(GRANULE);
    let span: Span = span.intersect(stack.object().span());
    let id: ObjectId = ObjectId::take(thread);
    id.object().describe(Class::Frame, span, Node::ROOT, stack.object().birth());
    id.object().set_state(State::Watched);
    map::repaint(span, stack, id);
    locals.insert(owner, id);
    drop(locals);

    unchecked::count(Cause::Contact);
    for site in frame.iter().flat_map(sites).filter(|site| site.get() & PRIVATE != 0) {
        demotion::refute(thread, context_of(site).context());
        site.set(site.get() & !PRIVATE);
    }
}

fn sites(frame: &Frame) -> &'static [AtomicU32] {
    let count: *const AtomicU32 = frame.sites as *const AtomicU32;
    // SAFETY: only instrumented code tags a word of the call stack, with the address of its sites: a
    // count and that many words, in a module that has code running.
    unsafe { core::slice::from_raw_parts(count.add(1), (*count).get() as usize) }
}
