//! libstdc++'s `set_value_at_thread_exit` and its kin.
//!
//! The rest of a future is compiled with the program. Here the prebuilt library makes the state ready
//! as the thread exits, and may drop its last reference, by atomic operations that we do not see.

use crate::platform::inside::{inside, release};
use crate::races::sync;
use crate::races::variable::Lane;
use crate::support::plain::Plain;
use core::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

/// `std::__future_base::_State_baseV2::_Make_ready`.
#[repr(C)]
struct Errand {
    next: usize,
    run: AtomicUsize,
    state: usize,
    counts: *const Counts,
}

/// The offset of the word in the state that waiters load.
const STATUS: usize = 16;

/// `std::_Sp_counted_base`.
#[repr(C)]
struct Counts {
    methods: &'static [usize; 4],
    strong: AtomicU32,
    weak: AtomicU32,
}

const DISPOSE: usize = 2;
const DESTROY: usize = 3;

static LIBRARY_RUN: AtomicUsize = AtomicUsize::new(0);

export!("": schedule as _ZNSt13__future_base13_State_baseV211_Make_ready6_M_setEv);

extern "C" fn schedule(errand: *const Errand) {
    let original: usize = original!(_ZNSt13__future_base13_State_baseV211_Make_ready6_M_setEv);
    real!(@through original, (), errand);
    // SAFETY: the errand lives until this thread exits.
    let routine: &AtomicUsize = unsafe { &(*errand).run };
    LIBRARY_RUN.set(routine.get());
    routine.set(run as *const () as usize);
}

/// Gives up a reference, and returns whether it was the last.
fn give_up(count: &AtomicU32) -> bool {
    let address: usize = count.as_ptr() as usize;
    release(address);
    let is_last: bool = count.fetch_sub(1, Ordering::SeqCst) == 1;
    inside(|thread| is_last.then(|| sync::acquire(thread, address, Lane::Main)));
    is_last
}

/// Holds references of its own meanwhile, so that the library's are never the last.
extern "C" fn run(errand: *const Errand) {
    // SAFETY: the errand is alive until the library's routine frees it, and holds a weak reference.
    let (status, counts): (usize, &Counts) =
        unsafe { ((*errand).state + STATUS, &*(*errand).counts) };
    counts.weak.fetch_add(1, Ordering::SeqCst);
    let add_one = |count: u32| (count != 0).then_some(count + 1);
    let is_alive: bool =
        counts.strong.fetch_update(Ordering::SeqCst, Ordering::SeqCst, add_one).is_ok();
    inside(|thread| is_alive.then(|| sync::release(thread, status, Lane::Main)));
    let routine: usize = LIBRARY_RUN.get();
    real!(@through routine, (), errand);

    let [dispose, destroy]: [usize; 2] = [DISPOSE, DESTROY].map(|it| counts.methods[it]);
    if is_alive && give_up(&counts.strong) {
        real!(@through dispose, (), core::ptr::from_ref(counts));
        // The strong references share a weak one.
        give_up(&counts.weak);
    }
    if give_up(&counts.weak) {
        real!(@through destroy, (), core::ptr::from_ref(counts));
    }
}
