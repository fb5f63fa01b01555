//! Finds a function's transactional clone, for a call through a pointer.
//!
//! Invariant: a copy of a table is never changed or freed once it is in the list. So a search takes no
//! lock, and the loader, which holds its own while it registers tables, waits for no transaction.

use crate::platform::itm::system;
use crate::support::list::List;
use core::ptr;
use core::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

/// An entry of the table that GCC makes for each module.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(C)]
pub struct Pair {
    original: usize,
    clone: usize,
}

struct Table {
    sorted: &'static [Pair],
    /// Where the module has it, or zero once that is unloaded.
    origin: AtomicUsize,
    next: Option<&'static Table>,
}

static NEWEST: AtomicPtr<Table> = AtomicPtr::new(ptr::null_mut());

fn tables() -> impl Iterator<Item = &'static Table> {
    // SAFETY: tables are never freed.
    core::iter::successors(unsafe { NEWEST.load(Ordering::SeqCst).as_ref() }, |table| table.next)
}

pub fn register(pairs: &[Pair]) {
    let origin: usize = pairs.as_ptr() as usize;
    let mut sorted: List<Pair> = List::new();
    sorted.extend(pairs);
    sorted.sort_unstable();
    // A library that is loaded again mostly lands where it was.
    let is_revived = |table: &Table| {
        table.origin.compare_exchange(0, origin, Ordering::SeqCst, Ordering::SeqCst).is_ok()
    };
    if tables().any(|table| *table.sorted == *sorted && is_revived(table)) {
        return;
    }
    let start: usize = system::map_or_stop(size_of::<Table>());
    let table: *mut Table = start as *mut Table;
    let sorted: &[Pair] = sorted.leak();
    let _ = NEWEST.fetch_update(Ordering::SeqCst, Ordering::SeqCst, |next| {
        // SAFETY: nobody else knows the page yet, and tables are never freed.
        unsafe { table.write(Table { sorted, origin: origin.into(), next: next.as_ref() }) };
        Some(table)
    });
}

pub fn deregister(origin: usize) {
    for table in tables() {
        let _ = table.origin.compare_exchange(origin, 0, Ordering::SeqCst, Ordering::SeqCst);
    }
}

pub fn find(original: usize) -> Option<usize> {
    tables().filter(|table| table.origin.load(Ordering::SeqCst) != 0).find_map(|table| {
        let index: usize = table.sorted.binary_search_by_key(&original, |it| it.original).ok()?;
        Some(table.sorted[index].clone)
    })
}
