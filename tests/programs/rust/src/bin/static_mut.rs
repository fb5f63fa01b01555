//! A race on a `static mut` has demangled names, and the spawning line of a named thread.
//@ race: write read
//@ stderr: data race on global `static_mut::VOTES`
//@ stderr: static_mut::vote
//@ stderr: `voter` was created by the main thread
//@ stderr: {spawn}

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

static mut VOTES: u32 = 0;
static VOTED: AtomicBool = AtomicBool::new(false);

#[inline(never)]
fn vote() {
    // SAFETY: none; this is the race.
    unsafe { VOTES += 1 }; //~ write
    thread::yield_now();
    VOTED.store(true, Ordering::Relaxed);
}

fn main() {
    black_box(&raw mut VOTES);
    let voter = thread::Builder::new().name("voter".into()).spawn(vote).unwrap(); //~ spawn
    while !VOTED.load(Ordering::Relaxed) {
        thread::yield_now();
    }
    // SAFETY: none; this is the race.
    black_box(unsafe { VOTES }); //~ read
    voter.join().unwrap();
}
