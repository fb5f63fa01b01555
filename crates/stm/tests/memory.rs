//! What the library allocates. This has a process to itself, because it counts every allocation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use raddle_stm::{TCell, TVar, atomically};

struct Counting;

static BYTES: AtomicIsize = AtomicIsize::new(0);
thread_local!(static ASKED: Cell<(usize, usize)> = const { Cell::new((0, 0)) });

// SAFETY: it passes everything on to `System`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BYTES.fetch_add(layout.size() as isize, SeqCst);
        ASKED.set((ASKED.get().0 + 1, ASKED.get().1 + layout.size()));
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        BYTES.fetch_sub(layout.size() as isize, SeqCst);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// How many blocks and bytes `work` asks for on this thread.
fn asked_by(work: impl FnOnce()) -> (usize, usize) {
    ASKED.set((0, 0));
    work();
    ASKED.get()
}

fn a_variable_costs_sixteen_bytes() {
    assert_eq!([size_of::<TCell<u8>>(), size_of::<TCell<u32>>()], [16; 2]);
    assert_eq!(size_of::<TCell<u64>>(), 8 + 16);
    assert_eq!(size_of::<TCell<String>>(), size_of::<String>() + 16);
    assert_eq!(asked_by(|| std::mem::forget(TVar::new(0_u64))), (1, 8 + 16));
}

fn a_write_allocates_nothing() {
    let (small, large, var) = (TCell::new(0), TCell::new([0_u64; 20]), TVar::new((0, 0)));
    let write = || {
        atomically(|tx| {
            small.modify(tx, |count| count + 1)?;
            large.update(tx, |array| array[0] += 1)?;
            var.write(tx, (1, 2))
        })
    };
    (0..3).for_each(|_| write());
    assert_eq!(asked_by(|| (0..100).for_each(|_| write())), (0, 0));
}

fn memory_stays_flat_while_threads_come_and_go() {
    let vars: Vec<_> = (0..100).map(|_| TVar::new([0; 8])).collect();
    let churn = |threads| {
        for _ in 0..threads {
            let work = || atomically(|tx| vars.iter().try_for_each(|var| var.write(tx, [1; 8])));
            std::thread::scope(|scope| scope.spawn(work).join().unwrap());
        }
        BYTES.load(SeqCst)
    };
    let settled = churn(5);
    // A leak of even a word a thread would show. The test harness may allocate a little meanwhile.
    assert!(churn(400) - settled < 2000);
}

#[test]
fn allocations() {
    a_variable_costs_sixteen_bytes();
    a_write_allocates_nothing();
    memory_stays_flat_while_threads_come_and_go();
}
