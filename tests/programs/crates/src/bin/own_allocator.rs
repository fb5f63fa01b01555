//! With a global allocator over `mmap`, reused memory is no race and a race on a block is found.
//@ race: write read
//@ filter: may-hide

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::ptr::null_mut;
use std::sync::Mutex;

use libc::{MAP_ANONYMOUS, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE};
use programs::{Shared, in_turn};

const PAGE: usize = 4096;

/// A free list for each power of two below a page. Larger blocks go back to the kernel.
struct Allocator([Mutex<usize>; PAGE.ilog2() as usize]);

#[global_allocator]
static ALLOCATOR: Allocator = Allocator([const { Mutex::new(0) }; _]);

fn rounded(layout: Layout) -> usize {
    layout.pad_to_align().size().max(size_of::<usize>()).next_power_of_two()
}

fn map(size: usize) -> *mut u8 {
    let (protection, flags) = (PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS);
    // SAFETY: the kernel chooses the address.
    let pages = unsafe { libc::mmap(null_mut(), size, protection, flags, -1, 0) };
    assert_ne!(pages, MAP_FAILED);
    pages.cast()
}

// SAFETY: a block is aligned to its size or to a page, and nothing here asks for more.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let size = rounded(layout);
        let Some(list) = self.0.get(size.ilog2() as usize) else { return map(size) };
        let mut head = list.lock().unwrap();
        // SAFETY: a free block's first word links to the next.
        unsafe {
            if *head == 0 {
                let page = map(PAGE) as usize;
                for block in (page..page + PAGE).step_by(size) {
                    *(block as *mut usize) = std::mem::replace(&mut head, block);
                }
            }
            let next = *(*head as *const usize);
            std::mem::replace(&mut *head, next) as *mut u8
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let size = rounded(layout);
        // SAFETY: the block is ours again, and came from the same place in `alloc`.
        unsafe {
            match self.0.get(size.ilog2() as usize) {
                Some(list) => {
                    let mut head = list.lock().unwrap();
                    *block.cast() = std::mem::replace(&mut *head, block as usize);
                }
                None => assert_eq!(libc::munmap(block.cast(), size), 0),
            }
        }
    }
}

fn main() {
    crates::churn();
    let block = Box::new(Shared::new(0_u32));
    in_turn(
        // SAFETY: none; this races on purpose.
        || unsafe { *block.get() = 1 }, //~ write
        // SAFETY: as above.
        || _ = black_box(unsafe { *block.get() }), //~ read
    );
}
