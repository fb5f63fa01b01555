//! From an address to its object.
//!
//! Small objects are painted into the map at birth. Large ones are listed as regions, and a page of
//! the map is filled from that list when it is first looked at, so untouched memory costs nothing.

use super::object::{Class, ObjectId, State};
use crate::memory::pages::{self, Page};
use crate::memory::runs;
use crate::platform::layout;
use crate::platform::system::{self, PAGE};
use crate::support::list::List;
use crate::support::plain::Plain;
use crate::support::span::Span;
use crate::support::spin::{Guard, Spin};
use crate::support::table::Table;
use core::sync::atomic::{AtomicU32, Ordering};
use raddle_abi::layout::{ADDRESS_BITS, GRANULE, GRANULE_SHIFT};

// SAFETY: only this table views the area.
const IDS: Table<AtomicU32> =
    unsafe { Table::new(layout::OBJECT_MAP, 1 << (ADDRESS_BITS - GRANULE_SHIFT)) };

/// Whole pages. In the list, regions are sorted and do not overlap.
#[derive(Clone, Copy)]
struct Region {
    span: Span,
    id: ObjectId,
}

static REGIONS: Spin<List<Region>> = Spin::new(List::new());

/// The map's entry, which may be [`ObjectId::UNKNOWN`] or [`ObjectId::COMMON`].
#[inline(always)]
pub fn peek(address: usize) -> ObjectId {
    // Acquire: pairs with the stores that paint a new record's id.
    ObjectId(IDS.get(address >> GRANULE_SHIFT).load(Ordering::Acquire))
}

#[inline(always)]
pub fn prefetch(address: usize) {
    crate::platform::prefetch(system::address_of(IDS.get(address >> GRANULE_SHIFT)));
}

#[inline(always)]
pub fn id_at(address: usize) -> ObjectId {
    match peek(address) {
        ObjectId::UNKNOWN => look_up(address),
        ObjectId::COMMON => runs::id_at(address),
        id => id,
    }
}

#[cold]
fn look_up(address: usize) -> ObjectId {
    fill_page(address);
    match peek(address) {
        ObjectId::UNKNOWN => ObjectId::UNTRACKED,
        id => id,
    }
}

/// Where the first part of `span`, which starts in `id`, ends. It may stop short of the object's end.
#[inline(always)]
pub fn run_end(id: ObjectId, span: Span) -> usize {
    if span.start ^ (span.end - 1) < GRANULE { span.end } else { long_run_end(id, span) }
}

#[inline]
fn long_run_end(id: ObjectId, span: Span) -> usize {
    let own: Span = id.object().span();
    let is_solid: bool =
        matches!(id.object().state(), State::Owned | State::Trial | State::Watched);
    // Registered locals lie inside these.
    let has_holes: bool = id.object().is(Class::Frame) || id.object().is(Class::Stack);
    if is_solid && own.contains(span.start) && !has_holes {
        return span.end.min(own.round_out(GRANULE).end);
    }
    let limit: usize = span.end.min((span.start | (PAGE - 1)).saturating_add(1));
    let mut end: usize = (span.start | (GRANULE - 1)).saturating_add(1);
    while end < limit && peek(end) == id {
        end += GRANULE;
    }
    end.min(limit)
}

fn entries(span: Span) -> &'static [AtomicU32] {
    IDS.slice(span.start >> GRANULE_SHIFT, span.end.div_ceil(GRANULE))
}

#[inline]
fn fill_page(address: usize) {
    let page: &Page = pages::at(address);
    if page.is_mapped() {
        return;
    }
    let regions: Guard<'_, List<Region>> = REGIONS.lock();
    if !page.is_mapped() {
        let region: Option<&Region> = regions.get(first_ending_after(&regions, address));
        let id: ObjectId = region
            .filter(|region| region.span.contains(address))
            .map_or(ObjectId::UNTRACKED, |region| region.id);
        let start: usize = address & ((1 << ADDRESS_BITS) - PAGE);
        let end: usize = region.filter(|it| it.id == id).map_or(start, |it| it.span.end);
        store(Span::at(start, PAGE), id);
        pages::set_mapped(start, true);
        drop(regions);
        prepare_ahead(Span { start, end });
    }
}

/// Backs the next part of the map, if the program is working its way through the region that `rest` ends.
fn prepare_ahead(rest: Span) {
    const STEP: usize = 128 << 10;
    let is_advancing: bool =
        rest.start % STEP == STEP - PAGE && pages::at(rest.start - PAGE).is_mapped();
    if is_advancing && rest.len() > STEP {
        let ids: &[AtomicU32] = entries(Span::at(rest.start + PAGE, STEP));
        system::populate(Span::at(ids.as_ptr() as usize, size_of_val(ids)));
    }
}

#[inline]
fn store(span: Span, id: ObjectId) {
    // Release: pairs with the load in `peek`.
    entries(span).iter().for_each(|entry| entry.store(id.0, Ordering::Release));
}

/// Gives every granule that `span` touches to `id`.
#[inline]
pub fn paint(span: Span, id: ObjectId) {
    for piece in span.pieces(PAGE) {
        fill_page(piece.start);
        store(piece, id);
    }
}

/// As [`paint`], for untracked memory. The inner pages of a large span wait until they are touched.
pub fn paint_lazily(span: Span, id: ObjectId) {
    let inner: Span = span.round_in(PAGE);
    if inner.len() < 16 * PAGE {
        return paint(span, id);
    }
    paint(Span { end: inner.start, ..span }, id);
    paint(Span { start: inner.end, ..span }, id);
    add_region(inner, id);
    pages::touched(inner)
        .filter(|(_, page)| page.is_mapped())
        .for_each(|(piece, _)| store(piece, id));
}

/// As [`paint`], for pages that no region holds and that only the caller paints.
pub fn paint_fresh(span: Span, id: ObjectId) {
    span.pieces(PAGE).for_each(|piece| pages::set_mapped(piece.start, true));
    store(span, id);
}

/// Gives `new` the granules in `span` that are `old`'s.
#[inline]
pub fn repaint(span: Span, old: ObjectId, new: ObjectId) {
    for piece in span.pieces(PAGE) {
        fill_page(piece.start);
        for entry in entries(piece).iter().filter(|entry| entry.get() == old.0) {
            // Release: pairs with the load in `peek`.
            entry.store(new.0, Ordering::Release);
        }
    }
}

/// As [`repaint`], for filled pages that another thread may be painting too.
pub fn claim(span: Span, old: ObjectId, new: ObjectId) {
    for entry in entries(span) {
        let _ = entry.compare_exchange(old.0, new.0, Ordering::SeqCst, Ordering::SeqCst);
    }
}

/// Calls `visit` with the entry at each multiple of `step` in the pages of `span` that were filled.
pub fn for_each_id(span: Span, step: usize, mut visit: impl FnMut(ObjectId)) {
    for (piece, page) in pages::touched(span) {
        if page.is_mapped() {
            piece.pieces(step).for_each(|part| visit(peek(part.start)));
        }
    }
}

fn first_ending_after(regions: &[Region], address: usize) -> usize {
    regions.partition_point(|region| region.span.end <= address)
}

/// `span` must have been [`erase`]d.
pub fn add_region(span: Span, id: ObjectId) {
    let mut regions: Guard<'_, List<Region>> = REGIONS.lock();
    let index: usize = first_ending_after(&regions, span.start);
    regions.insert(index, Region { span, id });
}

pub fn region_holds(span: Span, id: ObjectId) -> bool {
    let regions: Guard<'_, List<Region>> = REGIONS.lock();
    let region: Option<&Region> = regions.get(first_ending_after(&regions, span.start));
    region.is_some_and(|region| region.id == id && region.span.intersect(span) == span)
}

/// Takes one region, or its part, out of `span`. Returns its object and whether any of it is left.
pub fn cut_region(span: Span) -> Option<(ObjectId, bool)> {
    let mut regions: Guard<'_, List<Region>> = REGIONS.lock();
    let index: usize = first_ending_after(&regions, span.start);
    let Region { span: old, id }: Region =
        *regions.get(index).filter(|it| it.span.overlaps(span))?;
    regions.remove(index);
    for span in [Span { start: span.end, ..old }, Span { end: span.start, ..old }] {
        if !span.is_empty() {
            regions.insert(index, Region { span, id });
        }
    }
    let extent: Span = id.object().span().hull(old);
    let nearby: &[Region] = &regions[first_ending_after(&regions, extent.start)..];
    let is_left: bool =
        nearby.iter().take_while(|it| it.span.start < extent.end).any(|it| it.id == id);
    Some((id, is_left))
}

/// Makes whole pages unknown again.
pub fn erase(span: Span) {
    let ids: &[AtomicU32] = entries(span);
    let bytes: Span = Span::at(ids.as_ptr() as usize, size_of_val(ids));
    let mut erased: usize = 0;
    for (piece, _) in pages::touched(span).filter(|(_, page)| page.is_mapped()) {
        store(piece, ObjectId::UNKNOWN);
        pages::set_mapped(piece.start, false);
        erased += piece.len();
    }
    if erased >= 1 << 20 {
        // SAFETY: this part of the map is zero already.
        unsafe { system::discard(bytes.round_in(PAGE)) };
    }
}
