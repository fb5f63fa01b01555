//! A stackful coroutine moves between threads with its locals, ordered by its scheduler's lock alone.
//@ race: coroutine bystander
//@ unchecked: allowed
//@ stdout: 1000

use std::hint::black_box;
use std::sync::{Condvar, Mutex};
use std::thread;

use corosensei::{Coroutine, CoroutineResult, Yielder};
use programs::{Shared, in_turn};

const TURNS: usize = 1000;

static UNGUARDED: Shared<u32> = Shared::new(0);

struct Task {
    turn: usize,
    coroutine: Coroutine<(), (), usize>,
}

// SAFETY: the coroutine keeps nothing on its stack that belongs to a thread.
unsafe impl Send for Task {}

fn bump(yielder: &Yielder<(), ()>, count: &mut usize, depth: usize) {
    if depth > 0 {
        return bump(yielder, black_box(count), depth - 1);
    }
    *count += 1;
    yielder.suspend(());
}

fn count(yielder: &Yielder<(), ()>, (): ()) -> usize {
    let mut count = 0;
    (0..TURNS).for_each(|turn| bump(yielder, &mut count, turn % 7));
    // SAFETY: none; this races on purpose.
    unsafe { *UNGUARDED.get() = 1 }; //~ coroutine
    count
}

fn schedule() {
    let task = Mutex::new(Task { turn: 0, coroutine: Coroutine::new(count) });
    let moved = Condvar::new();
    let take_turns = |parity| loop {
        let is_waiting = |task: &mut Task| task.turn % 2 != parity && !task.coroutine.done();
        let mut task = moved.wait_while(task.lock().unwrap(), is_waiting).unwrap();
        if task.coroutine.done() {
            return;
        }
        if let CoroutineResult::Return(count) = task.coroutine.resume(()) {
            println!("{count}");
        }
        task.turn += 1;
        moved.notify_one();
    };
    thread::scope(|scope| {
        scope.spawn(|| take_turns(0));
        scope.spawn(|| take_turns(1));
    });
}

fn main() {
    // SAFETY: as in `count`.
    in_turn(schedule, || unsafe { *UNGUARDED.get() = 2 }); //~ bystander
}
