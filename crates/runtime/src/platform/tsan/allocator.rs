//! Questions about the heap, as in `<sanitizer/allocator_interface.h>`.
//!
//! The allocator keeps no totals, so each is summed from the records when it is asked for.

use crate::filter::map;
use crate::filter::object::{Class, Object, ObjectId, State};
use crate::memory::size_class::SizeClass;
use crate::platform::inside::inside;
use crate::support::span::Span;
use raddle_abi::layout::ADDRESS_BITS;

export!("__sanitizer_get_": estimated_allocated_size, ownership, allocated_begin, allocated_size,
    allocated_size as allocated_size_fast, current_allocated_bytes, heap_size, free_bytes);
// Zero is also the interface's way to refuse hooks, which every allocation would have to look for.
constants!("__sanitizer_", 0: get_unmapped_bytes purge_allocator install_malloc_and_free_hooks);

fn is_live(object: &Object) -> bool {
    !matches!(object.state(), State::Vacant | State::Freed)
}

/// The live block that holds `address`. An empty block holds its start.
fn block_around(address: usize) -> Option<Span> {
    let object: &Object = inside(|_| map::id_at(address % (1 << ADDRESS_BITS)).whole())?.object();
    let is_block: bool = matches!(object.class(), Class::Heap(_)) && is_live(object);
    Some(object.span()).filter(|it| is_block && (it.contains(address) || it.start == address))
}

fn block_at(address: usize) -> Option<Span> {
    block_around(address).filter(|block| block.start == address)
}

extern "C" fn estimated_allocated_size(size: usize) -> usize {
    size
}

extern "C" fn ownership(address: usize) -> i32 {
    block_at(address).is_some().into()
}

extern "C" fn allocated_begin(address: usize) -> usize {
    block_around(address).map_or(0, |block| block.start)
}

extern "C" fn allocated_size(address: usize) -> usize {
    block_at(address).map_or(0, Span::len)
}

/// Sums over the heap's slots. `bytes` is given each one's record and size.
fn total(bytes: impl Fn(&Object, usize) -> usize) -> usize {
    let of_slot = |id: ObjectId| -> usize {
        match id.object().class() {
            Class::Heap(class) => bytes(id.object(), SizeClass(class).size()),
            _ => 0,
        }
    };
    ObjectId::all().map(of_slot).sum()
}

extern "C" fn current_allocated_bytes() -> usize {
    total(|slot, _| if is_live(slot) { slot.span().len() } else { 0 })
}

extern "C" fn free_bytes() -> usize {
    total(|slot, size| if slot.state() == State::Freed { size } else { 0 })
}

extern "C" fn heap_size() -> usize {
    total(|slot, size| if slot.state() == State::Vacant { 0 } else { size })
}
