//! Crossbeam's deque hands tasks to a thief while its buffer grows and wraps. A write after the push
//! races.
//@ race: late stolen
//@ unchecked: allowed
//@ stdout: 1999000

use std::hint::black_box;
use std::thread;

use crossbeam_deque::{Stealer, Worker};
use programs::{Shared, in_turn};

const TASKS: u64 = 2000;

fn steal<T>(stealer: &Stealer<T>) -> T {
    loop {
        match stealer.steal().success() {
            Some(task) => return task,
            None => thread::yield_now(),
        }
    }
}

fn main() {
    // With a second taker, the deque itself would race: a loser reads a slot that is being reused.
    let worker = Worker::<Box<u64>>::new_fifo();
    let stealer = worker.stealer();
    let thief = thread::spawn(move || (0..TASKS).map(|_| *steal(&stealer)).sum::<u64>());
    for task in 0..TASKS {
        worker.push(Box::new(task));
        if task % 300 == 0 {
            thread::yield_now();
        }
    }
    println!("{}", thief.join().unwrap());

    let task = &[Shared::new(0_u32), Shared::new(0)];
    let worker = Worker::new_lifo();
    let stealer = worker.stealer();
    in_turn(
        // SAFETY: the deque orders the first value; the second races on purpose.
        move || unsafe {
            *task[0].get() = 1;
            worker.push(task);
            *task[1].get() = 1; //~ late
        },
        // SAFETY: as above.
        || unsafe {
            let [early, late] = steal(&stealer);
            black_box(*early.get());
            black_box(*late.get()); //~ stolen
        },
    );
}
