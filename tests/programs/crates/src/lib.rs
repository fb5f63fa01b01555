//! Shared by the programs that bring their own allocator.

use std::sync::mpsc;
use std::thread;

/// Passes blocks of many sizes round a ring of threads, so that each frees what another allocated
/// and memory is reused across threads.
pub fn churn() {
    const THREADS: usize = 3;
    let (mut senders, receivers): (Vec<_>, Vec<_>) =
        (0..THREADS).map(|_| mpsc::sync_channel::<Vec<u8>>(4)).unzip();
    senders.rotate_left(1);
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for (sender, receiver) in senders.into_iter().zip(receivers) {
            threads.push(scope.spawn(move || {
                for round in 0..2000_usize {
                    sender.send(vec![round as u8; 1 + round * 37 % 3000]).unwrap();
                    let mut block = receiver.recv().unwrap();
                    assert_eq!(block.last(), Some(&(round as u8)));
                    block.push(0);
                }
            }));
        }
        programs::join(threads);
    });
}
