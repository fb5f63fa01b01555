//! A lock is known by a number that hangs off its memory's cell, so it is forgotten with that memory.

use crate::filter::map;
use crate::filter::object::Class;
use crate::races::variable::{self, Lane, Locked};
use crate::support::plain::Plain;
use crate::thread::Thread;
use core::sync::atomic::{AtomicU64, Ordering};

pub const UNNUMBERED: u64 = 0;
/// Another thread unlocked it, so its taker's list of held locks is wrong.
pub const DISOWNED: u64 = 1;
static NEXT_NUMBER: AtomicU64 = AtomicU64::new(2);

#[inline(always)]
pub fn number_at(address: usize) -> u64 {
    variable::find(address, Lane::Identity).map_or(UNNUMBERED, |it| it.counters()[0].get())
}

/// Replaces a lock's number by what `choose` makes of it.
fn renumber(thread: &mut Thread, address: usize, choose: impl FnOnce(u64) -> u64) -> u64 {
    let locked: Locked = Locked::new(address);
    let number: u64 = choose(number_at(address));
    locked.find_or_make(thread, Lane::Identity).counters()[0].set(number);
    number
}

#[cold]
pub fn give_number(thread: &mut Thread, address: usize) -> u64 {
    // Nothing tells us when a local that was not registered dies, and C++ never destroys a mutex.
    if matches!(map::id_at(address).whole().object().class(), Class::Stack | Class::Frame) {
        return UNNUMBERED;
    }
    renumber(thread, address, |old| match old {
        UNNUMBERED => NEXT_NUMBER.fetch_add(1, Ordering::SeqCst),
        _ => old,
    })
}

pub fn forget(address: usize) {
    if let Some(variable) = variable::find(address, Lane::Identity) {
        variable.counters()[0].set(UNNUMBERED);
    }
}

pub fn disown(thread: &mut Thread, address: usize) {
    renumber(thread, address, |_| DISOWNED);
}

pub fn is_disowned(address: usize) -> bool {
    number_at(address) == DISOWNED
}
