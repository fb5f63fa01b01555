//! std's locks and shared owners, which are built on atomics and futexes, order what they should.
//@ race-free
//@ stdout: 202 2 7 9

use std::sync::{Arc, Barrier, Condvar, LazyLock, Mutex, Once, OnceLock, RwLock};
use std::thread;

use programs::{Shared, in_turn};

static ONCE: Once = Once::new();
static SETTING: Shared<u32> = Shared::new(0);
static CELL: OnceLock<Box<u32>> = OnceLock::new();
static LAZY: LazyLock<Vec<u32>> = LazyLock::new(|| vec![9]);

fn initialise() {
    // SAFETY: `ONCE` orders the one write before every read.
    unsafe {
        ONCE.call_once(|| *SETTING.get() = 5);
        assert_eq!(*SETTING.get(), 5);
    }
    assert_eq!(**CELL.get_or_init(|| Box::new(7)) + LAZY[0], 16);
}

fn main() {
    in_turn(initialise, initialise);

    let table = RwLock::new(vec![1]);
    let read = || assert!(table.read().unwrap().iter().all(|&entry| entry == 1));
    in_turn(read, || table.write().unwrap().push(1));
    in_turn(|| table.write().unwrap()[0] = 1, read);

    // The second thread's drop frees what the first one read.
    let one = Arc::new(vec![1, 2, 3]);
    let two = Arc::clone(&one);
    in_turn(move || assert_eq!(one[2], 3), move || drop(two));

    let shared = Arc::new((Mutex::new(0), Condvar::new(), Barrier::new(2)));
    let workers = [(); 2].map(|()| {
        let shared = Arc::clone(&shared);
        thread::spawn(move || {
            let (count, changed, barrier) = &*shared;
            (0..100).for_each(|_| *count.lock().unwrap() += 1);
            barrier.wait();
            *count.lock().unwrap() += 1;
            changed.notify_all();
        })
    });
    let count = *shared.1.wait_while(shared.0.lock().unwrap(), |count| *count < 202).unwrap();
    workers.into_iter().for_each(|worker| worker.join().unwrap());
    println!("{count} {} {} {}", table.read().unwrap().len(), CELL.get().unwrap(), LAZY[0]);
}
