//! A Rust program registers a handler for conflicts, and prints nothing from a zombie region.
//@ options: mode=conflicts
//@ race: read write
//@ stdout: shutting down

use std::ffi::c_void;
use std::hint::{black_box, spin_loop};
use std::io::Write;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use programs::Shared;

unsafe extern "C" {
    safe fn raddle_on_conflict(handler: extern "C" fn(*mut c_void), argument: *mut c_void);
}

extern "C" fn shut_down(_: *mut c_void) {
    // The interrupted code may be in the middle of printing, so this keeps clear of `stdout()`.
    std::fs::OpenOptions::new().append(true).open("/dev/stdout").unwrap().write_all(b"shutting down\n").unwrap();
}

static STEP: AtomicU8 = AtomicU8::new(0);
static VALUE: Shared<u64> = Shared::new(0);

fn wait_for(step: u8) {
    while STEP.load(Relaxed) < step {
        spin_loop();
    }
}

fn main() {
    raddle_on_conflict(shut_down, std::ptr::null_mut());
    let writer = std::thread::spawn(|| {
        wait_for(1);
        // SAFETY: none; this races on purpose.
        unsafe { VALUE.get().write_volatile(1) }; //~ write
        STEP.store(2, Relaxed);
    });
    // SAFETY: as above.
    let seen = black_box(unsafe { VALUE.get().read_volatile() }); //~ read
    STEP.store(1, Relaxed);
    wait_for(2);
    println!("{seen}");
    writer.join().unwrap();
}
