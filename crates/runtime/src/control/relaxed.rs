//! Loads under the relaxed policy (Cao et al., TOPC 2017, section 4), which do not wait for their object.
//!
//! No edge orders such a load, so its value is recorded and a replay hands that to the program.
//!
//! Departure: stores wait. A later store could overtake a buffered one, which x86-64 never allows, so a
//! recording would show failures that the program cannot have.

use super::client;
use super::objects::{self, Entry};
use super::part::Own;
use crate::filter::object::{Class, ObjectId, State};
use crate::support::span::Span;
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};
use raddle_abi::options::Policy;
use raddle_track::Place;

/// Returns the value, if the load ran ahead. Otherwise it is still to be made.
#[inline(always)]
pub fn load(own: &mut Own, span: Span) -> Option<u64> {
    if client::policy() == Policy::Relaxed { load_early(own, span) } else { None }
}

#[inline(never)]
fn load_early(own: &mut Own, span: Span) -> Option<u64> {
    let id: ObjectId = objects::id_at(span.start);
    let entry: &'static Entry = Entry::of(id);
    // Only a live block or a global is sure to be there. Any fault is left to the program's own load.
    let is_safe: bool = id.object().state() == State::Owned
        && matches!(id.whole().object().class(), Class::Heap(_) | Class::Global);
    if !is_safe || entry.is_split() || !span.start.is_multiple_of(span.len()) {
        return None;
    }
    // SAFETY: the program is about to load these bytes, which are aligned, and nothing is stored.
    let place: Place<'static> = unsafe {
        match span.len() {
            1 => AtomicU8::from_ptr(span.start as *mut u8).into(),
            2 => AtomicU16::from_ptr(span.start as *mut u16).into(),
            4 => AtomicU32::from_ptr(span.start as *mut u32).into(),
            _ => AtomicU64::from_ptr(span.start as *mut u64).into(),
        }
    };
    let value: u64 = own.tracked().load(&entry.state, place);
    core::mem::take(&mut own.tracked().local().has_loaded_early).then_some(value)
}
