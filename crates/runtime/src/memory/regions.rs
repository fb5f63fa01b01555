//! Objects that come with mappings, modules and threads.
//!
//! libc maps and unmaps behind our back, so whoever is given pages forgets their past first.

use crate::control;
use crate::detector;
use crate::filter::context::ContextId;
use crate::filter::object::{Class, Object, ObjectId, State};
use crate::filter::{demotion, life, map};
use crate::platform::register;
use crate::platform::system::PAGE;
use crate::stack::depot::{Label, Node};
use crate::support::span::Span;
use crate::thread::Thread;
use raddle_abi::layout::GRANULE;

/// Ends every object in the pages of `span`, and clears their history.
pub fn forget(thread: &mut Thread, span: Span) {
    let span: Span = span.round_out(PAGE);
    // Before their whole, which they name. A removed id may come back at once, but not here.
    map::for_each_id(span, GRANULE, |id| {
        let object: &Object = id.object();
        let is_painted: bool = matches!(
            object.class(),
            Class::Global | Class::Local | Class::Frame | Class::ThreadLocals | Class::Chunk
        );
        if is_painted && object.state() != State::Vacant && object.span().overlaps(span) {
            let whole: ObjectId = id.whole();
            let is_in_region: bool =
                matches!(whole.object().class(), Class::Mapping | Class::Heap(_));
            let goes_alone: bool = is_in_region || control::is_quiet();
            life::remove(thread, if goes_alone { id } else { whole }, ObjectId::UNTRACKED);
        }
    });
    while let Some((id, is_left)) = map::cut_region(span) {
        let object: &Object = id.object();
        let is_here: bool = span.contains(object.start()) || object.span().overlaps(span);
        if !is_left && is_here && matches!(object.class(), Class::Mapping | Class::Heap(_)) {
            life::remove(thread, id, ObjectId::UNTRACKED);
        }
    }
    map::erase(span);
    detector::clear(thread, span);
}

/// Whether `address` is in a heap block, which stays one object whatever is mapped over it.
pub fn is_in_heap(address: usize) -> bool {
    let object: &Object = map::id_at(address).whole().object();
    matches!(object.class(), Class::Heap(_)) && object.span().contains(address)
}

/// Whether `span` is a part of one mapping. Code may walk from the rest into it, so they stay one object.
pub fn is_in_mapping(span: Span) -> bool {
    let id: ObjectId = map::id_at(span.start).whole();
    let own: Span = id.object().span();
    id.object().is(Class::Mapping)
        && own != span
        && own.intersect(span) == span
        && map::region_holds(span, id)
}

/// The program has mapped `span`. That is an access unless `is_access` says otherwise.
pub fn add_mapping(thread: &mut Thread, span: Span, site: Node, is_access: bool) {
    let span: Span = span.round_out(PAGE);
    forget(thread, span);
    let id: ObjectId = ObjectId::take(thread);
    if is_access {
        life::allocate(thread, id, Class::Mapping, span, site);
    } else {
        life::appear(thread, id, Class::Mapping, span, site);
    }
    map::add_region(span, id);
}

/// A mapping has grown by the pages of `tail`. Code that checked its old part may go on into the new, so
/// no permit for the old part may stand, and it is split. For the tracker they are one object instead.
pub fn extend(thread: &mut Thread, tail: Span) {
    let old: ObjectId = map::id_at(tail.start - 1).whole();
    if old.object().is(Class::Mapping) && control::is_quiet() {
        forget(thread, tail);
        map::add_region(tail, old);
    } else if old.object().is(Class::Mapping) {
        demotion::distrust(thread, old);
        add_mapping(thread, tail, old.object().origin(), false);
    } else {
        forget(thread, tail);
    }
}

/// A library was unloaded. Another thread may have been given some of its pages already.
pub fn forget_module(thread: &mut Thread, span: Span) {
    for page in span.round_out(PAGE).pieces(PAGE) {
        let class: Class = map::id_at(page.start).whole().object().class();
        if matches!(class, Class::Other | Class::Global) {
            forget(thread, page);
        }
    }
}

/// `span` must be whole pages.
pub fn add_constants(thread: &mut Thread, span: Span) {
    if !span.is_empty() {
        forget(thread, span);
        map::add_region(span, ObjectId::CONSTANT);
    }
}

/// Several modules may register one global. One that shares a granule stays watched.
pub fn add_global(thread: &mut Thread, span: Span) {
    let is_new: bool = map::id_at(span.start) == ObjectId::UNTRACKED;
    if is_new && !span.is_empty() && span.start.is_multiple_of(GRANULE) {
        let id: ObjectId = ObjectId::take(thread);
        life::appear(thread, id, Class::Global, span, Node::ROOT);
        map::paint_lazily(span, id);
    }
}

/// The thread-locals that were allocated with the thread are one object. Its origin keeps how far
/// above its start the thread pointer is, by which reports find a variable's name.
pub fn add_thread_locals(thread: &mut Thread, span: Span) {
    let height: usize = register::thread_pointer().saturating_sub(span.round_out(GRANULE).start);
    let origin: Node = Node::ROOT.child(Label::Context(0)).child(Label::Context(height as u64));
    ContextId::by_key(0).attach(origin);
    let id: ObjectId = ObjectId::take(thread);
    life::appear(thread, id, Class::ThreadLocals, span.round_out(GRANULE), origin);
    map::paint(span, id);
}

/// `frames` is the part of the thread's stack mapping, `pages`, that holds frames.
pub fn add_stack(thread: &mut Thread, pages: Span, frames: Span) {
    forget(thread, pages);
    // The slot keeps the id, because the permit for it never expires.
    if thread.stack_object == ObjectId::UNKNOWN {
        thread.stack_object = ObjectId::take(thread);
    }
    let object: &Object = thread.stack_object.object();
    object.describe(Class::Stack, frames, Node::ROOT, thread.epoch);
    if thread.is_exact() || crate::platform::tsan::emitted::is_loaded() {
        object.set_state(State::Watched);
        thread.segment().permits.revoke(thread.stack_object);
    } else {
        object.set_state(State::Stack);
    }
    map::add_region(pages.round_out(PAGE), thread.stack_object);
    if control::is_quiet() {
        control::objects::make_whole(thread.stack_object);
    }
    crate::sharing::born(thread.stack_object);
    thread.stack = frames;
}
